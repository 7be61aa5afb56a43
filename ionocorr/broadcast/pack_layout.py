"""What packing needs to know of a region before it sees any ionosphere: imaginary users, and grids to suit them."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_host import spline
from ionocorr.arrays import Floats
from ionocorr.broadcast.spline_set import Grid, Taps, cosines
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines, equal_area

T = dict(
    margin=1.15,
    low=0.15,
    hole=0.3,
    aniso=1.4,
    over=2.0,
    ridge=0.01,
    rp=2.0,
    pool=0.45,
    lam=0.1155,
    dz=0.12,
    rays=10,
    cover=12,
    rate=0.2,
)
_ORBIT_HEIGHT_KM = 20_200
_LOWEST_DEG = 5.0


@dataclass(frozen=True)
class Users:
    """Rays spread evenly over a region and a window. `lines.gps_seconds` runs from 0 to 1; weights sum to 1."""

    lines: Sightlines
    weights: Floats

    @classmethod
    def across(cls, region: Region, count: int) -> "Users":
        """Any leading part of the rays is itself evenly spread."""
        time, north, east, turn, rise = _halton(count, (11, 2, 3, 5, 7))
        south_sine, north_sine = np.sin(np.radians([region.south_deg, region.north_deg]))
        lat_deg = np.degrees(np.arcsin(south_sine + north * (north_sine - south_sine)))
        # Seen from the ground, satellites thin out about linearly from the horizon to the zenith.
        elevation_deg = 90 - (90 - _LOWEST_DEG) * np.sqrt(rise)
        lines = Sightlines(time, lat_deg, region.west_deg + east * region.width_deg, 360 * turn, elevation_deg)
        # Few receivers use rays under 15 degrees, and only GLONASS orbits reach past 56 degrees of latitude.
        weights = np.interp(elevation_deg, (_LOWEST_DEG, 15), (T["low"] ** 2, 1))
        weights *= np.where(np.abs(lines.pierce(_ORBIT_HEIGHT_KM)[0][:, 2]) > math.sin(math.radians(57)), T["hole"], 1)
        return cls(lines, weights / weights.sum())

    def during(self, start_s: float, length_s: float) -> Sightlines:
        lines = self.lines
        times = start_s + length_s * lines.gps_seconds
        return Sightlines(times, lines.lat_deg, lines.lon_deg, lines.azimuth_deg, lines.elevation_deg)


def _halton(count: int, bases: tuple[int, ...]) -> Floats:
    """One row of numbers between 0 and 1 for each prime. scipy has this too, but takes a second to import."""
    base = np.array(bases)[:, None]
    rest, scale, points = np.tile(np.arange(1, count + 1), (len(bases), 1)), 1.0 / base, np.zeros((len(bases), count))
    while rest.any():
        rest, digit = np.divmod(rest, base)
        points += digit * scale
        scale = scale / base
    return points


def grid_for(lines: Sightlines, axes: Floats, height_km: int, terms: int) -> Grid:
    """A grid that holds the pierce points of all but the lowest rays, and is fine enough to carry `terms` cosines."""
    points = lines[lines.elevation_deg > T["cover"]].pierce(height_km)[0]
    extent = 2 * T["margin"] * np.abs(equal_area(points, axes)).max(axis=0)
    # The ionosphere changes faster northward than eastward, so cells are wider than they are tall.
    shape = extent * (1, T["aniso"])
    wanted = shape * math.sqrt(T["over"] * terms / shape.prod()) + 1
    sides = np.abs(np.subtract.outer(wanted, spline.SIDES)).argmin(axis=1)
    cells = extent / (np.array(spline.SIDES)[sides] - 2)
    sizes = [spline.cell_size(code) for code in range(1 << spline.SHELL_BITS[3])]
    cell_codes = np.minimum(np.searchsorted(sizes, cells / 1.04), len(sizes) - 1)
    height_code = [spline.height_km(code) for code in range(1 << spline.SHELL_BITS[0])].index(height_km)
    return Grid(height_code, *sides.tolist(), *cell_codes.tolist())


class CosineBasis:
    """The slant effect of a grid's cosines on given rays. It is a product of two small factors, and kept as those."""

    def __init__(self, grid: Grid, lines: Sightlines, axes: Floats) -> None:
        north, east, self.ratio = grid.taps(lines, axes)
        self.grid = grid
        self._north = _cosines_at(north, grid.shape[0]) * self.ratio[:, None]
        self._east = _cosines_at(east, grid.shape[1])

    def matrix(self, terms: int) -> Floats:
        north, east = self.grid.frequencies
        return self._north[:, north[:terms]] * self._east[:, east[:terms]]

    def project(self, values: Floats, terms: int) -> Floats:
        """`matrix(terms).T @ values`."""
        north, east = self.grid.frequencies
        return (self._north.T @ (self._east * values[:, None]))[north[:terms], east[:terms]]

    def apply(self, amplitudes: Floats) -> Floats:
        """`matrix(len(amplitudes)) @ amplitudes`."""
        return np.einsum("ij,ij->i", self._north @ self.grid.amplitude_grid(amplitudes), self._east)


def _cosines_at(taps: Taps, size: int) -> Floats:
    first, weights = taps
    return np.sum([weight[:, None] * cosines(size)[first + n] for n, weight in enumerate(weights)], axis=0)
