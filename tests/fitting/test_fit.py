"""`fit` as its users meet it, on a simulated network."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr import FitOptions, Region, Sets
from ionocorr.fitting.fit import fit_rays
from ionocorr.fitting.options import method_of
from ionocorr.formats.container import open_documents
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import WINDOW_S, gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.packing.issuer import Issuer
from ionocorr.simulate.scenario import Scenario
from tests.support.command import run
from tests.support.made_up import random_lines


@pytest.fixture
def two_stations(network):
    return [network.observations["SIMA"], network.observations["SIMF"], network.navigation]


def test_the_sets_keep_to_the_budget_and_carry_the_klobuchar_terms(scenario, network_fit):
    sets = network_fit.sets
    assert sets.spans() == [(scenario.start_s, scenario.end_s)]
    for start_min in {one.start_min for one in sets}:
        assert 100 < sum(len(one.frames) for one in sets if one.start_min == start_min) <= 128
    assert sets.klobuchar(scenario.end_s).beta == pytest.approx(scenario.navigation.klobuchar.beta, rel=0.02)
    assert not any(one.forecast or one.age_min for one in sets)


def test_the_region_reaches_300_km_past_every_station(scenario, network_fit):
    turn = np.linspace(0, 2 * np.pi, 24)
    for station in scenario.stations:
        lat_deg = station.lat_deg + 2.69 * np.cos(turn)
        lon_deg = station.lon_deg + 2.69 * np.sin(turn) / np.cos(np.radians(station.lat_deg))
        assert network_fit.sets.regions()[0].contains(lat_deg, lon_deg).all()


@pytest.mark.parametrize("storm", [False, True], ids=["quiet", "storm"])
@pytest.mark.slow
def test_most_errors_lie_within_two_sigma(storm):
    """Over two days, since much of one day's error is a single offset. One set an hour is packed and asked."""
    shares = []
    for activity in (1, 3):
        scenario = Scenario(seed=activity, activity=activity, storm=storm, interval_s=120)
        rays, options = scenario.rays(), FitOptions()
        estimate = method_of(options).load_solver()(gather([]), options).solve(rays).estimate
        issuer = Issuer(options.budget_bytes, None, 0)
        issuer.note(rays)
        windows = range(int(scenario.start_s // WINDOW_S), int(scenario.end_s // WINDOW_S), 4)
        sets = Sets.from_bytes(b"".join(issuer.frames(estimate, window) for window in windows))
        lines = random_lines(issuer.region(), 12_000, scenario.start_s, 3600 * scenario.hours, lowest_deg=10)
        lines = lines[np.isin(lines.gps_seconds // WINDOW_S, windows)]
        delay_m, sigma_m = sets.delay(lines)
        shares.append(np.mean(np.abs(delay_m - scenario.truth.slant_tec(lines) * L1_M_PER_TECU) < 2 * sigma_m))
    assert 0.90 <= np.mean(shares) <= 0.99, shares


def test_the_command_writes_the_asked_sets_and_maps(scenario, two_stations, tmp_path):
    span = "--start", "2021-03-17T11:05:00", "--end", "2021-03-17T12:00:00"
    outputs = "-o", tmp_path / "a.ioc", "--ionex", tmp_path / "a.inx"
    result = run("fit", *two_stations, *outputs, *span, "--bytes", 300, "--region", "45,55,-2,10")
    sets = ionocorr.load_sets(tmp_path / "a.ioc")
    assert "4 spline sets" in result.stdout
    assert sets.spans() == [(scenario.start_s + 3600, scenario.start_s + 7200)]
    assert sets.regions() == [Region(45, 55, -2, 10)]
    assert 200 < len(sets.of_kind(wire.SPLINE)[0].frames) <= 300
    maps = read_ionex(next(iter(open_documents(tmp_path / "a.inx"))))
    row, column = np.searchsorted(maps.lat_deg, 50), np.searchsorted(maps.lon_deg, 5)
    place = ionocorr.Sightlines.of(maps.gps_seconds, maps.lat_deg[row], maps.lon_deg[column])
    assert maps.tec_tecu[:, row, column] == pytest.approx(scenario.truth.slant_tec(place), abs=1.5)
    assert 0 < maps.rms_tecu[0, row, column] < maps.rms_tecu[0, 0, 0]


def test_maps_among_the_inputs_are_not_fitted_to(network_fit, two_stations, tmp_path):
    options = FitOptions(end_s=network_fit.sets.spans()[0][0] + 900)
    network_fit.save_ionex(tmp_path / "maps.inx")
    with_maps, without = (ionocorr.fit([*two_stations, *more], options) for more in ([tmp_path / "maps.inx"], []))
    assert with_maps.sets.to_bytes() == without.sets.to_bytes()


def test_a_span_outside_the_data_says_what_they_cover(two_stations, tmp_path):
    result = run("fit", *two_stations, "-o", tmp_path / "a.ioc", "--start", "2022-01-01T00:00:00", status=1)
    assert "2021-03-17T10:00:00 to 2021-03-17T13:00:00" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_region_far_from_the_stations_draws_a_warning(two_stations, tmp_path):
    flags = "--region", "-40,-30,10,20", "--end", "2021-03-17T10:15"
    assert "km from any station" in run("fit", *two_stations, "-o", tmp_path / "a.ioc", *flags).stderr


def test_missing_parts_are_named(network, tmp_path):
    output = "-o", tmp_path / "a.ioc"
    assert "no orbits" in run("fit", network.observations["SIMA"], *output, status=1).stderr
    assert "observation" in run("fit", network.navigation, *output, status=1).stderr
    assert "nowhere" in run("fit", tmp_path / "nowhere", *output, status=1).stderr


def test_an_input_is_never_replaced(network, tmp_path):
    own = shutil.copy(network.observations["SIMA"], tmp_path)
    assert "also an input" in run("fit", tmp_path, network.navigation, "-o", own, status=1).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--bytes", "10"], "from 40"),
        (["--region", "50,40,0,10"], "south to north"),
        (["--start", "noon"], "noon"),
        (["--start", "2021-01-02", "--end", "2021-01-01"], "before the end"),
        (["--lead", "-5"], "lead"),
        (["--f107", "90"], "assimilate"),
        (["--method", "harmonic", "--causal"], "causal"),
    ],
)
def test_bad_usage(flags, cause, tmp_path):
    assert cause in run("fit", tmp_path, "-o", tmp_path / "a.ioc", *flags, status=2).stderr


def test_a_daily_files_closing_epoch_makes_no_day():
    rays = Scenario(start_s=gps_seconds(2021, 3, 17, 23), hours=1.005, systems="G").rays()
    midnight_s = gps_seconds(2021, 3, 18)
    days = [rays.select(rays.gps_seconds < midnight_s), rays.select(rays.gps_seconds >= midnight_s)]
    result = fit_rays(days, gather([]), replace(FitOptions(), budget_bytes=40))
    assert result.sets.spans() == [(midnight_s - 3600, midnight_s)]
