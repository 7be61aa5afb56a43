"""Carrier frequencies, and what a TECU does to a signal."""

import math

SPEED_OF_LIGHT_M_S = 299_792_458.0
L1_HZ = 1575.42e6
_DELAY_M_HZ2_PER_TECU = 40.3e16
L1_M_PER_TECU = _DELAY_M_HZ2_PER_TECU / L1_HZ**2

SYSTEM_NAMES = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "R": "GLONASS", "J": "QZSS", "I": "NavIC", "S": "SBAS"}

# By system letter and band number, as in RINEX 3.03 and later (section 5.1).
_BANDS_MHZ = {
    "G": {1: 1575.42, 2: 1227.60, 5: 1176.45},
    "E": {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    "C": {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    "R": {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    "J": {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
    "I": {1: 1575.42, 5: 1176.45, 9: 2492.028},
    "S": {1: 1575.42, 5: 1176.45},
}
_GLONASS_CHANNEL_STEP_MHZ = {1: 0.5625, 2: 0.4375}


def frequency_hz(system: str, band: int | str, channel: int | None = None) -> float:
    """The carrier of a band, such as ("G", 2). NaN for an unknown band, or GLONASS L1 or L2 with no channel."""
    number = int(band)
    megahertz = _BANDS_MHZ.get(system, {}).get(number, math.nan)
    if system == "R" and number in _GLONASS_CHANNEL_STEP_MHZ:
        megahertz += math.nan if channel is None else channel * _GLONASS_CHANNEL_STEP_MHZ[number]
    return megahertz * 1e6


def metres_per_tecu(carrier_hz: float) -> float:
    """The delay of the code, and the advance of the phase, that one TECU causes."""
    return _DELAY_M_HZ2_PER_TECU / carrier_hz**2
