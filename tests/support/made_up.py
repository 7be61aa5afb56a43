"""A made-up ionosphere on four shells, and random rays, for the tests of sets."""

from dataclasses import dataclass

import numpy as np

from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines

START_S = 1_288_008_000  # 2020-10-29T12:00:00
EUROPE = Region(36, 56, -1, 38)


@dataclass(frozen=True)
class Waves:
    """An `Estimate`: on each shell a mean, and travelling waves that weaken as they shorten."""

    vertical_tecu: float = 20.0
    seed: int = 1

    def slant_tec(self, lines):
        random, total = np.random.default_rng(self.seed), 0
        for height_km, share in ((260, 0.35), (420, 0.35), (800, 0.15), (2200, 0.15)):
            points, ratio = lines.pierce(height_km)
            numbers = random.normal(size=(12, 3)) * np.geomspace(1, 12, 12)[:, None]
            hours = (lines.gps_seconds[:, None] - START_S) / 3600
            waves = np.cos(points @ numbers.T + hours * random.normal(size=12) + random.uniform(0, 7, 12))
            total = total + share * ratio * (1 + waves @ np.geomspace(0.25, 0.01, 12))
        return self.vertical_tecu * total

    def slant_sigma(self, lines):
        """Least at 46 degrees north."""
        return self.vertical_tecu / 40 * lines.pierce(350)[1] * np.hypot(1, (lines.lat_deg - 46) / 6)


def random_lines(region, count, start_s=START_S, length_s=900, lowest_deg=15, seed=2):
    """Rays at whole seconds from anywhere in a region."""
    random = np.random.default_rng(seed)
    return Sightlines.of(
        start_s + random.integers(0, length_s, count),
        np.degrees(np.arcsin(random.uniform(*np.sin(np.radians([region.south_deg, region.north_deg])), count))),
        (region.west_deg + random.uniform(0, region.width_deg, count) + 180) % 360 - 180,
        random.uniform(0, 360, count),
        90 - (90 - lowest_deg) * np.sqrt(random.uniform(size=count)),
    )
