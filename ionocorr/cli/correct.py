"""`ionocorr correct`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ionocorr.cli.common import bad_usage, check_distinct, date_option, place_option
from ionocorr.cli.fetch_options import (
    ArchiveOption,
    CacheOption,
    CountOption,
    FetchOption,
    SaveSetsOption,
    fetch_options,
)
from ionocorr.output import check_output

if TYPE_CHECKING:
    from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)


def correct(
    output: Annotated[Path, typer.Option("--output", "-o", help="Compressed as its name says: .gz, .crx and so on.")],
    sets: Annotated[
        str,
        typer.Argument(metavar="SETS.ioc", help="The sets or an IONEX map, as a file or an address."),
    ],
    source: Annotated[Path | None, typer.Argument(metavar="INPUT", help="The receiver's file.")] = None,
    fetch: FetchOption = False,
    nav: Annotated[list[Path] | None, typer.Option(help="A navigation or SP3 file. May be repeated.")] = None,
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="Where the receiver is, if the file cannot tell.")
    ] = None,
    phase: Annotated[bool, typer.Option("--phase", help="RINEX, Android: correct the carrier phases too.")] = False,
    keep_uncorrected: Annotated[
        bool, typer.Option("--keep-uncorrected", help="Do not blank pseudoranges that have no orbit or no set.")
    ] = False,
    receiver_model: Annotated[
        Literal["none", "klobuchar"] | None,
        typer.Option(case_sensitive=False, help="NMEA, GPX, CSV: the ionosphere model that the receiver has applied."),
    ] = None,
    satellite_terms: Annotated[
        bool, typer.Option(help="Apply the sets' satellite terms, if any. They suit broadcast orbits, not SP3.")
    ] = True,
    ephemeris: Annotated[
        Literal["nearest", "newest"],
        typer.Option(help="The solver's ephemeris: nearest in time, as RTKLIB takes, or newest, as a live receiver."),
    ] = "nearest",
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of a log that gives none.")] = None,
    systems: Annotated[
        str | None,
        typer.Option(metavar="LETTERS", help="Tracks: the systems that the receiver used, of GECJR. By default all."),
    ] = None,
    save_sets: SaveSetsOption = None,
    count: CountOption = None,
    archive: ArchiveOption = None,
    cache: CacheOption = None,
) -> None:
    """Take the ionosphere out of a receiver's file.

    The output has the format of the input, but an Android log becomes RINEX 3. Pseudoranges become what they would be
    with no ionosphere; group delays stay the solver's job.
    """
    from ionocorr.correct.files import correct_file
    from ionocorr.correct.job import CorrectOptions

    place, near_s = place_option(position, "--position"), date_option(date)
    with bad_usage():
        options = CorrectOptions(
            place,
            phase,
            keep_uncorrected,
            receiver_model,
            satellite_terms,
            ephemeris,
            near_s,
            systems=systems and systems.upper(),
        )
    if source is None and not fetch:
        raise typer.BadParameter("give the sets and then the receiver's file, or the file alone and --fetch")
    given, source = (None, Path(sets)) if source is None else (sets, source)  # a lone argument is the input
    fetching = fetch_options(fetch, archive, cache, count, save_sets, near_s, place)
    if save_sets and given:
        raise typer.BadParameter("no sets are fetched when sets are given", param_hint="--save-sets")
    corrections: Sets | str = sets
    if fetching:
        from ionocorr.correct.public.uses import fetch_to_correct

        check_distinct(output, save_sets)
        for path in filter(None, (output, save_sets)):
            check_output(path, [sets, source, *(nav or ())])
        corrections, nav = fetch_to_correct(source, given, nav or [], options, fetching, save_sets)
    log.info("%s: %s", output, correct_file(corrections, source, output, nav or (), options))
