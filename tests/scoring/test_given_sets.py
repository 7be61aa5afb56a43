"""`validate --sets`."""

import json

import pytest

import ionocorr
from tests.support.command import run
from tests.support.pages import Page
from tests.support.true_maps import saved, true_maps, wavy_maps


def test_given_sets_are_scored_with_no_fit(scenario, network, network_fit, monkeypatch):
    monkeypatch.delattr("ionocorr.scoring.validate.fit_rays")
    first_hour = network_fit.sets.between(scenario.start_s, scenario.start_s + 3600)
    scores = ionocorr.validate(network.folder, stations=["SIMA"], smooth=False, sets=first_hour)
    [score] = scores.stations
    assert score.covered == pytest.approx(1 / 3, abs=0.1)
    assert score.dstec_tecu("ionocorr") < 0.3 * score.dstec_tecu("Klobuchar")
    assert [errors.epochs for errors in score.positions.values()] == [120] * 3
    assert "No station was left out" in scores.table()
    assert "nearest km" not in scores.table()


def test_a_map_is_scored_under_its_own_name(scenario, network, tmp_path):
    path, page = saved(true_maps(scenario), tmp_path / "map"), tmp_path / "page.html"
    words = "--station", "SIMF", "--end", "2021-03-17T10:40", "--json", "--report", page
    figures = json.loads(run("validate", "--sets", path, network.folder, *words).stdout)
    assert figures["given"] == str(path)
    assert figures["stations"]["SIMF"]["nearest_km"] is None
    assert list(errors_m := figures["mean"]["position_m"]) == ["none", "Klobuchar", "map", "map+smooth"]
    assert errors_m["map"] < 0.5 * errors_m["none"]
    assert "Positions before and after" in Page(page.read_bytes()).headings
    assert "No station was left out" in page.read_text()
    assert "stations left out" not in page.read_text().lower()


def test_what_cannot_be_scored_is_refused(network, tmp_path):
    words = "validate", "--sets", saved(wavy_maps(1e9), tmp_path / "map"), network.folder, "--station", "SIMA"
    assert "no map covers any station from 2021-03-17" in run(*words, status=1).stderr
    assert "--causal" in run(*words, "--causal", status=2).stderr
    assert "is also an input" in run(*words, "-o", tmp_path / "map", status=1).stderr
    with pytest.raises(ionocorr.InputError, match="--bytes, --window cannot apply"):
        ionocorr.validate(network.folder, ionocorr.FitOptions(budget_bytes=64, window_minutes=60), sets="any")
