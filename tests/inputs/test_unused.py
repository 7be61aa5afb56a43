"""Every file that a command will not use is named."""

import logging
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import ionocorr
from ionocorr import FitOptions
from ionocorr.correct.opening import open_products
from ionocorr.fitting.unused_inputs import name_unused_in_fit
from ionocorr.formats.container import Source
from ionocorr.formats.kinds import KINDS, Holds
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.inputs.gathering import Inputs
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.true_maps import EUROPE, saved, wavy_maps

STRAYS = {Holds.TRACK, Holds.OTHER_STREAM, Holds.PHONE_LOG}  # which are found out while the files are sorted
ORBITS = {Holds.NAVIGATION, Holds.PRECISE_ORBITS, Holds.RAW_STREAM}
NETWORK = ORBITS | {Holds.OBSERVATIONS, Holds.COORDINATES}
SOUNDINGS = {Holds.ALTIMETRY, Holds.TOPSIDE_TEC}


@pytest.fixture
def folder(quiet, tmp_path, monkeypatch):
    replace(quiet, hours=1 / 60).write_station(USER, tmp_path / "obs")
    (tmp_path / "nav").write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    saved(wavy_maps(quiet.start_s, grid=EUROPE), tmp_path / "map")
    (tmp_path / "prose").write_text("hello\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def one_of_each_kind():
    sources = tuple((kind, Source(Path(kind.name))) for kind in KINDS if kind.holds not in STRAYS)
    inputs = Inputs(sources, ("a station's file",), given=tuple(source.path for _, source in sources))
    vars(inputs)["navigation"] = True  # as if read
    return inputs


def not_named(caplog):
    named = {record.args[0] for record in caplog.records if record.levelno == logging.WARNING}
    return {kind.holds for kind in KINDS if kind.name not in named} - STRAYS


@pytest.mark.parametrize(
    ("options", "compared", "used"),
    [
        ({}, False, NETWORK | SOUNDINGS | {Holds.BIASES}),
        ({"causal": True}, True, NETWORK | SOUNDINGS | {Holds.MAPS}),
        ({"method": "harmonic"}, False, NETWORK | SOUNDINGS | {Holds.SOLAR_FLUX}),
        ({"method": "assimilate", "background": "ionex"}, False, NETWORK | SOUNDINGS | {Holds.BIASES, Holds.MAPS}),
        ({"method": "station"}, False, NETWORK | {Holds.BIASES, Holds.MAPS}),
        ({"method": "fourier", "preset": "published"}, False, NETWORK | {Holds.BIASES}),
    ],
)
def test_a_fit_names_every_kind_that_it_does_not_use(caplog, options, compared, used):
    name_unused_in_fit(one_of_each_kind(), FitOptions(**options), compared)
    assert not_named(caplog) == used


@pytest.mark.parametrize(("takes_biases", "used"), [(True, ORBITS | {Holds.BIASES}), (False, ORBITS)])
def test_nav_names_every_kind_that_it_does_not_use(caplog, monkeypatch, takes_biases, used):
    monkeypatch.setattr("ionocorr.correct.opening.sort_files", lambda nav: one_of_each_kind())
    open_products([], takes_biases=takes_biases)
    assert not_named(caplog) == used


def test_a_map_given_as_nav_gets_a_warning_that_says_where_it_goes(folder):
    errors = run("-q", "position", "obs", "--nav", "nav", "--nav", "map", "--nav", "prose", "--solver", "epoch").stderr
    prose, of_map = errors.splitlines()
    assert prose == "warning: prose: skipped, as it is no kind of file that ionocorr reads"
    assert of_map.startswith("warning: map: skipped, as --nav takes no IONEX map")
    assert "--sets MAP" in of_map
    assert "--sets MAP" in run("position", "obs", "--nav", "map", status=1).stderr


def test_a_folders_strays_share_a_line_and_the_commands_own_files_are_none(folder):
    for number in range(40):
        (folder / f"photo{number}").write_text("hello\n")
    errors = run("position", "obs", "--nav", ".", "--sets", "map", "--solver", "epoch").stderr
    [line] = [line for line in errors.splitlines() if "skipped" in line]
    assert line.startswith("photo0, photo1, photo10, photo11, photo12 and 36 more: skipped")


def test_a_zips_other_members_are_named(quiet, folder, caplog):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in ("obs", "nav", "map", "prose"):
            archive.write(name)
    errors = run("position", "all.zip", "--nav", "all.zip", "--solver", "epoch").stderr
    assert "all.zip:map, all.zip:prose: not read" in errors
    assert "skipped" not in errors
    with caplog.at_level(logging.INFO, "ionocorr"):
        name_unused_in_fit(Inputs((), ()), FitOptions(method="assimilate", background="all.zip"))
    assert caplog.text.count("is no part of the background") == 3
    with zipfile.ZipFile("all.zip", "a") as archive:
        archive.writestr("sets", fourier_frames(quiet.start_s, (48, 5)))
    assert not ionocorr.load_sets("all.zip").is_map
    assert "all.zip:map: skipped, as the sets beside it are used" in caplog.text


def test_fit_names_each_file_once_but_not_its_own_earlier_output(quiet, folder):
    (folder / "obs").unlink()
    for name in ("earlier", "other"):
        (folder / name).write_bytes(fourier_frames(quiet.start_s, (48, 5)))
    errors = run("fit", ".", "--region", "44,52,0,10", "--end", "2021-03-17T10:15", "-o", "earlier").stderr
    assert sorted(line.split(":")[0] for line in errors.splitlines() if "skipped" in line) == ["other", "prose"]
