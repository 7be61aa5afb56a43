"""Soundings: vertical TEC that a spacecraft measured below itself or above."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.sightlines import Sightlines

_SPREAD = 0.4  # of the logarithm of the heights that a shell stands for
_TYPICAL_PROFILE = ((350.0, 0.8), (2500.0, 0.2))  # the F layer and the plasmasphere: height in km, share of the TEC


@dataclass(frozen=True)
class Soundings:
    """One spacecraft's values, in time order and thinned until their noise is independent."""

    name: str  # such as "Jason-2" or "Swarm A"
    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats
    vertical_tecu: Floats  # between the two heights, plus the sensor's bias
    bottom_km: float = 0.0
    top_km: float = math.inf

    def __len__(self) -> int:
        return len(self.gps_seconds)

    @property
    def looks_up(self) -> bool:
        """What such a sensor misses below it changes along its orbit, so its bias holds for one window only."""
        return self.bottom_km > 0

    @cached_property
    def lines(self) -> Sightlines:
        return Sightlines.of(self.gps_seconds, self.lat_deg, self.lon_deg)

    def select(self, rows: Bools | Ints) -> "Soundings":
        columns = ("gps_seconds", "lat_deg", "lon_deg", "vertical_tecu")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def share(self, height_km: float) -> float:
        """The fraction of a shell's TEC between the sensor's two heights. A shell stands for a log-normal profile."""
        with np.errstate(divide="ignore"):
            bottom, top = np.log(np.array([self.bottom_km, self.top_km]) / height_km) / (_SPREAD * math.sqrt(2))
        return (math.erf(top) - math.erf(bottom)) / 2

    @property
    def whole_share(self) -> float:
        """The fraction of a typical ionosphere's whole vertical TEC that the sensor measures."""
        return sum(part * self.share(height_km) for height_km, part in _TYPICAL_PROFILE)
