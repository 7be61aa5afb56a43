"""What `--fetch` hands to `position` and to `correct`. What they would refuse is refused before any download."""

import logging
from pathlib import Path

from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.public.best import KLOBUCHAR, Fetched, Fetching, FetchOptions
from ionocorr.correct.tracks import check_receiver_model, check_track
from ionocorr.errors import InputError
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)


def fetch_to_solve(
    source: Path, sets: str | None, nav: list[Path], options: PositionOptions, choices: FetchOptions, save: Path | None
) -> tuple[Sets | str | None, list[Path]]:
    """The sets and the navigation files. A user who names sets or a model gets the orbits alone."""
    fetching = Fetching(source, nav, choices, to_solve=True)
    if sets or options.ionosphere:
        return sets, list(fetching.orbits_alone().nav)
    has_ranges = fetching.itinerary.ranges is not None
    if not has_ranges:
        check_receiver_model(CorrectOptions(receiver_model=options.receiver_model), fetching.itinerary.name)
    fetched = _saved(fetching.corrections(), save)
    if options.causal and set(fetched.sources) - {KLOBUCHAR}:
        log.info("the corrections are made in hindsight; for a live receiver's, give --sets from `fit --causal`")
    # The solver applies Klobuchar's model by itself, and most receivers have applied it to their fixes.
    adds_nothing = fetched.sources == (KLOBUCHAR,) and (has_ranges or options.receiver_model == KLOBUCHAR)
    return None if adds_nothing else fetched.sets, list(fetched.nav)


def fetch_to_correct(
    source: Path, sets: str | None, nav: list[Path], options: CorrectOptions, choices: FetchOptions, save: Path | None
) -> tuple[Sets | str, list[Path]]:
    """The sets and the navigation files. A user who names sets gets the orbits alone."""
    fetching = Fetching(source, nav, choices)
    name, ranges = fetching.itinerary.name, fetching.itinerary.ranges
    if ranges is not None and ranges.corrected:
        raise InputError("has already been corrected by ionocorr; give the original file", name)
    if fetching.itinerary.track is not None:
        check_track(fetching.itinerary.track, options, name)
    elif ranges is None:
        check_receiver_model(options, name)
    if sets:
        return sets, list(fetching.orbits_alone().nav)
    fetched = fetching.corrections()
    adds_nothing = fetched.sources == (KLOBUCHAR,) and ranges is None and options.receiver_model == KLOBUCHAR
    if fetched.sets is None or adds_nothing:
        found = "nothing better than the Klobuchar model that its receiver applied" if adds_nothing else "no correction"
        why = fetching.archives.why_not("daily", "hourly", "maps")
        raise InputError(
            f"found {found}. As for stations and maps, {why}. A day's data come within a day or two; or give a set "
            "file or an IONEX map before the input",
            name,
        )
    _saved(fetched, save)
    return fetched.sets, list(fetched.nav)


def _saved(fetched: Fetched, path: Path | None) -> Fetched:
    if path and fetched.sets is not None:
        fetched.sets.save(path)
    elif path:
        log.warning("%s: not written, as there are no sets", path)
    return fetched
