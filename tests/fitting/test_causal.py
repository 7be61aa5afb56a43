"""Sets made before the fact: no leak from the future, forecasts, and a filter that is saved and resumed."""

from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr import FitOptions, InputError, Region, Sightlines
from ionocorr.fitting.fit import fit_rays
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import EUROPE, Scenario
from tests.support.command import run
from tests.support.made_up import random_lines

MIDNIGHT_S = gps_seconds(2021, 3, 18)
NOTHING = gather([])


@pytest.fixture(scope="module")
def days():
    """The last hour of one day and the first of the next. A far station joins shortly before midnight."""
    stations = (*EUROPE[:3], Station("FARE", 40, 30, 0))
    rays = Scenario(stations, MIDNIGHT_S - 3600, hours=2, systems="G").rays()
    rays = rays.select((rays.station < 3) | (rays.gps_seconds > MIDNIGHT_S - 800))
    return [rays.select(rays.gps_seconds < MIDNIGHT_S), rays.select(rays.gps_seconds >= MIDNIGHT_S)]


def frames_by_start(sets):
    return {(60 * one.start_min, one.kind): one.frames for one in sets}


@pytest.mark.parametrize(("method", "lead_minutes"), [("bspline", 0), ("assimilate", 30)])
def test_cutting_off_the_afternoon_changes_no_byte_of_the_morning(scenario, network, tmp_path, method, lead_minutes):
    """The cut goes through the files, and takes a whole station with it."""
    noon_s = gps_seconds(2021, 3, 17, 12)
    for folder in ("whole", "cut"):
        (tmp_path / folder).mkdir()
    for name in ("SIMA", "SIMB", "SIMF"):
        data = network.observations[name].read_bytes()
        first, start, noon, end = (data.index(b"> 2021 03 17 " + at) for at in (b"10 00", b"11 00", b"12 00", b"12 45"))
        (tmp_path / "whole" / name).write_bytes(data[:first] + data[start:end])
        (tmp_path / "cut" / name).write_bytes(data[:first] + data[start:noon])
    replace(scenario, start_s=noon_s, hours=0.75).write_station(Station("LATE", 39, -8, 0), tmp_path / "whole" / "LATE")
    options = FitOptions(method=method, causal=True, lead_minutes=lead_minutes)
    whole = frames_by_start(ionocorr.fit([tmp_path / "whole", network.navigation], options).sets)
    ahead = replace(options, forecast_hours=0.25 + lead_minutes / 60)
    cut = frames_by_start(ionocorr.fit([tmp_path / "cut", network.navigation], ahead).sets)
    assert max(cut) == (noon_s + 60 * lead_minutes, wire.SPLINE)
    assert cut == {key: whole[key] for key in whole if key[0] <= noon_s + 60 * lead_minutes}


def test_a_forecast_is_flagged_and_its_sigma_grows(scenario):
    rays = scenario.rays()
    sets = fit_rays([rays.select(rays.gps_seconds < scenario.end_s - 900)], NOTHING, FitOptions(forecast_hours=4)).sets
    ahead = [one for one in sets if one.forecast]
    assert [one.age_min for one in ahead] == list(range(0, 240, 15))
    sigmas_tecu = []
    for ahead_s in (-1800, 2700, 7200, 10_800):
        lines = random_lines(Region(44, 54, 0, 20), 200, scenario.end_s + ahead_s)
        sigmas_tecu.append(sets.slant_sigma(lines).mean())
        assert np.abs(sets.slant_tec(lines) - scenario.truth.slant_tec(lines)).mean() < sigmas_tecu[-1]
    assert (np.diff(sigmas_tecu) > 0).all()


@pytest.mark.parametrize("options", [FitOptions(), FitOptions(lead_minutes=20)], ids=["hindsight", "lead"])
def test_a_resumed_run_gives_the_same_bytes_as_one_run(days, options, tmp_path):
    first = fit_rays(days[:1], NOTHING, options)
    first.save_state(tmp_path / "state")
    second = fit_rays(days[1:], NOTHING, replace(options, resume=tmp_path / "state"))
    assert first.sets.to_bytes() + second.sets.to_bytes() == fit_rays(days, NOTHING, options).sets.to_bytes()
    assert second.sets.spans() == [(MIDNIGHT_S, MIDNIGHT_S + 3600)]


def test_the_command_saves_resumes_and_refuses_a_wrong_state(scenario, network, tmp_path):
    files, state, output = [network.observations["SIMA"], network.navigation], tmp_path / "state", tmp_path / "a.ioc"
    run("fit", *files, "-o", output, "--causal", "--start", "2021-03-17T12:45", "--save-state", state)
    assert ionocorr.describe(state)["end"] == "2021-03-17T13:00:00"
    run("fit", "-o", output, "--resume", state, "--save-state", state, "--forecast", 0.5)
    assert ionocorr.load_sets(output).spans() == [(scenario.end_s, scenario.end_s + 1800)]

    def refusal(*flags):
        return run("fit", *files, "-o", output, "--resume", state, *flags, status=1).stderr

    assert "ends at 2021-03-17T13:00:00" in refusal()
    assert "--method bspline" in refusal("--method", "assimilate")
    saved = state.read_bytes()
    for data, cause in [
        (saved[:-9], "cut off"),
        (saved.replace(b" 2 ", b" 9 ", 1), "version 9"),
        (b"", "not a filter"),
    ]:
        state.write_bytes(data)
        assert cause in refusal()


def test_after_years_of_silence_the_filter_starts_afresh(days):
    later = Scenario(EUROPE[:3], gps_seconds(2023, 5, 1), hours=1, systems="G").rays()
    both, alone = (fit_rays([*earlier, later], NOTHING, FitOptions(causal=True)).sets for earlier in (days[:1], []))
    assert both.spans()[1:] == alone.spans()
    line = Sightlines.of(later.gps_seconds.max(), 52, 10)
    assert both.slant_tec(line) == pytest.approx(alone.slant_tec(line), abs=0.2)


def test_only_a_filter_has_a_state(days, tmp_path):
    with pytest.raises(InputError, match="filter state"):
        fit_rays(days[:1], NOTHING, FitOptions(preset="published")).save_state(tmp_path / "state")
