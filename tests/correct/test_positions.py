import csv
import gzip
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from pynmeagps import NMEAReader

import ionocorr
from ionocorr.formats.observations import merge_observations
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import azimuth_elevation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signal_delays import SignalDelays
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.gathering import gather
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.rtklib import rms_m, rtklib_positions_m
from tests.support.true_sets import true_sets

both_solvers = pytest.mark.parametrize("solver", ["robust", "epoch"])


def error_m(quiet, fixes):
    return rms_m(fixes.position_m - quiet.position_m(USER))


@both_solvers
@pytest.mark.parametrize(("band", "systems"), [(1, "GE"), (1, "G"), (1, "E"), (2, "G"), (5, "E")])
def test_every_band_and_system_lands_on_the_antenna(quiet, files, band, systems, solver):
    sets, user, nav = files
    fixes = ionocorr.position(user, sets, nav, ionocorr.PositionOptions(band=band, systems=systems, solver=solver))
    assert len(fixes) == 120
    assert fixes.corrected.all()
    assert error_m(quiet, fixes) < 0.4


@both_solvers
def test_sets_beat_klobuchar_which_is_the_default_and_beats_nothing(quiet, files, solver):
    (sets, user, nav), options = files, ionocorr.PositionOptions(solver=solver)
    nothing = ionocorr.position(user, None, nav, replace(options, ionosphere="none"))
    default, ours = ionocorr.position(user, None, nav, options), ionocorr.position(user, sets, nav, options)
    assert error_m(quiet, ours) < error_m(quiet, default) < error_m(quiet, nothing)
    assert not nothing.corrected.any()
    assert default.corrected.all()
    assert [set(fixes.applied) for fixes in (nothing, default, ours)] == [{"none"}, {"klobuchar"}, {"sets"}]


@both_solvers
def test_each_day_of_a_log_takes_its_own_klobuchar_terms(quiet, tmp_path, solver):
    days = [replace(quiet, start_s=quiet.start_s + DAY_S * day, hours=0.1, activity=1.0 + 3 * day) for day in (0, 1)]
    options, alone_m = ionocorr.PositionOptions(solver=solver), []
    navs = [tmp_path / "first.nav", tmp_path / "second.nav"]
    for day, nav in zip(days, navs, strict=True):
        nav.write_bytes(navigation_bytes(day.navigation, "simulated"))
        day.write_station(USER, tmp_path / "day.rnx")
        alone_m.append(ionocorr.position(tmp_path / "day.rnx", None, nav, options).position_m)
    both = merge_observations([day.observations(USER) for day in days])
    (tmp_path / "both.rnx").write_bytes(observation_bytes(both, "simulated"))
    fixes = ionocorr.position(tmp_path / "both.rnx", None, navs, options)
    assert rms_m(fixes.position_m - np.concatenate(alone_m)) < 0.05


@both_solvers
def test_l5_has_wider_sigmas_without_inter_signal_corrections(quiet, files, solver, monkeypatch):
    (sets, user, nav), navigation = files, quiet.navigation
    seen = replace(quiet, hours=0.1).observations(USER)
    seen = seen.select(seen.system == "G")
    satellite_m = Orbits(navigation).positions_m(seen.satellite, seen.gps_seconds)
    lines = Sightlines.of(
        seen.gps_seconds, USER.lat_deg, USER.lon_deg, *azimuth_elevation(seen.position_m, satellite_m)
    )
    l5_m = seen.values["C1C"] + quiet.truth.slant_tec(lines) * L1_M_PER_TECU * ((154 / 115) ** 2 - 1)
    user.write_bytes(observation_bytes(replace(seen, values={"C5Q": l5_m}, lost_lock={}), "simulated"))
    options = ionocorr.PositionOptions(band=5, solver=solver)
    without = ionocorr.position(user, sets, nav, options)
    tgd_s = navigation.records["group_delay_s"]  # the whole delay, where CNAV gives a correction of zero
    monkeypatch.setattr(SignalDelays, "delay_s", lambda _, code, *which: tgd_s[navigation.select(*which)])
    assert (without.sigma_m > 1.15 * ionocorr.position(user, sets, nav, options).sigma_m).all()


def test_smoothing_changes_nothing_of_the_default_solver(quiet, files):
    sets, user, nav = files
    replace(quiet, hours=0.1, noise=1.0).write_station(USER, user)
    command = "position", user, "--sets", sets, "--nav", nav
    assert run(*command, "--smooth").stdout == run(*command).stdout


@pytest.mark.parametrize("flag", ["--causal", "--static"])
def test_the_epoch_solver_refuses_what_joins_epochs(flag):
    assert "robust solver" in run("position", "user.rnx", "--solver", "epoch", flag, status=2).stderr


@pytest.mark.parametrize("systems", ["X", "GS", "G,E", ""])
def test_unknown_systems_are_refused(systems):
    assert "systems" in run("position", "user.rnx", "--systems", systems, status=2).stderr


@pytest.mark.parametrize(("ours", "theirs"), [("none", "off"), ("klobuchar", "brdc")])
def test_the_epoch_solver_agrees_with_rtklib(files, program, tmp_path, ours, theirs):
    _, user, nav = files
    fixes = ionocorr.position(user, None, nav, ionocorr.PositionOptions(ionosphere=ours, mask_deg=15, solver="epoch"))
    expected_m = rtklib_positions_m(program("rnx2rtkp"), user, nav, tmp_path, theirs, systems=9)
    assert rms_m(fixes.position_m - expected_m) < 0.6  # the two weigh low satellites differently


def test_csv_gpx_and_nmea_tell_the_same_place_and_time(files, tmp_path):
    sets, user, nav = files
    command = "position", user, "--sets", sets, "--nav", nav
    rows = list(csv.DictReader(run(*command).stdout.splitlines()))
    run(*command, "-o", tmp_path / "track.GPX.gz")
    points = ElementTree.fromstring(gzip.decompress((tmp_path / "track.GPX.gz").read_bytes())).findall(".//{*}trkpt")
    sentences = [NMEAReader.parse(line) for line in run(*command, "--format", "nmea").stdout_bytes.splitlines(True)]
    assert len(rows) == len(points) == len(sentences) / 2 == 120
    row, point, rmc, gga = rows[0], points[0], *sentences[:2]
    for lat, lon, height in (
        (row["lat_deg"], row["lon_deg"], row["height_m"]),
        (point.get("lat"), point.get("lon"), point.findtext("{*}ele")),
        (gga.lat, gga.lon, gga.alt + gga.sep),
    ):
        assert (float(lat), float(lon)) == pytest.approx((USER.lat_deg, USER.lon_deg), abs=5e-6)
        assert float(height) == pytest.approx(USER.height_m, abs=0.5)
    assert abs(np.datetime64(row["gps_time"]) - np.datetime64("2021-03-17T10:00")) <= np.timedelta64(1, "ms")
    assert np.datetime64(row["gps_time"]) - np.datetime64(point.findtext("{*}time")[:-1]) == np.timedelta64(18, "s")
    assert f"{rmc.date} {gga.time}" == "2021-03-17 09:59:42"


def test_epochs_with_no_set_are_solved_marked_and_named(quiet, files):
    sets, user, nav = files
    true_sets(quiet, 1).save(sets)
    result = run("position", user, "--sets", sets, "--nav", nav)
    assert [row["corrected"] for row in csv.DictReader(result.stdout.splitlines())] == ["1"] * 30 + ["0"] * 90
    assert "90 positions have no set" in result.stderr


def test_a_corrected_file_is_not_corrected_again(quiet, files, tmp_path):
    sets, user, nav = files
    ionocorr.correct_file(sets, user, tmp_path / "out.rnx", nav)
    assert error_m(quiet, ionocorr.position(tmp_path / "out.rnx", None, nav)) < 0.4
    for option in (("--sets", sets), ("--ionosphere", "klobuchar")):
        assert "already" in run("position", tmp_path / "out.rnx", "--nav", nav, *option, status=1).stderr


def test_what_is_lacking_is_named(quiet, files):
    sets, user, nav = files
    assert "--nav" in run("position", user, status=1).stderr
    assert "no Galileo pseudoranges on L2" in run("position", user, "--band", "l2", "--systems", "e", status=1).stderr
    assert "four sound satellites" in run("position", user, "--nav", nav, "--mask", 80, status=1).stderr
    assert "no GLONASS pseudoranges on L1" in run("position", user, "--systems", "R", status=1).stderr
    assert "--sets" in run("position", user, "--sets", sets, "--ionosphere", "none", status=2).stderr
    nav.write_bytes(navigation_bytes(Navigation(quiet.navigation.records), "no terms"))
    assert "no Klobuchar" in run("position", user, "--nav", nav, "--ionosphere", "klobuchar", status=1).stderr
    later = replace(quiet, start_s=quiet.end_s)
    user.write_bytes(observation_bytes(later.observations(USER), "simulated"))
    assert "What the sets cover" in run("position", user, "--nav", nav, "--sets", sets, status=1).stderr


def test_real_station_with_broadcast_and_with_precise_orbits(data, caplog):
    folder = data / "europe-2020-303"
    source, products = next(folder.glob("obs/BOR1*")), folder / "products"
    nav, sp3, biases = products / "brdc3030.20n", products / "COD21294.EPH.Z", list(products.glob("*.DCB.Z"))
    errors_m = []
    for given, solver in (([nav], "epoch"), ([nav, sp3, *biases], "robust"), ([sp3], "epoch")):
        fixes = ionocorr.position(source, None, given, ionocorr.PositionOptions(solver=solver))
        assert len(fixes) > 2850
        errors_m.append(rms_m(fixes.position_m - gather(products).coordinates.antenna_m("BOR1", fixes.gps_seconds[0])))
    assert max(errors_m[:2]) < 2.2
    assert errors_m[2] < 5
    assert caplog.text.count("SP3 files hold no group delays") == 1
