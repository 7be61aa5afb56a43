"""The best corrections to be had for a receiver's file: from nearby stations, else a global map, else Klobuchar."""

import datetime
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from firmware_host.wire import TERM_KINDS
from ionocorr.arrays import Bools, Floats
from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.opening import middle_s, open_products
from ionocorr.correct.public.itinerary import Itinerary, read_itinerary
from ionocorr.correct.public.station_fit import NoFit, fit_nearby, middle_of, region_around
from ionocorr.errors import InputError
from ionocorr.formats.kinds import Holds
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, calendar, format_time
from ionocorr.inputs.archives import products
from ionocorr.inputs.archives.nearby import DEFAULT_COUNT, check_count, distances_text
from ionocorr.inputs.archives.search import Archives, seconds_since_end, unix_start
from ionocorr.inputs.gathering import Inputs, gather
from ionocorr.models.estimate import Estimate
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.output import AnyPath
from ionocorr.packing.given import pack_given
from ionocorr.quiet import quietly
from ionocorr.sets.collection import Sets
from ionocorr.wording import counted

log = logging.getLogger(__name__)

STATIONS, KLOBUCHAR = "stations", "klobuchar"
_BUDGET_BYTES = 256  # of the sets that stand for a map or a model; they go on no link
_AFTER_S = 3600  # of the stations' data past a log's end, which improve its last sets


@dataclass(frozen=True, kw_only=True)
class FetchOptions:
    """Choices for `fetch_corrections`."""

    archives: AnyPath | Sequence[AnyPath] | None = None  # as `--archive` takes them; by default the public ones
    cache: AnyPath | None = None
    count: int = DEFAULT_COUNT  # of stations
    retries: int = 2  # few, since there is always something to fall back on
    place: tuple[float, float, float] | None = None  # for a file that cannot tell
    near_s: float | None = None  # a GPS time near the start of a log that gives no date

    def __post_init__(self) -> None:
        check_count(self.count)
        CorrectOptions(place=self.place)


@dataclass(frozen=True)
class Fetched:
    """What `position` and `correct_file` need for one file."""

    sets: Sets | None  # None if nothing was to be had, or the file is corrected already
    nav: tuple[Path, ...]  # those given, and those fetched
    sources: tuple[str, ...]  # of the sets: "stations", "final map", "rapid map", "predicted map" or "klobuchar"


def fetch_corrections(
    source: AnyPath, nav: AnyPath | Iterable[AnyPath] = (), options: FetchOptions | None = None
) -> Fetched:
    """Download the orbits and the best corrections for the days and places of `source`, and say what they are."""
    return Fetching(source, nav, options or FetchOptions()).corrections()


class Fetching:
    """Making one reads the file, and so refuses bad input, but downloads nothing."""

    def __init__(
        self, source: AnyPath, nav: AnyPath | Iterable[AnyPath], options: FetchOptions, to_solve: bool = False
    ) -> None:
        self._options, self.archives = options, Archives(options.archives, options.cache, options.retries, True)
        with quietly():
            self._given: Inputs = open_products(nav)
            near_s = middle_s(self._given.orbits) if options.near_s is None else options.near_s
        self.itinerary: Itinerary = read_itinerary(source, near_s, to_solve)
        self._days = dict(self._past_days())
        self._nav: dict[datetime.date, list[Path]] = {}
        self._navigation = Navigation()
        self._sets, self._sources = Sets(), list[str]()

    def orbits_alone(self) -> Fetched:
        """For a user who has the corrections, or wants none."""
        held: dict[Path, Navigation | None] = {}
        for day, rows in self._days.items():
            held |= (files := products.navigation(self.archives, day, self._until(day, rows)))
            self._nav[day] = list(files)
            if not files:
                log.warning("%s: found no navigation file: %s", day, self.archives.why_not("navigation"))
        # A file that was unreadable is read again, for its error.
        fetched = (products.read_navigation(path) if part is None else part for path, part in held.items())
        with quietly():
            parts = (self._given.navigation, *fetched, self.itinerary.navigation)
        self._navigation = Navigation.join(part for part in parts if part is not None)
        has_own_directions = self.itinerary.is_stream and self.itinerary.stated_deg is not None
        if not (len(self._navigation) or self._given.precise or has_own_directions):
            raise InputError(
                f"the satellites' orbits are needed, and none could be fetched: {self.archives.why_not('navigation')}. "
                "Or give that day's navigation file with --nav",
                self.itinerary.name,
            )
        return Fetched(None, (*self._given.given, *held), ())

    def corrections(self) -> Fetched:
        orbits, ranges = self.orbits_alone(), self.itinerary.ranges
        if ranges is not None and ranges.corrected:
            return orbits
        places_deg = self._places_deg()
        for day, rows in self._days.items():
            self._add_stations(day, rows, places_deg)
            self._add_map(day, rows, places_deg)
            self._add_klobuchar(day, rows, places_deg)
        sources = tuple(dict.fromkeys(self._sources))
        self.archives.memory.save(with_listings=sources == (STATIONS,) and bool(self._sets.of_kind(*TERM_KINDS)))
        return Fetched(self._sets if sources else None, orbits.nav, sources)

    def _past_days(self) -> Iterator[tuple[datetime.date, Bools]]:
        """Each day, and its epochs. A receiver with no fix yet may state any date at all."""
        times_s, name = self.itinerary.gps_seconds, self.itinerary.name
        is_past = np.zeros(len(times_s), bool)
        for number in np.unique(times_s // DAY_S).tolist():
            day, rows = calendar(number * DAY_S).date(), times_s // DAY_S == number
            if number >= 0 and seconds_since_end(day) > -DAY_S - WINDOW_S:
                is_past |= rows
                yield day, rows
        if not is_past.all():
            cause = f"{format_time(times_s[~is_past][0])} is before GPS or still to come, so it has no data"
            if not is_past.any():
                raise InputError(f"{cause}; check its date, and this computer's", name)
            log.warning("%s: %s", name, cause)

    def _until(self, day: datetime.date, rows: Bools) -> float:
        """The Unix time of the day's last epoch, or a little later."""
        return unix_start(day) + (self.itinerary.windows[rows][-1] * WINDOW_S) % DAY_S + WINDOW_S

    def _places_deg(self) -> Floats:
        if self._options.place:
            return np.tile(self._options.place[:2], (len(self.itinerary.gps_seconds), 1))
        places_deg = self.itinerary.places_deg(Orbits(self._navigation, self._given.precise))
        if places_deg is None:
            cause = "states no place, and its pseudoranges give none with the orbits at hand; check its date"
            raise InputError(cause, self.itinerary.name)
        return places_deg

    def _add_stations(self, day: datetime.date, rows: Bools, places_deg: Floats) -> None:
        # Of the user's folders, only the orbits: the receiver's own file may lie beside them.
        given = [source.path for _, source in self._given.holding_any(Holds.NAVIGATION, Holds.PRECISE_ORBITS)]
        nav, until = self._nav[day] or given, self._until(day, rows) + _AFTER_S
        if not nav:
            return
        try:
            fitted = fit_nearby(self.archives, day, places_deg[rows], until, nav, self._options.count)
        except NoFit as reason:
            log.info("%s: no fit to stations, as %s", day, reason)
            return
        if not self._add(STATIONS, [fitted.sets], rows, places_deg):
            log.info("%s: the fit to stations does not reach to its time and place", day)
            return
        terms = "with satellite terms" if fitted.sets.of_kind(*TERM_KINDS) else "without satellite terms"
        files = "the hourly files of " if fitted.is_hourly else ""
        stations = f"{files}{counted(len(fitted.stations), 'station')}"
        away = distances_text(middle_of(places_deg[rows]), fitted.stations)
        log.info("%s: using a fit to %s, %s: %s", day, stations, terms, away)

    def _add_map(self, day: datetime.date, rows: Bools, places_deg: Floats) -> None:
        if not (bare := self._bare(rows, places_deg)).any():
            return
        if not (found := products.global_map(self.archives, day)):
            log.info("%s: no global map: %s", day, self.archives.why_not("maps"))
            return
        grade, path = found
        try:
            with quietly():
                sets = self._packed(MapEstimate(*gather(path).maps), bare, places_deg)
        except InputError as error:
            log.warning("%s: the global map is of no use: %s", day, error)
            return
        if self._add(f"{grade} map", sets, rows, places_deg):
            log.info("%s: using the %s global map %s%s", day, grade, path.name, self._part(bare, rows))

    def _add_klobuchar(self, day: datetime.date, rows: Bools, places_deg: Floats) -> None:
        if not (bare := self._bare(rows, places_deg)).any():
            return
        part = self._part(bare, rows)
        if terms := self._navigation.klobuchar_at(float(self.itinerary.gps_seconds[bare][0])):
            self._add(KLOBUCHAR, self._packed(terms, bare, places_deg), rows, places_deg)
            log.warning("%s: using only Klobuchar's model%s; a later run may find better", day, part)
        else:
            log.warning("%s: found no correction at all%s; a later run may find one", day, part)

    def _add(self, source: str, parts: list[Sets], rows: Bools, places_deg: Floats) -> bool:
        """Keep the sets if they cover any more of the `rows`."""
        before, earlier = self._bare(rows, places_deg).sum(), self._sets
        self._sets = Sets(framed for sets in (earlier, *parts) for framed in sets)
        if self._bare(rows, places_deg).sum() == before:
            self._sets = earlier
            return False
        self._sources.append(source)
        return True

    def _bare(self, rows: Bools, places_deg: Floats) -> Bools:
        """Those of the `rows` that no set covers yet."""
        bare = rows.copy()
        bare[rows] = np.isnan(self._sets.delay(Sightlines.of(self.itinerary.gps_seconds[rows], *places_deg[rows].T))[0])
        return bare

    def _part(self, bare: Bools, rows: Bools) -> str:
        windows = self.itinerary.windows[bare]
        first, last = (format_time(window * WINDOW_S)[11:16] for window in (windows[0], windows[-1] + 1))
        return "" if (bare == rows).all() else f" for the rest, between {first} and {last}"

    def _packed(self, estimate: Estimate, rows: Bools, places_deg: Floats) -> list[Sets]:
        """Each window's set is for the region that the receiver is then in."""
        windows = self.itinerary.windows

        def region_in(window: int) -> Region:
            return region_around(places_deg[rows & (windows == window)])

        groups = groupby(np.unique(windows[rows]).tolist(), region_in)
        return [pack_given(estimate, region, list(some), _BUDGET_BYTES, self._navigation) for region, some in groups]
