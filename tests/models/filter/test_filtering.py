"""The filtering methods against a simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr import Region, Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.tracker import Tracker
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import EUROPE, Scenario
from tests.support.made_up import random_lines

SCENARIO = Scenario(start_s=gps_seconds(2021, 3, 17, 9), hours=5, systems="G")
INSIDE = Region(45, 52, 2, 16)


@pytest.fixture(scope="module")
def rays():
    return SCENARIO.rays()


@pytest.fixture(scope="module")
def solution(rays):
    return solve(rays)


def solve(rays, lag=0):
    return Filtering(Tracker(), lag).solve(rays)


def error_tecu(solution, scenario=SCENARIO, region=INSIDE, skip_h=0):
    lines = random_lines(region, 1500, scenario.start_s + 3600 * skip_h, 3600 * (scenario.hours - skip_h))
    return np.sqrt(np.mean((solution.estimate.slant_tec(lines) - scenario.truth.slant_tec(lines)) ** 2))


def test_the_whole_slant_tec_is_recovered(solution):
    assert error_tecu(solution) < 0.8
    assert solution.suspects == {}


def test_biases_are_recovered_with_the_satellites_mean_at_zero(solution):
    satellites = [bias for bias in solution.biases if bias.owner.startswith("G")]
    assert np.mean([bias.value_ns for bias in satellites]) == pytest.approx(0, abs=1e-6)
    offset_ns = np.mean([SCENARIO.biases_ns[bias.owner, bias.pair] for bias in satellites])
    errors_ns = [
        bias.value_ns - SCENARIO.biases_ns[bias.owner, bias.pair] + (offset_ns if bias in satellites else -offset_ns)
        for bias in solution.biases
    ]
    assert np.sqrt(np.mean(np.square(errors_ns))) < 0.5


def test_sigma_grows_away_from_the_network(solution):
    sigma_tecu = solution.estimate.slant_sigma(Sightlines.of(SCENARIO.start_s + 9000, [49, 28, 10], 8))
    assert sigma_tecu[0] < sigma_tecu[1] / 1.5 < sigma_tecu[2] / 2


@pytest.mark.parametrize(
    ("places", "region"),
    [
        ([(49.9, 7.6)], Region(48, 52, 5, 10)),
        ([(-17, 178), (-21, -175), (-14, -172)], Region(-20, -15, 179, -174)),
        ([(88, 10), (84, 130), (83, -110)], Region(85, 90, -180, 180)),
    ],
    ids=["one station", "across 180 degrees", "the pole"],
)
def test_any_network_will_do(places, region):
    scenario = replace(SCENARIO, stations=tuple(Station(f"ST{n}", *place, 0) for n, place in enumerate(places)))
    assert error_tecu(solve(scenario.rays()), scenario, region) < 3


@pytest.mark.parametrize("fault", ["noise", "drift"])
def test_a_bad_station_is_named_and_does_little_harm(rays, solution, fault):
    bad = rays.station == 5
    wrong_tecu = {
        "noise": np.random.default_rng(1).normal(0, 2, len(rays)),
        "drift": 6 * np.sin(rays.gps_seconds / 1100 + rays.arc),
    }[fault]
    spoilt = solve(replace(rays, phase_tecu=rays.phase_tecu + bad * wrong_tecu))
    assert list(spoilt.suspects) == ["SIMF"]
    assert error_tecu(spoilt) < error_tecu(solution) + 0.4


def test_a_jump_of_a_receivers_bias_is_followed(rays, solution):
    after = (rays.station == 0) & (rays.gps_seconds > SCENARIO.start_s + 9000)
    jumped = solve(replace(rays, code_tecu=rays.code_tecu - after * 20 * rays.tecu_per_ns))
    before_ns, after_ns = (next(b.value_ns for b in one.biases if b.owner == "SIMA") for one in (solution, jumped))
    assert after_ns - before_ns == pytest.approx(20, abs=1)
    assert error_tecu(jumped) < error_tecu(solution) + 0.2


def test_a_far_station_may_join_a_causal_filter_late():
    scenario = replace(SCENARIO, stations=(*EUROPE, Station("FARE", 40, 35, 0)))
    rays = scenario.rays()
    joined = solve(rays.select((rays.station < 6) | (rays.gps_seconds > scenario.start_s + 7200)), lag=1)
    assert error_tecu(joined, skip_h=2) < 1.5
    assert error_tecu(joined, region=Region(38, 42, 33, 37), skip_h=3.5) < 2.0


def test_a_level_that_would_be_negative_is_raised(rays):
    too_low = (np.min(SCENARIO.truth.slant_tec(rays.lines) / (slant := rays.lines.pierce(2500)[1])) + 2) * slant
    lowered = solve(replace(rays, phase_tecu=rays.phase_tecu - too_low, code_tecu=rays.code_tecu - too_low))
    assert lowered.estimate.slant_tec(rays.lines[::20]).min() > 0.5


def test_an_outage_is_bridged_with_a_larger_sigma(rays, solution):
    hour = (rays.gps_seconds - SCENARIO.start_s) / 3600
    bridged = solve(rays.select((hour < 2) | (hour >= 3.5)))
    middle = Sightlines.of(SCENARIO.start_s + 9900, 49, 8)
    assert bridged.estimate.slant_sigma(middle) > solution.estimate.slant_sigma(middle)
    assert error_tecu(bridged) < 1.2
