"""Orbits and Klobuchar's terms from the satellites' own navigation words, as RXM-SFRBX delivers them.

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
_IONOSPHERE_PAGE_ID = 56  # the "SV ID" of page 18 in subframe 4


def _slot(value: int, width: int) -> bytes:
    """The `width` bits of `value` at the start of a slot, then zeros."""
    return (value << (8 * _SLOT_BYTES - width)).to_bytes(_SLOT_BYTES, "big")


def _joined(words: tuple[int, ...], shift: int, width: int, value: int = 0) -> int:
    """`value` followed by `width` bits of each word, taken from above the word's lowest `shift` bits."""
    for word in words:
        value = (value << width) | ((word >> shift) & ((1 << width) - 1))
    return value


def _lnav(signal: int, words: tuple[int, ...]) -> "Page | None":
    """GPS and QZSS L1 C/A (IS-GPS-200, figure 20-1), tagged by the issue of data."""
    # The preamble, 0x8B, opens a 30-bit word. CNAV has the same preamble, at the top of a 32-bit word.
    if signal or len(words) != 10 or ((words[0] >> 22) & 255) != 0x8B or (words[0] >> 24) == 0x8B:
        return None
    number = (words[1] >> 8) & 7  # the subframe ID, in the handover word
    if number > 3 and (words[2] >> 22) & 63 != _IONOSPHERE_PAGE_ID:  # almanacs
        return None
    page = _slot(_joined(words, 6, 24), 240)  # each word has 24 bits of data and 6 of parity
    # The tag is IODC's low byte in subframe 1 (byte 21), and IODE in subframes 2 (byte 6) and 3 (byte 27).
    return number, page[{1: 21, 2: 6}.get(number, 27)], page


def _inav(signal: int, words: tuple[int, ...]) -> "Page | None":
    """Galileo I/NAV (OS SIS ICD, 4.3.5): a word is split over an even and an odd half page. Tagged by IODnav."""
    # The signals are E1 and E5b. Each half opens with two flags: even (0) or odd (1), then nominal (0) or alert (1).
    if signal not in (0, 1, 5, 6) or len(words) < 8 or (words[0] >> 30) != 0b00 or (words[4] >> 30) != 0b10:
        return None
    # After those flags, the even half has the word's first 112 bits and the odd half its last 16.
    page = _slot(_joined(words[4:5], 14, 16, _joined(words[:4], 0, 32) >> 14), 128)
    return page[0] >> 2, BitReader(page, 6).unsigned(10), page  # the word type is the first 6 bits


def _d1(signal: int, words: tuple[int, ...]) -> "Page | None":
    """BeiDou D1 (B1I ICD, 5.2), tagged by the 30-second frame."""
    if signal not in (0, 2, 4) or len(words) != 10 or ((words[0] >> 19) & 0x7FF) != 0x712:  # the preamble
        return None
    # The first word has 26 bits of data and 4 of parity; the others have 22 and 8.
    page = _slot(_joined(words[1:], 8, 22, _joined(words[:1], 4, 26)), 224)
    bits = BitReader(page, 15)
    return bits.unsigned(3), bits.unsigned(20) // 30, page  # from the subframe ID and the second of the week


def _string(signal: int, words: tuple[int, ...]) -> "Page | None":
    """GLONASS (ICD 5.1, 4.4), tagged by the frame numbers that the receiver appends."""
    if len(words) != 4:
        return None
    number = (words[0] >> 27) & 15  # the string number, after the idle bit
    return number, words[3], _slot(_joined(words[:3], 0, 32), 96)


# By system: the reader of a page; how many pages make an ephemeris; and the first bit of each field that `Kepler.read`
# or `Glonass.read` takes, as slot * 240 + bit. Page 1 is in slot 0, and bits are counted with the parity removed.
_GPS = (
    _lnav,
    3,  # subframes
    (
        1 * 240 + 48,  # IODE
        1 * 240 + 216,  # toe
        0 * 240 + 216,  # af0
        1 * 240 + 184,  # sqrt(A)
        1 * 240 + 136,  # e
        1 * 240 + 88,  # M0
        2 * 240 + 160,  # omega
        2 * 240 + 64,  # OMEGA0
        2 * 240 + 112,  # i0
        1 * 240 + 72,  # delta n
        2 * 240 + 192,  # OMEGA DOT
    ),
)
_MESSAGES = {
    "G": _GPS,
    "J": _GPS,
    "E": (
        _inav,
        4,  # word types
        (
            0 * 240 + 6,  # IODnav
            0 * 240 + 16,  # toe
            3 * 240 + 68,  # af0
            0 * 240 + 94,  # sqrt(A)
            0 * 240 + 62,  # e
            0 * 240 + 30,  # M0
            1 * 240 + 80,  # omega
            1 * 240 + 16,  # OMEGA0
            1 * 240 + 48,  # i0
            2 * 240 + 40,  # delta n
            2 * 240 + 16,  # OMEGA DOT
        ),
    ),
    "C": (
        _d1,
        3,  # subframes
        (
            0 * 240 + 219,  # AODE
            0 * 240 + 61,  # toc, which stands for toe and equals it
            0 * 240 + 173,  # a0
            1 * 240 + 190,  # sqrt(A)
            1 * 240 + 104,  # e
            1 * 240 + 72,  # M0
            2 * 240 + 191,  # omega
            2 * 240 + 159,  # OMEGA0
            2 * 240 + 53,  # i0
            1 * 240 + 38,  # delta n
            2 * 240 + 103,  # OMEGA DOT
        ),
    ),
    "R": (
        _string,
        3,  # strings
        (
            1 * 240 + 9,  # tb
            0 * 240 + 50,  # x
            1 * 240 + 50,  # y
            2 * 240 + 50,  # z
            0 * 240 + 21,  # rate of x
            1 * 240 + 21,  # rate of y
            2 * 240 + 21,  # rate of z
        ),
    ),
}


class Subframes:
    def __init__(self, sky: "Sky", clock: "Clock") -> None:
        self._sky, self._clock = sky, clock
        self._partial: dict[str, tuple[int, bytearray]] = {}  # tag; slots, then one byte that marks those filled

    def hear(self, satellite: str, signal: int, words: tuple[int, ...]) -> None:
        system = satellite[0]
        # BeiDou's geostationary satellites, C01 to C05 and from C59 on, send D2 instead of D1.
        if system not in _MESSAGES or (system == "C" and not "C05" < satellite < "C59"):
            return
        read_page, count, first_bits = _MESSAGES[system]
        page = read_page(signal, words)
        if page and system == "G" and page[0] == 4:  # QZSS sends such a page too, with terms for its own region
            self._sky.klobuchar = page[2][7:15], self._clock.now  # they follow the page's ID, in byte 6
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
        slots[-1] |= 1 << (number - 1)
        if slots[-1] == (1 << count) - 1:  # every slot is filled
            del self._partial[satellite]
            self._sky.orbits[satellite] = (
                Glonass.read(slots, first_bits, self._clock.leap_s)
                if system == "R"
                else Kepler.read(satellite, slots, first_bits)
            )
