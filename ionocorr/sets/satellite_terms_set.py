"""Sets of satellite range terms on the server: their encoder, and the array form of the device's look-up."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from firmware_host import satellite_terms as layout
from firmware_host import spline, wire
from firmware_host.bits import BitReader
from firmware_host.wire import FramedSet
from ionocorr.arrays import Ints, Strings
from ionocorr.formats.observations import satellite_keys
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import format_time
from ionocorr.positioning.pseudoranges import RangeTerms
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.sets.frames import Header
from ionocorr.sets.spline_set import region_of, whole_degrees

log = logging.getLogger(__name__)

TITLE = "satellite-term"
LONGEST_S = 60 * layout.MAX_MINUTES
_ISSUES = 1 << 16  # more than any issue of data


@dataclass(frozen=True)
class Term:
    """What to take from a satellite's pseudoranges while one ephemeris is used. `term_m` is None for "do not use"."""

    satellite: str
    iode: int = 0
    term_m: float | None = None
    sigma_m: float = 0.1  # a satellite's first term gives the sigma of all its terms
    live_min: tuple[int, int] = (0, layout.MAX_MINUTES)  # from and until: when live receivers hold this ephemeris


def term_frames(
    terms: Iterable[Term], region: Region, start_s: float, validity_s: float = LONGEST_S, age_s: float = 0
) -> bytes:
    """GPS's and Galileo's terms in a set that every decoder reads, and the other systems' in a set of further terms.

    `age_s` is how long before the start their data end. There is no set for no terms.
    """
    letters = [system[0] for system in layout.systems_of(wire.SATELLITE_TERMS)]
    by_kind: dict[int, list[Term]] = {kind: [] for kind in wire.TERM_KINDS}
    for term in terms:
        by_kind[wire.SATELLITE_TERMS if term.satellite[0] in letters else wire.FURTHER_TERMS].append(term)
    return b"".join(_frames(own, region, Header(kind, start_s, validity_s, age_s)) for kind, own in by_kind.items())


def update_frames(terms: Iterable[Term], region: Region, start_s: float, validity_s: float, age_s: float = 0) -> bytes:
    """Every system's terms in one set of further terms, so that frequent sets cost an older decoder nothing."""
    return _frames(terms, region, Header(wire.FURTHER_TERMS, start_s, validity_s, age_s))


def can_carry(satellite: str, iode: int) -> bool:
    """Whether a set has a place for this satellite and issue of data."""
    _, count, iode_bits, _ = layout.SYSTEMS[layout.LETTERS.index(satellite[0])]
    return 1 <= int(satellite[1:]) <= count and 0 <= iode < 1 << iode_bits


def _frames(terms: Iterable[Term], region: Region, header: Header) -> bytes:
    if header.validity_s > LONGEST_S:
        raise ValueError(f"a set of satellite terms lasts {LONGEST_S} s at most")
    bits, (south, north, west, width) = BitWriter(), whole_degrees(region)
    for value, size in zip((south + 90, north + 90, west + 180, width), spline.REGION_BITS, strict=True):
        bits.unsigned(value, size)
    ordered = sorted(terms, key=lambda term: term.satellite)
    by_satellite = {name: list(own) for name, own in groupby(ordered, lambda term: term.satellite)}
    for system, count, iode_bits, iode_step in layout.systems_of(header.kind):
        listed = [by_satellite.get(f"{system}{prn:02d}") for prn in range(1, count + 1)]
        bits.unsigned(any(listed), 1)
        for own in listed if any(listed) else ():
            bits.unsigned(own is not None, 1)
        for own in filter(None, listed):
            _write_satellite(bits, own, iode_bits, iode_step, int(header.validity_s // 60))
    return header.frames(bits.to_bytes()) if ordered else b""


def _write_satellite(bits: BitWriter, terms: list[Term], iode_bits: int, iode_step: int, minutes: int) -> None:
    steps = [round(term.term_m / layout.STEP_M) for term in terms if term.term_m is not None]
    if len(steps) < len(terms):
        bits.unsigned(layout.DO_NOT_USE, layout.SIGMA_BITS)
        return
    misses = [abs(math.log(layout.sigma_m(code) / terms[0].sigma_m)) for code in range(layout.DO_NOT_USE)]
    bits.unsigned(misses.index(min(misses)), layout.SIGMA_BITS)
    bits.golomb(len(terms) - 1, 0)
    for number, (term, change) in enumerate(zip(terms, np.diff(steps, prepend=0).tolist(), strict=True)):
        follows = number > 0 and term.iode == (terms[number - 1].iode + iode_step) % (1 << iode_bits)
        if number:
            bits.unsigned(follows, 1)
        if not follows:
            bits.unsigned(term.iode, iode_bits)
        folded = 2 * change if change >= 0 else -2 * change - 1  # 0, -1, 1, -2 become 0, 1, 2, 3
        bits.golomb(folded, layout.LATER_ORDER if number else layout.FIRST_ORDER)
        _write_live(bits, *term.live_min, minutes)


def _write_live(bits: BitWriter, first: int, end: int, minutes: int) -> None:
    if first == 0 and end >= minutes:
        bits.unsigned(0b1, 1)
    elif first < end:
        bits.unsigned(0b01, 2)
        bits.unsigned(first, layout.MINUTE_BITS)
        bits.unsigned(end, layout.MINUTE_BITS)
    else:
        bits.unsigned(0b00, 2)


@lru_cache(maxsize=8)  # a live solver asks at every epoch
def read_terms(framed: FramedSet) -> tuple[Region, list[Term]]:
    """What one set holds. A damaged body raises ValueError or IndexError."""
    bits, terms = BitReader(framed.body()), []
    region = region_of(*spline.read_region(bits))
    for key, code, iode, steps, first, end in layout.read_entries(bits, framed.kind):
        satellite = f"{layout.LETTERS[key // 100]}{key % 100:02d}"
        usable = Term(satellite, iode, steps * layout.STEP_M, layout.sigma_m(code), (first, end))
        terms.append(Term(satellite) if code == layout.DO_NOT_USE else usable)
    return region, terms


def range_terms(sets: Iterable[FramedSet], lines: Sightlines, satellite: Strings, iode: Ints) -> RangeTerms:
    """The terms for a receiver's rows, from `sets` of terms, best first. An `iode` of -1 gets no term."""
    found = RangeTerms.none(len(lines))
    order, keys = np.argsort(lines.gps_seconds, kind="stable"), satellite_keys(satellite).astype(np.int64)
    times = lines.gps_seconds[order]
    for framed in sets:
        header = Header.of(framed)
        rows = order[slice(*np.searchsorted(times, (header.start_s, header.end_s)))]
        if not len(rows):
            continue
        try:
            region, terms = read_terms(framed)
        except (ValueError, IndexError) as error:
            log.warning("the satellite terms for %s cannot be decoded (%s)", format_time(header.start_s), error)
            continue
        rows = rows[region.contains(lines.lat_deg[rows], lines.lon_deg[rows])]
        rows = rows[np.isnan(found.term_m[rows]) & ~found.faulty[rows]]
        if terms and len(rows):
            _look_up(terms, rows, keys[rows], iode[rows], found)
    return found


def _look_up(terms: list[Term], rows: Ints, keys: Ints, iode: Ints, found: RangeTerms) -> None:
    listed = satellite_keys(np.array([term.satellite for term in terms])).astype(np.int64)
    issues, term_m, sigma_m = np.array([(term.iode, term.term_m, term.sigma_m) for term in terms], float).T
    found.faulty[rows] = np.isin(keys, listed[np.isnan(term_m)])
    held, first = np.unique(listed * _ISSUES + issues.astype(np.int64), return_index=True)
    asked = keys * _ISSUES + iode
    at = np.minimum(np.searchsorted(held, asked), len(held) - 1)
    match = (held[at] == asked) & (iode >= 0)
    found.term_m[rows[match]], found.sigma_m[rows[match]] = term_m[first[at[match]]], sigma_m[first[at[match]]]
