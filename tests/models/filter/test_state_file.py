"""Every released version of the state file still opens. The files hold a small prior and simulated data."""

from pathlib import Path

import pytest

from ionocorr import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.state_file import read_state
from ionocorr.simulate.scenario import EUROPE, Scenario


def test_version_1_forecasts_as_it_did_and_goes_on():
    tracker, recent = read_state((Path(__file__).parent / "version-1.state").read_bytes(), "version 1")
    end_s, filtering = gps_seconds(2021, 3, 17, 11), Filtering(tracker, 1, recent)
    line = Sightlines.of(end_s + 600, 53, 7, 120, 40)
    assert filtering.onward().slant_tec(line) == pytest.approx(20.724, abs=0.001)
    assert 0.5 < filtering.onward().slant_sigma(line) < 2

    later = Scenario(EUROPE[:2], end_s, hours=1, systems="G")
    line = Sightlines.of(later.end_s, 53, 7, 120, 40)
    assert filtering.solve(later.rays()).estimate.slant_tec(line) == pytest.approx(later.truth.slant_tec(line), abs=3)
