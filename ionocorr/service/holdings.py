"""The last hours' observations and orbits, in whatever order they came. Any thread may add to them."""

import logging
import math
import threading
from collections import Counter
from dataclasses import replace

import numpy as np

from ionocorr.formats.observations import Observations, merge_observations
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.observe import dual_frequency
from ionocorr.positioning.bands import band_signals

log = logging.getLogger(__name__)

_ORBIT_REACH_S = 6 * 3600  # an older ephemeris or sample is of no use
_ORBITS_AHEAD_S = 2 * DAY_S  # predicted orbits run a day ahead
_MOST_PIECES = 200  # past this many, a station's pieces are merged without waiting for a reader
TOO_OLD, TOO_NEW = "epochs that came too late", "epochs from the future"


class Holdings:
    """Epochs outside `span_s` are counted in `refused` and dropped, so memory is bounded whatever arrives."""

    def __init__(self) -> None:
        self.span_s = -math.inf, math.inf
        self.refused: dict[str, Counter[str]] = {}
        self.newest_s: dict[str, float] = {}  # each station's latest epoch that was taken
        self._lock = threading.RLock()
        self._pieces: dict[str, list[Observations]] = {}  # where they overlap, the first counts
        self._navigation, self._precise = Navigation(), PreciseOrbits()
        self._warned: set[tuple[str, str]] = set()

    def add(self, piece: Observations, replaces: bool = False) -> None:
        """Where an epoch is held already it stays, unless the piece `replaces` it."""
        name, (oldest_s, latest_s), times_s = piece.station, self.span_s, piece.gps_seconds
        kept = _useful(piece).select((times_s >= oldest_s) & (times_s <= latest_s))
        with self._lock:
            old, new = int((piece.epochs_s < oldest_s).sum()), int((piece.epochs_s > latest_s).sum())
            self.refused[name] = self.refused.get(name, Counter()) + Counter({TOO_OLD: old, TOO_NEW: new})
            if len(kept):
                pieces = self._pieces.setdefault(name, [])
                pieces.insert(0 if replaces else len(pieces), kept)
                self.newest_s[name] = max(float(kept.epochs_s.max()), self.newest_s.get(name, -math.inf))
                if len(pieces) > _MOST_PIECES:
                    self._merged(name)
            elif old or new:
                self._warn_once(name, TOO_NEW if new else TOO_OLD, piece.epochs_s[-1])

    def add_navigation(self, navigation: Navigation | None) -> None:
        if navigation is not None and (navigation or navigation.klobuchars):
            with self._lock:
                self._navigation = Navigation.join([self._navigation, navigation])

    def add_precise(self, precise: PreciseOrbits | None) -> None:
        if precise:
            with self._lock:
                self._precise = PreciseOrbits.join([self._precise, precise])

    def observations(self, until_s: float) -> list[Observations]:
        """Each station's, in order of time, up to and at `until_s`."""
        with self._lock:
            merged = [self._merged(name) for name in sorted(self._pieces)]
        parts = (one.select(one.gps_seconds <= until_s) for one in merged)
        return [part for part in parts if len(part)]

    def navigation(self, until_s: float = math.inf) -> Navigation:
        """The ephemerides that had been transmitted by then, and those whose transmission time is NaN."""
        held = self._navigation
        return held.where(~(held.records["transmitted_s"] > until_s))

    def orbits(self, until_s: float) -> Orbits:
        return Orbits(self.navigation(until_s), self._precise)

    def epochs_after(self, after_s: float, station: str | None = None) -> np.ndarray:
        """Of one station or of all, in no order."""
        with self._lock:
            lists = self._pieces.values() if station is None else [self._pieces.get(station, [])]
            epochs_s = np.concatenate([[], *(piece.epochs_s for pieces in lists for piece in pieces)])
        return epochs_s[epochs_s > after_s]

    def position_m(self, station: str) -> np.ndarray | None:
        with self._lock:
            return next((one.position_m for one in self._pieces.get(station, ()) if one.position_m is not None), None)

    def accounts(self) -> dict[str, tuple[float | None, dict[str, int]]]:
        """For each station ever heard, its newest epoch and what was refused. It never waits for the lock."""
        return {name: (self.newest_s.get(name), dict(counts)) for name, counts in self.refused.copy().items()}

    def forget_before(self, oldest_s: float) -> None:
        with self._lock:
            self.span_s = oldest_s, self.span_s[1]
            for name in list(self._pieces):
                held = self._merged(name)
                self._pieces[name] = [held.select(held.gps_seconds >= oldest_s)]
                if not len(self._pieces[name][0]):
                    del self._pieces[name]
            self._forget_orbits(oldest_s - _ORBIT_REACH_S, self.span_s[1] + _ORBITS_AHEAD_S)

    def _warn_once(self, name: str, what: str, example_s: float) -> None:
        if (name, what) not in self._warned:
            self._warned.add((name, what))
            hint = "" if name in self.newest_s else "; check the clocks, or use [replay] for recorded data"
            log.warning("%s: %s are left out, such as %s%s", name, what, format_time(example_s), hint)

    def _forget_orbits(self, first_s: float, last_s: float) -> None:
        records, klobuchars, samples = self._navigation.records, self._navigation.klobuchars, self._precise.samples
        started = max(sum(start_s <= first_s for start_s, _ in klobuchars), 1)
        records = records[(records["toe_s"] >= first_s) & (records["toe_s"] <= last_s)]
        self._navigation = Navigation(records, klobuchars[started - 1 :], self._navigation.signal_delays.since(first_s))
        self._precise = PreciseOrbits(samples[(samples["gps_seconds"] >= first_s) & (samples["gps_seconds"] <= last_s)])

    def _merged(self, name: str) -> Observations:
        """A stream's later position counts, since an antenna may be moved."""
        pieces = self._pieces[name]
        if len(pieces) > 1:
            placed = [piece for piece in pieces if piece.position_m is not None]
            latest = max(placed or pieces, key=lambda piece: piece.epochs_s[-1])
            merged = merge_observations(pieces)
            pieces[:] = [replace(merged, position_m=latest.position_m, antenna_offset_m=latest.antenna_offset_m)]
        return pieces[0]


def is_wanted(system: str, code: str) -> bool:
    """Whether a RINEX code can be of use to rays or to satellite terms. QZSS serves only the terms."""
    return dual_frequency.is_wanted(system, code) or band_signals(1, "J", "C")(system, code)


def _useful(piece: Observations) -> Observations:
    systems = np.unique(piece.system).tolist()
    values = {code: column for code, column in piece.values.items() if any(is_wanted(s, code) for s in systems)}
    lost_lock = {code: column for code, column in piece.lost_lock.items() if code in values}
    return replace(piece, values=values, lost_lock=lost_lock, offsets={}, scales={})
