"""`fetch`, against a made-up archive on loopback. No test may run without `--archive`."""

import datetime
import gzip

import pytest

import ionocorr
from ionocorr.inputs import download
from ionocorr.inputs.gathering import gather
from ionocorr.simulate.scenario import Scenario
from tests.support.archive import serving
from tests.support.command import run

DAY = "2021-03-17"  # day 76, in GPS week 2149
FIRST = "/root/EUREF/obs/2021/076/AAAA00BEL_R_20210760000_01D_30S_MO.rnx.gz"
SECOND = "/root/IGS/obs/2021/076/bbbb0760.21o.gz"
NAVIGATION = "/root/IGS/BRDC/2021/076/BRDC00IGS_R_20210760000_01D_MN.rnx.gz"
COORDINATES = "/root/EUREF/products/2147/eur21477.snx.gz"
SINEX = b"""%=SNX 2.02 EUR 21:076:00000 EUR 21:059:00000 21:066:00000 P 00003 2 S
+SOLUTION/ESTIMATE
     1 STAX   AAAA  A    1 21:062:43200 m    2 4.02788136000000e+06 1.00000e-03
     2 STAY   AAAA  A    1 21:062:43200 m    2 3.06998760000000e+05 1.00000e-03
     3 STAZ   AAAA  A    1 21:062:43200 m    2 4.91949903000000e+06 1.00000e-03
-SOLUTION/ESTIMATE
%ENDSNX
"""


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    made = Scenario(stations=Scenario().stations[:2], hours=0.25).write(tmp_path_factory.mktemp("archive"))
    first, second, navigation = (path.read_bytes() for path in (*made.observations.values(), made.navigation))
    plain = {FIRST: first, SECOND: second, NAVIGATION: navigation, COORDINATES: SINEX}
    return {path: gzip.compress(data, mtime=0) for path, data in plain.items()}


@pytest.fixture
def server(content, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0.0)
    with serving(content) as server:
        server.url += "/root"
        yield server


@pytest.fixture
def fetch(server, tmp_path):
    def command(*stations_and_options, day=DAY, status=0):
        places = "--archive", server.url, "--cache", tmp_path / "cache", "-o", tmp_path / "day"
        return run("fetch", day, *places, "--stations", *(stations_and_options or ["AAAA"]), status=status)

    return command


def fetched(tmp_path):
    return {path.name: path.read_bytes() for path in (tmp_path / "day").glob("*")}


def named(files, *paths):
    return {path.rpartition("/")[2]: files[path] for path in paths}


def ranges(server, path):
    return [asked for requested, asked in server.requests if requested == path]


def test_a_day_arrives_ready_for_fit(fetch, server, content, tmp_path):
    for decoy in (FIRST.replace("01D_30S_MO", "01D_MN"), FIRST.replace("0000_01D", "0000_01H"), FIRST + ".md5"):
        server.files[decoy] = b"decoy"
    server.files["/root/EUREF/obs/2021/076/aaaa0760.21d.Z"] = server.files[COORDINATES.replace("eur2", "bkg2")] = (
        b"decoy"
    )
    result = fetch("aaaa00bel", "BBBB,CCCC")
    assert fetched(tmp_path) == named(content, *content)
    assert sorted(result.stdout.splitlines()) == sorted(map(str, (tmp_path / "day").glob("*")))
    for told in ("no observations of CCCC", "those of GPS week 2147", "found no IGS coordinates"):
        assert told in result.stderr
    inputs = gather(tmp_path / "day")
    assert (len(inputs.stations), len(inputs.coordinates), bool(inputs.navigation)) == (2, 1, True)


def test_the_library_call(server, tmp_path):
    paths = ionocorr.fetch(datetime.date(2021, 3, 17), ["AAAA"], tmp_path / "day", server.url, tmp_path / "cache")
    assert [path.name for path in paths] == list(named(server.files, FIRST, NAVIGATION, COORDINATES))


def test_the_cache_serves_a_second_run_even_with_the_archive_down(fetch, server, content, tmp_path):
    fetch()
    for path in (tmp_path / "day").glob("*"):
        path.unlink()
    server.faults["/root/EUREF/products/2149/"], server.requests = [503] * 9, []
    fetch(day="2021-076")
    assert fetched(tmp_path) == named(content, FIRST, NAVIGATION, COORDINATES)
    assert {path for path, _ in server.requests} == {"/root/EUREF/products/2149/"}


@pytest.mark.parametrize(
    ("faults", "asked"),
    [
        ([503, 429], [None, None, None]),
        (["cut", 500, "cut"], [None, "bytes=100-", "bytes=100-", "bytes=200-"]),
        (["cut", "no ranges"], [None, "bytes=100-"]),
        ([b"<html>Down for maintenance</html>"], [None, None]),
        (["cut", 416], [None, "bytes=100-", None]),
    ],
)
def test_passing_faults_are_retried_and_resumed(fetch, server, content, tmp_path, faults, asked):
    server.faults = {FIRST: list(faults), FIRST.rpartition("/")[0] + "/": [502, "cut"]}
    fetch()
    assert fetched(tmp_path) == named(content, FIRST, NAVIGATION, COORDINATES)
    assert ranges(server, FIRST) == asked


def test_a_file_that_fails_its_own_checksum_is_fetched_again(fetch, server, content, tmp_path):
    server.faults[FIRST] = [content[FIRST][:-8] + bytes(4) + content[FIRST][-4:]]
    fetch()
    assert fetched(tmp_path) == named(content, FIRST, NAVIGATION, COORDINATES)


@pytest.mark.parametrize("replaced", [False, True])
def test_a_later_run_resumes_unless_the_file_was_replaced(fetch, server, tmp_path, replaced):
    server.faults[FIRST] = ["cut"]
    assert "the connection closed early" in fetch("AAAA", "--retries", 0, status=1).stderr
    assert fetched(tmp_path) == {}
    if replaced:
        server.files[FIRST] = server.files[SECOND]
    fetch()
    assert fetched(tmp_path) == named(server.files, FIRST, NAVIGATION, COORDINATES)
    assert ranges(server, FIRST) == [None, "bytes=100-"]


def test_a_refusal_is_not_retried(fetch, server):
    server.faults[FIRST] = [403]
    assert f"{FIRST}: the server answered 403" in fetch(status=1).stderr
    assert len(ranges(server, FIRST)) == 1


def test_too_large_a_file_is_refused(fetch, monkeypatch):
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 500)
    assert "over the limit of 500 bytes" in fetch(status=1).stderr


def test_what_the_archive_lacks_is_told(fetch, server, tmp_path):
    assert "no observations of AAAA for 2021-03-18" in fetch(day="2021-03-18", status=1).stderr
    del server.files[NAVIGATION]
    assert "no merged navigation file" in fetch(status=1).stderr
    assert fetched(tmp_path) == {}


@pytest.mark.parametrize(
    ("day", "station"), [("17/03/2021", "AAAA"), ("2021-366", "AAAA"), (DAY, "../etc"), (DAY, "AAA"), (DAY, ",")]
)
def test_bad_usage_asks_the_archive_nothing(fetch, server, day, station):
    fetch(station, day=day, status=2)
    assert server.requests == []


def test_an_archive_is_http_with_no_login(fetch, server, tmp_path):
    for url in (tmp_path.as_uri(), server.url.replace("//", "//user:secret@")):
        message = fetch("AAAA", "--archive", url, status=1).stderr
        assert "must be http:// or https://" in message
        assert "secret" not in message
    assert server.requests == []
