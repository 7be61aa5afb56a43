"""The Fourier model in the range domain: a daily curve of the vertical delay, which falls or rises northward."""

from dataclasses import dataclass, replace

import numpy as np

from firmware_host.fourier import GRADIENT_BITS, GRADIENT_STEP, SHELL_RATIO
from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.fourier.harmonics import Harmonics, Samples, choose_harmonics, fit_harmonics, solar_seconds

_STEEPEST = (2 ** (GRADIENT_BITS - 1) - 1) * GRADIENT_STEP


@dataclass(frozen=True)
class Pierced:
    """Where lines cross the 450 km shell, seen from a centre, in the flat approximation that the device uses."""

    solar_s: Floats
    north_deg: Floats
    ratio: Floats  # slant over vertical

    @classmethod
    def of(cls, lines: Sightlines, centre_deg: tuple[int, int]) -> "Pierced":
        sine, azimuth = SHELL_RATIO * np.cos(np.radians(lines.elevation_deg)), np.radians(lines.azimuth_deg)
        reach_deg = np.degrees(np.arccos(sine)) - lines.elevation_deg
        east_deg = reach_deg * np.sin(azimuth) / np.maximum(np.cos(np.radians(lines.lat_deg)), 0.25)
        solar_s = solar_seconds(lines.gps_seconds, lines.lon_deg + east_deg - centre_deg[1])
        return cls(solar_s, lines.lat_deg + reach_deg * np.cos(azimuth) - centre_deg[0], 1 / np.sqrt(1 - sine**2))

    def factor(self, gradient: float) -> Floats:
        """The slant delay over the vertical delay at the centre."""
        return self.ratio * np.exp(gradient * self.north_deg)


def fit_vertical(pierced: Pierced, delay_m: Floats, origin_s: float) -> tuple[Harmonics, float]:
    """The curve at the centre, and the gradient of its logarithm for each degree northward."""
    from scipy.optimize import minimize_scalar

    def at_centre(gradient: float) -> Samples:
        return Samples(pierced.solar_s, (delay_m / pierced.factor(gradient))[:, None])

    def misfit_m2(gradient: float) -> float:
        curve = fit_harmonics(at_centre(gradient).in_windows(), origin_s, DAY_S, 2)
        return float(
            np.mean(((delay_m - curve.at(pierced.solar_s)[:, 0] * pierced.factor(gradient)) / pierced.ratio) ** 2)
        )

    best = minimize_scalar(misfit_m2, bounds=(-_STEEPEST, _STEEPEST), options={"xatol": GRADIENT_STEP / 4}).x
    gradient = round(best / GRADIENT_STEP) * GRADIENT_STEP
    samples = at_centre(gradient)
    curve = choose_harmonics(samples.in_windows(), origin_s)
    scatter_m = max(curve.sigma_m[0], np.std(samples.values_m - curve.at(samples.solar_s)))
    return replace(curve, sigma_m=np.array([scatter_m])), gradient
