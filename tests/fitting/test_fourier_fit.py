"""`fit --method fourier`."""

from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, format_time
from ionocorr.models.filter.method import Filtering
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.loading import load_sets
from ionocorr.simulate.scenario import EUROPE, USER, Scenario
from tests.support.command import run
from tests.support.fourier_scores import Day286, fit_brussels, removed, rms_m

FIRST = Scenario(stations=EUROPE[-1:], interval_s=300, systems="G", activity=3)
PUBLISHED = "--method", "fourier", "--preset", "published"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One station on two days, with a day missing between them."""
    folder = tmp_path_factory.mktemp("days")
    for day in (0, 2):
        replace(FIRST, start_s=FIRST.start_s + day * DAY_S).write(folder)
    return folder


@pytest.fixture(scope="module")
def solved():
    """The filter's solutions of the days in `folder`, which do not depend on the receiver model."""
    return {}


@pytest.fixture
def _each_day_filtered_once(solved, monkeypatch):
    solve = Filtering.solve

    def solve_once(filtering, rays):
        day = rays.gps_seconds[0] // DAY_S
        if day not in solved:
            solved[day] = solve(filtering, rays)
        return solved[day]

    monkeypatch.setattr(Filtering, "solve", solve_once)


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    return replace(FIRST, hours=2).write(tmp_path_factory.mktemp("hours"))


@pytest.mark.slow
def test_brussels_loses_most_of_its_error_on_a_day_not_fitted(data):
    folder = data / "brussels-cagliari-2011"
    sets = fit_brussels(folder).sets
    assert len(sets) == 1
    assert len(sets.to_bytes()) <= 64
    day = Day286(folder, "BRUS")
    of_mean, of_rms = removed(sets, day.measured)
    assert of_mean >= 0.80
    assert of_rms >= 0.65
    true_m, error_m, sigma_m = day.delays_m(sets)
    assert rms_m(error_m) < 0.35 * rms_m(true_m)
    assert np.mean(np.abs(error_m) < 2 * sigma_m) > 0.9


@pytest.mark.parametrize(
    ("preset", "model", "left"), [("default", "none", 0.4), ("default", "klobuchar", 0.9), ("published", "none", 0.5)]
)
@pytest.mark.usefixtures("_each_day_filtered_once")
def test_a_track_of_a_later_day_at_another_place_gains(folder, tmp_path, preset, model, left):
    sets, track, corrected = (tmp_path / name for name in ("sets.ioc", "track.csv", "corrected.csv"))
    result = run("fit", folder, "--method", "fourier", "--preset", preset, "--receiver-model", model, "-o", sets)
    assert f"receiver model {model}" in result.stdout
    assert load_sets(sets).spans() == [(FIRST.start_s, FIRST.start_s + 3 * DAY_S + WEEK_S)]
    later = replace(FIRST, stations=(USER,), start_s=FIRST.start_s + 5 * DAY_S)
    files = later.write(tmp_path / "later")
    as_a_receiver = "--solver", "epoch", "--ionosphere", model
    run("position", files.observations["USER"], "--nav", files.navigation, *as_a_receiver, "-o", track)
    run("correct", sets, track, "-o", corrected, "--receiver-model", model)
    before_m, after_m = (
        rms_m(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(4, 5, 6)) - later.position_m(USER))
        for path in (track, corrected)
    )
    assert after_m < left * before_m


def test_the_options_set_the_start_the_expiry_and_the_radius(folder):
    def fitted(**options):
        return ionocorr.fit(folder, ionocorr.FitOptions(method="fourier", preset="published", **options)).sets

    end_s = FIRST.start_s + 3 * DAY_S
    sets = fitted(start_s=end_s + 3600, forecast_hours=48, region=ionocorr.Region(48, 52, 5, 10))
    assert sets.spans() == [(end_s + 3600, end_s + 2 * DAY_S)]
    assert [framed.age_min for framed in sets] == [60]
    assert (FourierSet.decode(*sets).centre_deg, FourierSet.decode(*sets).radius_km) == ((50, 8), 400)


def test_a_few_hours_of_data_say_nothing_of_other_hours(hours, tmp_path):
    sets = tmp_path / "sets.ioc"
    assert "so the set ends with them" in run("fit", hours.folder, "--method", "fourier", "-o", sets).stderr
    assert load_sets(sets).spans() == [(FIRST.start_s, FIRST.start_s + 7200)]
    late = "--start", format_time(FIRST.start_s + DAY_S)
    assert "the data cover" in run("fit", hours.folder, *PUBLISHED, *late, "-o", sets, status=1).stderr


def test_what_is_missing_is_named(hours, tmp_path):
    files, sets = [*hours.observations.values(), hours.navigation], tmp_path / "sets.ioc"
    assert "coordinates" in run("fit", *files, *PUBLISHED, "-o", sets, status=1).stderr
    far = "--end", format_time(FIRST.start_s + 400 * DAY_S)
    assert "360 days at most" in run("fit", hours.folder, *PUBLISHED, *far, "-o", sets, status=1).stderr
    assert "no orbits" in run("fit", files[0], *PUBLISHED, "-o", sets, status=1).stderr
    klobuchar = "--receiver-model", "klobuchar", "-o", sets
    assert "ionosphere terms" in run("fit", files[0], "--method", "fourier", *klobuchar, status=1).stderr
    assert "for the method fourier" in run("fit", *files, *klobuchar, status=2).stderr
    assert not sets.exists()
