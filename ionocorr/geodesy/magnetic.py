"""Magnetic coordinates: dip latitude, and the solar-geomagnetic frame."""

from functools import cache

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, lat_lon_deg, local_axes
from ionocorr.geodesy.timescales import DAY_S

# IGRF-13 at 2020.0 to degree 4, as (degree, order, g, h) in nT. It only shapes priors and bases, and need not be new.
_GAUSS = (
    (1, 0, -29404.8, 0.0),
    (1, 1, -1450.9, 4652.5),
    (2, 0, -2499.6, 0.0),
    (2, 1, 2982.0, -2991.6),
    (2, 2, 1677.0, -734.6),
    (3, 0, 1363.2, 0.0),
    (3, 1, -2381.2, -82.1),
    (3, 2, 1236.2, 241.9),
    (3, 3, 525.7, -543.4),
    (4, 0, 903.0, 0.0),
    (4, 1, 809.5, 281.9),
    (4, 2, 86.3, -158.4),
    (4, 3, -309.4, 199.7),
    (4, 4, 48.0, -349.7),
)
_TABLE_DEG = 3
_F_LAYER_RADIUS = 1 + 350 / EARTH_RADIUS_KM


def _potential(places: Floats) -> Floats:
    """The field's scalar potential at Earth-fixed places, given in Earth radii."""
    radius = np.linalg.norm(places, axis=-1)
    lat, lon = np.radians(lat_lon_deg(places))
    sine, cosine = np.sin(lat), np.cos(lat)
    legendre = {(0, 0): np.ones_like(lat)}  # Schmidt semi-normalised
    total = np.zeros_like(lat)
    for n, m, g, h in _GAUSS:
        if m == n:
            norm_squared = 1 - 1 / (2 * n) if n > 1 else 1.0
            legendre[n, m] = np.sqrt(norm_squared) * cosine * legendre[n - 1, m - 1]
        else:
            older = np.sqrt((n - 1) ** 2 - m**2) * legendre.get((n - 2, m), 0.0)
            legendre[n, m] = ((2 * n - 1) * sine * legendre[n - 1, m] - older) / np.sqrt(n**2 - m**2)
        total += (g * np.cos(m * lon) + h * np.sin(m * lon)) * legendre[n, m] / radius ** (n + 1)
    return total


def dip_latitude_deg(points: Floats) -> Floats:
    """The latitude at which a dipole's field dips as the real one does, above unit vectors of shape (n, 3)."""
    places, nudges = points * _F_LAYER_RADIUS, 1e-5 * np.eye(3)
    upward = np.stack([_potential(places + nudge) - _potential(places - nudge) for nudge in nudges], axis=-1)
    down = np.sum(upward * points, axis=-1)
    level = np.linalg.norm(upward - down[:, None] * points, axis=-1)
    return np.degrees(np.arctan2(down, 2 * level))


def quick_dip_latitude_deg(points: Floats) -> Floats:
    """`dip_latitude_deg` read from a table, for many points."""
    lat_deg, lon_deg = lat_lon_deg(points)
    rows, columns = (np.minimum(lat_deg, 89.999) + 90) / _TABLE_DEG, (lon_deg + 180) % 360 / _TABLE_DEG
    row, column = rows.astype(np.intp), columns.astype(np.intp)
    table, north, east = _dip_table(), rows - row, columns - column
    south_deg, north_deg = (table[r, column] * (1 - east) + table[r, column + 1] * east for r in (row, row + 1))
    return south_deg + north * (north_deg - south_deg)


@cache
def _dip_table() -> Floats:
    lat_deg, lon_deg = np.arange(-90, 91, _TABLE_DEG)[:, None], np.arange(-180, 181 + _TABLE_DEG, _TABLE_DEG)
    return dip_latitude_deg(local_axes(lat_deg, lon_deg)[..., 2, :].reshape(-1, 3)).reshape(len(lat_deg), -1)


def solar_geomagnetic(points: Floats, gps_seconds: Floats) -> Floats:
    """Unit vectors in axes that turn with the Sun: z is the dipole's north pole, and x lies under the mean Sun."""
    (_, _, g10, _), (_, _, g11, h11) = _GAUSS[:2]
    pole = -np.array([g11, h11, g10]) / np.linalg.norm([g11, h11, g10])
    sun = local_axes(0.0, 180 - gps_seconds % DAY_S * (360 / DAY_S))[:, 2]
    dusk = np.cross(pole, sun)
    dusk /= np.linalg.norm(dusk, axis=1, keepdims=True)
    return np.stack([np.sum(points * np.cross(dusk, pole), 1), np.sum(points * dusk, 1), points @ pole], axis=1)
