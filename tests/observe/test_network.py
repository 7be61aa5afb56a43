import gzip
import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ionocorr import limits
from ionocorr.errors import InputError
from ionocorr.formats.rinex.obs_header import CORRECTED_MARK
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.timescales import DAY_S, gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.observe.network import read_days
from ionocorr.progress import report_progress
from tests.support.command import run

MIDNIGHT_S = gps_seconds(2021, 3, 21)  # a new GPS week too


@pytest.fixture(scope="module")
def night(scenario):
    return replace(scenario, start_s=MIDNIGHT_S - 7200, hours=4)


@pytest.fixture(scope="module")
def seen(night):
    return night.observations("SIMA")


@pytest.fixture
def folder(night, tmp_path):
    (tmp_path / "orbits").write_bytes(navigation_bytes(night.navigation, ""))
    return tmp_path


def write(path, seen, start_h=-2, end_h=2, comment=""):
    hours = (seen.gps_seconds - MIDNIGHT_S) / 3600
    path.write_bytes(observation_bytes(seen.select((hours >= start_h) & (hours < end_h)), comment))
    return path


def test_files_are_sorted_by_content_and_strays_are_named(network, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "orbits.SP3").write_bytes(gzip.compress(network.observations["SIMB"].read_bytes()))
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    (tmp_path / "notes.rnx").write_text("lat and lon, to do\n")
    (tmp_path / "empty").touch()
    inputs = gather([tmp_path, network.navigation, network.coordinates, network.navigation])
    assert [kind.name for kind, _ in inputs.sources] == ["rinex-observations", "rinex-navigation", "station-csv"]
    assert [(file.station, file.day_s) for file in inputs.observation_files] == [("SIMB", gps_seconds(2021, 3, 17))]
    assert "notes.rnx: skipped" in caplog.text
    assert "empty: skipped" in caplog.text
    assert (len(inputs.coordinates), inputs.precise, len(inputs.biases), inputs.maps) == (6, None, 0, [])


def test_without_a_station(network):
    inputs = gather(network.folder)
    navigation, rest = inputs.navigation, inputs.without("SIMC")
    assert set(inputs.stations) - set(rest.stations) == {"SIMC"}
    assert network.observations["SIMC"] not in rest.paths
    assert rest.navigation is navigation


def test_a_network_is_read_with_progress(network):
    steps = []
    with report_progress(lambda task, done, total: steps.append((done, total))):
        [rays] = read_days(gather(network.folder))
    assert [station.name for station in rays.stations] == sorted(network.observations)
    assert_array_equal(np.lexsort([rays.gps_seconds, rays.satellite, rays.station]), np.arange(len(rays)))
    assert steps[-1] == (6, 6)


def test_overlapping_pieces_and_duplicates_equal_one_file_across_midnight(seen, folder, tmp_path_factory):
    whole = list(read_days(gather([folder, write(tmp_path_factory.mktemp("whole") / "all", seen)])))
    for name, (start_h, end_h) in {"c": (-2, -1), "b": (-1.2, -0.5), "a": (-0.5, 2), "copy": (-2, -1)}.items():
        write(folder / name, seen, start_h, end_h)
    pieces = list(read_days(gather(folder)))
    assert [set(rays.gps_seconds // DAY_S * DAY_S) for rays in pieces] == [{MIDNIGHT_S - DAY_S}, {MIDNIGHT_S}]
    for ours, theirs in zip(pieces, whole, strict=True):
        assert_array_equal([ours.phase_tecu, ours.starts_arc], [theirs.phase_tecu, theirs.starts_arc])


def test_no_arc_joins_files_of_different_days(seen, folder):
    write(folder / "long", seen)
    write(folder / "short", replace(seen, values=seen.values | {"L1C": seen.values["L1C"] + 1000}), 0.5, 1)
    _, rays = read_days(gather(folder))
    assert_array_equal(np.unique(rays.gps_seconds), seen.epochs_s[seen.epochs_s >= MIDNIGHT_S])
    assert np.abs(np.diff(rays.phase_tecu)[np.diff(rays.arc) == 0]).max() < 2


def test_two_sites_with_one_marker_name_stay_apart(night, seen, folder):
    write(folder / "a", seen)
    write(folder / "b", replace(night.observations("SIMB"), station="SIMA"))
    assert gather(folder).stations == ["SIMA", "SIMA-2"]


def test_a_station_name_never_becomes_a_path(seen, folder, tmp_path_factory, monkeypatch):
    write(folder / "a", replace(seen, station="../../<B>,=X"), 0, 0.5)
    monkeypatch.chdir(out := tmp_path_factory.mktemp("out"))
    (out / "one" / "two").mkdir(parents=True)
    done = run("fit", folder, "-o", "one/two/sets.ioc", "--ionex", "one/two/maps.inx")
    assert "../../<B>,=X" in done.stderr
    assert sorted(path.name for path in out.rglob("*")) == ["maps.inx", "one", "sets.ioc", "two"]
    assert sorted(path.name for path in folder.iterdir()) == ["a", "orbits"]
    assert not list(out.parent.parent.glob("<B>*"))


def test_corrected_and_single_frequency_files_are_named_and_left_out(seen, folder, caplog):
    write(folder / "done", replace(seen, station="DONE"), comment=CORRECTED_MARK)
    write(folder / "single", replace(seen, station="SING", values={"C1C": seen.values["C1C"]}))
    with pytest.raises(InputError, match="no station gave any rays"):
        list(read_days(gather(folder)))
    write(folder / "good", seen)
    assert [station.name for station in next(read_days(gather(folder))).stations] == ["SIMA"]
    assert "done: skipped, as ionocorr has corrected it" in caplog.text
    assert "SING: skipped" in caplog.text


def test_bad_input(network, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no RINEX observation file or"):
        list(read_days(gather(network.navigation)))
    with pytest.raises(InputError, match="no orbits"):
        list(read_days(gather(network.observations.values())))
    with pytest.raises(InputError, match="absent: cannot be read"):
        gather(tmp_path / "absent")
    with open(shutil.copy(network.observations["SIMA"], tmp_path / "torn"), "r+b") as file:
        file.seek(50_000)
        file.write(b"?" * 500)
    with pytest.raises(InputError, match=r"torn, line \d+"):
        list(read_days(gather([tmp_path, network.navigation])))
    monkeypatch.setattr(limits, "MAX_STATIONS", 5)
    with pytest.raises(InputError, match="6 stations; the limit is 5"):
        gather(network.folder)
