"""Where the satellites are, from whichever orbits were given: good for directions, not for ranges."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.lookup import satellite_times
from ionocorr.geodesy.precise import PreciseOrbits

_GRACE_S = 7200.0  # an ephemeris this far past its validity is off by a kilometre at most: 0.003 degrees


@dataclass(frozen=True)
class Orbits:
    """Precise orbits where they reach, and broadcast ones of healthy satellites elsewhere."""

    navigation: Navigation | None = None
    precise: PreciseOrbits | None = None

    def __bool__(self) -> bool:
        return bool(self.navigation or self.precise)

    @property
    def systems(self) -> set[str]:
        """The letters of the constellations that have any orbit."""
        tables = (self.navigation and self.navigation.records, self.precise and self.precise.samples)
        return {
            system
            for table in tables
            if isinstance(table, np.ndarray)
            for system in np.unique(table["satellite"].astype("U1")).tolist()
        }

    def between(self, start_s: float, end_s: float) -> "Orbits":
        """The ephemerides and samples whose own times lie in a span."""

        def within(table: np.ndarray, column: str) -> np.ndarray:
            return (table[column] >= start_s) & (table[column] <= end_s)

        navigation, precise = self.navigation, self.precise
        return Orbits(
            navigation and navigation.where(within(navigation.records, "toe_s")),
            precise and PreciseOrbits(precise.samples[within(precise.samples, "gps_seconds")]),
        )

    def positions_m(self, satellites: ArrayLike, gps_seconds: ArrayLike) -> Floats:
        """Earth-fixed positions (n, 3); NaN where unknown. No answer depends on what else is asked."""
        names, times = satellite_times(satellites, gps_seconds)
        position_m = self.precise.positions_m(names, times) if self.precise else np.full((len(times), 3), np.nan)
        if self.navigation:
            left = np.flatnonzero(np.isnan(position_m[:, 0]))
            position_m[left] = _broadcast_m(self.navigation, names[left], times[left])
        return position_m


def _broadcast_m(navigation: Navigation, satellites: ArrayLike, gps_seconds: Floats) -> Floats:
    """An ephemeris already sent comes first, so that later ones do not change the past."""
    names, times = satellite_times(satellites, gps_seconds)
    rows = navigation.select(names, times, "newest", healthy_only=False)
    left = rows < 0
    rows[left] = navigation.select(names[left], times[left], grace_s=_GRACE_S, healthy_only=False)
    return navigation.states(np.where(navigation.records["healthy"][rows], rows, -1), times)[0]
