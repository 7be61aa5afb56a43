"""Which set answers, and which sets are kept."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host import wire
from ionocorr import Region, Sets, Sightlines
from ionocorr.sets.frames import Header
from tests.support.decoder import answers
from tests.support.made_up import START_S
from tests.support.packed import ZENITH, fed, level, level_at

ROOM_FOR_FOUR = 4 * 235


def test_a_set_applies_from_its_start_until_just_before_its_end():
    corrector = fed(level(3))
    assert [level_at(corrector, START_S + s) for s in (-1, 0, 899, 900, 604_800, 450)] == [None, 3, 3, None, None, 3]


@given(st.integers(-2000, 2000), st.floats(30, 60), st.floats(-10, 45), st.floats(-5, 95))
def test_a_stale_or_distant_set_never_applies(elapsed_s, lat_deg, lon_deg, elevation_deg):
    lat_deg, lon_deg, elevation_deg = (round(angle, 6) for angle in (lat_deg, lon_deg, elevation_deg))
    corrector, ray = fed(level(3)), (START_S + elapsed_s, lat_deg, lon_deg, 10, elevation_deg)
    assert level_at(corrector) == 3  # what it remembers of this ray must not leak into the next
    covered = 0 <= elapsed_s < 900 and 36 <= lat_deg <= 56 and -1 <= lon_deg <= 38 and 0 <= elevation_deg <= 90
    assert (corrector.delay(*ray) is not None) == covered
    assert np.isfinite(Sets.from_bytes(level(3)).delay(Sightlines.of(*ray))).all() == covered


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("nonsense", [None, math.nan, math.inf, "12"])
def test_a_receiver_with_no_fix_gets_no_correction(place, nonsense):
    corrector, ray = fed(level(3)), [START_S, *ZENITH]
    ray[place] = nonsense
    assert corrector.delay(*ray) is None
    assert (corrector.source(), level_at(corrector)) == (None, 3)


def test_the_freshest_set_answers_whatever_the_order_of_arrival():
    sets = [
        level(1, age_s=0, validity_s=300),
        level(2, age_s=900, validity_s=600),
        level(3, age_s=1800, forecast=True),
        level(4, START_S - 900, 3600, age_s=1800, forecast=True),
    ]
    lines = Sightlines.of(START_S + np.array([0, 300, 600, 900, 2700]), *ZENITH)
    for order in permutations(sets):
        for delay_m, _ in (answers(fed(*order), lines), Sets.from_bytes(b"".join(order)).delay(lines)):
            np.testing.assert_allclose(delay_m, [1, 2, 3, 4, np.nan], atol=0.001)


def test_it_tells_what_it_used():
    corrector = fed(level(1), level(2, START_S + 900, age_s=900, forecast=True))
    told = [
        (level_at(corrector, s), corrector.source(), corrector.age_s(s))
        for s in range(START_S + 60, START_S + 2000, 900)
    ]
    assert told == [(1, "spline", 60), (2, "forecast", 960), (None, None, None)]


def test_a_fresher_set_for_elsewhere_hides_nothing():
    assert level_at(fed(level(1, age_s=900), level(2, region=Region(-10, 10, 0, 20)))) == 1


def test_a_fresher_set_takes_over_in_mid_minute():
    corrector = fed(level(1, age_s=900))
    assert level_at(corrector) == 1
    corrector.feed(level(2))
    assert level_at(corrector) == 2


def test_an_unreadable_set_is_counted_and_the_next_best_answers():
    corrector = fed(level(1, age_s=900), Header(wire.SPLINE, START_S).frames(b"\xff" * 20))
    assert (level_at(corrector), corrector.unreadable, len(corrector.held())) == (1, 1, 1)


def test_repeats_change_nothing_and_what_is_held_restores_it():
    corrector = fed(level(1), level(2, START_S + 900))
    revision = corrector.revision
    corrector.feed(level(1))
    assert corrector.revision == revision
    assert level_at(fed(*corrector.held()), START_S + 900) == 2


def test_a_small_memory_follows_a_day_of_sets_and_forecasts():
    corrector = fed(capacity_bytes=ROOM_FOR_FOUR)
    for start_s in range(START_S, START_S + 86_400, 900):
        corrector.feed(level(1, start_s))
        corrector.feed(b"".join(level(2, start_s + ahead_s, 900, ahead_s, True) for ahead_s in range(900, 7200, 900)))
        assert level_at(corrector, start_s) == 1
        assert len(corrector.held()) <= 4
    assert [level_at(corrector, start_s + 900 * window) for window in range(3)] == [1, 2, 2]


@pytest.mark.parametrize("asked_before", [False, True])
def test_a_flood_of_old_sets_does_not_push_out_the_current_one(asked_before):
    corrector = fed(level(1), capacity_bytes=ROOM_FOR_FOUR)
    if asked_before:
        level_at(corrector)
    for back_s in range(900, 20_000, 900):
        corrector.feed(level(2, START_S - back_s) + level(3, START_S - back_s, 86_400))
        corrector.feed(
            level(4, age_s=back_s, forecast=True) + level(5, START_S + 900, age_s=900 + back_s, forecast=True)
        )
    assert level_at(corrector) == 1
