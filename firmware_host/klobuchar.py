"""The GPS broadcast ionosphere (IS-GPS-200, figure 20-4): what most receivers have already taken out of a fix."""

from math import cos, pi, radians, sin

from firmware_host.signals import LIGHT_M_S


def klobuchar_m(
    terms: tuple[list[float], list[float]],
    second_of_day: int,
    lat_deg: float,
    lon_deg: float,
    azimuth_deg: float,
    elevation_deg: float,
) -> float:
    """The slant delay on L1. `terms` are alpha and beta; angles inside are in semicircles."""
    alpha, beta = terms
    elevation, azimuth = elevation_deg / 180, radians(azimuth_deg)
    reach = 0.0137 / (elevation + 0.11) - 0.022
    lat = max(-0.416, min(0.416, lat_deg / 180 + reach * cos(azimuth)))
    lon = lon_deg / 180 + reach * sin(azimuth) / cos(lat * pi)
    lat += 0.064 * cos((lon - 1.617) * pi)
    amplitude_s = max(0.0, alpha[0] + lat * (alpha[1] + lat * (alpha[2] + lat * alpha[3])))
    period_s = max(72_000.0, beta[0] + lat * (beta[1] + lat * (beta[2] + lat * beta[3])))
    phase = 2 * pi * ((43_200 * lon + second_of_day) % 86_400 - 50_400) / period_s
    day_s = amplitude_s * (1 - phase**2 / 2 + phase**4 / 24) if abs(phase) < 1.57 else 0.0
    return LIGHT_M_S * (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + day_s)
