"""Earth-fixed, geodetic and local coordinates, on WGS 84."""

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import local_axes

SEMI_MAJOR_AXIS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
EARTH_ROTATION_RAD_S = 7.2921151467e-5
_ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)


def earth_fixed(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike = 0.0) -> Floats:
    """Metres along X, Y and Z, shape (..., 3), from latitude, longitude and height above the ellipsoid."""
    lat, lon, height = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg), height_m)
    normal_m = SEMI_MAJOR_AXIS_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    from_axis_m = (normal_m + height) * np.cos(lat)
    z_m = (normal_m * (1 - _ECCENTRICITY2) + height) * np.sin(lat)
    return np.stack([from_axis_m * np.cos(lon), from_axis_m * np.sin(lon), z_m], axis=-1)


def geodetic(position_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and height in metres, of positions of shape (..., 3).

    Bowring's iteration: two rounds reach a micrometre from the ground to the satellites, poles included.
    """
    x, y, z = np.moveaxis(np.asarray(position_m, dtype=float), -1, 0)
    from_axis_m = np.hypot(x, y)
    reduced = np.arctan2(z, from_axis_m * (1 - FLATTENING))
    for _ in range(2):
        lat = np.arctan2(
            z + _ECCENTRICITY2 / (1 - FLATTENING) * SEMI_MAJOR_AXIS_M * np.sin(reduced) ** 3,
            np.abs(from_axis_m - _ECCENTRICITY2 * SEMI_MAJOR_AXIS_M * np.cos(reduced) ** 3),
        )
        reduced = np.arctan2((1 - FLATTENING) * np.sin(lat), np.cos(lat))
    surface_m = SEMI_MAJOR_AXIS_M * np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), from_axis_m * np.cos(lat) + z * np.sin(lat) - surface_m


def east_north_up(origin_m: ArrayLike, target_m: ArrayLike) -> Floats:
    """Where targets lie in the local axes of origins. Both are Earth-fixed, (..., 3), and broadcast together."""
    axes = local_axes(*geodetic(origin_m)[:2])
    offset_m = np.subtract(target_m, origin_m)
    return offset_m @ axes.T if axes.ndim == 2 else np.einsum("...ij,...j->...i", axes, offset_m)


def azimuth_elevation(receiver_m: ArrayLike, satellite_m: ArrayLike) -> tuple[Floats, Floats]:
    """Degrees clockwise from north (0 to 360) and above the horizon, from Earth-fixed positions."""
    east, north, up = np.moveaxis(east_north_up(receiver_m, satellite_m), -1, 0)
    azimuth_deg = np.degrees(np.arctan2(east, north))
    return azimuth_deg + 360 * (azimuth_deg < 0), np.degrees(np.arctan2(up, np.sqrt(east**2 + north**2)))


def turn_with_earth(position_m: Floats, elapsed_s: ArrayLike) -> Floats:
    """Earth-fixed coordinates, `elapsed_s` later, of points that stand still in space."""
    angle = EARTH_ROTATION_RAD_S * np.asarray(elapsed_s)
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, z = np.moveaxis(position_m, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x + sin * y, cos * y - sin * x, z), axis=-1)
