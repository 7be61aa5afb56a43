"""`correct` on positions that carry only a time and a place."""

import csv
import io
import re
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest

from ionocorr.formats.tracks.csv_writer import format_csv
from ionocorr.geodesy.frames import earth_fixed, east_north_up
from ionocorr.geodesy.timescales import gps_seconds
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.tracks import made_fixes

START_S = gps_seconds(2021, 3, 15)
ERROR_M = 1.0, -2.0, 4.0
PLACE = 48.25, 5.5, 300.0
POINT = '<trkpt lat="48.25" lon="5.5"><ele>300</ele><time>2021-03-17T12:00:00Z</time></trkpt>'
CSV = "time,lat,lon,alt,note\n2021-03-17T12:00:00Z,48.25,5.5,300,first\n"


def gpx(points):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>Caf\u00e9 &amp; &lt;b&gt;</name><trkseg>\n{points}\n</trkseg></trk></gpx>\n"
    )


@pytest.fixture
def correct(tmp_path):
    """`correct(text)` is the output's text, or the message if `status` is not 0."""

    def call(content, *flags, model="none", frames=None, status=0):
        sets, source, output = (tmp_path / name for name in ("sets.ioc", "track", "out"))
        sets.write_bytes(frames or fourier_frames(START_S, (48, 5), ERROR_M))
        source.write_bytes(content if isinstance(content, bytes) else content.encode())
        output.unlink(missing_ok=True)
        stated = ("--receiver-model", model) if model else ()
        result = run("correct", sets, source, "-o", output, *stated, *flags, status=status)
        assert output.exists() == (status == 0)
        return result.stderr if status else output.read_bytes().decode()

    return call


def assert_moved(place, origin=PLACE, error_m=ERROR_M):
    moved_m = east_north_up(earth_fixed(*origin), earth_fixed(*map(float, place)))
    assert moved_m == pytest.approx(np.negative(error_m), abs=0.03)


def gpx_places(text):
    points = [each for each in ET.fromstring(text.encode()).iter() if "lat" in each.attrib]
    return [(point.get("lat"), point.get("lon"), point.findtext("{*}ele")) for point in points]


def without_numbers(text):
    return re.sub(r"[\d.]+", "", text)


def test_gpx_points_move_against_the_error_and_nothing_else_changes(correct):
    point = "<trkpt lon='5.5'\r\n lat='48.25'><ele> 300 </ele><time>2021-03-17T13:00:00.5+01:00</time>"
    source = gpx(point + "<extensions><x:ele xmlns:x='x'>7</x:ele></extensions></trkpt>").replace("\r", "")
    text = correct(source.replace("\n", "\r\n"))
    assert_moved(*gpx_places(text))
    assert ">7</x:ele>" in text
    assert without_numbers(text).startswith(without_numbers(source).replace(">  <", "><").replace("\n", "\r\n"))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "ISO-8859-1"])
def test_gpx_in_other_encodings_stays_well_formed(correct, tmp_path, encoding):
    source = gpx(POINT).replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding)
    (tmp_path / "in").write_bytes(source)
    (tmp_path / "s").write_bytes(fourier_frames(START_S, (48, 5)))
    run("correct", tmp_path / "s", tmp_path / "in", "-o", tmp_path / "o", "--receiver-model", "none")
    assert ET.parse(tmp_path / "o").findtext(".//{*}name") == "Caf\u00e9 & <b>"


@pytest.mark.parametrize(
    "other",
    [
        POINT.replace("</trkpt>", "<fix>dgps</fix></trkpt>"),
        POINT.replace("trkpt", "rtept"),
        POINT.replace("03-17", "03-23"),
        POINT.replace("48.25", "28.25"),
        re.sub("<time>.*</time>", "", POINT),
    ],
    ids=["differential", "route", "expired", "far", "timeless"],
)
def test_gpx_points_that_the_set_is_not_for_stay_as_they_were(correct, other):
    text = correct(gpx(other + POINT))
    assert other in text
    assert_moved(gpx_places(text)[1])


def test_a_real_gpx_file_keeps_all_but_its_places(correct, data):
    source = (data / "receivers/gpx/cerknicko-jezero.gpx").read_text()
    text = correct(source, frames=fourier_frames(gps_seconds(2010, 8, 1), (46, 14), ERROR_M))
    assert without_numbers(text).startswith(without_numbers(source).rstrip())
    assert_moved(gpx_places(text)[-1], tuple(map(float, gpx_places(source)[-1])))


@pytest.mark.parametrize(
    "source",
    [
        CSV,
        CSV.encode("utf-16"),
        "My walk\n\nNote;Latitude;Longitude;Altitude;Date;Time\nfirst;48,25;5,5;300;17.03.2021;12:00:00\n",
    ],
    ids=["plain", "utf-16", "spreadsheet"],
)
def test_csv_rows_move_against_the_error(correct, source):
    text = correct(source)
    header, row = list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ","))[-2:]
    cells = {title[:3].lower(): value.replace(",", ".") for title, value in zip(header, row, strict=True)}
    assert_moved((cells["lat"], cells["lon"], cells["alt"]))
    assert (cells["not"], cells["ion"]) == ("first", "fourier")


def test_csv_rows_with_no_fix_or_no_set_stay_and_formulas_become_text(correct):
    rows = correct(CSV + "2021-03-17T12:00:01Z,,,,=1+1\n2022-01-01T00:00:00Z,48.25,5.5,300,late\n").splitlines()
    assert rows[2:] == ["2021-03-17T12:00:01Z,,,,'=1+1,", "2022-01-01T00:00:00Z,48.25,5.5,300,late,"]


@pytest.mark.parametrize(("centre", "lat", "lon"), [((-17, 179), -17, -179.999999), ((88, 0), 89.99999, 100)])
def test_across_180_degrees_and_at_a_pole(correct, centre, lat, lon):
    text = correct(CSV.replace("48.25,5.5", f"{lat},{lon}"), frames=fourier_frames(START_S, centre, ERROR_M))
    assert_moved(text.splitlines()[1].split(",")[1:4], (lat, lon, 300))


@pytest.mark.parametrize("source", [CSV, gpx(POINT)], ids=["csv", "gpx"])
def test_the_ionosphere_is_never_taken_out_twice(correct, source):
    assert "is for receiver model none, not klobuchar" in correct(source, model="klobuchar", status=1)
    assert "--receiver-model" in correct(source, model=None, status=1)
    assert "already been corrected" in correct(correct(source), status=1)


def test_of_two_sets_the_one_for_the_stated_model_is_used(correct):
    frames = fourier_frames(START_S, (48, 5), ERROR_M) + fourier_frames(START_S, (48, 5), (0.5, 0, -1), "klobuchar")
    text = correct(CSV, model="klobuchar", frames=frames)
    assert_moved(text.splitlines()[1].split(",")[1:4], error_m=(0.5, 0, -1))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (CSV.replace("2021", "2020"), "2021-03-15T00:00:00 to 2021-03-22T00:00:00"),
        (CSV.replace("2021-03-17T12:00:00Z", "03/04/2021 12:00"), "day first or month first"),
        (CSV.replace("T12:00:00Z", ""), "no time of day"),
        (CSV.replace("48.25", "4815.0"), "outside -90 to 90"),
        (CSV.replace("time", "when"), "names no time"),
        (gpx(POINT)[:-20], "not well-formed"),
        (gpx(POINT.replace("48.25", "north")), "lat is 'north'"),
        (gpx(POINT).replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx'), "XML entity"),
        (gpx(""), "no uncorrected position"),
    ],
    ids=lambda value: value[:20] if len(value) < 45 else "",
)
def test_bad_input_is_named(correct, source, message):
    assert message in correct(source, status=1)


def test_a_csv_from_position_keeps_its_motion_and_is_not_given_sets_twice(correct):
    def solved_with(applied):
        fixes = made_fixes([0], *PLACE)
        return format_csv(replace(fixes, velocity_m_s=np.array([[3.0, 4, 0]]), applied=np.array([applied])))

    frames = fourier_frames(START_S, (48, 5), ERROR_M, receiver_model="klobuchar")
    (row,) = csv.DictReader(io.StringIO(correct(solved_with("klobuchar"), model="klobuchar", frames=frames)))
    assert list(row.values())[-4:] == ["klobuchar", "5.000", "36.9", "fourier"]
    assert float(row["height_m"]) == pytest.approx(296, abs=0.05)
    assert "already been corrected" in correct(solved_with("sets+terms"), model="klobuchar", frames=frames, status=1)
