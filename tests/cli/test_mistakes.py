"""A stranger's ordinary mistakes: each ends in one line that names the file and the cause."""

import re
from dataclasses import replace

import pytest

import ionocorr
from firmware_host import wire
from ionocorr.cli.app import COMMANDS
from ionocorr.formats.kinds import detect
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.streams import handheld


@pytest.fixture(scope="module")
def folder(scenario, tmp_path_factory):
    folder, short = tmp_path_factory.mktemp("mistakes"), replace(scenario, stations=(USER,), hours=0.1)
    for name, days in (("nav", 0), ("old-nav", -9)):
        files = replace(short, start_s=short.start_s + days * DAY_S).write(tmp_path_factory.mktemp("network"))
        files.navigation.rename(folder / name)
    short.write_station(USER, folder / "obs")
    (folder / "sets").write_bytes(fourier_frames(short.start_s, (48, 5)))
    shifts = replace(FourierSet.decode(next(iter(ionocorr.load_sets(folder / "sets")))), vertical=None)
    (folder / "shifts").write_bytes(Header(wire.FOURIER, short.start_s, DAY_S).frames(shifts.encode()))
    (folder / "log").write_bytes(handheld())
    (folder / "empty").touch()
    (folder / "prose").write_text("hello\n")
    (folder / "bare").mkdir()
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit bare -o out", "bare: holds nothing that ionocorr recognises; there is no RINEX observation file"),
        ("fit nav sets -o out", "nav, sets: holds rinex-navigation, sets; there is no RINEX observation file"),
        ("fit obs empty prose bare -o out", "obs, empty, prose and 1 more: holds no orbits"),
        ("fit obs old-nav -o out", "obs, old-nav: no station .* are of 2021-03-17, and the orbits of 2021-03-08"),
        ("fit obs nav -o bare/no/out", "bare/no/out: cannot be written: the folder"),
        ("validate obs", "obs: holds no orbits"),
        ("delay sets --rays obs", "obs: holds rinex-observations, not a table of rays"),
        ("delay sets --rays empty", "empty: is empty; it needs the columns gps_time"),
        ("correct obs sets -o out", "obs: holds no correction sets"),
        ("correct sets empty --nav nav -o out", "empty: is empty, but this needs one of"),
        ("correct sets nav --nav obs -o out", "obs: holds rinex-observations, but --nav needs"),
        ("correct shifts obs --nav nav -o out", "obs: its pseudoranges need delays, and the Fourier set holds only"),
        ("position obs --nav prose", "prose: holds nothing that ionocorr recognises, but --nav needs"),
        ("position obs --nav nav --sets shifts", "obs: its pseudoranges need delays"),
        ("export shifts --format ionex -o out", "shifts: no set gives delays"),
        ("field --receiver empty --corrections sets", "empty: is empty, but this needs a log"),
        ("field --receiver obs --corrections sets --out out", "obs: holds rinex-observations, but this needs a log"),
        ("field --receiver sets --corrections sets", "sets: holds sets, but this needs a log"),
        ("field --receiver log --corrections absent", "absent: cannot be opened: No such file or directory$"),
        ("replay prose --port loop://", "prose: holds nothing that ionocorr recognises, but this needs a log"),
        ("replay log --port prose", "prose: cannot be opened: it is not a serial port$"),
    ],
)
def test_the_file_and_the_cause_are_named(folder, monkeypatch, command, message):
    monkeypatch.chdir(folder)
    result = run(*command.split(), status=1)
    assert re.match(f"ionocorr: error: {message}", result.stderr.splitlines()[-1]), result.stderr
    assert not result.stdout
    assert not (folder / "out").exists()


def test_a_log_may_start_with_any_amount_of_noise(folder, tmp_path):
    (tmp_path / "log").write_bytes(b"\xff" * 70_000 + (folder / "sets").read_bytes() + handheld())
    assert "47.6" in run("field", "--receiver", tmp_path / "log").stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_types(name):
    text = run(name, "--help").stdout
    assert not re.search(r"[{}]|<[a-z]|\.\.\.\]?\.\.\.", re.sub(r"\d<=x|x<=", "", text)), text


def test_usage_lines_are_the_manuals():
    assert run("correct", "--help").stdout.startswith("Usage: ionocorr correct [OPTIONS] SETS.ioc INPUT\n")
    assert run("fit", "--help").stdout.startswith("Usage: ionocorr fit [OPTIONS] [PATH...]\n")
    assert run("fetch", "--help").stdout.startswith("Usage: ionocorr fetch [OPTIONS] DATE\n")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("About this pass\nVariables: time, lat, lon, alt\nTerms: free, with credit\n", None),
        ("About this pass\nVariables: time, lat, lon, alt\n", None),
        ("time,lat,lon\n", "csv"),
        ("My walk\ntime,lat,lon\n10:00,,\n", "csv"),
        ("My walk\ntime;lat;lon;note\n10:00;47,6;4,9\n", "csv"),
    ],
)
def test_prose_that_lists_coordinates_is_no_table(text, kind):
    assert getattr(detect(text.encode()), "name", None) == kind


def test_no_public_note_is_taken_for_data(data):
    notes = [*data.rglob("SOURCE.txt"), *data.rglob("LICENSE.txt"), *data.rglob("*.md")]
    assert len(notes) > 20
    assert [note for note in notes if detect(note.read_bytes())] == []


def test_early_u_blox_raw_data_are_not_taken_for_a_bases(data):
    assert "RTCM" not in run("position", data / "receivers/rtklib/ubx_20080526.ubx").stderr
