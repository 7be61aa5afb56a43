"""From the observations held to the frames of the next window and of the forecasts after it.

The filter is kept `late_minutes` behind the newest data. For each window a copy of it runs on over all that is held,
so data that come late or out of order count in every set made after they arrive.
"""

import copy
import math
from dataclasses import dataclass, field, replace

from ionocorr.fitting.terms.watch import Verdict
from ionocorr.formats.observations import Observations
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.estimate import Estimate
from ionocorr.models.filter.timeline import Timeline
from ionocorr.models.filter.tracker import Tracker
from ionocorr.models.filter.weights import Tally
from ionocorr.observe.extract import extract_rays, join_rays
from ionocorr.observe.rays import Rays
from ionocorr.packing.issuer import Issuer
from ionocorr.service.config import SetOptions

_MEMORY_S = 1500  # a ray depends on the 20 minutes before it, and an arc goes on from the step before


@dataclass(frozen=True)
class Findings:
    """What the latest run of the filter saw."""

    data_end_s: float | None = None
    region: Region | None = None
    residuals_tecu: dict[str, float] = field(default_factory=dict)  # by station
    group_residuals_tecu: dict[str, float] = field(default_factory=dict)
    suspects: dict[str, str] = field(default_factory=dict)
    faulty_satellites: list[str] = field(default_factory=list)


class Estimator:
    """`tracker` is the filter that stays behind; with the observations held, it is all the state that there is."""

    def __init__(self, options: SetOptions, tracker: Tracker) -> None:
        self.tracker, self.findings, self._options = tracker, Findings(), options
        self._issuer = Issuer(options.budget_bytes, options.region, lag=1, key=options.key)
        self._ahead = tracker

    @property
    def needs_from_s(self) -> float:
        """Earlier observations are of no more use."""
        return -math.inf if self.tracker.step is None else (self.tracker.step + 1) * WINDOW_S - _MEMORY_S

    def follow(self, stations: list[Observations], orbits: Orbits, window: int) -> None:
        """Run the filter over the data before `window`."""
        rays = join_rays(self._rays(station, orbits) for station in stations)
        times_s = rays.gps_seconds[rays.gps_seconds < window * WINDOW_S]
        if len(times_s):
            self.tracker.tally = Tally()
            until_s = times_s.max() - 60 * self._options.late_minutes
            for _ in self.tracker.take(rays, until_s, navigation=orbits.navigation):
                pass
        self._ahead = ahead = _fork(self.tracker)
        for _ in ahead.take(rays, window * WINDOW_S, navigation=orbits.navigation):
            pass
        if ahead.step is None or ahead.step >= window:  # no data yet, or the clock has been set back
            self.findings = Findings()
            return
        end_s = float(times_s[times_s < (ahead.step + 1) * WINDOW_S].max(initial=ahead.step * WINDOW_S))
        self._issuer.note_only(ahead.stations.values(), end_s)
        groups = {name: scatter.variance**0.5 for name, scatter in sorted(ahead.tally.groups.items())}
        self.findings = Findings(
            end_s, self._issuer.region(), ahead.tally.station_residuals_tecu(), groups, ahead.tally.suspects()
        )

    def reaches(self, window: int) -> bool:
        """Whether the data are fresh enough for a set."""
        end_s = self.findings.data_end_s
        return end_s is not None and window * WINDOW_S - end_s <= 60 * self._options.outage_minutes

    def frames(self, window: int) -> bytes:
        """The window's set and the forecasts, as far as the data reach."""
        last = window + math.ceil(60 * self._options.forecast_minutes / WINDOW_S)
        windows = [one for one in range(window, last + 1) if self.reaches(one)]
        timeline = Timeline([self._ahead.state()] if windows else [], 1)
        return b"".join(self._issuer.frames(timeline, one) for one in windows)

    def latest(self) -> tuple[int, Estimate]:
        """The last window that has data, and the ionosphere during it."""
        state = self._ahead.state()
        return state.step, Timeline([state])

    def note(self, verdict: Verdict) -> None:
        """Add to the findings what the satellite terms have shown."""
        suspects = self.findings.suspects | verdict.suspects
        self.findings = replace(self.findings, suspects=suspects, faulty_satellites=list(verdict.faulty))

    def _rays(self, station: Observations, orbits: Orbits) -> Rays:
        if len(station.epochs_s) < 3:  # too few to tell a slip, which is no fault of the station's
            return join_rays([])
        return extract_rays(station, orbits, self._options.coordinates.marker_m(station.station, station.epochs_s[-1]))


def _fork(tracker: Tracker) -> Tracker:
    """A copy that shares only what never changes."""
    fixed = [tracker.prior, tracker.background, tracker.given, getattr(tracker, "layers", None)]
    return copy.deepcopy(tracker, {id(one): one for one in fixed})
