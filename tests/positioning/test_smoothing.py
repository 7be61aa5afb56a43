from dataclasses import replace

import numpy as np
import pytest

from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import L1_M_PER_TECU, SPEED_OF_LIGHT_M_S
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import geometry_at
from ionocorr.positioning.smoothing import MEMORY_S, code_noise_m
from ionocorr.simulate.scenario import USER


@pytest.fixture(scope="module")
def case(scenario):
    """Noisy ranges at solar maximum, their true delays, and a function giving the error that smoothing leaves."""
    world = replace(scenario, hours=1.5, activity=4.0, slips_per_hour=0.0, systems="G")
    ranges, clean = (
        pseudoranges(each.observations(USER), Orbits(world.navigation)) for each in (world, replace(world, noise=0.0))
    )
    lines = geometry_at(ranges, world.position_m(USER)).lines
    settled = (lines.elevation_deg > 20) & (ranges.epoch > 30)

    def left_m(given, delay_m):
        return (ranges.range_m - code_noise_m(given, delay_m, MEMORY_S)[0] - clean.range_m)[settled]

    raw_m = rms((ranges.range_m - clean.range_m)[settled])
    return ranges, world.truth.slant_tec(lines) * L1_M_PER_TECU, left_m, raw_m


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_noise_goes_and_the_delays_change_cancels_the_divergence(case):
    ranges, delay_m, left_m, raw_m = case
    assert rms(left_m(ranges, delay_m)) < raw_m / 3
    assert rms(left_m(ranges, 0 * delay_m)) > raw_m


@pytest.mark.parametrize(("slip_m", "flagged"), [(0.8, True), (4.0, False), (1e6, False)])
def test_a_slip_starts_the_filter_again(case, slip_m, flagged):
    ranges, delay_m, left_m, _ = case
    own = np.isin(ranges.satellite, np.unique(ranges.satellite)[::3])
    slipped = replace(
        ranges,
        code_minus_phase_m=ranges.code_minus_phase_m + slip_m * (own & (ranges.epoch >= 90)),
        lost_lock=own & (ranges.epoch == 90) & flagged,
    )
    assert rms(left_m(slipped, delay_m)) < 1.5 * rms(left_m(ranges, delay_m))
    assert (code_noise_m(slipped, delay_m, MEMORY_S)[1][own & (ranges.epoch == 90)] == 1).mean() > 0.6


def test_a_millisecond_step_of_the_code_alone_loses_nothing(case):
    ranges, delay_m, left_m, _ = case
    step_m = SPEED_OF_LIGHT_M_S / 1000 * (ranges.epoch // 40)
    stepped = replace(ranges, code_minus_phase_m=ranges.code_minus_phase_m + step_m)
    assert left_m(stepped, delay_m) == pytest.approx(left_m(ranges, delay_m), abs=1e-5)


def test_later_epochs_change_nothing_and_rows_with_no_delay_stay_raw(case):
    ranges, delay_m, _, _ = case
    early = ranges.epoch < 100
    whole_m, cut_m = (code_noise_m(ranges, given, MEMORY_S)[0] for given in (delay_m, np.where(early, delay_m, np.nan)))
    assert np.array_equal(cut_m, np.where(early, whole_m, 0))
