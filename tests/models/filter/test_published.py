"""The published form of `assimilate`, against its paper's formulas."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr import Sightlines
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import lat_lon_deg
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.background import Background
from ionocorr.models.filter import tracker
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.prior import PUBLISHED
from ionocorr.simulate.ionosphere import Ionosphere
from ionocorr.simulate.scenario import EUROPE, Scenario

SCENARIO = Scenario(EUROPE[:2], gps_seconds(2021, 3, 17, 14), hours=1, systems="G")
BACKGROUND = Background(Ionosphere(1.2, seed=9))  # another day's, and thick
SMALL = replace(PUBLISHED, layers=(replace(PUBLISHED.layers[0], modes=60, cells=12),))


def filtered(rays):
    filtering = Filtering(tracker.Tracker(SMALL, BACKGROUND))
    filtering.solve(rays)
    return filtering


@pytest.fixture(scope="module")
def forecast():
    return filtered(SCENARIO.rays()).onward()


def test_slant_tec_is_the_pierce_point_s_vertical_tec_times_the_modified_mapping(forecast):
    elevation_deg = np.array([10.0, 20, 45, 90])
    slant = Sightlines.of(SCENARIO.end_s - 60, EUROPE[0].lat_deg, EUROPE[0].lon_deg, 160, elevation_deg)
    vertical = Sightlines.of(slant.gps_seconds, *lat_lon_deg(slant.pierce(450)[0]))
    assert forecast.slant_tec(slant) == pytest.approx(forecast.slant_tec(vertical) * modified_mapping(elevation_deg))


def test_the_code_is_smoothed_over_the_whole_arc_so_far(monkeypatch):
    rays, taken, of_rays = SCENARIO.rays(), [], tracker.of_rays

    def spy(rays, pieces, *rest):
        taken.append(pieces)
        return of_rays(rays, pieces, *rest)

    monkeypatch.setattr(tracker, "of_rays", spy)
    filtered(rays)
    for last, levelled_tecu in zip(taken[-1].last, taken[-1].levelled_tecu, strict=True):
        first = np.flatnonzero(rays.arc == rays.arc[last])[0]
        smoothed_tecu = rays.code_tecu[first]
        for count, row in enumerate(range(first + 1, last + 1), 2):
            predicted_tecu = smoothed_tecu + rays.phase_tecu[row] - rays.phase_tecu[row - 1]
            smoothed_tecu = rays.code_tecu[row] / count + (1 - 1 / count) * predicted_tecu
        assert levelled_tecu == pytest.approx(smoothed_tecu, abs=1e-4)


def test_the_departure_in_tecu_decays_in_five_hours_whatever_the_background_does(forecast):
    hours = np.array([0, 0.5, 1, 2, 5])[:, None]
    lines = Sightlines.of(SCENARIO.end_s + 3600 * hours - 0.001, np.arange(46.0, 58), 5)
    background_tecu = BACKGROUND.slant_tec(lines).reshape(len(hours), -1)
    departure_tecu = forecast.slant_tec(lines).reshape(len(hours), -1) - background_tecu
    assert (background_tecu[-1] < 0.7 * background_tecu[0]).all()  # the Sun sets
    assert np.abs(departure_tecu[0]).max() > 0.3
    assert departure_tecu == pytest.approx(departure_tecu[0] * np.exp(-hours / 5), abs=1e-4)
