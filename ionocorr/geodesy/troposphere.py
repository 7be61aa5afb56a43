"""The neutral atmosphere's delay, from a standard atmosphere."""

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats

_RELATIVE_HUMIDITY = 0.7


def tropospheric_delay_m(lat_deg: ArrayLike, height_m: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Saastamoinen's zenith delay, mapped to the slant by the function of RTCA DO-229 (good above 4 degrees)."""
    height = np.clip(height_m, -1000.0, 40_000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    kelvin = 288.15 - 6.5e-3 * np.minimum(height, 11_000.0)
    vapour_hpa = 6.108 * _RELATIVE_HUMIDITY * np.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * np.cos(2 * np.radians(lat_deg)) - 2.8e-7 * height)
    wet_m = 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa
    return (dry_m + wet_m) * 1.001 / np.sqrt(0.002001 + np.sin(np.radians(elevation_deg)) ** 2)
