"""The simulator is held to RTKLIB and to its own stated truth, since other tests rest on it."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from ionocorr.formats.container import open_documents
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.observe.rays import Station
from ionocorr.simulate.ionosphere import Ionosphere
from ionocorr.simulate.scenario import EUROPE, Scenario, scattered_stations

NOON_S = gps_seconds(2021, 3, 17, 12)


def rtklib_errors_m(program, scenario, folder, systems):
    files, station = scenario.write(folder), scenario.stations[0]
    options = f"pos1-posmode=single\npos1-navsys={systems}\npos1-tropopt=saas\npos1-ionoopt=off\nout-solformat=xyz\n"
    (folder / "rtklib.conf").write_text(options)
    command = [program("rnx2rtkp"), "-k", folder / "rtklib.conf", files.observations[station.name], files.navigation]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    positions_m = np.array([line.split()[2:5] for line in lines if line[:1].isdigit()], float)
    return np.linalg.norm(positions_m - scenario.position_m(station), axis=1)


@pytest.mark.parametrize("systems", [1, 8], ids=["GPS", "Galileo"])
@pytest.mark.parametrize("station", [EUROPE[0], Station("DATE", -17.0, 179.99, 20.0)], ids=lambda s: s.name)
def test_rtklib_finds_the_station_across_the_end_of_a_week(program, tmp_path, station, systems):
    start_s = gps_seconds(2021, 3, 20, 22)
    scenario = Scenario((station,), start_s, hours=4, interval_s=600, activity=0, noise=0)
    errors_m = rtklib_errors_m(program, scenario, tmp_path, systems)
    assert len(errors_m) == 24
    assert errors_m.max() < 0.5  # what is left is the two troposphere models' difference


def test_rays_hold_the_truth_and_the_stated_biases():
    poles = Station("POLE", 90.0, 0.0, 0.0), Station("EAST", 5.0, -179.9, 0.0)
    scenario = Scenario(poles, NOON_S, hours=2, noise=0, slips_per_hour=2, storm=True)
    rays = scenario.rays()
    true_tecu = scenario.truth.slant_tec(rays.lines)
    rows = zip(rays.station, rays.satellite, rays.pair, strict=True)
    known = scenario.biases_ns
    bias_ns = [known[poles[at].name, rays.pairs[pair]] + known[name, rays.pairs[pair]] for at, name, pair in rows]
    np.testing.assert_allclose(rays.code_tecu + rays.tecu_per_ns * bias_ns, true_tecu, atol=1e-3)
    steps_tecu, continues = np.abs(np.diff(rays.phase_tecu - true_tecu)), np.diff(rays.arc) == 0
    assert steps_tecu[continues].max() < 1e-3
    assert (steps_tecu[~continues] > 0.1).sum() > 100


def test_files_read_back_as_what_was_simulated(scenario, network):
    (document,) = open_documents(network.observations["SIMC"])
    read, made = read_observations(document), scenario.observations("SIMC")
    assert read.station == "SIMC"
    np.testing.assert_array_equal(read.gps_seconds, made.gps_seconds)
    np.testing.assert_array_equal(read.satellite, made.satellite)
    np.testing.assert_allclose(read.position_m, scenario.position_m("SIMC"), atol=1e-4, rtol=0)
    for code, column in made.values.items():
        np.testing.assert_allclose(read.values[code], column, atol=1e-6, rtol=0)
    assert made.lost_lock["L1C"].any()
    np.testing.assert_array_equal(read.lost_lock["L1C"], made.lost_lock["L1C"])

    (document,) = open_documents(network.navigation)
    navigation = read_navigation(document)
    assert navigation.klobuchar == scenario.navigation.klobuchar
    for name in ("satellite", "toe_s", "transmitted_s", "iode", "healthy"):
        np.testing.assert_array_equal(navigation.records[name], scenario.navigation.records[name])


def test_broadcast_errors_change_with_the_issue_and_leave_the_measurements_alone(scenario):
    flawed = replace(scenario, broadcast_error_m=0.6)
    true, sent = flawed.true_navigation.records, flawed.navigation.records
    clock_m = (sent["clock"] - true["clock"])[:, 0] * SPEED_OF_LIGHT_M_S
    assert clock_m.std() == pytest.approx(0.6, rel=0.2)
    own = sent["satellite"] == "G07"
    assert len(set(clock_m[own])) == len(set(sent["iode"][own])) == own.sum() > 2
    np.testing.assert_array_equal(
        flawed.observations("SIMA").values["C1C"], scenario.observations("SIMA").values["C1C"]
    )


def test_a_seed_is_one_world_whatever_the_span():
    first = Scenario(EUROPE[:1], NOON_S, hours=1, noise=0)
    later = replace(first, stations=EUROPE[:2], start_s=NOON_S + 1800)
    early, late = first.rays(), later.rays()
    shared = (late.station == 0) & (late.gps_seconds < first.end_s)
    np.testing.assert_allclose(early.code_tecu[early.gps_seconds >= later.start_s], late.code_tecu[shared], atol=0.01)
    assert replace(first, seed=1).biases_ns != first.biases_ns


def test_the_ionosphere_has_days_crests_storms_and_a_solar_cycle():
    def vertical_tecu(lat_deg, hours=2, **settings):
        return Ionosphere(**settings).slant_tec(Sightlines.of(NOON_S + 3600 * hours, lat_deg, 0.0))[0]

    assert 10 < vertical_tecu(50) < 25
    assert vertical_tecu(50) > 2 * vertical_tecu(50, hours=14)
    assert min(vertical_tecu(12), vertical_tecu(-18)) > 1.2 * vertical_tecu(-3)
    assert vertical_tecu(50, activity=4) > 3 * vertical_tecu(50)
    assert vertical_tecu(40, storm_peak_s=NOON_S + 7200) > 1.4 * vertical_tecu(40)


def test_scattered_stations_fill_a_region_across_180_degrees():
    region = Region(-30, 10, 170, -160)
    stations = scattered_stations(200, region)
    lat_deg, lon_deg = np.array([(station.lat_deg, station.lon_deg) for station in stations]).T
    assert region.contains(lat_deg, lon_deg).all()
    assert (lon_deg < 0).mean() == pytest.approx(2 / 3, abs=0.1)
    assert len({station.name for station in stations}) == 200
