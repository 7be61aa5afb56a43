"""Positions in each output format, read back by other people's parsers."""

import csv
import json
import shutil
import subprocess
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
from pynmeagps import NMEAReader

from ionocorr.formats.tracks.segments import after_outages
from ionocorr.formats.tracks.writers import WRITERS, format_named
from tests.support.command import run
from tests.support.streams import sentence
from tests.support.tracks import START_S, made_fixes

VELOCITIES_M_S = [(3, 4, 9), (-2, 0, 0), (-1e-4, 7, 0), (0.1, 0.1, 5), (np.nan,) * 3]


def written(form, fixes):
    return WRITERS[form](fixes).decode()


def moving():
    fixes = made_fixes(range(5), -33.5, -170.5, 8848.0)
    applied = np.array(["none", "klobuchar", "sets", "sets+terms", "none"])
    return replace(fixes, velocity_m_s=np.array(VELOCITIES_M_S), applied=applied)


def test_csv_ends_in_what_was_applied_the_speed_and_the_course():
    header, *rows = written("csv", moving()).splitlines()
    assert header.endswith(",sigma_up_m,satellites,hdop,corrected,applied,speed_m_s,course_deg")
    ends = ["none,5.000,36.9", "klobuchar,2.000,270.0", "sets,7.000,0.0", "sets+terms,0.141,", "none,,"]
    assert [row.split(",", 13)[13] for row in rows] == ends
    assert written("csv", made_fixes([0], 1, 2, 3)).endswith(",0.50,0.50,0.50,9,1.2,1,,,\n")


def test_rmc_gives_knots_and_course_within_82_characters():
    lines = WRITERS["nmea"](moving()).splitlines(True)
    motions = [(rmc.spd, rmc.cog) for rmc in map(NMEAReader.parse, lines[::2])]
    assert motions == [(9.719, 36.9), (3.888, 270.0), (13.607, 0.0), (0.275, ""), ("", "")]
    in_orbit = replace(moving(), velocity_m_s=np.full((5, 3), -5500.0))
    assert max(map(len, WRITERS["nmea"](in_orbit).splitlines(True))) <= 82


@pytest.mark.skipif(not shutil.which("gpsdecode"), reason="needs gpsdecode")
def test_gpsd_reads_the_speed_and_course():
    output = subprocess.run(["gpsdecode"], input=WRITERS["nmea"](moving()), capture_output=True, check=True).stdout
    reports = {report.get("time"): report for report in map(json.loads, output.splitlines())}
    second = reports["2021-03-17T12:00:01.000Z"]
    assert (second["speed"], second["track"]) == pytest.approx((2.0, 270.0), abs=0.001)


def test_a_receivers_own_speed_and_course_pass_through(tmp_path):
    log = tmp_path / "own.nmea"
    log.write_bytes(
        b"".join(
            sentence(f"GPGGA,12000{second}.00,4815.0,N,00530.0,E,1,07,1.0,250.0,M,47.0,M,,")
            + sentence(f"GPRMC,12000{second}.00,A,4815.0,N,00530.0,E,{motion},170321,,,A")
            for second, motion in enumerate(["23.492,220.5", "1.5,", "fast,-1"])
        )
    )
    rows = csv.DictReader(run("position", log).stdout.splitlines())
    expected = [("none", "12.085", "220.5"), ("none", "0.772", ""), ("none", "", "")]
    assert [(row["applied"], row["speed_m_s"], row["course_deg"]) for row in rows] == expected
    assert ",E,23.492,220.5,170321," in run("position", log, "--format", "nmea").stdout
    assert all("48" in run("position", log, "--format", form).stdout for form in WRITERS)
    run("position", log, "-o", tmp_path / "own.GeoJSON")
    (feature,) = json.loads((tmp_path / "own.GeoJSON").read_text())["features"]
    assert feature["geometry"]["coordinates"][0] == [5.5, 48.25, 297.0]


def test_lines_break_at_an_outage_and_a_lone_fix_is_a_point():
    fixes = made_fixes([0, 1, 2, 4, 60, 120, 121], 48.25, 5.5, 300.0)
    assert [len(each) for each in ET.fromstring(written("gpx", fixes)).iterfind(".//{*}trkseg")] == [4, 1, 2]
    features = json.loads(written("geojson", fixes))["features"]
    assert [feature["geometry"]["type"] for feature in features] == ["LineString", "Point", "LineString"]
    assert features[1]["geometry"]["coordinates"] == [5.5, 48.25, 300.0]
    assert features[2]["properties"]["times"] == ["2021-03-17T12:02:00Z", "2021-03-17T12:02:01Z"]
    first, lone, _ = ET.fromstring(written("kml", fixes)).iterfind(".//{http://www.opengis.net/kml/2.2}Placemark")
    assert first.findtext("{*}LineString/{*}coordinates").split() == ["5.500000000,48.250000000"] * 4
    assert first.findtext("{*}TimeSpan/{*}end") == "2021-03-17T12:00:04Z"
    assert lone.findtext("{*}Point/{*}coordinates") == "5.500000000,48.250000000"


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [([0], []), ([0, 30, 60, 150, 180, 300], [5]), ([0, 0.1, 0.2, 3, 3.1], []), ([0, 3600], [1]), ([5, 6, 2], [2])],
)
def test_an_outage_is_long_for_the_logs_own_rate(seconds, expected):
    assert after_outages(START_S + np.array(seconds)).tolist() == expected


def test_geojson_is_cut_at_the_antimeridian():
    fixes = made_fixes([0, 4, 8], [10, 14, 16], [179.9, -179.7, 179.7], [0, 40, 0])
    features = json.loads(written("geojson", fixes))["features"]
    assert [feature["geometry"]["coordinates"] for feature in features] == [
        [[179.9, 10, 0], [180, 11, 10]],
        [[-180, 11, 10], [-179.7, 14, 40], [-180, 15, 20]],
        [[180, 15, 20], [179.7, 16, 0]],
    ]
    assert features[1]["properties"]["start"] == "2021-03-17T12:00:01Z"


def test_the_name_gives_the_format():
    names = ["a.kml", "a.csv.geojson.gz", "a.txt", ""]
    assert list(map(format_named, names)) == ["kml", "geojson", "csv", "csv"]
