"""The set of range terms: what broadcast orbits, clocks and group delays leave in each satellite's pseudorange.

The server reads sets through `read_entries` too, so the layout is defined here alone.
"""

from array import array

from firmware_host.bits import BitReader
from firmware_host.spline import read_region
from firmware_host.wire import SATELLITE_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from firmware_host.wire import FramedSet

    Term = tuple[float | None, float | None, int | None]

# Letter, satellites, bits of the issue of data, and its usual step from one ephemeris to the next.
SYSTEMS = (("G", 32, 8, 1), ("E", 36, 10, 1), ("C", 63, 8, 5), ("J", 10, 8, 4), ("R", 32, 7, 2))
LETTERS = "GECJR"
STEP_M = 0.05
SIGMA_BITS = 3
DO_NOT_USE = 7  # in place of a sigma code
FIRST_ORDER, LATER_ORDER = 4, 2  # of the Exp-Golomb codes of a satellite's first term, and of each change from it
MINUTE_BITS = 4
MAX_MINUTES = 15
_FIELDS = 6  # in each entry of `read_entries`


def systems_of(kind: int) -> "tuple[tuple[str, int, int, int], ...]":
    """The first kind of terms ends after Galileo."""
    return SYSTEMS[:2] if kind == SATELLITE_TERMS else SYSTEMS


def sigma_m(code: int) -> float:
    """5 cm to 1.13 m."""
    return STEP_M * 2 ** (0.75 * code)


def read_entries(bits: BitReader, kind: int = SATELLITE_TERMS) -> "Iterator[tuple[int, int, int, int, int, int]]":
    """For each ephemeris: 100 times the system's index plus the PRN, the sigma code, the issue of data, the term in
    steps, and the first and the end minute of the set during which live receivers hold that ephemeris.
    """
    read = bits.unsigned
    for index, (_, count, iode_bits, iode_step) in enumerate(systems_of(kind)):
        if not read(1):  # the system is absent
            continue
        listed = [100 * index + prn for prn in range(1, count + 1) if read(1)]
        for key in listed:
            code, iode, steps = read(SIGMA_BITS), 0, 0
            if code == DO_NOT_USE:
                yield key, code, 0, 0, 0, 0
                continue
            for number in range(bits.golomb(0) + 1):
                is_next_issue = number and read(1)  # the first ephemeris has no such flag
                iode = (iode + iode_step) % (1 << iode_bits) if is_next_issue else read(iode_bits)
                folded = bits.golomb(LATER_ORDER if number else FIRST_ORDER)
                steps += (folded >> 1) ^ -(folded & 1)  # zigzag: 0, 1, 2, 3, 4 mean 0, -1, 1, -2, 2
                if not -32768 <= steps < 32768:
                    raise ValueError("term too large")
                if read(1):  # live throughout the set
                    first, end = 0, MAX_MINUTES
                elif read(1):  # for a part of it
                    first, end = read(MINUTE_BITS), read(MINUTE_BITS)
                else:  # never
                    first = end = 0
                yield key, code, iode, steps, first, end


class SatelliteTerms:
    """One decoded set."""

    def __init__(self, framed: "FramedSet") -> None:
        bits = BitReader(framed.body())
        self._start_min, self._box = framed.start_min, read_region(bits)
        self._entries = array("h", (field for entry in read_entries(bits, framed.kind) for field in entry))

    def covers(self, lat_deg: float, lon_deg: float) -> bool:
        south, north, west, width = self._box
        return south <= lat_deg <= north and (lon_deg - west) % 360 <= width

    def term(self, gps_seconds: int, key: int, iode: int | None) -> "tuple[bool, Term | None]":
        """Whether the set lists the satellite, and its answer."""
        entries, minute, listed = self._entries, gps_seconds // 60 - self._start_min, False
        for at in range(0, len(entries), _FIELDS):
            if entries[at] == key:
                listed = True
                code, issue, steps, first, end = entries[at + 1 : at + _FIELDS]
                if code == DO_NOT_USE:
                    return True, (None, None, iode)
                if issue == iode or (iode is None and first <= minute < end):
                    return True, (steps * STEP_M, sigma_m(code), issue)
        return listed, None


def decode(framed: "FramedSet") -> SatelliteTerms:
    return SatelliteTerms(framed)


def range_term(
    sets: list[SatelliteTerms], gps_seconds: int, lat_deg: float, lon_deg: float, satellite: str, iode: int | None
) -> "Term | None":
    """The answer of the best of `sets` that has one. See `Corrector.range_term`."""
    index = LETTERS.find(satellite[0])
    if index < 0:
        return None
    key = 100 * index + int(satellite[1:])
    for one in sets:
        if one.covers(lat_deg, lon_deg):
            listed, answer = one.term(gps_seconds, key, iode)
            if answer or (listed and iode is None):  # an older set knows less of which ephemeris is on the air
                return answer
    return None
