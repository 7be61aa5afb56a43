"""Orbits from the satellites' own navigation words, as RXM-SFRBX delivers them.

An ephemeris comes in three or four pages. Each is stripped of parity and laid in a 240-bit slot, and pages go
together only if they carry the same tag.
"""

from firmware_host.bits import BitReader
from firmware_host.orbits import Glonass, Kepler

if False:  # for type checkers
    from firmware_host.clock import Clock
    from firmware_host.sky import Sky

    Page = tuple[int, int, bytes]  # number from 1, tag, bits

_SLOT_BYTES = 30


def _slot(value: int, width: int) -> bytes:
    return (value << 8 * _SLOT_BYTES - width).to_bytes(_SLOT_BYTES, "big")


def _joined(words: tuple[int, ...], shift: int, width: int, value: int = 0) -> int:
    for word in words:
        value = value << width | word >> shift & (1 << width) - 1
    return value


def _lnav(signal: int, words: tuple[int, ...]) -> "Page | None":
    """GPS and QZSS L1 C/A (IS-GPS-200, figure 20-1), tagged by the issue of data."""
    if signal or len(words) != 10 or words[0] >> 22 & 255 != 0x8B or words[0] >> 24 == 0x8B:
        return None
    number = words[1] >> 8 & 7
    if number > 3:  # almanacs
        return None
    page = _slot(_joined(words, 6, 24), 240)
    return number, page[{1: 21, 2: 6}.get(number, 27)], page


def _inav(signal: int, words: tuple[int, ...]) -> "Page | None":
    """Galileo I/NAV (OS SIS ICD, 4.3.5): a word is split over an even and an odd half page. Tagged by IODnav."""
    if signal not in (0, 1, 5, 6) or len(words) < 8 or words[0] >> 30 != 0 or words[4] >> 30 != 2:
        return None
    page = _slot(_joined(words[4:5], 14, 16, _joined(words[:4], 0, 32) >> 14), 128)
    return page[0] >> 2, BitReader(page, 6).unsigned(10), page


def _d1(signal: int, words: tuple[int, ...]) -> "Page | None":
    """BeiDou D1 (B1I ICD, 5.2), tagged by the 30-second frame."""
    if signal not in (0, 2, 4) or len(words) != 10 or words[0] >> 19 & 0x7FF != 0x712:
        return None
    page = _slot(_joined(words[1:], 8, 22, _joined(words[:1], 4, 26)), 224)
    bits = BitReader(page, 15)
    return bits.unsigned(3), bits.unsigned(20) // 30, page


def _string(signal: int, words: tuple[int, ...]) -> "Page | None":
    """GLONASS (ICD 5.1, 4.4), tagged by the frame numbers that the receiver appends."""
    return (words[0] >> 27 & 15, words[3], _slot(_joined(words[:3], 0, 32), 96)) if len(words) == 4 else None


# By system: the reader of a page, how many pages, and the places that `Kepler.read` or `Glonass.read` takes.
_GPS = _lnav, 3, (288, 456, 216, 424, 376, 328, 640, 544, 592, 312, 672)
_MESSAGES = {
    "G": _GPS,
    "J": _GPS,
    "E": (_inav, 4, (6, 16, 788, 94, 62, 30, 320, 256, 288, 520, 496)),
    "C": (_d1, 3, (219, 61, 173, 430, 344, 312, 671, 639, 533, 278, 583)),  # toc stands for toe, which equals it
    "R": (_string, 3, (249, 50, 290, 530, 21, 261, 501)),
}


class Subframes:
    def __init__(self, sky: "Sky", clock: "Clock") -> None:
        self._sky, self._clock = sky, clock
        self._partial: dict[str, tuple[int, bytearray]] = {}  # tag; slots, then one byte that marks those filled

    def hear(self, satellite: str, signal: int, words: tuple[int, ...]) -> None:
        system = satellite[0]
        if system not in _MESSAGES or (system == "C" and not "C05" < satellite < "C59"):  # those send D2
            return
        read_page, count, places = _MESSAGES[system]
        page = read_page(signal, words)
        if page is None or not 1 <= page[0] <= count:
            return
        number, tag, bits = page
        orbit = self._sky.orbits.get(satellite)
        if orbit and system in "GJE" and orbit.iode == tag:
            return
        if satellite not in self._partial or self._partial[satellite][0] != tag:
            self._partial[satellite] = tag, bytearray(count * _SLOT_BYTES + 1)
        slots = self._partial[satellite][1]
        slots[(number - 1) * _SLOT_BYTES : number * _SLOT_BYTES] = bits
        slots[-1] |= 1 << number - 1
        if slots[-1] == (1 << count) - 1:
            del self._partial[satellite]
            self._sky.orbits[satellite] = (
                Glonass.read(slots, places, self._clock.leap_s)
                if system == "R"
                else Kepler.read(satellite, slots, places)
            )
