"""The table of archives, the choice of stations, hourly files, navigation files and maps, all on loopback."""

import datetime
import gzip
import json
import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.document import Document
from ionocorr.formats.products.station_list import read_station_list
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.inputs import download
from ionocorr.inputs.archives.nearby import surrounding
from ionocorr.inputs.archives.observations import StationFiles
from ionocorr.inputs.archives.table import chosen_archives, fields
from ionocorr.inputs.gathering import gather
from ionocorr.simulate.scenario import Scenario
from tests.support.archive import asked, mirrors, packed, refusing, serving, sinex, station_list
from tests.support.command import run

DAY = datetime.date(2021, 3, 17)  # day 76, in GPS week 2149
MIDNIGHT = datetime.datetime(2021, 3, 17, tzinfo=datetime.UTC).timestamp()
LIST = "/igs/pub/station/general/IGSNetwork.csv"
BRDC = "/bkg/IGS/BRDC/2021/076/BRDC00{}_R_20210760000_01D_MN.rnx.gz"
DAILY = "/bkg/IGS/obs/2021/076/{}00XYZ_R_20210760000_01D_30S_MO.crx.gz"
# Three in a row to the north, and farther off one to the south-east and one to the south-west.
PLACES = {"NOR1": (51, 5), "NOR2": (51.5, 5), "NOR3": (52, 5), "EAST": (48.5, 8), "WEST": (48.5, 1.5)}
MAP = packed(f"{'1.0':>8}{'IONOSPHERE MAPS     GPS':>35}{'':17}IONEX VERSION / TYPE\n".encode())


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """An observation file, and a navigation file with the Klobuchar terms and without."""
    made = Scenario(stations=Scenario().stations[:1], hours=0.02, systems="G").write(tmp_path_factory.mktemp("sample"))
    navigation = made.navigation.read_bytes()
    without_terms = re.sub(rb".*IONOSPHERIC CORR.*\n", b"", navigation)
    return packed(made.observations["SIMA"].read_bytes()), packed(navigation), packed(without_terms)


@pytest.fixture
def server(sample, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0.0)
    files = {DAILY.format(name): sample[0] for name in PLACES}
    with serving(files | {LIST: station_list(PLACES), BRDC.format("IGS"): sample[1]}) as server:
        yield server


@pytest.fixture
def fetch(server, tmp_path):
    """Gives the result, with the names of the files in `.names`."""

    def command(*words, status=0, archives=None):
        chosen = [word for archive in archives or mirrors(server.url) for word in ("--archive", archive)]
        result = run(
            "fetch", DAY, *words, *chosen, "--cache", tmp_path / "cache", "-o", tmp_path / "day", status=status
        )
        result.names = [os.path.basename(line) for line in result.stdout.splitlines()]
        result.stations = [name[:4].upper() for name in result.names if re.search(r"_MO\.|\.21[do]", name)]
        return result

    return command


def test_the_stations_surround_the_place_which_is_never_sent(fetch, server):
    result = fetch("--near", "50.123,5.456", "--count", 3)
    assert result.stations == ["NOR1", "EAST", "WEST"]
    assert "picked NOR1 103 km, EAST 258 km, WEST 339 km" in result.stderr
    assert not re.search(r"50\.1|5\.4", " ".join(asked(server)))


def test_a_station_with_no_file_or_a_bad_one_is_replaced_and_the_list_is_cached(fetch, server):
    del server.files[DAILY.format("NOR1")]
    server.files[DAILY.format("NOR2")] = b"<html>Sorry</html>"
    assert fetch("--near", "50,5", "--count", 3).stations == ["NOR3", "EAST", "WEST"]
    assert "only 3 stations" in fetch("--near", "50,5").stderr
    assert asked(server).count(LIST) == 1


def test_named_stations_come_beside_those_picked(fetch):
    assert fetch("--near", "50,5", "--count", 1, "--stations", "NOR1").stations == ["NOR1", "NOR2"]


@pytest.mark.parametrize("place", [(0, 179.9), (89.9, 0), (-40, -70)])
def test_the_choice_holds_at_the_date_line_and_the_pole_and_takes_a_site_once(place):
    lat, lon = place
    stations = {"AAAA": (lat - 1, lon + 0.5), "TWIN": (lat - 1.001, lon + 0.5), "BBBB": (lat - 3, lon - 361)}
    stations["FARR"] = -lat, lon + 180
    chosen = surrounding(stations, place, 8, lambda name, _: StationFiles(name, (), "IGS", False))
    assert [station.name for station in chosen] == ["AAAA", "BBBB"]


def test_names_are_guessed_for_a_few_stations_only(fetch, server):
    absent = {f"X{number:03d}": (50, 5 + number / 1000) for number in range(100)}
    server.files[LIST] = station_list(absent | PLACES)
    assert fetch("--near", "50,5", "--count", 2).stations == ["NOR1", "EAST"]
    assert sum(path.startswith("/noaa/rinex/2021/076/x") for path in asked(server)) == 6


@pytest.mark.parametrize(
    ("path", "content"),
    [
        (
            "/igs/api/public/stations/?format=json&length=5000",
            json.dumps(
                {"data": [{"name": "EAST00XYZ", "llh": [48.5, 8, 0]}, {"name": "WEST00XYZ", "llh": None}]}
            ).encode(),
        ),
        ("/bkg/IGS/products/orbits/2149/igs21P2149.ssc.Z", packed(sinex({"EAST": earth_fixed(48.5, 8)}))),
    ],
    ids=["json", "coordinates in the older folder"],
)
def test_other_lists_stand_in(fetch, server, path, content):
    server.files |= {LIST: b"<html>Moved</html>", path: content}
    assert fetch("--near", "50,5").stations == ["EAST"]


def test_an_old_list_is_renewed_and_serves_if_it_cannot_be(fetch, server, tmp_path):
    fetch("--near", "50,5", "--count", 1)
    os.utime(next((tmp_path / "cache").rglob("*IGSNetwork.csv")), (0, 0))
    server.faults[LIST] = [503] * 5
    assert fetch("--near", "50,5", "--count", 1).stations == ["NOR1"]
    server.files[LIST] = station_list({"WEST": PLACES["WEST"]})
    assert fetch("--near", "50,5", "--count", 1).stations == ["WEST"]


def test_a_list_gives_places_by_either_kind_of_column(tmp_path):
    x, y, z = earth_fixed(-33.0, 151.0)
    text = f"Site;X;Y;Z;Lat;Lon\nsydn;{x};{y};{z};;\nWEST;0;0;0;10,5;-20,25\nNONE;;;;;\n"
    places = read_station_list(Document(tmp_path, "list", text.encode()))
    assert list(places) == ["SYDN", "WEST"]
    assert np.allclose(list(places.values()), [(-33, 151), (10.5, -20.25)])


def test_what_cannot_be_picked_says_what_to_do(fetch, server):
    assert "--maps gets the global map" in fetch("--near", "-40,170", status=1).stderr
    assert "--stations needs no list" in fetch("--near", "50,5", status=1, archives=[f"{server.url}/bkg"]).stderr


def test_each_layout_gives_its_station(fetch, server, sample):
    query = next(row for row in chosen_archives("ga")).paths["daily"][0].format_map(fields(DAY, "ALIC"))
    signed = "/store/ALIC00AUS_R_20210760000_01D_30S_MO.crx.gz?signature=1"
    locations = ["file:///ALIC00AUS_R_20210760000_01D_30S_GO.crx.gz", server.url + signed]
    server.files |= {
        "/euref/obs/2021/076/BRUX00BEL_R_20210760000_01D_30S_MO.crx.gz": sample[0],
        "/noaa/rinex/2021/076/p123/p1230760.21d.gz": sample[0],
        f"/ga/{query}": json.dumps([{"fileLocation": location} for location in locations]).encode(),
        signed: sample[0],
    }
    assert fetch("--stations", "BRUX", "P123", "ALIC").stations == ["BRUX", "P123", "ALIC"]
    server.requests.clear()
    assert fetch("--stations", "BRUX", "P123", "ALIC").stations == ["BRUX", "P123", "ALIC"]
    assert all(path.endswith("/") for path in asked(server))


def test_another_archive_stands_in_for_one_that_is_down(fetch, server, sample):
    server.files |= {"/noaa/rinex/2021/076/nor1/nor10760.21d.gz": sample[0]}
    server.files |= {"/noaa/rinex/2021/076/brdc0760.21n.gz": sample[1]}
    with refusing() as nowhere:
        result = fetch("--stations", "NOR1", archives=[nowhere, f"noaa={server.url}/noaa"])
    assert result.names == ["nor10760.21d.gz", "brdc0760.21n.gz"]
    assert result.stderr.count("could not be fetched") == 1


def test_today_has_the_hours_that_are_over(fetch, server, sample, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: MIDNIGHT + 3.5 * 3600)
    server.files |= {
        f"/bkg/IGS/nrt/076/{hour:02d}/EAST00XYZ_R_2021076{hour:02d}00_01H_30S_MO.crx.gz": sample[0] for hour in (0, 2)
    }
    server.files |= {f"/noaa/rinex/2021/076/west/west076{letter}.21d.gz": sample[0] for letter in "abc"}
    result = fetch("--near", "50,5", "--count", 2)
    assert result.stations == 2 * ["EAST"] + 3 * ["WEST"]
    assert "hourly files stand in for daily ones: EAST 2, WEST 3" in result.stderr
    assert not [path for path in asked(server) if "/obs/" in path or "/03/" in path]


def test_a_growing_navigation_file_is_renewed_and_then_replaced(fetch, server, sample, tmp_path):
    finished = server.files.pop(BRDC.format("IGS"))
    growing = tmp_path / "day" / os.path.basename(BRDC.format("WRD"))
    for content in (packed(gzip.decompress(sample[1]) + b"\n"), sample[1]):
        server.files[BRDC.format("WRD")] = content
        assert fetch("--stations", "NOR1").names[1:] == [growing.name]
        assert growing.read_bytes() == content
    server.faults[BRDC.format("WRD")] = [500] * 5
    assert fetch("--stations", "NOR1").names[1:] == [growing.name]
    server.files[BRDC.format("IGS")] = finished
    assert fetch("--stations", "NOR1").names[1:] == [os.path.basename(BRDC.format("IGS"))]


@pytest.mark.parametrize(
    "other",
    ["/noaa/rinex/2021/076/brdc0760.21n.gz", BRDC.format("IGS").replace("076", "075")],
    ids=["GPS", "yesterday"],
)
def test_missing_klobuchar_terms_come_from_another_file(fetch, server, sample, tmp_path, other):
    del server.files[BRDC.format("IGS")]
    server.files |= {BRDC.format("WRD"): sample[2], other: sample[1]}
    assert f"they come from {os.path.basename(other)}" in fetch("--stations", "NOR1").stderr
    assert gather(tmp_path / "day").navigation.klobuchar


def test_a_map_gives_way_to_each_better_one(fetch, server):
    assert "no global map for 2021-03-17" in fetch("--maps", status=1).stderr
    server.faults["/code/2021/"] = [403] * 9  # it has no listing
    for grade, path in [
        ("predicted", "/code/IONO/P2/2021/COD0OPSPRD_20210760000_01D_01H_GIM.INX.gz"),
        ("rapid", "/esa/2149/ESA0OPSRAP_20210760000_01D_01H_GIM.INX.gz"),
        ("final", "/code/2021/CODG0760.21I.Z"),
    ]:
        server.files[path] = MAP
        result = fetch("--maps")
        assert result.names == [os.path.basename(path), os.path.basename(BRDC.format("IGS"))]
        assert f"a {grade} one" in result.stderr
        assert "warning" not in result.stderr


def test_a_national_network_is_one_row(server, sample, tmp_path, monkeypatch):
    table = tmp_path / "my archives.toml"
    table.write_text(
        f"""[[archive]]
        url = "{server.url}/land"
        daily = "{{date}}/{{STATION}}/day.obs.gz"
        stations = "sites.csv"
        """
    )
    server.files |= {f"/land/2021-03-17/{name}/day.obs.gz": sample[0] for name in ("HOME", "AWAY")}
    server.files["/land/sites.csv"] = b"station,lat,lon\nHOME,50,5\nAWAY,49,4\n"
    monkeypatch.setenv("IONOCORR_ARCHIVES", f'"{table}" {server.url}/bkg')
    paths = ionocorr.fetch(DAY, [], tmp_path / "day", cache=tmp_path / "cache", near=(50, 5))
    assert [path.name[:15] for path in paths] == ["day.obs.gz", "AWAY_day.obs.gz", "BRDC00IGS_R_202"]


def test_a_choice_of_archives_leaves_out_all_others():
    assert {row.url for row in chosen_archives("http://127.0.0.1:1/x/")} == {"http://127.0.0.1:1/x"}
    assert {row.name for row in chosen_archives("public")} == {word.split("=")[0] for word in mirrors("")}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('url = "ftp://127.0.0.1"\ndaily = "a/"', "url in [[archive]] 1 must be http"),
        ('url = "http://127.0.0.1"', "needs a path beside it"),
        ('url = "http://127.0.0.1"\ndialy = "a/"', "did you mean daily?"),
        ('url = "http://127.0.0.1"\ndaily = "{lat}/"', "unknown field"),
        ('url = "http://127.0.0.1"\ndaily = "../{doy}/"', "under the url"),
    ],
)
def test_a_faulty_table_is_refused(fetch, tmp_path, row, cause):
    (tmp_path / "table.toml").write_text(f"[[archive]]\n{row}\n")
    assert cause in fetch("--maps", status=1, archives=[tmp_path / "table.toml"]).stderr


@pytest.mark.parametrize(
    "words",
    [(), ("BRUX",), ("--near", "95,0"), ("--near", "50"), ("--maps", "--count", 3), ("--near", "1,2", "--count", 0)],
)
def test_bad_usage_asks_nothing(fetch, server, words):
    fetch(*words, status=2)
    assert server.requests == []


def test_a_download_reports_its_progress(server, tmp_path):
    steps = []
    with ionocorr.report_progress(lambda *step: steps.append(step)):
        ionocorr.fetch(DAY, ["NOR1"], tmp_path / "day", f"{server.url}/bkg", tmp_path / "cache")
    total = len(server.files[BRDC.format("IGS")]) // 1000
    own = [step[1:] for step in steps if step[0].startswith("BRDC00IGS")]
    assert (own[0], own[-1]) == ((0, total), (total, total))
    assert total > 0


def test_an_unreadable_navigation_file_gives_way(fetch, server, sample):
    server.files[BRDC.format("IGS")] = packed(gzip.decompress(sample[1]).replace(b"END OF HEADER", b"COMMENT"))
    assert fetch("--stations", "NOR1").names[1] == os.path.basename(BRDC.format("IGS"))
    server.files[BRDC.format("WRD")] = sample[1]
    assert fetch("--stations", "NOR1").names[1] == os.path.basename(BRDC.format("WRD"))


def test_runs_at_one_time_share_a_cache(server, tmp_path):
    def one_run(number):
        return ionocorr.fetch(DAY, ["NOR1"], tmp_path / f"{number}", f"{server.url}/bkg", tmp_path / "cache")[0]

    with ThreadPoolExecutor(4) as pool:
        assert {path.read_bytes() for path in pool.map(one_run, range(4))} == {server.files[DAILY.format("NOR1")]}
