"""Lines of sight from the ground, and where they cross a thin shell.

The Earth is a sphere here, with geodetic latitude taken as spherical, as in IONEX and on the device.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Bools, Floats, Ints

EARTH_RADIUS_KM = 6371.0


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Rows east, north and up in Earth-fixed axes; shape (..., 3, 3)."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    east = [-sin_lon, cos_lon, np.zeros_like(lat)]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.stack(east + north + up, axis=-1).reshape((*lat.shape, 3, 3))


def lat_lon_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """Spherical latitude and longitude of Earth-fixed vectors of shape (..., 3)."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distances(first: Floats, second: Floats) -> Floats:
    """From each of some points to each of others. Both are rows of Cartesian coordinates."""
    return np.sqrt(sum(np.subtract.outer(one, other) ** 2 for one, other in zip(first.T, second.T, strict=True)))


def chords_km(first_deg: ArrayLike, second_deg: ArrayLike) -> Floats:
    """The same between places on the sphere, given as rows of latitude and longitude."""
    first, second = (local_axes(*np.transpose(places))[:, 2] for places in (first_deg, second_deg))
    return EARTH_RADIUS_KM * distances(first, second)


def equal_area(points: Floats, centre_axes: Floats) -> Floats:
    """Lambert's azimuthal projection of unit vectors: (east, north) in Earth radii, at most 2 from the centre.

    `centre_axes` is `local_axes` of the centre. Poles and the 180th meridian are ordinary places in it.
    """
    local = points @ centre_axes.T
    return local[..., :2] * np.sqrt(2 / np.maximum(1 + local[..., 2:], 1e-9))


@dataclass(frozen=True)
class Sightlines:
    """Directions from places on the ground at given times. All fields have one length."""

    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats
    azimuth_deg: Floats
    elevation_deg: Floats

    @classmethod
    def of(
        cls,
        gps_seconds: ArrayLike,
        lat_deg: ArrayLike,
        lon_deg: ArrayLike,
        azimuth_deg: ArrayLike = 0.0,
        elevation_deg: ArrayLike = 90.0,
    ) -> "Sightlines":
        """From values that broadcast together, flattened. The default direction is the zenith."""
        columns = np.broadcast_arrays(gps_seconds, lat_deg, lon_deg, azimuth_deg, elevation_deg)
        return cls(*(column.astype(float).ravel() for column in columns))

    def __len__(self) -> int:
        return len(self.gps_seconds)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Sightlines":
        columns = (self.gps_seconds, self.lat_deg, self.lon_deg, self.azimuth_deg, self.elevation_deg)
        return Sightlines(*(column[rows] for column in columns))

    @cached_property
    def _vectors(self) -> tuple[Floats, Floats, Floats]:
        """The site and the direction as unit vectors, and the sine of the elevation."""
        axes = local_axes(self.lat_deg, self.lon_deg)
        azimuth, elevation = np.radians(self.azimuth_deg), np.radians(self.elevation_deg)
        level, rise = np.cos(elevation), np.sin(elevation)
        local = np.stack([level * np.sin(azimuth), level * np.cos(azimuth), rise], axis=-1)
        return axes[:, 2], np.einsum("ni,nij->nj", local, axes), rise

    def pierce(self, height_km: float) -> tuple[Floats, Floats]:
        """Where each line crosses a shell, as unit vectors (n, 3), and the slant-to-vertical ratio there."""
        site, direction, rise = self._vectors
        radius = 1 + height_km / EARTH_RADIUS_KM
        reach = np.sqrt(radius**2 - 1 + rise**2)
        return (site + (reach - rise)[:, None] * direction) / radius, radius / reach


def join_lines(parts: Collection[Sightlines]) -> Sightlines:
    return Sightlines(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(Sightlines)))
