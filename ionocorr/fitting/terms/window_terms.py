"""The sets of satellite terms that go with one spline set: the same code serves a fit to files and the live service."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmware_host.wire import SPLINE
from ionocorr.arrays import Floats, Strings
from ionocorr.fitting.terms.issues import around, issues_in_use
from ionocorr.fitting.terms.watch import Verdict
from ionocorr.geodesy.ephemerides import Navigation, Records, issues_of
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.range_errors import FAULT_M, Passes, RangeErrors, system_masks
from ionocorr.models.station_check import trusted_errors
from ionocorr.observe.residuals import Residuals, Window, ephemeris_change_m
from ionocorr.observe.surveyed import STEP_S
from ionocorr.positioning.pseudoranges import receiver_sigma_m
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import Term, can_carry, term_frames, update_frames

MAX_AGE_S = 3600.0  # of the data behind a set; older terms do about as much harm as good
RECENT_S = 300.0  # of data behind a causal term: fewer leave too much noise, and more lag behind the errors
_WANDER_M = 0.15  # of a range error in a quarter of an hour
_USELESS_SIGMA_M = 1.0  # beyond the receivers' code biases


@dataclass(frozen=True)
class _Measured:
    """Range errors, with the ephemeris that each is counted from."""

    middle_s: float  # of the data behind them
    ephemerides: Records  # by satellite
    errors: RangeErrors

    @property
    def satellites(self) -> Strings:
        return self.ephemerides["satellite"]


def most_recent(network: Sequence[Residuals]) -> list[Residuals]:
    """Each station's last few minutes, but for those that fell silent a window before the others."""
    ends_s = [residuals.gps_seconds[-1] + STEP_S / 2 if len(residuals) else -math.inf for residuals in network]
    oldest_s = max(ends_s, default=0.0) - WINDOW_S
    return [one.during(max(end_s - RECENT_S, oldest_s), end_s) for one, end_s in zip(network, ends_s, strict=True)]


class WindowTerms:
    """For the 15 minutes from `start_s`. `measure`, then ask for `frames`, and later for `news` and each `update`.

    Terms are measured against the spline set in the frames `broadcast`, which is the ionosphere as users will have it.
    So they also take out what the fit and the packing got wrong along the stations' rays.
    """

    def __init__(self, start_s: float, region: Region, broadcast: bytes, verdict: Verdict, every_s: float) -> None:
        self.start_s, self.region = start_s, region
        self._broadcast = Sets.from_bytes(broadcast).between(start_s, start_s + 1)
        self._verdict, self._every_s = verdict, every_s
        self._first: _Measured | None = None
        self._latest: _Measured | None = None
        self._data_end_s = -math.inf
        self._sent: dict[str, set[int]] = {}  # by satellite, the issues of data that are served to the window's end

    @property
    def updates_s(self) -> list[float]:
        """When each update starts."""
        return np.arange(self.start_s + self._every_s, self.start_s + WINDOW_S, self._every_s).tolist()

    def delays(self, lines: Sightlines) -> tuple[Floats, Floats]:
        """The spline set's, carried by its rates to the time of the data, which may lie before its start."""
        delay_m, sigma_m = np.full((2, len(lines)), np.nan)
        for framed in self._broadcast.of_kind(SPLINE):
            if spline := self._broadcast.decoded(framed):
                rows = np.isnan(delay_m) & spline.region.contains(lines.lat_deg, lines.lon_deg)
                elapsed_s = lines.gps_seconds[rows] - 60 * framed.start_min
                delay_m[rows], sigma_m[rows] = spline.delay(elapsed_s, lines[rows])
        return delay_m, sigma_m

    def measure(self, network: Sequence[Residuals], navigation: Navigation) -> bool:
        """From residuals against `navigation`, which span 15 minutes at most. False if there are none."""
        network = [residuals.against(self.delays) for residuals in network if len(residuals)]
        if not network:
            return False
        times_s = np.concatenate([residuals.gps_seconds for residuals in network])
        window = Window.of(network, navigation, times_s.min())
        assert window
        errors = trusted_errors(window, Passes.of(window), self._verdict.suspects)
        measured = _Measured(float(times_s.mean()), navigation.records[window.ephemeris], errors)
        self._latest = self._levelled(measured, self._first) if self._first else measured
        self._first, self._data_end_s = self._first or measured, float(times_s.max())
        return True

    def is_later(self, network: Sequence[Residuals]) -> bool:
        """Whether these hold data from after the last that were measured."""
        return any(len(residuals) and residuals.gps_seconds[-1] > self._data_end_s for residuals in network)

    def frames(self, navigation: Navigation, known_s: float = math.inf) -> bytes:
        """The sets for the whole window, with the ephemerides sent by `known_s`; empty if there are none."""
        return self.news(navigation, self.start_s, known_s)

    def news(self, navigation: Navigation, start_s: float, known_s: float) -> bytes:
        """Sets for the rest of the window, of the satellites that have an ephemeris which no earlier one serves."""
        validity_s = self.start_s + WINDOW_S - start_s
        terms = self._terms(navigation, start_s, validity_s, known_s)
        fresh = {term.satellite for term in terms if term.iode not in self._sent.get(term.satellite, ())}
        terms = [term for term in terms if term.satellite in fresh]
        for term in terms:
            self._sent.setdefault(term.satellite, set()).add(term.iode)
        return term_frames(terms, self.region, start_s, validity_s, max(start_s - known_s, 0)) if terms else b""

    def update(self, navigation: Navigation, start_s: float, known_s: float = math.inf) -> bytes:
        """A set of every satellite's latest term, which lasts until the next update."""
        validity_s = min(self._every_s, self.start_s + WINDOW_S - start_s)
        terms = self._terms(navigation, start_s, validity_s, known_s)
        return update_frames(terms, self.region, start_s, validity_s, max(start_s - known_s, 0)) if terms else b""

    def _levelled(self, measured: _Measured, first: _Measured) -> _Measured:
        """With each system's level held to that of the first terms, as a user may mix terms of several sets."""
        _, own, other = np.intersect1d(measured.satellites, first.satellites, return_indices=True)
        change_m = self._change_m(first.ephemerides[other], measured.ephemerides[own], measured.middle_s)
        rise_m = np.full(len(measured.satellites), np.nan)
        rise_m[own] = measured.errors.error_m[own] - first.errors.error_m[other] - change_m
        error_m = measured.errors.error_m.copy()
        for system in system_masks(measured.satellites):
            if (both := system & np.isfinite(rise_m)).any():
                error_m[system] -= np.median(rise_m[both])
        return replace(measured, errors=replace(measured.errors, error_m=error_m))

    def _terms(self, navigation: Navigation, start_s: float, validity_s: float, known_s: float) -> list[Term]:
        latest, middle_s = self._latest, start_s + validity_s / 2
        if not latest or validity_s <= 0 or start_s - self._data_end_s > MAX_AGE_S + STEP_S:
            return []
        errors, names = latest.errors, latest.satellites
        faulty = sorted({*self._verdict.faulty, *names[errors.faulty].tolist()})
        terms = [Term(name) for name in faulty if can_carry(name, 0)]
        measured_m2 = errors.sigma_m**2 + _WANDER_M**2 * abs(middle_s - latest.middle_s) / WINDOW_S
        receiver_m2 = receiver_sigma_m(names) ** 2  # once in what a station measures, and once more for the user
        sigma_m = np.sqrt(measured_m2 + receiver_m2)
        known = np.flatnonzero((measured_m2 < _USELESS_SIGMA_M**2 + receiver_m2) & ~np.isin(names, faulty))
        navigation = around(navigation, start_s, known_s)
        if not (len(known) and len(navigation)):
            return terms
        issues = issues_in_use(navigation, names[known], start_s, int(validity_s // 60), known_s)
        own, records = known[issues.satellite], navigation.records[issues.row]
        term_m = errors.error_m[own] + self._change_m(latest.ephemerides[own], records, middle_s)
        iodes, lives = issues_of(records).tolist(), issues.live_min.tolist()
        for at, iode, metres, live in zip(own, iodes, term_m, lives, strict=True):
            usable = Term(str(names[at]), iode, float(metres), float(sigma_m[at]), (live[0], live[1]))
            if can_carry(usable.satellite, iode):
                terms.append(usable if abs(metres) < 2 * FAULT_M else Term(usable.satellite))
        return terms

    def _change_m(self, old: Records, new: Records, gps_seconds: float) -> Floats:
        """What terms gain from one ephemeris to another, as seen from the middle of the region."""
        both = Navigation(np.concatenate([old, new], dtype=old.dtype))
        row_of = {issue: row for row, issue in enumerate(both.records[["satellite", "toe_s", "iode"]].tolist())}
        rows = (
            np.array([row_of[i] for i in each[["satellite", "toe_s", "iode"]].tolist()], int) for each in (old, new)
        )
        box = self.region
        centre_m = earth_fixed(*box.middle_deg)
        return ephemeris_change_m(both, next(rows), next(rows), np.full(len(old), gps_seconds), centre_m)
