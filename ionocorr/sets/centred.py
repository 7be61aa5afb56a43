"""Rays in the axes of a set's centre: the array form of the geometry in `firmware_host.ray`.

It works on one component at a time, which makes the array evaluator much faster than `Sightlines.pierce` would.
"""

import math

import numpy as np

from firmware_host import spline
from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines


class Centred:
    """`box` is a set's south, north, west and width."""

    def __init__(self, lines: Sightlines, box: tuple[int, int, int, int]) -> None:
        centre_lat_deg, centre_lon_deg = spline.centre_deg(*box)
        sin_centre, cos_centre = math.sin(math.radians(centre_lat_deg)), math.cos(math.radians(centre_lat_deg))
        sin_lat, cos_lat = _sine_and_cosine(lines.lat_deg)
        sin_lon, cos_lon = _sine_and_cosine(lines.lon_deg - centre_lon_deg)
        sin_azimuth, cos_azimuth = _sine_and_cosine(lines.azimuth_deg)
        self._rise, level = _sine_and_cosine(lines.elevation_deg)

        def turned(east: Floats | float, outward: Floats, polar: Floats) -> tuple[Floats, Floats, Floats]:
            """From components eastward, away from the Earth's axis, and along it."""
            toward = outward * cos_lon - east * sin_lon
            return (
                east * cos_lon + outward * sin_lon,
                cos_centre * polar - sin_centre * toward,
                sin_centre * polar + cos_centre * toward,
            )

        north = level * cos_azimuth
        self._site = turned(0.0, cos_lat, sin_lat)
        self._along = turned(
            level * sin_azimuth, self._rise * cos_lat - north * sin_lat, self._rise * sin_lat + north * cos_lat
        )

    def pierce(self, height_km: float) -> tuple[Floats, Floats, Floats]:
        """East and north on a shell, in Earth radii of Lambert's projection, and the slant-to-vertical ratio."""
        radius = 1 + height_km / EARTH_RADIUS_KM
        reach = np.sqrt(self._rise**2 + (radius**2 - 1))
        length = reach - self._rise
        x, y, z = (site + length * along for site, along in zip(self._site, self._along, strict=True))
        scale = np.sqrt((2 / radius) / np.maximum(radius + z, 1e-9))
        return x * scale, y * scale, radius / reach


def _sine_and_cosine(angle_deg: Floats) -> tuple[Floats, Floats]:
    """One tangent costs less than a sine and a cosine."""
    tangent = np.tan(angle_deg * (np.pi / 360))
    scale = 2 / (1 + tangent * tangent)
    return tangent * scale, scale - 1
