"""Satellite terms, a quarter of an hour at a time: the same code serves a fit to files and the live service."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.fitting.terms.issues import around, issues_in_use
from ionocorr.geodesy.ephemerides import Navigation, Records
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.range_errors import FAULT_M, RangeErrors
from ionocorr.models.station_check import StationCheck
from ionocorr.observe.residuals import Residuals, Window, ephemeris_change_m
from ionocorr.observe.surveyed import Surveyed
from ionocorr.positioning.single_point import Delays
from ionocorr.sets.satellite_terms_set import LONGEST_S, Term, term_frames

MAX_AGE_S = 3600.0  # of the data behind a set; older terms do about as much harm as good
_LEAST_SIGMA_M = 0.1  # a user's receiver and place are not the network's
_WANDER_M = 0.15  # of a range error in a quarter of an hour
_USELESS_SIGMA_M = 1.0


@dataclass(frozen=True)
class _Measured:
    """A window's range errors, with the ephemeris that each is counted from."""

    start_s: float
    ephemerides: Records  # by satellite
    errors: RangeErrors


class TermTracker:
    """Give it each window's data in turn, and ask it for the sets of that window or of later ones."""

    def __init__(self, region: Region) -> None:
        self.region = region  # of the sets to come; it may be changed
        self._check = StationCheck()
        self._latest: _Measured | None = None
        self._sent: dict[str, set[int]] = {}  # by satellite, the issues of data served until `_sent_until_s`
        self._sent_until_s = -math.inf
        self.suspects: dict[str, str] = {}  # the stations that are left out, and why

    @property
    def faulty(self) -> list[str]:
        """The satellites that the last window found unfit for use."""
        latest = self._latest
        return latest.ephemerides["satellite"][latest.errors.faulty].tolist() if latest else []

    def update(self, stations: Iterable[Surveyed], navigation: Navigation, delays: Delays, start_s: float) -> None:
        """Take in the 15 minutes from `start_s`. `delays` is the ionosphere during them."""
        navigation = around(navigation, start_s, start_s + WINDOW_S)
        during = (station.during(start_s, start_s + WINDOW_S) for station in stations)
        network = [Residuals.of(station, navigation, delays) for station in during if len(station.observations)]
        self.take(network, navigation, start_s)
        self.judge()

    def take(self, network: Sequence[Residuals], navigation: Navigation, start_s: float) -> bool:
        """As `update`, from residuals against `navigation`, and with no new verdict. False if there are no data."""
        if window := Window.of(network, navigation, start_s):
            errors = self._check.solve(window, self.suspects)
            self._latest = _Measured(start_s, navigation.records[window.ephemeris], errors)
        return window is not None

    def judge(self) -> None:
        """Decide afresh, from the last day's windows, which stations to leave out."""
        self.suspects = self._check.suspects()

    def frames(self, navigation: Navigation, start_s: float, known_s: float = math.inf) -> bytes:
        """The set for the 15 minutes from `start_s`, with the ephemerides sent by `known_s`; empty if there is none."""
        self._sent, self._sent_until_s = {}, start_s + LONGEST_S
        return self.news(navigation, start_s, known_s)

    def news(self, navigation: Navigation, start_s: float, known_s: float) -> bytes:
        """A set for the rest of the last one's time, of the satellites that have sent a new ephemeris since."""
        latest, validity_s = self._latest, min(self._sent_until_s - start_s, LONGEST_S)
        if not latest or validity_s <= 0 or start_s - latest.start_s - WINDOW_S > MAX_AGE_S:
            return b""
        terms = self._terms(latest, around(navigation, start_s, known_s), start_s, validity_s, known_s)
        fresh = {term.satellite for term in terms if term.iode not in self._sent.get(term.satellite, ())}
        terms = [term for term in terms if term.satellite in fresh]
        for term in terms:
            self._sent.setdefault(term.satellite, set()).add(term.iode)
        return term_frames(terms, self.region, start_s, validity_s, max(start_s - known_s, 0)) if terms else b""

    def _terms(
        self, latest: _Measured, navigation: Navigation, start_s: float, validity_s: float, known_s: float
    ) -> list[Term]:
        errors, names = latest.errors, latest.ephemerides["satellite"]
        terms = [Term(name) for name in names[errors.faulty].tolist()]
        windows_old = abs(start_s - latest.start_s) / WINDOW_S
        sigma_m = np.sqrt(errors.sigma_m**2 + _LEAST_SIGMA_M**2 + _WANDER_M**2 * windows_old)
        known = np.flatnonzero(sigma_m < _USELESS_SIGMA_M)
        if not (len(known) and len(navigation)):
            return terms
        issues = issues_in_use(navigation, names[known], start_s, int(validity_s // 60), known_s)
        own, records = known[issues.satellite], navigation.records[issues.row]
        term_m = errors.error_m[own] + self._change_m(latest.ephemerides[own], records, start_s + validity_s / 2)
        for at, iode, metres, live in zip(own, records["iode"].tolist(), term_m, issues.live_min.tolist(), strict=True):
            usable = Term(str(names[at]), iode, float(metres), float(sigma_m[at]), (live[0], live[1]))
            if iode < (256 if usable.satellite[0] == "G" else 1024):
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
