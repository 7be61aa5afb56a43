"""Imaginary users all over a region. Sets and exports are fitted to what these would see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, chords_km, join_lines, lat_lon_deg, local_axes

_ORBIT_HEIGHT_KM = 20_200
_LEAST_RAYS = 500
_LOWEST_DEG = 5.0
_LOWEST_WEIGHT = 0.02
_GLONASS_ONLY_WEIGHT, _NO_ORBIT_WEIGHT = 0.3, 0.05
_TAPER_KM = 400.0  # this far from any station, a user weighs half as much
_FEW_SITES, _SAME_SITE_KM = 3, 50.0
_BESIDE_KM, _BESIDE_SHARE = 60.0, 0.8  # users within this of a lone station have this share of the weight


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
        # Few receivers use rays under 15 degrees. Only GLONASS orbits reach past 56 degrees of latitude, to 65.
        weights = np.interp(elevation_deg, (_LOWEST_DEG, 15), (_LOWEST_WEIGHT, 1))
        orbit_lat_deg = np.abs(lat_lon_deg(lines.pierce(_ORBIT_HEIGHT_KM)[0])[0])
        weights *= np.select([orbit_lat_deg > 66, orbit_lat_deg > 57], [_NO_ORBIT_WEIGHT, _GLONASS_ONLY_WEIGHT], 1.0)
        return cls(lines, weights / weights.sum())

    @classmethod
    def across_all(cls, regions: Sequence[Region], count: int) -> "Users":
        """An equal share of the rays for each region."""
        parts = [cls.across(region, max(count // len(regions), _LEAST_RAYS)) for region in regions]
        lines = join_lines([part.lines for part in parts])
        return cls(lines, np.concatenate([part.weights for part in parts]) / len(parts))

    def favouring(self, sites_deg: Floats, region: Region) -> "Users":
        """With more weight near stations, whose latitudes and longitudes are the rows of `sites_deg`.

        Far from them the estimate is poor, and bits spent there are wasted. Where the region holds only a few sites,
        half as many users again stand close beside them. The others stay first, as they were.
        """
        away_km = chords_km(np.c_[self.lines.lat_deg, self.lines.lon_deg], sites_deg).min(axis=1)
        weights = self.weights / (1 + (away_km / _TAPER_KM) ** 2)
        weights /= weights.sum()
        inside_deg = sites_deg[region.contains(*sites_deg.T)]
        site_count = np.sum(1 / np.sum(chords_km(inside_deg, inside_deg) < _SAME_SITE_KM, axis=1))
        if not 0 < round(site_count) <= _FEW_SITES:
            return Users(self.lines, weights)
        count, share = len(self.lines) // 2, _BESIDE_SHARE / site_count
        lat_deg, lon_deg = _beside(inside_deg, count)
        beside = replace(self.lines[:count], lat_deg=lat_deg, lon_deg=lon_deg)
        lines = join_lines([self.lines, beside])
        return Users(lines, np.r_[(1 - share) * weights, share * self.weights[:count] / self.weights[:count].sum()])

    def during(self, start_s: float, length_s: float) -> Sightlines:
        return self.at(start_s + length_s * self.lines.gps_seconds)

    def at(self, gps_seconds: Floats) -> Sightlines:
        return replace(self.lines, gps_seconds=gps_seconds)


def _beside(sites_deg: Floats, count: int) -> tuple[Floats, Floats]:
    """Latitudes and longitudes around the sites, as many at each distance."""
    which, away, turn = _halton(count, (13, 2, 3))
    east, north, up = np.moveaxis(local_axes(*sites_deg[(which * len(sites_deg)).astype(int)].T), 1, 0)
    outward = east * np.sin(2 * np.pi * turn)[:, None] + north * np.cos(2 * np.pi * turn)[:, None]
    return lat_lon_deg(up + outward * (away * _BESIDE_KM / EARTH_RADIUS_KM)[:, None])


def _halton(count: int, bases: tuple[int, ...]) -> Floats:
    """One row of numbers between 0 and 1 for each prime. scipy has this too, but takes a second to import."""
    base = np.array(bases)[:, None]
    rest, scale, points = np.tile(np.arange(1, count + 1), (len(bases), 1)), 1.0 / base, np.zeros((len(bases), count))
    while rest.any():
        rest, digit = np.divmod(rest, base)
        points += digit * scale
        scale = scale / base
    return points
