"""A station's zenith TEC through a day: a part of a `Solution`, which the method `station` fills."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats, Ints

EXPONENTS = np.linspace(0, 5, 51)
INTERPOLATIONS = ("nearest node", "mean of four", "distance-weighted")
# The series is compared with a map by its mean this far on either side of the map's time.
HALF_HOUR_WITHIN_S = 900.0  # which takes the code's noise out
ONE_EPOCH_WITHIN_S = 15.0  # as published: the map's own epoch, of those 30 s apart


@dataclass(frozen=True)
class ExponentScan:
    """How far the series lies from IONEX maps, for each of `EXPONENTS` and each way of reading the maps."""

    gps_seconds: Floats  # of the maps
    map_tecu: Mapping[str, Floats]
    rms_tecu: Mapping[str, Floats]
    within_s: float = HALF_HOUR_WITHIN_S

    def best(self, interpolation: str = INTERPOLATIONS[-1]) -> float:
        return round(float(EXPONENTS[np.argmin(self.rms_tecu[interpolation])]), 1)


@dataclass(frozen=True)
class ZenithSeries:
    """One station's day. A negative value is left as it is: it means that a bias is wrong."""

    station: str
    gps_seconds: Floats
    vertical_tecu: Floats
    satellites: Ints  # how many went into each value
    exponent: float
    scan: ExponentScan | None = None  # if the inputs hold a map of that place and day

    @property
    def middle_s(self) -> float:
        return float(np.median(self.gps_seconds))

    def around(self, gps_seconds: Floats, within_s: float = HALF_HOUR_WITHIN_S) -> Floats:
        """The mean of the values within `within_s` of each time; NaN where there is none."""
        near = np.abs(gps_seconds[:, None] - self.gps_seconds) <= within_s
        return near @ self.vertical_tecu / np.where(near.any(axis=1), near.sum(axis=1), np.nan)
