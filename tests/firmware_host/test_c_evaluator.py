"""The C evaluator on this computer, under the address and undefined-behaviour sanitizers, against the Python one."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from firmware_host import transport, wire
from ionocorr.geodesy.region import Region
from ionocorr.sets.frames import MAX_BODY_BYTES, Header
from ionocorr.sets.signing import sign
from ionocorr.sets.spline_set import Grid, Shell, SplineSet, Terms, whole_degrees
from tests.support import c_build
from tests.support.c_build import DEFAULT_BYTES
from tests.support.c_calls import (
    COUNTS,
    Counts,
    Slant,
    delay,
    feed,
    in_c,
    in_python,
    init,
    near,
    position_error,
    range_term,
)
from tests.support.c_random import RandomSets, random_calls, with_link_damage, with_other_content
from tests.support.c_streams import as_in_the_vectors, frozen_vectors, through_a_default_broadcast
from tests.support.decoder import rays_of
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import EUROPE, START_S, random_lines
from tests.support.packed import REGIONS, ZENITH, each_frame, level, packed

KEY = b"a key of the link's own"
NOTHING = Counts(0, 0, 0, 0, 0, 0)


@pytest.fixture(scope="module")
def driver(program, tmp_path_factory):
    return c_build.for_host(program, tmp_path_factory.mktemp("c"), ["driver.c"], "-Og", "-g", *c_build.SANITIZERS)


def zenith(gps_seconds=START_S):
    return delay(gps_seconds, *ZENITH)


def levels(driver, *calls):
    """The answers, with each delay in whole metres, which tells the `level` set that gave it."""
    return [round(one.delay_m) if isinstance(one, Slant) else one for one in in_c(driver, calls)]


def kinds_of(calls, answers):
    """How often each function gave each kind of answer: a word, numbers or None."""
    questions = [call.function for call in calls if call.function not in ("init", "feed")]
    firsts = [one[0] if isinstance(one, tuple) else one for one in answers]
    return Counter(zip(questions, (one if isinstance(one, str | None) else float for one in firsts), strict=True))


@pytest.mark.parametrize("memory_bytes", [6000, 20_000], ids=["some grids whole", "all grids whole"])
def test_the_frozen_vectors(driver, memory_bytes):
    calls, answers = frozen_vectors(memory_bytes)
    assert len(answers) >= 69
    assert as_in_the_vectors(in_c(driver, calls)) == near(answers, 0.001)


@pytest.mark.parametrize("damage", [None, with_link_damage])
def test_random_sets_give_what_python_gives(driver, damage):
    first_seed = 1000 if damage else 0
    calls = [call for seed in range(first_seed, first_seed + 80) for call in random_calls(seed, damage)]
    expected = in_python(calls)
    assert in_c(driver, calls) == near(expected)
    kinds = kinds_of(calls, expected)
    assert len(kinds) == 12, "each function must have given every kind of answer"
    assert min(kinds.values()) >= 5


def test_so_do_frames_with_other_content_behind_a_good_crc(driver):
    """A changed step code can make delays of kilometres, and sigmas of any size."""

    def capped(answers):
        return [one._replace(sigma_m=min(one.sigma_m, 1e3)) if isinstance(one, Slant) else one for one in answers]

    calls = [call for seed in range(2000, 2080) for call in random_calls(seed, with_other_content)]
    assert capped(in_c(driver, calls)) == near(capped(in_python(calls)), share=0.002)


def test_short_of_memory_a_set_gives_the_same_or_is_counted(driver):
    calls, expected = [], []
    for seed in range(60):
        sets = RandomSets(seed)
        frames, questions = sets.frames(), sets.questions(2)
        for memory_bytes in (sets.chance.randint(850, 2000), sets.chance.randint(2000, 6000)):
            calls += init(memory_bytes), feed(frames), *questions, COUNTS
        expected += 2 * [in_python([init(), feed(frames), *questions])]
    answers, outcomes = iter(in_c(driver, calls)), Counter()
    for wanted in expected:
        given, counts = [next(answers) for _ in wanted], next(answers)
        assert given == ([None] * len(wanted) if counts.no_room else near(wanted))
        outcomes[counts.no_room > 0] += any(wanted)
    assert outcomes[True] >= 5 <= outcomes[False]


@pytest.mark.parametrize(
    ("name", "vertical_tecu", "tolerance_m"),
    [
        ("Europe", 20, 0.0005),
        ("the globe", 20, 0.002),
        ("across 180 degrees", 250, 0.005),
        ("south pole", 250, 0.005),
        ("the globe", 250, 0.02),  # one shell spans 60 m here, and its grid has 16 bits
    ],
)
def test_packed_sets_in_the_default_memory(driver, name, vertical_tecu, tolerance_m):
    rays = rays_of(random_lines(REGIONS[name], 200, lowest_deg=0))
    frames = packed(REGIONS[name], vertical_tecu=vertical_tecu)
    calls = [init(DEFAULT_BYTES), feed(frames), *(delay(*ray) for ray in rays)]
    expected = in_python(calls)
    assert all(expected)
    assert in_c(driver, calls) == near(expected, tolerance_m)


@pytest.mark.parametrize("key", [b"", KEY], ids=["plain", "signed"])
def test_the_default_memory_holds_a_default_broadcast(driver, key):
    calls = through_a_default_broadcast(DEFAULT_BYTES, key)
    *answers, counts = in_c(driver, [*calls, COUNTS])
    assert answers == near(in_python(calls))
    assert [one.source for one in answers[::4]] == 20 * ["spline"] + 20 * ["forecast"] + 10 * ["fourier"]
    assert counts == NOTHING._replace(frames=52)


def test_short_of_memory_the_sets_furthest_ahead_go_and_the_last_resort_stays(driver):
    day = [feed(level(n + 10, START_S + 900 * n)) for n in random.Random(1).sample(range(96), 96)]
    last_resort, ahead = feed(fourier_frames(START_S, (50, 10))), [zenith(START_S + 900 * n) for n in range(96)]
    _, *answers, counts = levels(driver, init(1500), zenith(), last_resort, *day, *ahead, COUNTS)
    kept = 96 - counts.no_room
    assert 8 < kept < 30
    assert answers == [*range(10, 10 + kept), *[3] * counts.no_room]


def test_one_wrong_time_does_not_lose_the_fourier_set(driver):
    calls = feed(fourier_frames(START_S, (50, 10))), zenith(START_S + 10**8), feed(level(7, START_S + 900)), zenith()
    assert levels(driver, init(DEFAULT_BYTES), *calls) == [None, 3]


def test_the_same_place_gets_a_fresher_set_as_soon_as_it_comes(driver):
    older, fresher, broken = level(5, age_s=600), level(6), Header(wire.SPLINE, START_S).frames(packed()[12:40])
    calls = feed(older), zenith(), feed(broken), zenith(), feed(fresher), zenith(), feed(older), zenith()
    assert levels(driver, init(), *calls, zenith(START_S + 900)) == [5, 5, 6, 6, None]


def test_a_damaged_length_delays_no_later_frame(driver):
    damaged = b"\xd3\x00\xf0" + level(5)[3:]
    assert levels(driver, init(), feed(damaged + level(6)), zenith(), COUNTS) == [6, Counts(1, 1, 0, 0, 0, 0)]


def test_each_fault_is_counted(driver):
    good, parts = level(5), each_frame(level(5, padding=bytes(300)))
    faults = [
        (good[:-1] + bytes([good[-1] ^ 1]), Counts(0, 1, 0, 0, 0, 0)),
        (transport.frame(good[3:8]), Counts(0, 1, 0, 0, 0, 0)),
        (parts[0] + transport.frame(parts[1][3:-4] + b"\x01"), Counts(2, 1, 0, 0, 0, 0)),
        (Header(9, START_S).frames(b"a later kind"), Counts(0, 0, 0, 1, 0, 0)),
        (transport.frame(good[3:5] + b"\xa0" + good[6:-3]), Counts(0, 0, 0, 1, 0, 0)),
        (transport.frame(good[3:-5]), Counts(1, 0, 0, 0, 1, 0)),
        (transport.frame(bytes(range(200))), NOTHING),
    ]
    calls = [call for frames, _ in faults for call in (init(), feed(frames), zenith(), COUNTS)]
    assert in_c(driver, calls) == [answer for _, counts in faults for answer in (None, counts)]


def test_with_a_key_no_bit_of_a_signed_frame_can_change(driver):
    payload = int.from_bytes(sign(level(5), KEY)[3:-3])
    size = len(sign(level(5), KEY)) - transport.OVERHEAD_BYTES
    changed = [transport.frame((payload ^ 1 << bit).to_bytes(size)) for bit in range(8 * size)]
    others = level(5), sign(level(5), KEY + b"!")
    calls = init(key=KEY), feed(b"".join([*changed, *others])), zenith(), COUNTS, feed(sign(level(5), KEY)), zenith()
    before, counts, after = levels(driver, *calls)
    assert (before, counts.frames, after) == (None, 0, 5)
    assert counts.refused > 8 * (size - 9)


def test_signatures_hold_for_every_length_of_frame_and_key(driver):
    """SHA-256 pads differently near the end of a block, and HMAC hashes a key that is longer than one."""
    calls = []
    for length in range(1, 230):
        key = random.Random(length).randbytes(length)
        calls += init(key=key), feed(Header(wire.KLOBUCHAR, START_S).frames(bytes(length), key)), COUNTS
    assert {(counts.frames, counts.refused) for counts in in_c(driver, calls)} == {(1, 0)}


def test_the_largest_set_fits_in_12_kb_and_comes_in_any_order(driver):
    full = Terms(8, 0, np.array([500, *np.random.default_rng(1).choice([-2, -1, 1, 2], 24 * 24 - 1)]))
    shells = tuple(Shell(Grid(height_code, 15, 15, 20, 20), full, full) for height_code in (2, 13, 30))
    body = SplineSet(whole_degrees(EUROPE), 900, shells, full).encode().ljust(MAX_BODY_BYTES)
    *others, first = each_frame(Header(wire.SPLINE, START_S).frames(body, KEY))[::-1]
    calls = init(12 * 1024, KEY), feed(b"".join(others)), zenith(), feed(first), zenith()
    before, after = in_c(driver, calls)
    assert after
    assert [before, after] == near([None, in_python(calls)[1]])


def test_a_ray_that_is_not_one_has_no_answer(driver):
    frames = level(5, region=Region(-90, 90, -180, 180)) + fourier_frames(START_S, (50, 10))
    wrong = [(at, value) for at in range(4) for value in (math.nan, math.inf, -math.inf, 1e30, -721)]
    wrong += (0, 90.01), (3, 90.01), (3, -0.01)
    rays = [(START_S, *ZENITH[:at], value, *ZENITH[at + 1 :]) for at, value in wrong]
    calls = [delay(*ray) for ray in rays] + [position_error(START_S, math.nan, 10, "none")]
    calls += range_term(START_S, 50, math.nan, "G01"), range_term(START_S, 50, 10, "S23")
    assert levels(driver, init(), feed(frames), zenith(), *calls) == [5] + [None] * len(calls)


def test_too_little_memory_makes_no_evaluator(driver):
    assert in_c(driver, [init(0), init(500, misalignment=3)]) == 2 * ["no evaluator"]
