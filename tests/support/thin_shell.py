"""Rays through a smooth thin shell with white noise, where a windowed fit's assumptions hold exactly."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ionocorr.geodesy.sightlines import lat_lon_deg
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.simulate.scenario import Scenario

SCENARIO = Scenario(start_s=gps_seconds(2021, 3, 17, 8), hours=6, interval_s=300, slips_per_hour=0)
VARIANCES_TECU2 = {"GPS": 0.25, "Galileo": 1.0}


@dataclass(frozen=True)
class Shell:
    """An `Estimate` that is fixed to the Sun, and quadratic in its longitude and in latitude."""

    height_km: float = 450.0

    def slant_tec(self, lines):
        points, ratio = lines.pierce(self.height_km)
        lat_deg, lon_deg = lat_lon_deg(points)
        noon_deg = lon_deg + lines.gps_seconds % 86_400 / 240 - 180
        return ratio * (30 - 0.4 * (lat_deg - 50) - 0.004 * (lat_deg - 50) ** 2 - 0.001 * noon_deg**2)


@cache
def shell_rays(truth=None, noise=1.0):
    """With the code biases of `SCENARIO`."""
    rays = SCENARIO.rays()
    pairs, names = np.array(rays.pairs)[rays.pair], np.array([s.name for s in rays.stations])[rays.station]
    bias_ns = sum(
        np.array([SCENARIO.biases_ns[key] for key in zip(owners, pairs, strict=True)])
        for owners in (names, rays.satellite)
    )
    sigma_tecu = np.sqrt(np.where(rays.satellite >= "G", *VARIANCES_TECU2.values())) * noise
    error_tecu = np.random.default_rng(3).normal(0, sigma_tecu / np.sin(np.radians(rays.elevation_deg)))
    tecu = (truth or Shell()).slant_tec(rays.lines) + error_tecu
    return replace(rays, phase_tecu=tecu + 1e6 * rays.arc, code_tecu=tecu - rays.tecu_per_ns * bias_ns)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
