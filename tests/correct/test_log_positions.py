"""`position` on receivers' logs, and the satellite terms on their way through UBX, RTCM 3 and NMEA."""

import csv
import gzip
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.container import open_documents
from ionocorr.formats.logs.decoder import read_log
from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.region import Region
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.made_up import EUROPE, START_S
from tests.support.rtcm_stream import station_stream
from tests.support.rtklib import rms_m
from tests.support.streams import SKY, fix_sentences, handheld, sentence, sets_around
from tests.support.true_sets import AROUND_USER

GALWAY = "receivers/m8p-galway/base-20181004-1236.ubx.gz"
GALWAY_M = np.array([3774088.899, -601662.826, 5089318.099])  # from a fixed carrier-phase solution


def decoded(path):
    return read_log(next(open_documents(path)))


def rows(*words):
    return list(csv.DictReader(run("position", *words).stdout.splitlines()))


@pytest.fixture
def ubx(data, tmp_path):
    """The first five minutes of a real single-frequency log."""
    (tmp_path / "galway.ubx").write_bytes(gzip.decompress((data / GALWAY).read_bytes())[:250_000])
    return tmp_path / "galway.ubx"


@pytest.fixture
def rtcm(quiet, tmp_path):
    stream = station_stream(replace(quiet, hours=0.25).observations(USER), quiet.navigation)
    (tmp_path / "user.rtcm3").write_bytes(b"".join(data for _, data in stream))
    return tmp_path / "user.rtcm3"


@pytest.mark.parametrize("solver", ["robust", "epoch"])
def test_an_rtcm_log_needs_no_other_file_and_solves_as_its_rinex_does(quiet, files, rtcm, solver):
    sets, user, nav = files
    replace(quiet, hours=0.25).write_station(USER, user)
    options = ionocorr.PositionOptions(ephemeris="newest", solver=solver)
    logged, expected = ionocorr.position(rtcm, sets, (), options), ionocorr.position(user, sets, nav, options)
    assert len(logged) == 30
    assert rms_m(logged.position_m - expected.position_m) < 0.1


def test_a_real_ubx_log_lands_near_its_antenna_and_smoothing_steadies_it(ubx):
    choices = {}, {"solver": "epoch"}, {"solver": "epoch", "smooth": True}
    default, raw, smooth = (ionocorr.position(ubx, options=ionocorr.PositionOptions(**each)) for each in choices)
    assert len(default) == len(raw) == len(smooth) > 50
    assert rms_m(default.position_m - GALWAY_M) < 3.5
    assert rms_m(raw.position_m - GALWAY_M) < 3.5
    assert rms_m(np.diff(smooth.position_m, axis=0)) < 0.6 * rms_m(np.diff(raw.position_m, axis=0))


def test_nmea_gives_the_receivers_own_fixes_through_midnight(tmp_path):
    midnight_s, log = START_S + 43_200 + 18, tmp_path / "log.txt"
    noise = (
        sentence("GPGGA,235958.00,,,,,0,00,,,M,,M,,") + b"$GPGGA,235958.00,4736.1,N,00454.6,E,1,07,1,3,M,0,M,,*00\r\n"
    )
    undated = sentence("GNGGA,000000.50,3330.0000,S,07030.0000,W,2,12,,500.5,M,-20.25,M,,")
    log.write_bytes(noise + fix_sentences(midnight_s - 1) + b"\xff\x00" + undated)
    first, second = rows(log)
    assert (first["gps_time"], second["gps_time"]) == ("2020-10-30T00:00:17", "2020-10-30T00:00:18.500")
    assert [float(second[key]) for key in ("lat_deg", "lon_deg", "height_m")] == pytest.approx([-33.5, -70.5, 480.25])
    assert [second[key] for key in ("satellites", "hdop", "sigma_up_m", "corrected")] == ["12", "", "", "0"]
    assert not any("nan" in run("position", log, "--format", form).stdout for form in ("gpx", "nmea"))
    assert "--smooth" in run("position", log, "--smooth", status=1).stderr
    log.write_bytes(undated)
    assert "--date" in run("position", log, status=1).stderr
    assert rows(log, "--date", "2020-10-30")[0]["gps_time"] == "2020-10-30T00:00:18.500"
    log.write_bytes(noise)
    assert "no valid fix" in run("position", log, status=1).stderr


def test_nmea_fixes_move_by_the_ionosphere_and_by_the_terms(tmp_path):
    """Terms that a displaced receiver would see must move the fix back by just that displacement."""
    log, sets, shift_m = tmp_path / "log.nmea", tmp_path / "sets.ioc", np.array([1.5, -2.0, 3.0])
    log.write_bytes(handheld())
    azimuth, elevation = np.radians(list(SKY.values())).T
    toward = np.c_[np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    terms = [Term(f"G{number:02d}", 5, metres) for number, metres in zip(SKY, -toward @ shift_m, strict=True)]
    sets.write_bytes(sets_around(47.6, 4.9, START_S) + term_frames(terms, EUROPE, START_S))
    assert "--receiver-model" in run("position", log, "--sets", sets, status=1).stderr
    own = ionocorr.position(log)
    bare, both = (
        ionocorr.position(log, sets, (), ionocorr.PositionOptions(receiver_model="none", satellite_terms=with_terms))
        for with_terms in (False, True)
    )
    assert both.corrected.all()
    assert [fixes.applied[-1] for fixes in (own, bare, both)] == ["none", "sets", "sets+terms"]
    assert east_north_up(own.position_m[-1], bare.position_m[-1])[2] < -3
    assert east_north_up(both.position_m[-1], bare.position_m[-1]) == pytest.approx(shift_m, abs=0.1)


def made_up_terms(navigation, region, start_s):
    """A term for each ephemeris that tells its issue of data, and G01 to G05 flagged."""
    near = navigation.records[np.abs(navigation.records["toe_s"] - start_s) < 7300]
    issues = near[["satellite", "iode"]].tolist()
    terms = [Term(name, iode, None if "G01" <= name <= "G05" else term_of(iode)) for name, iode in issues]
    return term_frames(terms, region, start_s)


def term_of(iode):
    return 0.05 * (iode % 40) - 1.5


def check_raw_log(source, ionosphere, region, folder, rule):
    before = decoded(source)
    start_s = before.observations.epochs_s[0] // 900 * 900
    both = Sets.from_bytes(ionosphere + made_up_terms(before.navigation, region, start_s))
    codes_m = []
    for with_terms in (False, True):
        options = ionocorr.CorrectOptions(satellite_terms=with_terms, ephemeris=rule)
        ionocorr.correct_file(both, source, folder / "out", (), options)
        seen = decoded(folder / "out").observations
        keep = (seen.gps_seconds > start_s + 60) & (seen.gps_seconds < start_s + 899) & np.isfinite(seen.values["C1C"])
        seen = seen.select(keep & np.isin(seen.system, ["G", "E"]))
        keys = zip(seen.satellite.tolist(), seen.gps_seconds.tolist(), strict=True)
        codes_m.append(dict(zip(keys, seen.values["C1C"], strict=True)))
    assert {name for name, _ in codes_m[0].keys() - codes_m[1].keys()} == {n for n, _ in codes_m[0] if "G" < n < "G06"}
    assert len(codes_m[0]) > len(codes_m[1]) > 200
    names, times_s = zip(*codes_m[1], strict=True)
    used = before.navigation.select(names, times_s, rule)
    expected_m = np.where(used >= 0, term_of(before.navigation.records["iode"][used]), 0)
    taken_m = np.array([codes_m[0][key] - metres for key, metres in codes_m[1].items()])
    clear = before.navigation.records["transmitted_s"][used] != times_s  # else the order in the stream decides
    assert np.abs(taken_m - expected_m)[clear].max() < 0.002


@pytest.mark.parametrize("rule", ["nearest", "newest"])
def test_rtcm_3_takes_the_term_of_the_solvers_ephemeris(files, rtcm, tmp_path, rule):
    check_raw_log(rtcm, files[0].read_bytes(), AROUND_USER, tmp_path, rule)


def test_ubx_takes_the_term_of_the_solvers_ephemeris(ubx, tmp_path):
    ionosphere = sets_around(53.28, -9.06, decoded(ubx).observations.epochs_s[0])
    check_raw_log(ubx, ionosphere, Region(50, 56, -12, -5), tmp_path, "nearest")
