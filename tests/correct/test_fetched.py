"""`position --fetch` and `correct --fetch`, from a simulated network's files on loopback."""

import gzip
import re
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ionocorr
from ionocorr.correct.public import station_fit
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs import download
from ionocorr.simulate.scenario import EUROPE, USER, Scenario
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support.archive import asked, day_files, mirrors, packed, refusing, serving, station_list
from tests.support.command import run

MIDNIGHT_S = gps_seconds(2021, 3, 18)
EVENING = Scenario(EUROPE[3:], MIDNIGHT_S - 3600, hours=1, systems="G", activity=3, broadcast_error_m=0.6)
WALK = replace(EVENING, start_s=MIDNIGHT_S - 1200, hours=0.25, interval_s=60)
GUIDE = Path(__file__).parents[2] / "docs/guides/guide-handheld.md"
FINAL = "/code/2021/COD0OPSFIN_2021{:03d}0000_01D_01H_GIM.INX.gz"


def true_map(day_s):
    axes = day_s + 7200.0 * np.arange(13), np.arange(20, 76, 5.0), np.arange(-40, 51, 10.0)
    grid = np.meshgrid(*axes, indexing="ij")
    return packed(write_ionex(IonexMaps(*axes, EVENING.truth.slant_tec(Sightlines.of(*grid)).reshape(grid[0].shape))))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fetched")
    files = EVENING.write(folder / "network")
    WALK.write_station(USER, folder / "walk.rnx")
    held = day_files(EVENING, files) | {FINAL.format(76): true_map(MIDNIGHT_S - 86_400)}
    bare = "--nav", files.navigation, "--solver", "epoch", "--ionosphere", "klobuchar"
    run("position", folder / "walk.rnx", *bare, "-o", folder / "hike.gpx")
    return SimpleNamespace(files=files, held=held, log=folder / "walk.rnx", track=folder / "hike.gpx")


@pytest.fixture
def server(made, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0.0)
    with serving(made.held) as server:
        monkeypatch.setenv("IONOCORR_ARCHIVES", " ".join(mirrors(server.url)))
        yield server


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def remove(server, pattern):
    server.files = {path: data for path, data in server.files.items() if not re.search(pattern, path)}


def applied(csv):
    header, *rows = (line.split(",") for line in csv.splitlines())
    return {row[header.index("applied")] for row in rows}


def error_m(gpx):
    points = np.array(re.findall(r'lat="(.*?)" lon="(.*?)".*?<ele>(.*?)<', gpx.read_text(), re.DOTALL), float)
    return np.sqrt(np.mean(np.sum(((points - (USER.lat_deg, USER.lon_deg, USER.height_m)) * (111e3, 75e3, 1)) ** 2, 1)))


def test_one_command_gives_what_three_do_by_hand_and_a_second_run_costs_nothing(made, server, tmp_path, monkeypatch):
    first = run("position", made.log, "--fetch", "--save-sets", "kept.ioc")
    assert re.search(r"2021-03-17: using a fit to 3 stations, with satellite terms: SIMF 323 km, SIME", first.stderr)
    assert applied(first.stdout) == {"sets+terms"}
    assert not re.search(r"47\.|4\.9", " ".join(asked(server)))

    run("fetch", "2021-03-17", "--near", "47.6,4.9", "-o", "day")
    run("fit", "day", "--satellite-terms", "-o", "hand.ioc")
    assert (tmp_path / "hand.ioc").read_bytes() == (tmp_path / "kept.ioc").read_bytes()
    assert run("position", made.log, "--sets", "hand.ioc", "--nav", made.files.navigation).stdout == first.stdout

    server.requests.clear()
    with monkeypatch.context() as patch:
        patch.setattr(station_fit, "fit", None)
        second = run("position", made.log, "--fetch")
        assert (second.stdout, second.stderr) == (first.stdout, first.stderr)
        (tmp_path / "walk.ubx").write_bytes(ubx_stream(WALK, USER))
        (tmp_path / "hike.gpx").write_bytes(made.track.read_bytes())
        for command in re.findall(r"^    ionocorr (.*--fetch.*)", GUIDE.read_text(), re.MULTILINE):
            run(*command.split())
        run("correct", made.log, "--fetch", "-o", "corrected.rnx")
    assert server.requests == []
    assert error_m(tmp_path / "walk.gpx") < error_m(tmp_path / "better.gpx") < 0.7 * error_m(made.track)
    assert ionocorr.describe("corrected.rnx")["corrected"]


def test_with_no_coordinates_there_are_no_terms_and_a_bad_station_or_cache_costs_little(made, server, tmp_path):
    remove(server, "products")
    path = next(path for path in server.files if "SIMF" in path)
    server.files[path] = packed(gzip.decompress(server.files[path]).replace(b"END OF HEADER", b"COMMENT      "))
    options = ionocorr.FetchOptions(count=1)
    result = run("position", made.log, "--fetch", "--count", 1)
    assert "SIMF00XYZ is left out" in result.stderr
    assert "using a fit to 1 station, without satellite terms: SIME 466 km" in result.stderr
    assert applied(result.stdout) == {"sets"}  # though the user is outside that station's own region
    kept = next((tmp_path / "ionocorr/sets").glob("*.ioc"))
    sets = kept.read_bytes()
    kept.write_bytes(sets[:200])
    (tmp_path / "ionocorr/seen.json").write_text("[1")
    fetched = ionocorr.fetch_corrections(made.log, options=options)
    assert (fetched.sources, fetched.sets.to_bytes()) == (("stations",), sets)


def test_given_orbits_stand_in_but_the_log_beside_them_is_no_station(made, server):
    remove(server, "BRDC")
    assert "a fit to 1 station," in run("position", made.log, "--fetch", "--count", 1, "--nav", made.log.parent).stderr


def test_far_from_any_station_the_map_serves_and_no_station_is_fetched(made, server):
    server.files["/igs/pub/station/general/IGSNetwork.csv"] = station_list({"SIMF": (30, 30)})
    result = run("position", made.log, "--fetch", "--save-sets", "kept.ioc")
    assert "the nearest listed station is 2902 km away" in result.stderr
    assert "using the final global map COD0OPSFIN" in result.stderr
    assert not [path for path in asked(server) if "/obs/" in path]
    zenith = Sightlines.of(WALK.start_s + 300, USER.lat_deg, USER.lon_deg)
    assert ionocorr.load_sets("kept.ioc").slant_tec(zenith) == pytest.approx(EVENING.truth.slant_tec(zenith), rel=0.15)


def test_with_no_stations_and_no_map_klobuchar_serves_until_there_is_better(made, server, tmp_path):
    remove(server, "/obs/|GIM")
    result = run("position", made.log, "--fetch")
    assert "warning: 2021-03-17: using only Klobuchar's model" in result.stderr
    assert result.stdout == run("position", made.log, "--nav", made.files.navigation).stdout
    run("correct", "--fetch", made.log, "-o", "corrected.rnx")
    track = "correct", "--fetch", made.track, "--receiver-model", "klobuchar", "-o", "better.gpx"
    assert "nothing better than the Klobuchar model" in run(*track, status=1).stderr
    assert not (tmp_path / "better.gpx").exists()
    server.requests.clear()
    server.files[FINAL.format(76).replace("2021/", "").replace("FIN", "RAP")] = made.held[FINAL.format(76)]
    assert "using the rapid global map" in run(*track).stderr
    assert not [path for path in asked(server) if re.search("SIM|sim|BRDC00", path)]


def test_a_log_across_midnight_gets_the_best_for_each_day(made, server, tmp_path):
    morning = replace(EVENING, stations=(), start_s=MIDNIGHT_S)
    server.files |= {path: data for path, data in day_files(morning, morning.write("next")).items() if "BRDC" in path}
    server.files[FINAL.format(77)] = true_map(MIDNIGHT_S)
    (tmp_path / "night.ubx").write_bytes(ubx_stream(replace(WALK, hours=0.6), USER))
    result = run("position", "night.ubx", "--fetch", "--count", 1)
    assert "2021-03-17: using a fit to 1 station" in result.stderr
    assert "2021-03-18: using the final global map" in result.stderr
    assert len(result.stdout.splitlines()) == 1 + 36
    assert applied(result.stdout) <= {"sets", "sets+terms"}


def test_todays_log_is_served_by_hourly_files_and_a_forecast(made, server, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 315_964_800 + MIDNIGHT_S - 60)
    remove(server, "/obs/|GIM")
    replace(EVENING, start_s=MIDNIGHT_S - 7200).write_station("SIMF", "hour.rnx")
    with open("hour.rnx", "rb") as hour:
        server.files["/bkg/IGS/nrt/076/22/SIMF00XYZ_R_20210762200_01H_30S_MO.rnx.gz"] = packed(hour.read())
    result = run("position", made.log, "--fetch")
    assert "using a fit to the hourly files of 1 station" in result.stderr
    assert "Klobuchar" not in result.stderr


def test_when_the_stations_archive_is_down_the_others_serve(made, server):
    navigation = next(data for path, data in server.files.items() if "BRDC" in path)
    server.files["/noaa/rinex/2021/076/brdc0760.21n.gz"] = navigation
    server.faults["/bkg/IGS/BRDC/2021/076/"] = [503] * 9
    result = run("position", made.log, "--fetch")
    assert "/bkg failed; try again later, or name a mirror with --archive" in result.stderr
    assert "using the final global map" in result.stderr
    assert [path for path in asked(server) if "/bkg/" in path] == 3 * ["/bkg/IGS/BRDC/2021/076/"]


def test_with_no_connection_the_cache_or_given_orbits_serve_and_else_it_says_what_to_do(made, server, monkeypatch):
    pauses = []
    monkeypatch.setattr(download.time, "sleep", pauses.append)
    with refusing() as nowhere:
        offline = [word for archive in mirrors(nowhere) for word in ("--archive", archive)]
        message = run("position", made.log, "--fetch", *offline, status=1).stderr.splitlines()[-1]
        assert "check the connection" in message
        assert "--nav" in message
        assert len(pauses) == 2  # only the first archive is waited for
        result = run("position", made.log, "--fetch", *offline, "--nav", made.files.navigation)
        assert applied(result.stdout) == {"klobuchar"}
    remove(server, "/obs/")
    online = run("position", made.log, "--fetch").stdout
    server.shutdown()
    server.server_close()
    assert run("position", made.log, "--fetch").stdout == online


def test_given_sets_or_a_given_model_need_only_the_orbits(made, server, network_sets, user_file):
    assert applied(run("position", made.log, "--fetch", "--ionosphere", "none").stdout) == {"none"}
    run("correct", network_sets, user_file, "--fetch", "-o", "corrected.rnx", status=1)  # the orbits are the evening's
    assert all("BRDC" in path for path in asked(server))


def test_nothing_is_asked_without_the_flag_or_for_what_would_be_refused(made, server, tmp_path):
    (tmp_path / "future.gpx").write_text(made.track.read_text().replace("2021-", "2071-"))
    fetch_track = "correct", "--fetch", "-o", "out.gpx"
    for status, cause, words in [
        (1, "--nav", ("position", made.log)),
        (2, "needs --fetch", ("position", made.log, "--save-sets", "a.ioc")),
        (2, "the file alone and --fetch", ("correct", made.log, "-o", "out.rnx")),
        (2, "a name of its own", ("position", made.log, "--fetch", "-o", "a", "--save-sets", "a")),
        (1, "is also an input", ("correct", "--fetch", made.log, "-o", "out.rnx", "--save-sets", made.log)),
        (1, "holds gpx", ("position", made.track, "--fetch")),
        (1, "--receiver-model", (*fetch_track, made.track)),
        (1, "still to come", (*fetch_track, "future.gpx", "--receiver-model", "none")),
    ]:
        assert cause in run(*words, status=status).stderr
    assert server.requests == []
