"""One base under the equatorial crest, and forecasts, on simulated days."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from ionocorr import Sightlines
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.timescales import DAY_S, gps_seconds
from ionocorr.models.climate import flux_behind
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.timeline import Timeline
from ionocorr.models.filter.tracker import Tracker
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import Scenario

# From the afternoon, through the night.
BASE = Scenario((Station("BASE", 19, -155, 0),), gps_seconds(2021, 3, 17, 2), hours=10, activity=4, systems="G")


@pytest.fixture(scope="module")
def rays():
    return BASE.rays()


@pytest.fixture(scope="module")
def solution(rays):
    return Filtering(Tracker()).solve(rays)


def with_bubble(rays):
    """A depletion of 15 TECU, which the longest arc alone crosses in half an hour. Returns that arc's rows too."""
    own = rays.arc == np.bincount(rays.arc).argmax()
    bubble_tecu = -15 * own * np.exp(-(((rays.gps_seconds - rays.gps_seconds[own].mean()) / 1200) ** 2))
    return replace(rays, phase_tecu=rays.phase_tecu + bubble_tecu, code_tecu=rays.code_tecu + bubble_tecu), own


def test_one_base_finds_the_level_within_its_sigma(rays, solution):
    lines = rays.lines[::10]
    error_tecu = solution.estimate.slant_tec(lines) - BASE.truth.slant_tec(lines)
    assert abs(error_tecu.mean()) < 0.15 * BASE.truth.slant_tec(lines).mean()
    assert np.mean(np.abs(error_tecu) < 2 * solution.estimate.slant_sigma(lines)) > 0.9


@pytest.mark.parametrize(("lag", "most_tecu"), [(0, 0.8), (1, 3.5)], ids=["hindsight", "causal"])
def test_a_structure_on_one_ray_is_followed(rays, lag, most_tecu):
    rays, own = with_bubble(rays)
    estimate = Filtering(Tracker(), lag).solve(rays).estimate
    assert np.nanstd((rays.phase_tecu[own] - estimate.slant_tec(rays.lines[own]))[30:]) < most_tecu


def test_the_remainder_does_not_reach_far_from_its_ray(rays):
    rays, own = with_bubble(rays)
    middle = rays.lines[own][own.sum() // 2 :][:1]
    state = Filtering(Tracker()).solve(rays).estimate.at(int(middle.gps_seconds[0] // 900))
    near, far = (state.remainder.slant_tec(replace(middle, lat_deg=middle.lat_deg + deg), state.step) for deg in (0, 3))
    assert near < -1
    assert abs(far) < abs(near) / 5


def test_data_that_ask_for_negative_tec_give_a_warning_a_wide_sigma_and_no_empty_ray(rays, solution, caplog):
    too_low = 40 * rays.lines.pierce(400)[1]
    with caplog.at_level(logging.WARNING):
        lowered = replace(rays, phase_tecu=rays.phase_tecu - too_low, code_tecu=rays.code_tecu - too_low)
        estimate = Filtering(Tracker()).solve(lowered).estimate
    lines = rays.lines[::20]
    assert "the data ask for TEC below zero" in caplog.text
    assert estimate.slant_tec(lines).min() > 0.5
    assert np.median(estimate.slant_sigma(lines)) > 1.5 * np.median(solution.estimate.slant_sigma(lines))


def test_an_hour_at_one_base_says_that_the_level_is_not_fixed(rays, caplog):
    with caplog.at_level(logging.WARNING):
        Filtering(Tracker()).solve(rays.select(rays.gps_seconds < BASE.start_s + 3600))
    assert "the absolute level of TEC is uncertain" in caplog.text


def test_broadcast_group_delays_start_the_satellites_biases(rays):
    early = rays.select(rays.gps_seconds < BASE.start_s + 1800)

    def error_ns(navigation):
        biases = Filtering(Tracker(given=CodeBiases()), navigation=navigation).solve(early).biases
        return np.std([one.value_ns - BASE.biases_ns[one.owner, one.pair] for one in biases if one.owner != "BASE"])

    assert error_ns(BASE.navigation) < error_ns(None) / 2


def test_the_broadcast_terms_tell_a_quiet_sun_from_an_active_one():
    beta = (9.0e4, 0.0, -2.0e5, 0.0)
    quiet, active = (flux_behind(Klobuchar((alpha, 0.0, -6e-8, 0.0), beta)) for alpha in (7e-9, 3.5e-8))
    assert 65 <= quiet < 85
    assert 140 < active < 220


def test_a_forecast_fades_to_the_background_unless_it_saw_that_hour_yesterday(rays):
    *_, state = Tracker().take(rays, navigation=BASE.navigation)
    lines = Sightlines.of((state.step + 24) * 900, 19, -155, [0, 120, 240], 40)
    background_tecu = state.field.along(lines).tecu

    def departure_tecu(first_step):
        return Timeline([replace(state, first_step=first_step)]).slant_tec(lines) - background_tecu

    whole = departure_tecu(None)
    assert (departure_tecu(state.first_step) / whole < 0.45).all()
    assert (departure_tecu(state.first_step - DAY_S // 900) / whole > 0.8).all()
