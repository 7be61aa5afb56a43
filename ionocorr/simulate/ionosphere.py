"""A made-up electron density in three dimensions, integrated along each line of sight.

It has no shell and no basis in common with any fitter, so a method that scores well here has not merely recognised
itself. The numbers are plausible, not a model of any real day.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, local_axes

_DAY_S = 86_400.0
_DIPOLE = local_axes(80.6, -72.7)[2].astype(np.float32)  # the north geomagnetic pole
_LINES_AT_ONCE = 2048  # keeps the working arrays in the processor's cache

# A midpoint rule from 100 km to the satellites, with its nodes closest together in the layer.
_EDGES = np.linspace(np.arcsinh(-200 / 150), np.arcsinh(19_900 / 150), 25)
_NODES = (_EDGES[1:] + _EDGES[:-1])[:, None] / 2
_HEIGHT_KM = (300 + 150 * np.sinh(_NODES)).astype(np.float32)
_THICKNESS_KM = (150 * np.cosh(_NODES) * (_EDGES[1] - _EDGES[0])).astype(np.float32)
_RADIUS = 1 + _HEIGHT_KM / np.float32(EARTH_RADIUS_KM)

# Wavelength in km, period in hours, share of the layer's density, and the factor on that share in a storm.
_WAVES = (
    (30_000, 67.0, 0.07, 1.0),  # one day is not like the next
    (9_000, 19.0, 0.06, 2.0),
    (5_000, 7.0, 0.04, 2.5),
    (2_200, 2.1, 0.015, 5.0),  # large travelling disturbances
    (900, 1.1, 0.008, 3.0),
    (300, 0.5, 0.006, 2.0),  # medium ones
)


def _bump(x: Floats) -> Floats:
    return np.exp(-np.minimum(x * x, 30))  # the floor keeps 32-bit floats out of their slow, subnormal range


def _towards_sun(gps_seconds: Floats, lag_hours: float) -> Floats:
    """Where the mean Sun stood `lag_hours` earlier, as Earth-fixed unit vectors (3, n)."""
    days = gps_seconds / _DAY_S
    declination_deg = 23.44 * np.sin(2 * np.pi * (days - 74.5) / 365.2422)
    return local_axes(declination_deg, 180 - 360 * (days % 1) + 15 * lag_hours)[:, 2].T


@dataclass(frozen=True)
class Ionosphere:
    """A Chapman layer with equatorial crests and travelling waves, under a plasmasphere. It is an `Estimate`."""

    activity: float = 1.0  # 1 is a quiet year, with about 15 TECU over Europe at noon; 4 is solar maximum
    storm_peak_s: float | None = None  # when a storm of some eight hours is at its height
    seed: int = 0

    def slant_tec(self, lines: Sightlines) -> Floats:
        """TECU along each line, up to the satellites."""
        starts = range(0, len(lines), _LINES_AT_ONCE)
        return np.concatenate([np.empty(0), *(self._integrate(lines[i : i + _LINES_AT_ONCE]) for i in starts)])

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """Zero: this is the truth."""
        return np.zeros(len(lines))

    def _integrate(self, lines: Sightlines) -> Floats:
        site = local_axes(lines.lat_deg, lines.lon_deg)[:, 2]
        direction: Floats = 2 * lines.pierce(EARTH_RADIUS_KM)[0] - site
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        rise = np.sin(np.radians(lines.elevation_deg))
        site, direction, rise = (part.astype(np.float32) for part in (site, direction, rise))
        reach = np.sqrt(_RADIUS**2 - 1 + rise**2)
        along = reach - rise

        def component(axis: Floats) -> Floats:
            """Of every node (heights, lines) along `axis`, which is (3,) or (3, lines); in Earth radii."""
            towards = axis.T.astype(np.float32)
            return np.einsum("...i,...i", site, towards) + along * np.einsum("...i,...i", direction, towards)

        storm = self._storm(lines.gps_seconds)
        magnetic = component(_DIPOLE) / _RADIUS
        noon, evening = (component(_towards_sun(lines.gps_seconds, lag)) / _RADIUS for lag in (1.5, 4.0))
        ripple = np.ones_like(along)
        for (length_km, period_h, share, stormy), (axis, phase) in zip(_WAVES, self._wave_fronts, strict=True):
            elapsed = (lines.gps_seconds / (3600 * period_h) % 1 * 2 * np.pi + phase).astype(np.float32)
            wave = np.cos(component(axis * 2 * np.pi * EARTH_RADIUS_KM / length_km) - elapsed)
            ripple += share * (1 + (stormy - 1) * storm) * wave
        density = self._layer(magnetic, noon, evening, storm) * ripple + self._plasmasphere(magnetic, noon, storm)
        return (density * _THICKNESS_KM * _RADIUS / reach).sum(axis=0, dtype=float)

    def _layer(self, magnetic: Floats, noon: Floats, evening: Floats, storm: Floats) -> Floats:
        """TECU a km. The arguments are the sine of the dipole latitude and the cosines of the lagged Sun's angles."""
        day, fountain = (1 + np.tanh(2.2 * noon - 0.2)) / 2, (1 + np.tanh(2.5 * evening - 0.5)) / 2
        equator, poleward = _bump(magnetic / 0.16), np.abs(magnetic)
        crests = _bump((poleward - 0.26 - 0.1 * storm) / 0.13)
        content_tecu = 17 * self.activity * (0.2 + 0.8 * day) * (1.1 - 0.65 * magnetic**2)
        content_tecu *= 1 + fountain * ((0.9 + 0.6 * storm) * crests - 0.1 * equator)
        content_tecu *= 1 + storm * (
            1.3 * fountain * _bump((poleward - 0.68) / 0.14) - 0.5 * _bump((poleward - 0.86) / 0.05)
        )
        peak_km = 320 + 12 * self.activity - 60 * day + 130 * fountain * equator + 60 * storm
        scale_km = 52 + 16 * day
        above = np.clip((_HEIGHT_KM - peak_km) / scale_km, -4, 60)
        return content_tecu * np.exp((1 - above - np.exp(-above)) / 2) / (4.133 * scale_km)

    def _plasmasphere(self, magnetic: Floats, noon: Floats, storm: Floats) -> Floats:
        """TECU a km, inside the dipole field line of the plasmapause, which a storm draws in."""
        inside = ((4.5 - 1.5 * storm) * np.maximum(1 - magnetic**2, 0.01) / _RADIUS) ** 2
        inside *= inside
        profile = 0.0028 * self.activity**0.5 * (1 - _bump(_HEIGHT_KM / 700)) / _RADIUS**3.5
        return profile * (1 + 0.15 * noon) * inside / (1 + inside)

    def _storm(self, gps_seconds: Floats) -> Floats:
        """From 0 on a quiet day to 1 at the storm's height."""
        if self.storm_peak_s is None:
            return np.zeros(len(gps_seconds), np.float32)
        return _bump((gps_seconds - self.storm_peak_s) / (4 * 3600)).astype(np.float32)

    @cached_property
    def _wave_fronts(self) -> list[tuple[Floats, float]]:
        """Each wave's direction and phase."""
        random = np.random.default_rng(self.seed)
        axes = random.normal(size=(len(_WAVES), 3))
        return [(axis / np.linalg.norm(axis), random.uniform(0, 2 * np.pi)) for axis in axes]
