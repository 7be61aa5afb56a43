"""A method's estimates, a day at a time, packed into one set for each window."""

import logging
import math
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions, method_of
from ionocorr.fitting.result import DayFit, Fit
from ionocorr.fitting.terms.fit import TermFit
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import chords_km
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.estimate import Estimate, Method
from ionocorr.models.filter.method import Filtering
from ionocorr.observe.rays import Rays, Station
from ionocorr.packing.issuer import Issuer
from ionocorr.packing.sharing import LEAST_WINDOWS, prepare, shared_frames
from ionocorr.progress import track
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)

_MOST_DAYS_UNOBSERVED = 31
_FAR_KM = 1500


def fit_each_window(days: Iterable[Rays], inputs: Inputs, options: FitOptions, helper: Executor | None) -> Fit:
    run = _Run(inputs, options, method_of(options).load_solver()(inputs, options))
    for rays in days:
        run.add_day(rays, helper)
    return run.finish()


def _warn_if_far(region: Region, stations: tuple[Station, ...]) -> None:
    sites_deg = np.array([(station.lat_deg, station.lon_deg) for station in stations])
    away_km = chords_km([region.middle_deg], sites_deg).min()
    if away_km > _FAR_KM and not region.contains(*sites_deg.T).any():
        log.warning("the middle of the region %s is %.0f km from any station: its sets are a guess", region, away_km)


class _Run:
    """Days are solved and packed as they come, so that only their sets and summaries stay in memory."""

    def __init__(self, inputs: Inputs, options: FitOptions, method: Method) -> None:
        self._inputs, self._options, self._method = inputs, options, method
        self._filtering = method if isinstance(method, Filtering) else None
        self._issuer = Issuer(options.budget_bytes, options.region, self._filtering.lag if self._filtering else 0)
        self._terms = TermFit(inputs, options, self._issuer) if options.satellite_terms else None
        self._frames: list[bytes] = []
        self._days: list[DayFit] = []
        self._stations: dict[str, Station] = {}
        self._first: int | None = None  # the first window of the data
        self._next: int | None = None  # the window after their last
        if self._filtering and self._filtering.recent:
            self._stations |= self._filtering.tracker.stations
            joined = {self._stations[name]: step for name, step in self._filtering.tracker.joined.items()}
            self._issuer.note_earlier(joined, (state.step for state in self._filtering.recent))
            self._first = self._next = self._filtering.recent[-1].step + 1

    def add_day(self, rays: Rays, helper: Executor | None) -> None:
        first, last = int(rays.gps_seconds.min() // WINDOW_S), int(rays.gps_seconds.max() // WINDOW_S)
        if self._next is not None and last < self._next:
            log.warning("%s: left out, as the resumed state is later", format_time(first * WINDOW_S)[:10])
            return
        self._days[-1:] = [day.without_estimate() for day in self._days[-1:]]
        windows = self._asked(max(first, self._next or first), last + 1)
        # A helper would have to work a background out anew, or to be sent a windowed method's whole solution.
        if len(windows) < LEAST_WINDOWS or not self._filtering or self._filtering.tracker.background:
            helper = None
        elif helper:
            prepare(helper)
        solution = self._method.solve(rays)
        self._issuer.note(rays)
        if self._terms:
            solution = self._terms.add_day(first * WINDOW_S // DAY_S * DAY_S, solution)
        for name, what in solution.suspects.items():
            log.warning("%s on %s: %s", name, format_time(first * WINDOW_S)[:10], what)
        self._stations |= {station.name: station for station in rays.stations}
        self._days.append(DayFit.of(rays, solution))
        self._pack(solution.estimate, windows, helper)
        self._first, self._next = self._first or first, last + 1

    def finish(self) -> Fit:
        options = self._options
        if self._filtering and self._next is None and self._filtering.tracker.background:
            self._pack(self._filtering.onward(), self._asked(*self._unobserved_span()))
        elif self._next is None:
            raise InputError("the observations hold a single epoch, so there is nothing to fit")
        elif self._filtering:
            ahead = math.ceil(options.forecast_hours * 3600 / WINDOW_S)
            self._pack(self._filtering.onward(), self._asked(self._next, self._next + ahead))
        sets = Sets.from_bytes(b"".join(self._frames))
        if not sets:
            raise InputError(self._why_no_sets())
        if self._terms:
            self._terms.finish()
        stations = tuple(station for _, station in sorted(self._stations.items()))
        if options.region and stations:
            _warn_if_far(options.region, stations)
        return Fit(sets, options, self._issuer.region(), stations, tuple(self._days), self._filtering)

    def _pack(self, estimate: Estimate, windows: range, helper: Executor | None = None) -> None:
        issuer, navigation = self._issuer, self._inputs.navigation
        if helper:
            packed = shared_frames(issuer, estimate, windows, navigation, helper)
        else:
            packed = (issuer.frames(estimate, window, navigation) for window in windows)
        for window, frames in zip(windows, track(packed, "Packing", len(windows)), strict=True):
            self._frames.append(frames)
            if self._terms and frames:
                self._frames.append(self._terms.frames(window, frames))

    def _asked(self, first: int, end: int) -> range:
        """The windows from `first` up to `end` that the options ask for."""
        start_s, end_s = self._options.start_s, self._options.end_s
        first = first if start_s is None else max(first, int(start_s // WINDOW_S))
        end = end if end_s is None else min(end, math.ceil(end_s / WINDOW_S))
        return range(first, end)

    def _unobserved_span(self) -> tuple[int, int]:
        options = self._options
        if not options.region or options.start_s is None or not (options.end_s or options.forecast_hours):
            raise InputError("with no observations, the background needs --region, --start, and --end or --forecast")
        end_s = options.end_s or options.start_s + 3600 * options.forecast_hours
        if end_s - options.start_s > _MOST_DAYS_UNOBSERVED * DAY_S:
            raise InputError(f"with no observations, at most {_MOST_DAYS_UNOBSERVED} days can be asked for at once")
        log.warning("there are no observations: the sets hold the background alone")
        return int(options.start_s // WINDOW_S), math.ceil(end_s / WINDOW_S)

    def _why_no_sets(self) -> str:
        assert self._first is not None
        assert self._next is not None
        if not self._days:
            state = f"the resumed state ends at {format_time(self._next * WINDOW_S)}"
            return f"no set could be made: {state}; give later observations, or --forecast"
        span = f"{format_time(self._first * WINDOW_S)} to {format_time(self._next * WINDOW_S)}"
        causal = ", and a causal set needs data before it" if self._options.causal else ""
        return f"no set could be made for the span asked for: the data cover {span}{causal}"
