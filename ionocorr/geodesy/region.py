"""A box of latitude and longitude that may cross 180 degrees or hold a pole."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Bools
from ionocorr.errors import InputError
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Region:
    """It runs eastward from `west_deg` to `east_deg`; -180 to 180 is every longitude."""

    south_deg: float
    north_deg: float
    west_deg: float
    east_deg: float

    def __post_init__(self) -> None:
        if not -90 <= self.south_deg < self.north_deg <= 90:
            raise InputError(f"region {self}: latitudes must rise from south to north, within -90 to 90")
        if not (-180 <= self.west_deg <= 360 and -180 <= self.east_deg <= 360) or self.west_deg == self.east_deg:
            raise InputError(f"region {self}: west and east must differ and lie within -180 to 360")

    def __str__(self) -> str:
        return f"{self.south_deg:g},{self.north_deg:g},{self.west_deg:g},{self.east_deg:g}"

    @property
    def width_deg(self) -> float:
        return (self.east_deg - self.west_deg) % 360 or 360.0

    @property
    def middle_deg(self) -> tuple[float, float]:
        """Latitude and longitude; the longitude may pass 180."""
        return (self.south_deg + self.north_deg) / 2, self.west_deg + self.width_deg / 2

    def contains(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Bools:
        lat, lon = np.asarray(lat_deg), np.asarray(lon_deg)
        return (lat >= self.south_deg) & (lat <= self.north_deg) & ((lon - self.west_deg) % 360 <= self.width_deg)

    @classmethod
    def around(cls, lat_deg: ArrayLike, lon_deg: ArrayLike, margin_km: float) -> "Region":
        """The narrowest box in whole degrees that holds every place within `margin_km` of the given ones."""
        lat, lon = np.atleast_1d(lat_deg), np.atleast_1d(lon_deg) % 360
        margin_deg = np.degrees(margin_km / EARTH_RADIUS_KM)
        south = max(-90.0, float(np.floor(lat.min() - margin_deg)))
        north = min(90.0, float(np.ceil(lat.max() + margin_deg)))
        if south == -90 or north == 90:
            return cls(south, north, -180.0, 180.0)
        reach_deg = np.degrees(np.arcsin(np.sin(np.radians(margin_deg)) / np.cos(np.radians(lat))))
        # The box is the rest of the circle once the longest run of whole degrees that nobody needs is cut out.
        apart_deg = np.abs((np.arange(360)[:, None] + 0.5 - lon + 180) % 360 - 180)
        needed = np.flatnonzero((apart_deg < reach_deg + 0.5 + 1e-9).any(axis=1))
        if len(needed) == 360:
            return cls(south, north, -180.0, 180.0)
        last = int(np.argmax(np.diff(needed, append=needed[0] + 360)))
        west, east = needed[(last + 1) % len(needed)], needed[last] + 1
        return cls(south, north, float((west + 180) % 360 - 180), float(180 - (180 - east) % 360))
