"""Seeded random sets of every kind, damage to their frames, and questions about them."""

import random

import numpy as np

from firmware_host import satellite_terms, spline, transport, wire
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.sets.frames import Header
from ionocorr.sets.spline_set import Grid, Shell, SplineSet, Terms, step_sizes
from tests.support.c_calls import AMPLE_BYTES, delay, feed, init, klobuchar_terms, position_error, range_term
from tests.support.made_up import START_S
from tests.support.packed import each_frame

SATELLITES = [f"{letter}{number:02}" for letter, count, *_ in satellite_terms.SYSTEMS for number in (1, 7, count)]


class RandomSets:
    """Sets of every kind and layout about one place, which overlap in time and often tie in rank."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.lat_deg = chance.choice([-90, 90, *(chance.randint(-89, 89) for _ in range(6))])
        self.lon_deg = chance.choice([-180, 179, 0, *(chance.randint(-180, 179) for _ in range(5))])
        self.start_s = chance.choice([START_S, START_S, 3600, 2**32 // 60 * 60 - 7200])
        self.key = chance.choice([b"", b"", chance.randbytes(chance.choice([16, 64, 65, 119, 120, 200]))])

    def frames(self):
        """Of one set."""
        chance = self.chance
        kind = chance.choice([wire.SPLINE, wire.SPLINE, *wire.KINDS])
        start_s, validity_s = self.start_s + chance.choice([0, 0, 300]), 60 * chance.choice([10, 15, 15, 20, 10_080])
        header = Header(kind, start_s, validity_s, chance.choice([0, 0, 300, 86_400]), chance.random() < 0.3)
        if kind == wire.SPLINE:
            body = self._spline()
        elif kind == wire.FOURIER:
            body = self._fourier()
        else:
            body = chance.randbytes(8) if kind == wire.KLOBUCHAR else self._terms(kind)
        padding = chance.randbytes(chance.choice([0, 0, 0, 3, 300]))
        key = chance.choice([self.key, self.key, self.key, self.key, b"", b"another key, not the receiver's"])
        return header.frames(body + padding, key or None)

    def questions(self, count):
        """At `count` times and places."""
        chance, calls = self.chance, []
        for _ in range(count):
            spread_deg, digits = chance.choice([1, 8, 180]), chance.choice([0, 4, 4])  # whole degrees meet the edges
            lat_deg = round(min(max(self.lat_deg + spread_deg * chance.uniform(-1, 1), -90), 90), digits)
            lon_deg = round(self.lon_deg + spread_deg * chance.uniform(-1, 1), digits)
            lon_deg += chance.choice([0, 0, -360, 360])
            where = self.start_s + chance.randrange(-60, 1300), lat_deg, lon_deg
            zenith_deg = 90 if abs(lat_deg) < 90 else 89  # over a pole, a set about the other one has no projection
            for elevation_deg in chance.choice([0, zenith_deg]), chance.uniform(0, zenith_deg):
                calls.append(delay(*where, chance.uniform(-360, 360), elevation_deg))
            calls.append(range_term(*where, chance.choice(SATELLITES), chance.choice([None, None, 0, 1, 4, 5])))
            calls += position_error(*where, chance.choice(["none", "klobuchar"])), klobuchar_terms(where[0])
        return calls

    def _box(self):
        chance = self.chance
        reach_deg = chance.choice([2, 10, 10, 180])
        south, west = (middle - chance.randint(1, reach_deg) for middle in (self.lat_deg, self.lon_deg))
        north = self.lat_deg + chance.randint(1, reach_deg)
        width = chance.choice([360, *3 * [self.lon_deg - west + chance.randint(0, reach_deg)]])
        return max(south, -90), min(north, 90), (west + 180) % 360 - 180, width

    def _list(self, grid, mean, swing, least_count=1):
        """Its amplitudes, apart from the mean, add up to about `swing`."""
        chance, cells = self.chance, grid.shape[0] * grid.shape[1]
        count = min(chance.choice([least_count, 2, 9, 30, 30, 100, chance.choice([100, cells])]), cells)
        amplitudes = np.array([chance.gauss(0, 1) / (index + 1) for index in range(count)])
        amplitudes *= swing / np.abs(amplitudes).sum() if count else 0
        amplitudes[:1] = mean
        step_code, growth_code = chance.randint(0, 28), chance.randrange(4)
        steps = np.rint(amplitudes / step_sizes(step_code, growth_code, np.arange(count))).astype(int)
        return Terms(step_code, growth_code, steps)

    def _spline(self):
        """Up to 40 m at the zenith, which is 250 TECU."""
        chance, shells = self.chance, []
        count = chance.randint(1, 3)
        level_m = chance.choice([1, 4, 20]) / count
        for _ in range(count):
            grid = Grid(*(chance.getrandbits(width) for width in spline.SHELL_BITS))
            rates = self._list(grid, chance.gauss(0, level_m / 20), level_m / 10, least_count=0)
            shells.append(Shell(grid, self._list(grid, chance.uniform(0, level_m), level_m), rates))
        log_sigmas = self._list(shells[0].grid, chance.uniform(-4, 0), 1.5)
        return SplineSet(self._box(), 900, tuple(shells), log_sigmas).encode()

    def _fourier(self):
        chance, bits = self.chance, BitWriter()
        bits.unsigned(min(max(self.lat_deg + chance.randint(-3, 3), -90), 90) + 90, 8)
        bits.unsigned((self.lon_deg + chance.randint(-3, 3) + 180) % 360, 9)
        bits.unsigned(chance.randint(1, 63), 6)
        bits.unsigned(chance.getrandbits(1), 1)
        bits.unsigned(chance.choice([1440, chance.randint(60, 4095)]), 12)
        bits.signed(chance.randint(-30, 30), 8)
        for is_present in *3 * [chance.random() < 0.8], chance.random() < 0.8:
            orders = chance.randint(1, 7) if is_present else 0
            bits.unsigned(orders, 3)
            if orders:
                bits.unsigned(chance.randint(0, 17), 5)
                bits.unsigned(chance.getrandbits(16 * orders), 16 * orders)
        return bits.to_bytes()

    def _terms(self, kind):
        chance, bits = self.chance, BitWriter()
        for value, offset, width in zip(self._box(), (90, 90, 180, 0), spline.REGION_BITS, strict=True):
            bits.unsigned(value + offset, width)
        for _, count, iode_bits, _ in satellite_terms.systems_of(kind):
            follows = chance.random() < 0.8
            bits.unsigned(follows, 1)
            if follows:
                listed = [chance.random() < (0.8 if number in (1, 7, count) else 0.1) for number in range(1, count + 1)]
                for is_listed in listed:
                    bits.unsigned(is_listed, 1)
                for _ in range(sum(listed)):
                    self._satellite(bits, iode_bits)
        return bits.to_bytes()

    def _satellite(self, bits, iode_bits):
        chance = self.chance
        bits.unsigned(sigma_code := chance.randrange(8), 3)
        if sigma_code == satellite_terms.DO_NOT_USE:
            return
        bits.golomb(last := chance.randrange(4), 0)
        for number in range(last + 1):
            is_next_issue = number > 0 and chance.random() < 0.6
            bits.unsigned(is_next_issue, 1 if number else 0)
            if not is_next_issue:
                bits.unsigned(chance.choice([0, 1, 4, -1, -4]) % (1 << iode_bits), iode_bits)
            is_at_the_limit = chance.random() < 0.005
            folded = chance.randint(65_533, 65_537) if is_at_the_limit else chance.randrange(200)
            bits.golomb(folded, 2 if number else 4)
            bits.unsigned(*chance.choice([(1, 1), (0, 2), (256 + chance.getrandbits(8), 10)]))


def cut_anywhere(data, chance):
    cuts = sorted(chance.randint(0, len(data)) for _ in range(3))
    return [feed(data[start:end]) for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def with_link_damage(frame, chance):
    """What a radio or a shared line does."""
    at = chance.choice([2, chance.randrange(len(frame))])  # the length, or anywhere
    return chance.choice(
        [
            frame[:at],
            frame[:at] + frame[at + 1 :],
            frame[:at] + bytes([frame[at] ^ 1 << chance.randrange(8)]) + frame[at + 1 :],
            frame[:at] + frame,
            chance.randbytes(chance.randrange(300)) + b"\xd3" + frame,
            transport.frame(chance.randbytes(chance.randrange(400))) + frame,
        ]
    )


def with_other_content(frame, chance):
    """Behind a good CRC."""
    payload = bytearray(frame[3:-3])
    if chance.random() < 0.3:
        return transport.frame(bytes(payload[: chance.randrange(len(payload))]))
    payload[chance.randrange(min(len(payload), chance.choice([24, 255])))] ^= 1 << chance.randrange(8)
    return transport.frame(bytes(payload))


def random_calls(seed, damage=None, memory_bytes=AMPLE_BYTES):
    """Twice over: a few sets, their frames shuffled and some repeated or damaged, and then questions."""
    sets = RandomSets(seed)
    chance, calls = sets.chance, [init(memory_bytes, sets.key, misalignment=seed % 8)]
    for _ in range(2):
        frames = [frame for _ in range(3) for frame in each_frame(sets.frames())]
        frames += chance.sample(frames, 2)
        chance.shuffle(frames)
        for frame in frames:
            calls += cut_anywhere(damage(frame, chance) if damage and chance.random() < 0.4 else frame, chance)
        calls += sets.questions(6)
    return calls
