"""Positions as arrays."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings

_SLOWEST_COURSE_M_S = 0.2  # below it, the direction of a velocity is mostly noise


@dataclass(frozen=True)
class Fixes:
    """A receiver's antenna through time: one row for each epoch that has a solution."""

    gps_seconds: Floats  # with the receiver's clock error taken out
    position_m: Floats  # (n, 3), Earth-fixed
    sigma_m: Floats  # (n, 3): east, north and up; NaN for a receiver's own fixes
    satellites: Ints  # how many were used
    hdop: Floats
    corrected: Bools  # the ionosphere was taken out
    velocity_m_s: Floats | None = None  # (n, 3): east, north and up; None or NaN where unknown
    applied: Strings | None = None  # what was taken out: "none", "klobuchar", "map", "sets" or "sets+terms"
    stated_motion: Floats | None = None  # (n, 2): a receiver's own speed in m/s and course in degrees; NaN if not given

    def __len__(self) -> int:
        return len(self.gps_seconds)

    @property
    def speed_m_s(self) -> Floats:
        """Horizontal; NaN where unknown."""
        return self._motion()[0]

    @property
    def course_deg(self) -> Floats:
        """Clockwise from true north, from 0 to under 360; NaN where unknown, or too slow to tell."""
        speed_m_s, course_deg = self._motion()
        # Twice, as the remainder of a tiny negative angle rounds to 360.
        return np.where(speed_m_s < _SLOWEST_COURSE_M_S, np.nan, course_deg % 360 % 360)

    def _motion(self) -> Floats:
        """Speeds, and courses. A receiver may state a speed with no course, which no velocity can hold."""
        if self.stated_motion is not None:
            return self.stated_motion.T.copy()
        if self.velocity_m_s is None:
            return np.full((2, len(self)), np.nan)
        east_m_s, north_m_s, _ = self.velocity_m_s.T
        return np.array([np.hypot(east_m_s, north_m_s), np.degrees(np.arctan2(east_m_s, north_m_s))])


def reported_fixes(gps_seconds: Floats, position_m: Floats, satellites: Floats, hdop: Floats) -> Fixes:
    """A receiver's own, which have no sigma and none of our corrections."""
    count = len(gps_seconds)
    unknown_m, bare = np.full((count, 3), np.nan), np.zeros(count, bool)
    return Fixes(gps_seconds, position_m, unknown_m, satellites.astype(int), hdop, bare, applied=np.full(count, "none"))
