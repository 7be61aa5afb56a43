"""Precise orbits and clocks, between and just past their tabulated epochs."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.frames import turn_with_earth
from ionocorr.geodesy.lookup import TimeIndex, satellite_times
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S

# One satellite at one epoch; NaN where the file has no value. `interval_s` is the file's spacing.
SAMPLE = np.dtype(
    [("satellite", "U3"), ("gps_seconds", "f8"), ("position_m", "f8", 3), ("clock_s", "f8"), ("interval_s", "f8")],
    align=True,
)
Samples = NDArray[np.void]

_ORBIT_NODES = 10
_LEAD_S = 1.0  # a signal received at the first epoch left a little before it


class PreciseOrbits:
    """Centres of mass and ionosphere-free clocks. A table serves for one interval past its last epoch."""

    def __init__(self, samples: Samples | None = None) -> None:
        self.samples = np.zeros(0, SAMPLE) if samples is None else samples

    @classmethod
    def join(cls, parts: Iterable["PreciseOrbits"]) -> "PreciseOrbits":
        """Several files or days as one. Where two give the same epoch, the later in `parts` counts."""
        return cls(np.concatenate([part.samples for part in (cls(), *parts)], dtype=SAMPLE))

    def __len__(self) -> int:
        return len(self.samples)

    def positions_m(self, satellites: ArrayLike, gps_seconds: ArrayLike) -> Floats:
        """Earth-fixed positions (n, 3); NaN where unknown."""
        names, times = satellite_times(satellites, gps_seconds)
        return self._positions_m(self._orbits.rows(names, times), times)

    def states(self, satellites: ArrayLike, gps_seconds: ArrayLike) -> tuple[Floats, Floats]:
        """Positions, and clock offsets in seconds with the relativistic term, as `Navigation.states` gives them."""
        names, times = satellite_times(satellites, gps_seconds)
        rows = self._orbits.rows(names, times)
        position_m = self._positions_m(rows, times)
        radius2_rate = (self._positions_m(rows, times + 0.5) ** 2 - self._positions_m(rows, times - 0.5) ** 2).sum(1)
        return position_m, self._clocks_s(self._clocks.rows(names, times), times) - radius2_rate / SPEED_OF_LIGHT_M_S**2

    @cached_property
    def _orbits(self) -> "_Runs":
        return _Runs(self.samples[np.isfinite(self.samples["position_m"]).all(axis=1)], _ORBIT_NODES)

    @cached_property
    def _clocks(self) -> "_Runs":
        return _Runs(self.samples[np.isfinite(self.samples["clock_s"])], 2)

    def _positions_m(self, rows: Ints, times: Floats) -> Floats:
        """Newton's polynomial through the nearest epochs, in inertial axes, where orbits are smoothest."""
        position_m, known = np.full((len(rows), 3), np.nan), np.flatnonzero(rows >= 0)
        used = np.bincount(rows[known]) > 0
        firsts, which = np.flatnonzero(used), (np.cumsum(used) - 1)[rows[known]]
        window = self._orbits.samples[firsts + np.arange(_ORBIT_NODES)[:, None]]
        start_s = window["gps_seconds"][0]
        nodes_s = window["gps_seconds"] - start_s
        terms = turn_with_earth(window["position_m"], -nodes_s)
        for order in range(1, _ORBIT_NODES):
            terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (nodes_s[order:] - nodes_s[:-order])[..., None]
        elapsed_s = times[known] - start_s[which]
        terms = np.ascontiguousarray(terms.transpose(0, 2, 1))  # so that the long axis is the inner one
        value = terms[-1].take(which, axis=1)
        for order in range(_ORBIT_NODES - 2, -1, -1):
            value *= elapsed_s - nodes_s[order].take(which)
            value += terms[order].take(which, axis=1)
        position_m[known] = turn_with_earth(value.T, elapsed_s)
        return position_m

    def _clocks_s(self, rows: Ints, times: Floats) -> Floats:
        """Clocks wander, so a straight line does as well as any curve."""
        clock_s, known = np.full(len(rows), np.nan), rows >= 0
        epoch_s, offset_s, first = self._clocks.samples["gps_seconds"], self._clocks.samples["clock_s"], rows[known]
        drift = (offset_s[first + 1] - offset_s[first]) / (epoch_s[first + 1] - epoch_s[first])
        clock_s[known] = offset_s[first] + drift * (times[known] - epoch_s[first])
        return clock_s


class _Runs:
    """Samples in unbroken runs of at least `nodes` epochs. One missing epoch does not break a run."""

    def __init__(self, samples: Samples, nodes: int) -> None:
        samples = samples[np.lexsort([samples["gps_seconds"], samples["satellite"]])]
        epochs = samples[["satellite", "gps_seconds"]]
        last_given = np.ones(len(samples), dtype=bool)
        last_given[:-1] = epochs[1:] != epochs[:-1]
        self.samples = samples = samples[last_given]
        starts = np.ones(len(samples), dtype=bool)
        starts[1:] = samples["satellite"][1:] != samples["satellite"][:-1]
        starts[1:] |= np.diff(samples["gps_seconds"]) > 2.5 * samples["interval_s"][:-1]
        run, bounds = np.cumsum(starts) - 1, np.append(np.flatnonzero(starts), len(samples))
        first, end, place = bounds[run], bounds[run + 1], np.arange(len(samples))
        self._window = np.where(end - first >= nodes, np.clip(place + 1 - nodes // 2, first, end - nodes), -1)
        self._until_s = np.where(place == end - 1, samples["gps_seconds"] + samples["interval_s"], np.inf)
        self._index = TimeIndex(samples["satellite"], samples["gps_seconds"] - np.where(starts, _LEAD_S, 0.0))

    def rows(self, names: NDArray[np.str_], times: Floats) -> Ints:
        """The first of the samples to interpolate between; -1 where no run serves."""
        before = self._index.around(names, times)[0]
        if not len(self.samples):
            return before
        return np.where((before >= 0) & (times <= self._until_s[before]), self._window[before], -1)
