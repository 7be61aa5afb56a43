"""A second decoder of spline sets, which follows docs/reference/wire-format.md and imports nothing of the product."""

from itertools import product
from math import cos, exp, floor, pi, radians, sin, sqrt

import numpy as np

SIDES = [*range(3, 13), *range(14, 25, 2)]


class Bits:
    def __init__(self, data):
        self.rest = "".join(f"{byte:08b}" for byte in data)

    def __call__(self, width):
        field, self.rest = self.rest[:width], self.rest[width:]
        assert len(field) == width
        return int("0" + field, 2)

    def eg(self, order):
        width = order
        while self(1) == 0:
            width += 1
        return 2**width - 2**order + self(width)


def crc(data):
    remainder = int.from_bytes(data) << 24
    while remainder >> 24:
        remainder ^= 0x1864CFB << remainder.bit_length() - 25
    return remainder


def opened(frames):
    """The start, the validity and the body of the one set in `frames`."""
    parts, check = {}, None
    while frames:
        size = frames[2] + 6
        assert crc(frames[: size - 3]) == int.from_bytes(frames[size - 3 : size])
        bits, frames = Bits(frames[: size - 3]), frames[size:]
        assert [bits(width) for width in (8, 16, 12, 6, 2, 4)] == [0xD3, size - 6, 73, 0b101110, 1, 0]
        signed, split, _, start, validity, _ = bits(1), bits(1), bits(1), bits(27), bits.eg(4), bits.eg(0)
        assert bits(len(bits.rest) % 8) == 0
        number, _, check = (bits(4), bits(4), bits(16)) if split else (0, 0, None)
        parts[number] = bytes(bits(8) for _ in range(len(bits.rest) // 8 - 8 * signed))
    body = b"".join(part for _, part in sorted(parts.items()))
    assert check in (None, crc(body) % 2**16)
    return start, validity, body


def read_grid(bits, columns, rows):
    grid, count = np.zeros((rows, columns)), bits.eg(3)
    step, growth, spread = (bits(6), bits(2), bits(4)) if count else (0, 0, 0)
    pairs = sorted(
        product(range(columns), range(rows)),
        key=lambda pair: ((pair[0] * rows) ** 2 + (pair[1] * columns) ** 2, pair[1] * columns + pair[0]),
    )
    for i, (p, q) in enumerate(pairs[:count]):
        width, high, room = 0, 0, (16 << spread) // (i + 1) ** 2
        while room > 1:
            width, room = width + 1, room >> 2
        while high < 4 and bits(1) == 0:
            high += 1
        folded = (high + (bits.eg(0) if high == 4 else 0)) << width | bits(width)
        amplitude = (-(folded >> 1) - 1 if folded & 1 else folded >> 1) * 2 ** (step / 4 - 12) * (i + 1) ** (growth / 4)
        northward, eastward = (np.cos(pi * f * (np.arange(n) + 0.5) / n) for f, n in ((q, rows), (p, columns)))
        grid += amplitude * np.outer(northward, eastward)
    return grid


def axes(lat_deg, lon_deg):
    b, a = radians(lat_deg), radians(lon_deg)
    return np.array(
        [[-sin(a), cos(a), 0], [-sin(b) * cos(a), -sin(b) * sin(a), cos(b)], [cos(b) * cos(a), cos(b) * sin(a), sin(b)]]
    )


def weights(distance, cell_code, size):
    place = min(max(distance / 2 ** (cell_code / 8 - 7) + (size - 2) / 2, 0), size - 2.0001)
    f, all_of_them = place % 1, np.zeros(size)
    all_of_them[floor(place) : floor(place) + 3] = (1 - f) ** 2 / 2, 0.5 + f - f * f, f * f / 2
    return all_of_them


def delay(frames, gps_seconds, lat_deg, lon_deg, azimuth_deg, elevation_deg):
    start, validity, body = opened(frames)
    bits = Bits(body)
    south, north, west, width = bits(8) - 90, bits(8) - 90, bits(9) - 180, bits(9)
    inside = south <= lat_deg <= north and (lon_deg - west) % 360 <= width
    if not (inside and start <= gps_seconds // 60 < start + validity):
        return None
    centre = axes((south + north) / 2 if width < 360 else 90 if south + north >= 0 else -90, west + width / 2)
    az, el, site = radians(azimuth_deg), radians(elevation_deg), axes(lat_deg, lon_deg)
    direction = [cos(el) * sin(az), cos(el) * cos(az), sin(el)] @ site
    phase, total = 2 * (gps_seconds - 60 * start) / (60 * validity) - 1, 0
    for shell in range(bits(2)):
        code, columns, rows, east_cell, north_cell = bits(5), SIDES[bits(4)], SIDES[bits(4)], bits(6), bits(6)
        radius = 1 + (200 + 50 * code if code < 16 else 250 * (code - 12)) / 6371
        reach = sqrt(radius**2 - 1 + sin(el) ** 2)
        x, y, z = centre @ (site[2] + (reach - sin(el)) * direction) / radius
        across, up = (
            weights(x * sqrt(2 / (1 + z)), east_cell, columns),
            weights(y * sqrt(2 / (1 + z)), north_cell, rows),
        )
        value, rate = (up @ read_grid(bits, columns, rows) @ across for _ in range(2))
        total += radius / reach * (value + phase * rate)
        if shell == 0:
            sigma = radius / reach * exp(up @ read_grid(bits, columns, rows) @ across)
    return max(0.01, total), sigma
