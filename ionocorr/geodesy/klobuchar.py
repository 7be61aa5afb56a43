"""The ionosphere model that GPS broadcasts (IS-GPS-200, 20.3.3.5.2.5)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU, SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import DAY_S


@dataclass(frozen=True)
class Klobuchar:
    """Four terms each for the daytime cosine's amplitude and period, in seconds and semicircles as in RINEX."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]

    def slant_tec(self, lines: Sightlines) -> Floats:
        """TECU along each line."""
        elevation, azimuth = lines.elevation_deg / 180, np.radians(lines.azimuth_deg)
        earth_angle = 0.0137 / (np.maximum(elevation, 0) + 0.11) - 0.022
        lat = np.clip(lines.lat_deg / 180 + earth_angle * np.cos(azimuth), -0.416, 0.416)
        lon = lines.lon_deg / 180 + earth_angle * np.sin(azimuth) / np.cos(np.pi * lat)
        magnetic_lat = lat + 0.064 * np.cos(np.pi * (lon - 1.617))
        local_s = (DAY_S / 2 * lon + lines.gps_seconds) % DAY_S
        amplitude_s = np.maximum(polyval(magnetic_lat, self.alpha), 0)
        phase = 2 * np.pi * (local_s - 50_400) / np.maximum(polyval(magnetic_lat, self.beta), 72_000)
        bulge = np.where(np.abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0)
        delay_s = (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + amplitude_s * bulge)
        return delay_s * SPEED_OF_LIGHT_M_S / L1_M_PER_TECU

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """Half the delay, which is what the specification expects the model to leave."""
        return self.slant_tec(lines) / 2
