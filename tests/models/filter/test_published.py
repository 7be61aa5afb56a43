"""The published form of `assimilate`, against its paper's formulas."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr import Sightlines
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import lat_lon_deg
from ionocorr.geodesy.timescales import WINDOW_S, gps_seconds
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
