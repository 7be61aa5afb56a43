"""Harmonics through series with gaps, and the position error that they follow."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.fourier.harmonics import Samples, choose_harmonics, periodogram
from ionocorr.models.fourier.position import errors_of_delays
from ionocorr.models.fourier.vertical import Pierced, fit_vertical
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import solve_positions
from ionocorr.simulate.scenario import USER

HOURS = np.arange(0, 24 * 8, 0.25)
HOURS = HOURS[(HOURS // 24 != 2) & ((HOURS < 100) | (HOURS > 111))]  # a day is missing, and half of another


def wave(period_h, height_m, hours=HOURS):
    return height_m * np.cos(2 * np.pi * hours / period_h - 1)


def samples(values_m):
    return Samples(3600 * HOURS, (values_m + np.random.default_rng(0).normal(0, 0.3, len(HOURS)))[:, None])


@pytest.mark.parametrize("period_h", [24, 17.3, 5])
def test_the_periodogram_finds_a_period_across_gaps(period_h):
    curve = periodogram(samples(4 + wave(period_h, 2)))
    assert curve.x[curve.chosen] == pytest.approx(period_h, rel=0.02)
    assert 0.85 < curve.y[curve.chosen] <= 1


def test_the_peak_near_a_day_may_be_asked_for():
    curve = periodogram(samples(wave(24, 1) + wave(4.8, 2)), near_a_day=True)
    assert curve.x[curve.chosen] == pytest.approx(24, rel=0.03)


def test_the_constant_and_the_daily_harmonic_are_recovered_and_noise_earns_no_more():
    curves = choose_harmonics(samples(4 + wave(24, 2)), 0, peak_s=24.3 * 3600)
    assert (curves.count, curves.period_s) == (1, DAY_S)
    assert curves.terms_m[:, 0] == pytest.approx([4, 2 * np.cos(1), 2 * np.sin(1)], abs=0.05)
    assert curves.sigma_m[0] == pytest.approx(0.3, abs=0.03)


def test_a_further_harmonic_is_taken_only_if_withheld_days_have_it_too():
    assert choose_harmonics(samples(wave(24, 2) + wave(12, 0.5)), 0).count == 2
    assert choose_harmonics(samples(wave(24, 2) + wave(12, 3) * (HOURS < 24)), 0).count == 1


def test_another_period_wins_if_withheld_days_have_it():
    assert choose_harmonics(samples(wave(17, 2)), 0, peak_s=17 * 3600).period_s == 17 * 3600


def test_the_vertical_curve_and_its_northward_gradient_are_recovered():
    random = np.random.default_rng(0)
    times_s, azimuth_deg, elevation_deg = random.uniform([0, 0, 10], [3 * DAY_S, 360, 90], (6000, 3)).T
    lines = Sightlines.of(times_s, 45.0, 10.0, azimuth_deg, elevation_deg)
    point, ratio = lines.pierce(450)
    lat_deg, lon_deg = np.degrees([np.arcsin(point[:, 2]), np.arctan2(point[:, 1], point[:, 0])])
    delay_m = ratio * np.exp(-0.03 * (lat_deg - 45)) * (3 + wave(24, 2, times_s / 3600 + (lon_deg - 10) / 15))
    curve, gradient = fit_vertical(Pierced.of(lines, (45, 10)), delay_m, 0)
    assert gradient == pytest.approx(-0.03, abs=0.002)
    assert curve.terms_m[:3, 0] == pytest.approx([3, 2 * np.cos(1), 2 * np.sin(1)], abs=0.08)


def test_delays_pushed_through_the_geometry_are_what_the_solver_suffers(scenario):
    alone = replace(scenario, stations=(USER,), noise=0, hours=1, interval_s=120)
    lines = alone.rays().lines
    pushed = errors_of_delays(USER, lines, alone.truth.slant_tec(lines) * L1_M_PER_TECU)
    fixes = solve_positions(pseudoranges(alone.observations(USER), Orbits(alone.navigation)))
    solved_m = east_north_up(alone.position_m(USER), fixes.position_m).mean(axis=0)
    assert np.linalg.norm(solved_m) > 2
    assert pushed.error_m.mean(axis=0) == pytest.approx(solved_m, abs=0.3)
