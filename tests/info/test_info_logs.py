"""`info` on receivers' logs and on every public file, beside independent readers."""

import io
import json
import subprocess
from collections import Counter

import pytest
from pynmeagps import NMEAReader
from pyubx2 import GET, UBXMessage, UBXReader

import ionocorr
from ionocorr.formats.container import list_sources
from ionocorr.formats.kinds import detect
from tests.support.command import run
from tests.support.rtcm_stream import msm_frame

# Notes, and the handheld logs' reference tracks.
NOT_READ = ("SOURCE.txt", "LICENSE.txt", "*.md", "rover.json", "truth.csv")
LARGEST_READ_BYTES = 110_000  # larger files of the same kinds are read by other tests


def facts(path):
    return json.loads(run("info", path, "--json").stdout)


def test_every_public_file_is_known_and_the_small_ones_are_read(data):
    paths = [path for path in sorted(data.rglob("*")) if path.is_file() and not any(map(path.match, NOT_READ))]
    assert len(paths) > 250
    for path in paths:
        assert all(detect(source.peek()) for source in list_sources(path)), path
        if path.stat().st_size <= LARGEST_READ_BYTES:
            assert {"kind", "start", "end"} <= set(json.loads(json.dumps(ionocorr.describe(path), allow_nan=False))), (
                path
            )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("f9p-gpsd/ublox-neo-m8t.log", {"kind": "ubx", "epochs": 39}),
        (
            "ssr-vtec-pyrtcm/pygpsdata-NTRIP-4076.log",
            {"kind": "rtcm3", "ssr_messages": 11, "ssr_maps": 1, "start": None},
        ),
        ("ssr-vtec-pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log", {"kind": "rtcm3", "start": "2024-03-13T16:35:45"}),
    ],
)
def test_messages_are_those_that_pyubx2_counts(data, name, expected):
    path = data / "receivers" / name
    theirs = Counter(parsed.identity for _, parsed in UBXReader(io.BytesIO(path.read_bytes()), quitonerror=0))
    ours = facts(path)
    assert ours["messages"] == theirs
    assert {key: ours[key] for key in expected} == expected


@pytest.mark.parametrize("name", ["mt3339.log", "bu353-glonass.log", "ublox-zed-f9p-nmea.log"])
def test_sentences_and_epochs_are_those_that_pynmeagps_counts(data, name):
    path = data / "receivers/nmea-gpsd" / name
    theirs = [parsed for _, parsed in NMEAReader(io.BytesIO(path.read_bytes()), quitonerror=0) if parsed.talker != "P"]
    ours = facts(path)
    assert {kind: count for kind, count in ours["messages"].items() if kind[0] != "P"} == Counter(
        p.identity for p in theirs
    )
    assert ours["epochs"] == len(
        {parsed.time for parsed in theirs if parsed.msgID in ("GGA", "RMC", "GLL", "ZDA")} - {""}
    )
    assert ours["start"][:10] == next(
        str(parsed.date) for parsed in theirs if parsed.msgID == "RMC" and parsed.status == "A"
    )


def test_rtcm_2_beside_gpsd_and_rtklib(data, program, tmp_path):
    path = data / "receivers/rtcm2-gpsd/rtcm2.log"
    decoded = subprocess.run([program("gpsdecode")], input=path.read_bytes(), capture_output=True, check=True).stdout
    assert facts(path)["messages"] == Counter(str(json.loads(line)["type"]) for line in decoded.splitlines())
    path = data / "receivers/rtklib/testglo.rtcm2"
    command = [program("convbin"), "-r", "rtcm2", "-tr", "2009/12/18", "23:00:00", "-v", "3.04", "-o", "obs", path]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert facts(path)["epochs"] == (tmp_path / "obs").read_text().count("\n>") > 100


def test_a_u_blox_log_with_no_raw_data_has_the_epochs_of_its_solutions(data, tmp_path):
    ours = facts(data / "receivers/f9p-gpsd/ublox-x20p.log")
    assert ours["epochs"] == ours["messages"]["NAV-TIMEGPS"] > 0
    solution = UBXMessage("NAV", "NAV-PVT", GET, iTOW=5000, year=2021, month=3, day=20, validDate=1)  # in UTC, Saturday
    (tmp_path / "log").write_bytes(solution.serialize())
    assert facts(tmp_path / "log")["start"] == "2021-03-21T00:00:05"


def test_a_track(data):
    path = data / "receivers/gpx/cerknicko-jezero.gpx"
    assert facts(path)["kinds"] == {kind: path.read_text().count(f"<{kind} ") for kind in ("wpt", "trkpt")}


def test_a_stream_with_no_week_is_counted_but_not_dated(tmp_path):
    (path := tmp_path / "log").write_bytes(b"".join(msm_frame("G", n, {(7, "1C"): (2e7, 2e7, 9)}) for n in range(3)))
    assert {key: facts(path)[key] for key in ("epochs", "start", "interval_s")} == {
        "epochs": 3,
        "start": None,
        "interval_s": 1,
    }
