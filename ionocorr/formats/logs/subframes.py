"""Ephemerides from the satellites' own navigation words, whose parity the receiver has checked.

An ephemeris comes in three to ten pages, handled here as strings of bits. A layout lists RTCM 3's names for the
fields, whose widths and scales are the same, and in brackets the bits to pass over.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pyrtcm import RTCM_DATA_FIELDS

from firmware_host.klobuchar_terms import UNIT_EXPONENTS
from ionocorr.formats.logs.heard import Heard
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.signal_delays import civil_delays_s

_PAGE_LIFE_S = 120  # issue numbers come round again, so old pages must not wait for new ones
_KLOBUCHAR_PAGE = 56
# Of each D2 page after its number. Page 2 is the ionosphere's. Fields run on from page to page.
_D2_USED_BITS = {
    1: slice(60), 3: slice(38, 66), 4: slice(64), 5: slice(64), 6: slice(64), 7: slice(64), 8: slice(66), 9: slice(64),
    10: slice(19),
}  # fmt: skip
_CNAV_DELAYS_MESSAGE = 30
_CNAV_TGD_AT, _CNAV_ISC_AT = 127, {"C2L": 153, "C5I": 166, "C5Q": 179}  # 13 bits each (IS-GPS-200, figure 30-3)


class _Page(NamedTuple):
    number: int
    tag: int | None  # pages go together only if their tags agree
    bits: str


def _bits(words: Sequence[int], start: int, end: int) -> str:
    """Bits `start` to `end` of each word, counted from the top of 32."""
    return "".join(f"{word:032b}"[start:end] for word in words)


def is_cnav(satellite: str, words: Sequence[int]) -> bool:
    """The civil message of L2C and L5 has its preamble two bits higher than LNAV. Older receivers name no signal."""
    return satellite[:1] in ("G", "J") and len(words) == 10 and words[0] >> 24 == 0x8B


def _lnav(words: Sequence[int]) -> _Page | None:
    """GPS and QZSS (IS-GPS-200, figure 20-1)."""
    bits = _bits(words, 2, 26)
    if len(words) != 10 or bits[:8] != "10001011":
        return None
    number = int(bits[43:46], 2)
    issue_at = {1: 168, 2: 48}.get(number, 216)
    return _Page(number, int(bits[issue_at : issue_at + 8], 2), bits[48:])


def _inav(words: Sequence[int]) -> _Page | None:
    """Galileo (OS SIS ICD, 4.3.5): a word is split over an even and an odd half page."""
    if len(words) < 8 or (words[0] >> 30, words[4] >> 30) != (0, 2):
        return None
    bits = _bits(words[:4], 0, 32)[2:114] + _bits(words[4:5], 2, 18)
    number = int(bits[:6], 2)
    return _Page(number, int(bits[6:16], 2) if number < 5 else None, bits[6:])


def _d1(words: Sequence[int]) -> _Page | None:
    """BeiDou outside the geostationary orbit (B1I ICD, 5.2), tagged by the 30-second frame."""
    bits = _bits(words[:1], 2, 28) + _bits(words[1:], 2, 24)
    if len(words) != 10 or bits[:11] != "11100010010":
        return None
    return _Page(int(bits[15:18], 2), int(bits[18:38], 2) // 30, bits[38:])


def _d2(words: Sequence[int]) -> _Page | None:
    """Geostationary BeiDou (B1I ICD, 5.3): subframe 1 comes in ten pages, 3 s apart, tagged by the first's time."""
    subframe = _d1(words)
    if subframe is None or subframe.number != 1:
        return None
    number, seconds = int(subframe.bits[:4], 2), int(_bits(words[:1], 20, 28) + _bits(words[1:2], 2, 14), 2)
    return _Page(number, seconds - 3 * (number - 1), subframe.bits[4:][_D2_USED_BITS.get(number, slice(0))])


def _string(words: Sequence[int]) -> _Page | None:
    """GLONASS (ICD 5.1, 4.4), tagged by the frame numbers that the receiver appends."""
    bits = _bits(words[:3], 0, 32)
    return _Page(int(bits[1:5], 2), words[3], bits[5:77]) if len(words) == 4 else None


# By system: the reader of a page, how many pages, and their layout end to end.
_MESSAGES: dict[str, tuple[Callable[[Sequence[int]], _Page | None], int, str]] = {
    "G": (_lnav, 3, "76 78 77 102 (90) 101 (8) 81 82 83 84 (2) 71 86 87 88 89 90 91 92 93 (8) "
          "94 95 96 97 98 99 100 (8) 79"),
    "J": (_lnav, 3, "452 451 453 454 (90) 455 (8) 430 431 432 433 (2) 434 435 436 437 438 439 440 441 442 (8) "
          "443 444 445 446 447 448 449 (8) 450"),
    "E": (_inav, 5, "290 304 299 301 303 (2) (10) 306 308 310 292 (2) (10) 311 298 300 302 309 297 286 "
          "(16) 305 307 293 296 295 294 (2) (41) 312 313 316 287 317 288 289"),
    "C": (_d1, 3, "515 497 490 489 493 513 514 (64) 494 496 495 492 499 501 500 502 503 510 498 504 505 "
          "509 506 512 508 491 507 511"),
    "R": (_string, 4, "(16) 111 113 112 108 (3) 110 (5) 114 116 115 (1) 121 (4) 117 119 118 124 125"),
}  # fmt: skip
_D2_MESSAGE = (_d2, 10, "515 497 490 489 493 513 514 496 495 494 492 499 501 500 503 502 504 506 508 505 509 510 498 "
               "512 507 511 491")  # fmt: skip


class Subframes:
    def __init__(self, heard: Heard) -> None:
        self._heard = heard
        self._pages: dict[str, dict[int, tuple[_Page, float | None]]] = {}

    def hear(self, satellite: str, words: Sequence[int], channel_plus_7: int = 0) -> None:
        """`words` are as RXM-SFRBX gives them."""
        system, now = satellite[0], self._heard.clock.now
        if system not in _MESSAGES or not words:
            return
        read_page, count, layout = _D2_MESSAGE if system == "C" and not "C05" < satellite < "C59" else _MESSAGES[system]
        page = read_page(words)
        if page and system == "G" and page.number == 4 and int(page.bits[2:8], 2) == _KLOBUCHAR_PAGE:
            self._klobuchar(page.bits[8:])
        if page is None or not 1 <= page.number <= count:
            return
        pages = self._pages[satellite] = {
            number: (old, heard_s)
            for number, (old, heard_s) in self._pages.get(satellite, {}).items()
            if (None in (old.tag, page.tag) or old.tag == page.tag)
            and (now is None or heard_s is None or abs(now.seconds - heard_s) <= _PAGE_LIFE_S)
        }
        pages[page.number] = page, now.seconds if now else None
        if len(pages) == count:
            fields = _fields("".join(pages.pop(number)[0].bits for number in sorted(pages)), layout)
            self._heard.add_ephemeris(satellite, fields | ({"DF040": channel_plus_7} if system == "R" else {}))

    def hear_cnav(self, satellite: str, words: Sequence[int]) -> None:
        """Only the group delays are read."""
        bits = _bits(words, 0, 32)
        if int(bits[14:20], 2) != _CNAV_DELAYS_MESSAGE:
            return

        def seconds(at: int) -> float:
            return _signed(bits[at : at + 13]) * 2.0**-35

        isc_s = {code: seconds(at) for code, at in _CNAV_ISC_AT.items()}
        for code, delay_s in civil_delays_s(seconds(_CNAV_TGD_AT), isc_s).items():
            self._heard.signal_delays.setdefault((satellite, code, delay_s), self._heard.clock.now)

    def _klobuchar(self, bits: str) -> None:
        terms = [_signed(bits[8 * at : 8 * at + 8]) * 2.0**power for at, power in enumerate(UNIT_EXPONENTS)]
        if any(terms[:4]):
            self._heard.klobuchars.setdefault(Klobuchar(tuple(terms[:4]), tuple(terms[4:])), self._heard.clock.now)


def _fields(bits: str, layout: str) -> dict[str, Any]:
    fields, at = {}, 0
    for passed_over, number in re.findall(r"\((\d+)\)|(\d+)", layout):
        if passed_over:
            at += int(passed_over)
            continue
        name = f"DF{int(number):03d}"
        kind, width, scale, _ = RTCM_DATA_FIELDS[name]
        own, at = bits[at : at + width], at + width
        if kind == "SNT":  # sign and magnitude
            value = int(own[1:], 2) * (-1 if own[0] == "1" else 1)
        else:
            value = _signed(own) if kind == "INT" else int(own, 2)
        fields[name] = value * (scale or 1)
    return fields


def _signed(bits: str) -> int:
    return int(bits, 2) - (int(bits[0]) << len(bits))
