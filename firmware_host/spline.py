"""The spline set: its layout on the wire, and its expansion into the grids that `ray` evaluates.

The server reads sets through `read_region` and `read_shells` too, so the layout is defined here alone.
"""

from array import array
from math import cos, pi

from firmware_host import ray
from firmware_host.bits import BitReader
from firmware_host.wire import tidy_heap

if False:  # for type checkers; unlike a named flag, this costs the board no code
    from collections.abc import Iterator
    from typing import Any

    from firmware_host.wire import FramedSet

    Terms = tuple[int, int, array[int]]  # step code, growth code, whole numbers of steps

REGION_BITS = (8, 8, 9, 9)  # south + 90, north + 90, west + 180, width; whole degrees
SHELL_COUNT_BITS = 2
SHELL_BITS = (5, 4, 4, 6, 6)  # codes of height, columns, rows, cell east, cell north
COUNT_ORDER = 3
STEP_BITS, GROWTH_BITS, SPREAD_BITS = 6, 2, 4
UNARY_LIMIT = 4
SIDES = (3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 22, 24)


def height_km(code: int) -> int:
    """200 to 950 km in steps of 50, then to 4,750 km in steps of 250."""
    return 200 + 50 * code if code < 16 else 250 * (code - 12)


def cell_size(code: int) -> float:
    """In Earth radii."""
    return 2 ** (code / 8 - 7)


def step_size(step_code: int, growth_code: int, index: int) -> float:
    """Finer detail is sent in larger steps, because rays see less of it."""
    return 2 ** (step_code / 4 - 12) * (index + 1) ** (growth_code / 4)


def rice_width(spread: int, index: int) -> int:
    """The Rice parameter, or how many low bits of a term are sent in binary: one fewer each time its index doubles."""
    width, room = 0, (16 << spread) // ((index + 1) * (index + 1))
    while room > 1:
        width += 1
        room >>= 2
    return width


def frequency_order(columns: int, rows: int, count: int) -> "array[int]":
    """The first places in a grid of cosine amplitudes, by rising frequency. Sorting them all would take more memory."""
    places, taken = array("H", range(count)), [0] * rows
    for index in range(count):
        row = 31 & min(  # the row whose next term has the lowest frequency; the low 5 bits hold it, to spare a tuple
            (((taken[q] * rows) ** 2 + (q * columns) ** 2) << 5) | q for q in range(rows) if taken[q] < columns
        )
        places[index] = row * columns + taken[row]
        taken[row] += 1
    return places


def read_region(bits: BitReader) -> tuple[int, int, int, int]:
    """South, north, west and width in degrees."""
    south, north, west, width = (bits.unsigned(size) for size in REGION_BITS)
    if not (south < north <= 180 and west < 360 and 0 < width <= 360):
        raise ValueError("bad region")
    return south - 90, north - 90, west - 180, width


def centre_deg(south: int, north: int, west: int, width: int) -> tuple[float, float]:
    """The projection's centre: the middle of the region, or the nearer pole if it goes right round."""
    return (south + north) / 2 if width < 360 else (90 if south + north >= 0 else -90), west + width / 2


def _read_terms(bits: BitReader, most: int) -> "Terms":
    read, count = bits.unsigned, bits.golomb(COUNT_ORDER)
    if count > most:
        raise ValueError("too many terms")
    steps = array("i", range(count))
    if not count:
        return 0, 0, steps
    step_code, growth_code, spread = read(STEP_BITS), read(GROWTH_BITS), read(SPREAD_BITS)
    for index in range(count):
        width, high = rice_width(spread, index), 0
        while high < UNARY_LIMIT and not read(1):
            high += 1
        if high == UNARY_LIMIT:
            high += bits.golomb(0)
        folded = (high << width) | read(width)
        if folded >> 24:
            raise ValueError("term too large")
        steps[index] = (folded >> 1) ^ -(folded & 1)  # zigzag: 0, 1, 2, 3, 4 mean 0, -1, 1, -2, 2
    return step_code, growth_code, steps


def read_shells(bits: BitReader) -> "Iterator[tuple[list[int], list[Terms]]]":
    """Each shell's codes, and its terms: values, rates and, on the first shell alone, the logarithm of sigma."""
    count = bits.unsigned(SHELL_COUNT_BITS)
    if not count:
        raise ValueError("no shell")
    for number in range(count):
        codes = [bits.unsigned(size) for size in SHELL_BITS]
        lists = [_read_terms(bits, SIDES[codes[1]] * SIDES[codes[2]]) for _ in range(2 if number else 3)]
        if not (lists[0][2] and (number or lists[2][2])):  # the steps of the values, and of the first shell's sigma
            raise ValueError("no values or no sigma")
        yield codes, lists


def _expand(terms: "Terms", columns: int, rows: int) -> "ray.Grid | None":
    """The inverse cosine transform, one northward frequency at a time so that little is held but the result."""
    step_code, growth_code, steps = terms
    if not steps:
        return None
    tidy_heap()
    grid, zeros = array("h", range(columns * rows)), bytes(4 * columns)  # from a range, it is allocated just once
    sums = [array("f", zeros) for _ in range(rows)]  # small pieces, which fit in a heap's gaps
    places = frequency_order(columns, rows, len(steps))
    for north in range(rows):
        line = None
        for index in range(len(steps)):
            if places[index] // columns == north and steps[index]:
                line = line or [0.0] * columns
                amplitude = steps[index] * step_size(step_code, growth_code, index)
                turn = pi * (places[index] % columns) / columns
                for column in range(columns):
                    line[column] += amplitude * cos(turn * (column + 0.5))
        if line:
            for row in range(rows):
                weight = cos(pi * north * (row + 0.5) / rows)
                for column in range(columns):
                    sums[row][column] += weight * line[column]
    unit = max(max(max(row), -min(row), 1e-6) for row in sums) / 32700
    for index in range(len(grid)):
        grid[index] = round(sums[index // columns][index % columns] / unit)
    tidy_heap()
    return grid, unit / 32768


class Spline:
    """A spline set in use. Its grids are expanded at the first ray inside its region."""

    def __init__(self, framed: "FramedSet") -> None:
        self._bits = BitReader(framed.body())
        self._region = read_region(self._bits)
        self._centre = centre_deg(*self._region)
        self._half_s = 30.0 * framed.validity_min
        self._shells: list[ray.Shell] = []
        self._lat_deg = self._lon_deg = 999.0
        self._axes: tuple[float, ...] = ()

    def delay(
        self, elapsed_s: float, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        """`elapsed_s` counts from the set's start."""
        if lat_deg != self._lat_deg or lon_deg != self._lon_deg:  # the rays of an epoch share a site
            south, north, west, width = self._region
            if not (south <= lat_deg <= north and (lon_deg - west) % 360 <= width):
                return None
            self._shells = self._shells or [self._shell(*shell) for shell in read_shells(self._bits)]
            self._axes = ray.site_axes(self._centre[0], lat_deg, lon_deg - self._centre[1])
            self._lat_deg, self._lon_deg = lat_deg, lon_deg
        return ray.slant(self._shells, self._axes, elapsed_s / self._half_s - 1.0, azimuth_deg, elevation_deg)

    @staticmethod
    def _shell(codes: list[int], lists: "list[Terms]") -> "ray.Shell":
        height_code, columns_code, rows_code, east_code, north_code = codes
        columns, rows = SIDES[columns_code], SIDES[rows_code]
        grids: list[Any] = [_expand(terms, columns, rows) for terms in lists]
        grids.append(None)
        radius = 1 + height_km(height_code) / 6371
        return ray.shell(radius, columns, rows, cell_size(east_code), cell_size(north_code), *grids[:3])


decode = Spline
