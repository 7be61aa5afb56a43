from dataclasses import replace

import numpy as np
import pytest

from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import L1_M_PER_TECU, SPEED_OF_LIGHT_M_S
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import code_sigma_m, geometry_at, solve_positions
from ionocorr.positioning.slips import check_phases
from ionocorr.positioning.smoothing import BARE_MEMORY_S, MEMORY_S, smooth
from ionocorr.simulate.scenario import USER


class Case:
    """Noisy ranges at solar maximum, and their true delays."""

    def __init__(self, world):
        self.ranges, self.clean = (
            pseudoranges(each.observations(USER), Orbits(world.navigation))
            for each in (world, replace(world, noise=0.0))
        )
        self.geometry = geometry_at(self.ranges, world.position_m(USER))
        self.delay_m = world.truth.slant_tec(self.geometry.lines) * L1_M_PER_TECU
        self.sigma_m = code_sigma_m(self.geometry.lines.elevation_deg)
        self.raw_m = rms(self.errors_m(0.0))

    def smoothed(self, delay_m=None, delay_sigma_m=0.0, **changes):
        ranges = replace(self.ranges, **changes)
        phases = check_phases(ranges, self.geometry.design, self.geometry.misclosure_m)
        delay_m = self.delay_m if delay_m is None else delay_m
        return smooth(ranges, phases, self.sigma_m, delay_m, np.full(len(ranges), delay_sigma_m), MEMORY_S)

    def errors_m(self, excess_m):
        """Of high satellites once the filter has settled, less what the receiver's clock would take."""
        settled = (self.geometry.lines.elevation_deg > 20) & (self.ranges.epoch > 30)
        error_m, epoch = (self.ranges.range_m - excess_m - self.clean.range_m)[settled], self.ranges.epoch[settled]
        return error_m - np.bincount(epoch, error_m)[epoch] / np.bincount(epoch)[epoch]

    def left_m(self, *delays, **changes):
        return self.errors_m(self.smoothed(*delays, **changes).excess_m)


@pytest.fixture(scope="module")
def case(scenario):
    return Case(replace(scenario, hours=1.5, activity=4.0, slips_per_hour=0.0, systems="G"))


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_noise_goes_and_the_delays_change_cancels_the_divergence(case):
    assert rms(case.left_m()) < case.raw_m / 3
    assert rms(case.left_m(0 * case.delay_m)) > case.raw_m


def test_an_uncertain_delay_shortens_the_memory(case):
    assert rms(case.left_m(0 * case.delay_m, 5.0)) < rms(case.left_m(0 * case.delay_m)) / 2


@pytest.mark.parametrize(("slip_m", "flagged"), [(0.8, True), (4.0, False), (1e6, False)])
def test_a_slip_starts_the_filter_again(case, slip_m, flagged):
    ranges = case.ranges
    own = np.isin(ranges.satellite, np.unique(ranges.satellite)[::3])
    slipped = case.smoothed(
        code_minus_phase_m=ranges.code_minus_phase_m + slip_m * (own & (ranges.epoch >= 90)),
        lost_lock=own & (ranges.epoch == 90) & flagged,
    )
    assert rms(case.errors_m(slipped.excess_m)) < 1.5 * rms(case.left_m())
    assert (slipped.sigma_m == case.sigma_m)[own & (ranges.epoch == 90)].all()


def test_a_millisecond_step_of_the_code_alone_loses_nothing(case):
    step_m = SPEED_OF_LIGHT_M_S / 1000 * (case.ranges.epoch // 40)
    stepped_m = case.left_m(code_minus_phase_m=case.ranges.code_minus_phase_m + step_m)
    assert stepped_m == pytest.approx(case.left_m(), abs=1e-3)


def test_later_epochs_change_nothing_and_rows_with_no_delay_stay_raw(case):
    early = case.ranges.epoch < 100
    whole_m = case.smoothed().excess_m
    assert np.array_equal(case.smoothed(np.where(early, case.delay_m, np.nan)).excess_m, np.where(early, whole_m, 0))
    erratic_m = case.ranges.code_minus_phase_m + np.random.default_rng(0).normal(0, 5, len(early)) * ~early
    assert np.array_equal(case.smoothed(code_minus_phase_m=erratic_m).excess_m[early], whole_m[early])


@pytest.fixture(scope="module")
def phone(scenario):
    """Ranges with 4 m of noise; and, for given errors of the phase, the smoothed positions' error over the raw."""
    world = replace(scenario, hours=0.1, interval_s=1.0, activity=0.2, slips_per_hour=0.0)
    ranges = pseudoranges(world.observations(USER), Orbits(world.navigation))
    noise_m = np.random.default_rng(1).normal(0, 4, len(ranges))
    ranges = replace(ranges, range_m=ranges.range_m + noise_m, code_minus_phase_m=ranges.code_minus_phase_m + noise_m)

    def error_m(given, smooth_s):
        return rms(solve_positions(given, smooth_s=smooth_s).position_m - world.position_m(USER))

    def ratio(phase_error_m):
        given = replace(ranges, code_minus_phase_m=ranges.code_minus_phase_m - phase_error_m)
        return error_m(given, BARE_MEMORY_S) / error_m(ranges, 0.0)

    return ranges, ratio


def summed_by_satellite(ranges, steps_m):
    sums_m = np.empty(len(ranges))
    for name in np.unique(ranges.satellite):
        sums_m[ranges.satellite == name] = np.cumsum(steps_m[ranges.satellite == name])
    return sums_m


def test_a_phase_clock_that_drifts_from_the_code_s_costs_nothing(phone):
    ranges, ratio = phone
    assert ratio(1.5 * ranges.epoch) < 0.5


def test_slips_that_a_noisy_code_hides_are_found_by_the_other_phases(phone):
    ranges, ratio = phone
    random = np.random.default_rng(2)
    slips_m = random.choice([-10.0, 10.0], len(ranges)) * (random.random(len(ranges)) < 0.01)
    assert ratio(summed_by_satellite(ranges, slips_m)) < 0.5


def test_integrated_doppler_is_not_taken_for_a_phase(phone):
    ranges, ratio = phone
    assert ratio(summed_by_satellite(ranges, np.random.default_rng(3).normal(0, 1.5, len(ranges)))) == pytest.approx(1)
