"""Every released version of the state file still opens. The files hold a small prior and simulated data."""

from pathlib import Path

import pytest

from ionocorr import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.prior import DEFAULT
from ionocorr.models.filter.state_file import read_state, state_bytes
from ionocorr.simulate.scenario import EUROPE, Scenario


def stored(version):
    return read_state((Path(__file__).parent / f"version-{version}.state").read_bytes(), f"version {version}")


@pytest.mark.parametrize(("version", "forecast_tecu"), [(1, 20.724), (2, 21.366)])
def test_each_version_forecasts_as_it_did_and_goes_on(version, forecast_tecu):
    tracker, recent = stored(version)
    end_s, filtering = gps_seconds(2021, 3, 17, 11), Filtering(tracker, 1, recent)
    line = Sightlines.of(end_s + 600, 53, 7, 120, 40)
    assert filtering.onward().slant_tec(line) == pytest.approx(forecast_tecu, abs=0.001)
    assert 0.5 < filtering.onward().slant_sigma(line) < 2

    later = Scenario(EUROPE[:2], end_s, hours=1, systems="G")
    line = Sightlines.of(later.end_s, 53, 7, 120, 40)
    assert filtering.solve(later.rays()).estimate.slant_tec(line) == pytest.approx(later.truth.slant_tec(line), abs=3)


def test_version_1_moves_to_the_present_prior_with_its_biases_and_can_be_saved_again():
    tracker, recent = stored(1)
    before_ns = {(one.owner, one.pair): one.value_ns for one in tracker.biases.code_biases(tracker.kalman)}
    later = Scenario(EUROPE[:2], gps_seconds(2021, 3, 17, 11), hours=0.25, systems="G")
    filtering = Filtering(tracker, 3, recent)
    after_ns = {(one.owner, one.pair): one.value_ns for one in filtering.solve(later.rays()).biases}
    assert tracker.prior == DEFAULT
    assert {key: after_ns[key] for key in before_ns} == pytest.approx(before_ns, abs=1.5)

    again, both = read_state(state_bytes(tracker, filtering.recent), "saved again")
    assert [both[0].field.prior.outdated, both[-1].field.prior.outdated] == [True, False]
    lines = Sightlines.of([later.end_s + 1000, later.end_s + 2000], 53, 7, 120, 40)
    assert Filtering(again, 3, both).onward().slant_tec(lines) == pytest.approx(filtering.onward().slant_tec(lines))
