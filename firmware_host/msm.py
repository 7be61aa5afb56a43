"""The layout of an RTCM 3 multiple signal message (MSM4 to MSM7), and its pseudoranges changed in place."""

from firmware_host.bits import BitReader
from firmware_host.signals import LIGHT_M_S
from firmware_host.sky import satellite_name

if False:  # for type checkers
    from collections.abc import Callable

SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}  # by message number // 10

# The band of each signal, from ID 1.
_BANDS = {
    "G": "-111---222----222----555-----111",
    "R": "-11----22444666333--------------",
    "E": "-11111-66666-777-888-555--------",
    "S": "-1-------------------555--------",
    "J": "-1------666---222----555-----111",
    "C": "-222---666---777-----5557----111",
    "I": "-1-----9-------------5----------",
}
_MASKS_AT = 73  # the first bit of the satellite mask, which the signal mask and the cell mask follow
_LIGHT_M_MS = LIGHT_M_S / 1000
_NO_RANGE_MS = 255


def _marked(bits: BitReader, size: int) -> list[int]:
    """The indices of the set bits in the next `size` bits, from 0 for the first."""
    places: list[int] = []
    for start in range(0, size, 16):
        width = min(16, size - start)
        mask = bits.unsigned(width)
        if mask:
            places += [start + place for place in range(width) if (mask >> (width - 1 - place)) & 1]
    return places


def _get(data: bytearray, at: int, width: int) -> int:
    """The unsigned field that starts at bit `at`."""
    end = at + width
    shift = -end & 7  # the bits after the field in its last byte
    return (int.from_bytes(data[at >> 3 : (end + 7) >> 3], "big") >> shift) & ((1 << width) - 1)


def _put(data: bytearray, at: int, width: int, value: int) -> None:
    """Overwrite the field that starts at bit `at` with the low `width` bits of `value`."""
    end = at + width
    first, last, shift = at >> 3, (end + 7) >> 3, -end & 7
    word = int.from_bytes(data[first:last], "big")
    changed_bits = ((word >> shift) ^ value) & ((1 << width) - 1)
    data[first:last] = (word ^ (changed_bits << shift)).to_bytes(last - first, "big")


def _get_fine(data: bytearray, at: int, width: int) -> int | None:
    """A two's complement field; None for the most negative value, which means "invalid"."""
    value, limit = _get(data, at, width), 1 << (width - 1)
    if value == limit:
        return None
    return value - 2 * limit if value > limit else value


def _put_fine(data: bytearray, at: int, width: int, value: int | None) -> None:
    limit = 1 << (width - 1)
    _put(data, at, width, limit if value is None or abs(value) >= limit else value)


class Msm:
    """A row is a satellite, and a cell one of its signals. A range is a row's rough part plus a cell's fine part."""

    def __init__(self, payload: memoryview) -> None:
        self.data = bytearray(payload)
        number, bits = BitReader(payload).unsigned(12), BitReader(payload, _MASKS_AT)
        self.system = SYSTEMS[number // 10]
        first = 20 if self.system == "S" else 1
        self.satellites = [satellite_name(self.system, first + place) for place in _marked(bits, 64)]
        self._bands = [_BANDS[self.system][place] for place in _marked(bits, 32)]
        rows = len(self.satellites)
        if rows * len(self._bands) > 64:
            raise ValueError("too many cells")
        self.cells = _marked(bits, rows * len(self._bands))
        self._extended = number % 2 == 1  # MSM5 and MSM7, which add satellite information and phase-range rates
        high_resolution = number % 10 > 5  # MSM6 and MSM7
        self._range_bits, self._phase_bits = (20, 24) if high_resolution else (15, 22)
        # Each satellite field comes for all rows before the next does: whole milliseconds (8 bits), extended
        # information (4, if extended), the rough range modulo 1 ms (10), and the rough rate (14, if extended).
        self._whole_at = bits.position
        self._part_at = self._whole_at + rows * (12 if self._extended else 8)
        self._ranges_at = self._part_at + rows * (24 if self._extended else 10)
        # A cell has a fine pseudorange, fine phase range, lock time, half-cycle flag and CNR; if extended, a fine rate.
        cell_bits = (65 if high_resolution else 48) + (15 if self._extended else 0)
        if self._ranges_at + len(self.cells) * cell_bits > 8 * len(payload):
            raise ValueError("the masks disagree with the length")

    def channel(self, row: int) -> int | None:
        """A GLONASS satellite's frequency number, where the message gives it."""
        if self.system != "R" or not self._extended:
            return None
        code = _get(self.data, self._whole_at + 8 * len(self.satellites) + 4 * row, 4)
        return code - 7 if code < 14 else None

    def rough_ranges_m(self) -> list[tuple[str, float]]:
        rows = [(name, self._rough(row)) for row, name in enumerate(self.satellites)]
        return [(name, rough * _LIGHT_M_MS / 1024) for name, rough in rows if name and (rough >> 10) != _NO_RANGE_MS]

    def shorten(self, excess_m: "Callable[[int, str], float | None]") -> None:
        """Take `excess_m(row, band)` from each valid pseudorange, or mark it invalid for None."""
        cells, columns, first = self.cells, len(self._bands), 0
        while first < len(cells):
            row, end = cells[first] // columns, first + 1
            while end < len(cells) and cells[end] // columns == row:
                end += 1
            if _get(self.data, self._whole_at + 8 * row, 8) != _NO_RANGE_MS:
                self._shorten_row(row, range(first, end), excess_m)
            first = end

    def _shorten_row(self, row: int, cells: range, excess_m: "Callable[[int, str], float | None]") -> None:
        data, width, bands = self.data, self._range_bits, self._bands
        step = 1 << (width - 1)  # of the rough range, in fine units; also the limit of the fine range
        ranges = {}
        for cell in cells:
            fine = _get_fine(data, self._ranges_at + width * cell, width)
            if fine is not None:
                metres = excess_m(row, bands[self.cells[cell] % len(bands)])
                if metres is not None:
                    ranges[cell] = fine - round(metres * (1024 * step / _LIGHT_M_MS))
        steps = 0
        if ranges:
            lowest, highest = min(ranges.values()), max(ranges.values())
            if lowest <= -step or highest >= step:
                steps = (lowest + highest + step) // (2 * step)  # their midpoint, to the nearest rough step
                self._move_rough(row, cells, steps)
        for cell in cells:
            fine = ranges[cell] - steps * step if cell in ranges else None
            _put_fine(data, self._ranges_at + width * cell, width, fine)

    def _move_rough(self, row: int, cells: range, steps: int) -> None:
        """In a storm a fine range can overflow. The rough range then moves, and the fine phases make up for it."""
        data, width, rough = self.data, self._phase_bits, self._rough(row) + steps
        _put(data, self._whole_at + 8 * row, 8, rough >> 10)
        _put(data, self._part_at + 10 * row, 10, rough)
        for cell in cells:
            at = self._ranges_at + len(self.cells) * self._range_bits + width * cell
            fine = _get_fine(data, at, width)
            if fine is not None:
                _put_fine(data, at, width, fine - (steps << (width - 3)))  # a fine phase spans 8 rough steps

    def _rough(self, row: int) -> int:
        """The rough range, in 1/1024 ms."""
        return (_get(self.data, self._whole_at + 8 * row, 8) << 10) | _get(self.data, self._part_at + 10 * row, 10)
