"""A spline set on the server: its encoder, and the array form of the device's ray arithmetic."""

import math
from dataclasses import astuple, dataclass
from functools import cache, cached_property

import numpy as np

from firmware_host import ray, spline
from firmware_host.bits import BitReader
from firmware_host.wire import FramedSet
from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.sets.centred import Centred

TITLE = "spline"
MAX_TERMS = max(spline.SIDES) ** 2
LIST_HEADER_BITS = spline.STEP_BITS + spline.GROWTH_BITS + spline.SPREAD_BITS
Taps = tuple[Ints, tuple[Floats, Floats, Floats]]  # the first of three neighbouring coefficients, and their weights


def whole_degrees(region: Region) -> tuple[int, int, int, int]:
    """South, north, west and width of the smallest box on the wire that holds `region`."""
    west = math.floor(region.west_deg)
    width = min(math.ceil(region.west_deg + region.width_deg - 1e-9) - west, 360)
    return math.floor(region.south_deg), math.ceil(region.north_deg), (west + 180) % 360 - 180, width


def region_of(south: int, north: int, west: int, width: int) -> Region:
    return (
        Region(south, north, -180, 180)
        if width == 360
        else Region(south, north, west, 180 - (180 - west - width) % 360)
    )


@cache
def cosines(size: int) -> Floats:
    """Row i, column p: cosine number p at coefficient i."""
    return np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(size)) / size)


@cache
def rice_widths() -> Ints:
    """`spline.rice_width` by spread and index."""
    return np.array([[spline.rice_width(s, i) for i in range(MAX_TERMS)] for s in range(1 << spline.SPREAD_BITS)])


@cache
def _frequencies(columns: int, rows: int) -> tuple[Ints, Ints]:
    return np.divmod(np.array(spline.frequency_order(columns, rows, columns * rows), int), columns)


def step_sizes(step_code: Ints | int, growth_code: int, index: Ints) -> Floats:
    """The device's formula, on arrays."""
    return spline.step_size(step_code, growth_code, index)  # type: ignore[arg-type, return-value]


def fold(steps: Ints) -> Ints:
    """0, -1, 1, -2, 2 become 0, 1, 2, 3, 4."""
    return np.where(steps < 0, -2 * steps - 1, 2 * steps)


def term_bits(folded: Ints, widths: Ints) -> Ints:
    """The length of each term's code."""
    high = folded >> widths
    escaped = spline.UNARY_LIMIT + 2 * np.frexp(high - (spline.UNARY_LIMIT - 1))[1] - 1
    return widths + np.where(high < spline.UNARY_LIMIT, high + 1, escaped)


def count_bits(count: Ints | int) -> Ints:
    """The length of all that comes before a list's terms."""
    count = np.asarray(count)
    bit_length = np.frexp(count + (1 << spline.COUNT_ORDER))[1]
    golomb_bits = 2 * bit_length - spline.COUNT_ORDER - 1
    return golomb_bits + np.where(count > 0, LIST_HEADER_BITS, 0)


@dataclass(frozen=True)
class Terms:
    """Cosine amplitudes in order of rising frequency, as whole numbers of steps."""

    step_code: int
    growth_code: int
    steps: Ints

    @property
    def amplitudes(self) -> Floats:
        return self.steps * step_sizes(self.step_code, self.growth_code, np.arange(len(self.steps)))

    @cached_property
    def _bits_by_spread(self) -> Ints:
        return term_bits(fold(self.steps), rice_widths()[:, : len(self.steps)]).sum(axis=1)

    @property
    def bits(self) -> int:
        return int(count_bits(len(self.steps)) + self._bits_by_spread.min())

    def write(self, bits: BitWriter) -> None:
        bits.golomb(len(self.steps), spline.COUNT_ORDER)
        if not len(self.steps):
            return
        spread = int(self._bits_by_spread.argmin())
        bits.unsigned(self.step_code, spline.STEP_BITS)
        bits.unsigned(self.growth_code, spline.GROWTH_BITS)
        bits.unsigned(spread, spline.SPREAD_BITS)
        for folded, width in zip(fold(self.steps).tolist(), rice_widths()[spread].tolist(), strict=False):
            high = folded >> width
            if high < spline.UNARY_LIMIT:
                bits.unsigned(1, high + 1)
            else:
                bits.unsigned(0, spline.UNARY_LIMIT)
                bits.golomb(high - spline.UNARY_LIMIT, 0)
            bits.unsigned(folded & (1 << width) - 1, width)


@dataclass(frozen=True)
class Grid:
    """A shell's height and knots, as their codes on the wire."""

    height_code: int
    columns_code: int
    rows_code: int
    cell_east_code: int
    cell_north_code: int

    @property
    def height_km(self) -> int:
        return spline.height_km(self.height_code)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows, which run northward, and columns."""
        return spline.SIDES[self.rows_code], spline.SIDES[self.columns_code]

    @property
    def frequencies(self) -> tuple[Ints, Ints]:
        """The northward and eastward cosine of each term."""
        return _frequencies(self.shape[1], self.shape[0])

    def taps(self, rays: Centred) -> tuple[Taps, Taps, Floats]:
        """The northward and eastward spline weights at each pierce point, and the slant-to-vertical ratio."""
        east, north, ratio = rays.pierce(self.height_km)
        rows, columns = self.shape
        return _taps(north, rows, self.cell_north_code), _taps(east, columns, self.cell_east_code), ratio

    def amplitude_grid(self, amplitudes: Floats) -> Floats:
        grid = np.zeros(self.shape)
        grid[tuple(index[: len(amplitudes)] for index in self.frequencies)] = amplitudes
        return grid

    def coefficients(self, terms: Terms) -> Floats:
        rows, columns = self.shape
        return cosines(rows) @ self.amplitude_grid(terms.amplitudes) @ cosines(columns).T


def _taps(distance: Floats, size: int, cell_code: int) -> Taps:
    place = np.clip(distance / spline.cell_size(cell_code) + (size / 2 - 1), 0, size - 2.0001)
    first = place.astype(np.intp)
    fraction = place - first
    before, after = 0.5 * (1 - fraction) ** 2, 0.5 * fraction**2
    return first, (before, 1 - before - after, after)


def _interpolate(coefficients: Floats, north: Taps, east: Taps) -> Floats:
    flat, columns = coefficients.ravel(), coefficients.shape[1]
    corner, total = north[0] * columns + east[0], np.zeros(len(east[0]))
    for row, row_weight in enumerate(north[1]):
        left, centre, right = (flat[row * columns + n :].take(corner) * weight for n, weight in enumerate(east[1]))
        total += row_weight * (left + centre + right)
    return total


@dataclass(frozen=True)
class Shell:
    """`values` are vertical metres on L1 in mid-window; `rates` are what is added by the window's end."""

    grid: Grid
    values: Terms
    rates: Terms


@dataclass(frozen=True)
class SplineSet:
    """`log_sigmas` lies on the first shell's grid, and is the natural logarithm of a vertical sigma in metres."""

    box: tuple[int, int, int, int]  # see `whole_degrees`
    validity_s: float
    shells: tuple[Shell, ...]
    log_sigmas: Terms

    @classmethod
    def decode(cls, framed: FramedSet) -> "SplineSet":
        bits = BitReader(framed.body())
        box = spline.read_region(bits)
        read = [
            (Grid(*codes), [Terms(step, growth, np.array(steps, int)) for step, growth, steps in lists])
            for codes, lists in spline.read_shells(bits)
        ]
        shells = tuple(Shell(grid, lists[0], lists[1]) for grid, lists in read)
        return cls(box, 60 * framed.validity_min, shells, read[0][1][2])

    def encode(self) -> bytes:
        """The set's body."""
        bits = BitWriter()
        for value, offset, width in zip(self.box, (90, 90, 180, 0), spline.REGION_BITS, strict=True):
            bits.unsigned(value + offset, width)
        bits.unsigned(len(self.shells), spline.SHELL_COUNT_BITS)
        for number, shell in enumerate(self.shells):
            for code, width in zip(astuple(shell.grid), spline.SHELL_BITS, strict=True):
                bits.unsigned(code, width)
            for terms in (shell.values, shell.rates, self.log_sigmas)[: 2 if number else 3]:
                terms.write(bits)
        return bits.to_bytes()

    @property
    def region(self) -> Region:
        return region_of(*self.box)

    def describe(self) -> str:
        box = self.region
        return f"latitude {box.south_deg:g} to {box.north_deg:g}, longitude {box.west_deg:g} to {box.east_deg:g}"

    def delay(self, elapsed_s: Floats, lines: Sightlines) -> tuple[Floats, Floats]:
        """Delay and sigma in metres, for lines that start inside the region; `elapsed_s` counts from the start."""
        rays, phase, delay_m = Centred(lines, self.box), elapsed_s / (self.validity_s / 2) - 1, np.zeros(len(lines))
        for number, shell in enumerate(self.shells):
            north, east, ratio = shell.grid.taps(rays)
            vertical_m = _interpolate(shell.grid.coefficients(shell.values), north, east)
            if len(shell.rates.steps):
                vertical_m += phase * _interpolate(shell.grid.coefficients(shell.rates), north, east)
            delay_m += ratio * vertical_m
            if not number:
                sigma_m = ratio * np.exp(_interpolate(shell.grid.coefficients(self.log_sigmas), north, east))
        return np.maximum(delay_m, ray.LEAST_DELAY_M), sigma_m


decode = SplineSet.decode
