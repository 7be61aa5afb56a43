"""Imaginary users all over a region. Sets and exports are fitted to what these would see."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines

_ORBIT_HEIGHT_KM = 20_200
_LEAST_RAYS = 500
_LOWEST_DEG = 5.0
_LOWEST_WEIGHT = 0.02
_POLAR_HOLE_WEIGHT = 0.3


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
        weights = np.interp(elevation_deg, (_LOWEST_DEG, 15), (_LOWEST_WEIGHT, 1))
        weights[np.abs(lines.pierce(_ORBIT_HEIGHT_KM)[0][:, 2]) > math.sin(math.radians(57))] *= _POLAR_HOLE_WEIGHT
        return cls(lines, weights / weights.sum())

    @classmethod
    def across_all(cls, regions: Sequence[Region], count: int) -> "Users":
        """An equal share of the rays for each region."""
        parts = [cls.across(region, max(count // len(regions), _LEAST_RAYS)) for region in regions]
        lines = Sightlines(*np.hstack([astuple(part.lines) for part in parts]))
        return cls(lines, np.concatenate([part.weights for part in parts]) / len(parts))

    def during(self, start_s: float, length_s: float) -> Sightlines:
        return self.at(start_s + length_s * self.lines.gps_seconds)

    def at(self, gps_seconds: Floats) -> Sightlines:
        return replace(self.lines, gps_seconds=gps_seconds)


def _halton(count: int, bases: tuple[int, ...]) -> Floats:
    """One row of numbers between 0 and 1 for each prime. scipy has this too, but takes a second to import."""
    base = np.array(bases)[:, None]
    rest, scale, points = np.tile(np.arange(1, count + 1), (len(bases), 1)), 1.0 / base, np.zeros((len(bases), count))
    while rest.any():
        rest, digit = np.divmod(rest, base)
        points += digit * scale
        scale = scale / base
    return points
