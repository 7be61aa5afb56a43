"""Android's numbers for satellites and signals, as RINEX names them."""

import math
from typing import NamedTuple

from ionocorr.geodesy.signals import frequency_hz

# By ConstellationType: the system, its Svids, and how far they lie above RINEX's numbers.
_CONSTELLATIONS = {
    1: ("G", range(1, 33), 0),
    2: ("S", range(120, 159), 100),
    3: ("R", range(1, 33), 0),
    4: ("J", range(193, 203), 192),
    5: ("C", range(1, 64), 0),
    6: ("E", range(1, 37), 0),
    7: ("I", range(1, 15), 0),
}
_GLONASS, _GLONASS_BY_CHANNEL = 3, range(93, 107)  # the channel plus 100, while the phone does not know the slot
_GLONASS_CHANNELS = range(-7, 7)
# The codes of each band. The first band stands in for a missing CarrierFrequencyHz, and the first code for a CodeType.
_CODES = {
    "G": {"1": "CSLXPWYMN", "2": "LCDSXPWYMN", "5": "QIX"},
    "S": {"1": "C", "5": "IQX"},
    "R": {"1": "CP", "2": "CP", "3": "QIX"},
    "J": {"1": "CESLXZ", "2": "LSX", "5": "QIX", "6": "LSXEZ"},
    "C": {"2": "IQX", "1": "PDX", "5": "PDX", "7": "IQXDPZ", "6": "IQX"},
    "E": {"1": "CABXZ", "5": "QIX", "7": "QIX", "8": "QIX", "6": "CABXZ"},
    "I": {"5": "ABCX", "9": "ABCX", "1": "PDX"},
}
_SAME_CARRIER_HZ = 250e3  # under half the step between GLONASS channels


class Signal(NamedTuple):
    satellite: str = ""
    name: str = ""  # such as "1C"
    channel: int | None = None  # of GLONASS
    refusal: str = ""  # what the rows are called if they cannot be named


def identify(constellation: float, svid: float, carrier_hz: float, code_type: str) -> Signal:
    """`carrier_hz` is 0 where the log gives none."""
    if constellation == _GLONASS and svid in _GLONASS_BY_CHANNEL:
        return Signal(refusal="GLONASS measurements with no slot number")
    system, svids, offset = _CONSTELLATIONS.get(int(constellation), ("", range(0), 0))
    if svid not in svids:
        return Signal(refusal="measurements of unknown satellites")
    for band, codes in _CODES[system].items():
        for channel in _GLONASS_CHANNELS if system == "R" and band != "3" and carrier_hz else [None]:
            if not carrier_hz or math.isclose(
                carrier_hz, frequency_hz(system, band, channel), abs_tol=_SAME_CARRIER_HZ
            ):
                code = "D" if code_type == "I" and codes == "PDX" else code_type  # RINEX calls these data and pilot
                name = band + (code if len(code) == 1 and code in codes else codes[0])
                return Signal(f"{system}{int(svid) - offset:02d}", name, channel)
    return Signal(refusal="measurements on unknown frequencies")
