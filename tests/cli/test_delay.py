"""`delay`, and `info` on files of sets."""

import gzip
import json
import subprocess
import sys

import pytest

import ionocorr
from tests.support.command import run
from tests.support.made_up import START_S
from tests.support.packed import each_frame, fed, level, packed

HEADER = "gps_time,lat_deg,lon_deg,height_m,azimuth_deg,elevation_deg"
ROW = "2020-10-29T12:10:00,50.8,4.4,158.1,135.5,30.25"


@pytest.fixture
def sets(tmp_path):
    (tmp_path / "sets.ioc").write_bytes(packed(windows=3))
    return tmp_path / "sets.ioc"


@pytest.fixture
def delay(sets):
    def on(text, *more, encoding="utf-8", status=0):
        sets.with_name("rays.csv").write_bytes(text.encode(encoding))
        return run("delay", sets, "--rays", sets.with_name("rays.csv"), *more, status=status)

    return on


def added(result):
    """The last two cells of the first row."""
    return result.stdout.splitlines()[1].split(",")[-2:]


def test_the_same_rows_come_out_with_the_devices_delay(delay):
    result = delay(f"{HEADER}\n{ROW}\n")
    assert result.stdout.startswith(f"{HEADER},delay_m,sigma_m\n{ROW},")
    expected = fed(packed()).delay(START_S + 600, 50.8, 4.4, 135.5, 30.25)
    assert list(map(float, added(result))) == pytest.approx(expected, abs=3e-4)
    assert result.stderr == ""


def test_rows_with_no_set_are_empty_and_the_coverage_is_told(delay):
    rows = [ROW.replace("12:10", "12:45"), ROW, ROW.replace("50.8", "10.8"), ROW.replace("30.25", "-1")]
    result = delay("\n".join([HEADER, *rows]))
    assert [line.endswith(",,") for line in result.stdout.splitlines()[1:]] == [True, False, True, True]
    assert "no set covers 2 of 4 rays" in result.stderr
    assert "2020-10-29T12:00:00 to 2020-10-29T12:45:00; latitude 36 to 56, longitude -1 to 38" in result.stderr
    assert "1 of 4 rays point below the horizon" in result.stderr


def test_a_time_that_ends_in_z_is_utc(delay):
    assert added(delay(f"{HEADER}\n{ROW.replace('12:10:00', '11:59:42Z')}")) != ["", ""]
    assert added(delay(f"{HEADER}\n{ROW.replace('12:10:00', '11:59:41Z')}")) == ["", ""]


def test_a_spreadsheets_file_keeps_its_dialect(delay):
    delay_m, sigma_m = (cell.replace(".", ",") for cell in added(delay(f"{HEADER}\n{ROW}")))
    header, row = "Name;Elevation;AZIMUTH;Lon (deg);Lat (deg);GPS time", "Liège;30,25;135,5;4,4;50,8;2020-10-29 12:10"
    result = delay(f"My rays\r\n\r\n{header}\r\n;;;;;\r\n{row}", encoding="utf-16")
    assert result.stdout == f"{header};delay_m;sigma_m\n{row};{delay_m};{sigma_m}\n"


def test_its_own_output_comes_out_unchanged(delay):
    once = delay(f"{HEADER}\n{ROW}\n").stdout
    assert delay(once).stdout == once


def test_a_table_with_no_rows(delay):
    assert delay(HEADER).stdout == f"{HEADER},delay_m,sigma_m\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "line 1: the header lacks gps_time"),
        (HEADER.replace("azimuth_deg", "bearing"), "line 1: the header lacks azimuth_deg"),
        (f"{HEADER}\n{ROW}\n{ROW.replace('50.8', '95')}", "line 3: lat_deg is 95"),
        (f"{HEADER}\n{ROW.replace('30.25', 'high')}", "line 2: elevation_deg: 'high' is not a number"),
        (f"{HEADER}\n{ROW.replace('158.1', '450000')}", "line 2: height_m is 450000"),
        (f"{HEADER}\n{ROW[:-6]}", "line 2: elevation_deg has no value"),
        (f"{HEADER}\n{ROW.replace('2020-10-29T', '03/04/2020 ')}", "line 2: gps_time"),
    ],
)
def test_a_bad_table_names_its_line(delay, text, message):
    result = delay(text, status=1)
    assert f"rays.csv, {message}" in result.stderr
    assert result.stdout == ""


def test_an_output_file_but_never_an_input(delay, tmp_path):
    text = f"{HEADER}\n{ROW}\n"
    delay(text, "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == delay(text).stdout
    assert "also an input" in delay(text, "-o", tmp_path / "rays.csv", status=1).stderr


def test_files_given_the_wrong_way_round(delay, sets):
    delay(f"{HEADER}\n{ROW}\n")
    assert "holds no correction sets" in run("delay", sets.with_name("rays.csv"), "--rays", sets, status=1).stderr
    assert "not a table of rays" in run("delay", sets, "--rays", sets, status=1).stderr


def test_it_loads_no_heavy_library(delay, sets):
    delay(f"{HEADER}\n{ROW}\n")
    command = sys.executable, "-X", "importtime", "-m", "ionocorr", "delay", sets, "--rays", sets.with_name("rays.csv")
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert " numpy\n" in imports
    assert [name for name in ("scipy", "matplotlib", "PyIRI", "hatanaka") if f" {name}\n" in imports] == []


def test_a_damaged_and_compressed_file_gives_its_whole_sets_with_a_warning(tmp_path, caplog):
    (tmp_path / "sets.gz").write_bytes(gzip.compress(level(1) + level(2, START_S + 900)[:-1] + level(1)))
    sets = ionocorr.load_sets(tmp_path / "sets.gz")
    assert f"skipped {len(level(2)) - 1} bytes" in caplog.text
    sets.save(tmp_path / "whole.ioc")
    assert (tmp_path / "whole.ioc").read_bytes() == level(1)


def test_info_on_sets(sets):
    sets.write_bytes(packed(windows=3) + level(1)[:-1] + b"\xff" + level(2, START_S + 3600, forecast=True))
    facts = json.loads(run("info", sets, "--json").stdout)
    expected = {"kind": "sets", "start": "2020-10-29T12:00:00", "end": "2020-10-29T13:15:00", "gaps": 1, "sets": 4}
    expected |= {"kinds": {"spline": 4}, "forecasts": 1, "regions": ["36,56,-1,38"], "damaged_frames": 1}
    assert facts.items() >= expected.items()


def test_info_on_a_file_with_no_whole_set(sets):
    sets.write_bytes(each_frame(level(1, padding=bytes(300)))[0])
    assert "holds no whole correction set" in run("info", sets, status=1).stderr
