"""Finding, for many satellites and times at once, the rows of a table that lie on either side."""

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats, Ints, Strings

_TIME_BITS = 43  # milliseconds, enough for 278 years


def satellite_times(satellites: ArrayLike, gps_seconds: ArrayLike) -> tuple[Strings, Floats]:
    """Both as flat arrays of one length; either may be a single value."""
    names, times = np.broadcast_arrays(np.asarray(satellites, dtype="U3"), np.asarray(gps_seconds, dtype=float))
    return names.ravel(), times.ravel()


def _keys(satellites: Strings, gps_seconds: Floats) -> Ints:
    """Integers that sort by satellite and then time."""
    characters = np.ascontiguousarray(satellites, dtype="U3").view(np.uint32).reshape(-1, 3).astype(np.int64)
    letter, tens, units = characters.T
    number = ((letter & 127) << 12) | ((tens & 63) << 6) | (units & 63)
    milliseconds = np.clip(np.nan_to_num(gps_seconds * 1000), 0, 2**_TIME_BITS - 1).astype(np.int64)
    return (number << _TIME_BITS) | milliseconds


class TimeIndex:
    """An index of rows by satellite and time. Of rows that share both, the last counts as the latest."""

    def __init__(self, satellites: Strings, gps_seconds: Floats) -> None:
        keys = _keys(satellites, gps_seconds)
        order = np.argsort(keys, kind="stable")
        self._keys = np.r_[-1, keys[order], np.iinfo(np.int64).max]
        self._rows = np.r_[-1, order, -1]

    def around(self, satellites: Strings, gps_seconds: Floats) -> tuple[Ints, Ints]:
        """Each satellite's last row at or before the time, and its first row after; -1 where there is none."""
        keys = _keys(satellites, gps_seconds)
        after = np.searchsorted(self._keys, keys, side="right")

        def rows(places: Ints) -> Ints:
            same_satellite = (self._keys[places] >> _TIME_BITS) == (keys >> _TIME_BITS)
            return np.where(same_satellite, self._rows[places], -1)

        return rows(after - 1), rows(after)
