"""`position` and `correct` with an IONEX map in the place of sets."""

from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr import PositionOptions
from ionocorr.correct.marks import Marks
from ionocorr.formats.container import only_document
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support.command import run
from tests.support.made_up import START_S
from tests.support.rtcm_stream import station_stream
from tests.support.streams import fix_sentences, satellite_sentences
from tests.support.true_maps import saved, true_maps, wavy_maps

EPOCH = PositionOptions(solver="epoch")


@pytest.fixture(scope="module")
def folder(quiet, tmp_path_factory):
    folder, brief = tmp_path_factory.mktemp("maps"), replace(quiet, start_s=quiet.start_s + 600, hours=2 / 60)
    saved(true_maps(quiet), folder / "map")
    brief.write_station(USER, folder / "rinex")
    (folder / "ubx").write_bytes(ubx_stream(brief, USER))
    (folder / "rtcm").write_bytes(b"".join(d for _, d in station_stream(brief.observations(USER), brief.navigation)))
    (folder / "nav").write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    return folder


@pytest.mark.parametrize("name", ["rinex", "ubx", "rtcm"])
def test_a_corrected_file_solves_as_the_original_does_with_the_map(quiet, folder, tmp_path, name):
    direct = ionocorr.position(folder / name, folder / "map", folder / "nav", EPOCH)
    bare = replace(EPOCH, ionosphere="none")
    run("correct", folder / "map", folder / name, "--nav", folder / "nav", "-o", tmp_path / "out")
    before, after = (ionocorr.position(path, None, folder / "nav", bare) for path in (folder / name, tmp_path / "out"))
    direct_m, before_m, after_m = (
        np.linalg.norm(fixes.position_m - quiet.position_m(USER), axis=1) for fixes in (direct, before, after)
    )
    assert set(direct.applied) == {"map"}
    assert max(direct_m.max(), after_m.max()) < 0.3 * before_m.min()
    if name == "rinex":  # its header keeps the map's sigma
        zenith = ionocorr.Sightlines.of(direct.gps_seconds[0], USER.lat_deg, USER.lon_deg)
        kept_m = Marks.of(only_document(tmp_path / "out")).delays(zenith)[1]
        assert kept_m == pytest.approx(ionocorr.load_sets(folder / "map").delay(zenith)[1], rel=0.1)


def test_fixes_are_corrected_wherever_the_receiver_goes(tmp_path):
    level = replace(maps := wavy_maps(), tec_tecu=np.where(maps.lat_deg[:, None] > 0, 10, 30) + 0 * maps.tec_tecu)
    places = "4736.123456,N,00454.654321,E", "3354.123456,S,15112.654321,E"
    stream = b"".join(satellite_sentences() + fix_sentences(START_S + n, p) for n, p in enumerate(places))
    (tmp_path / "log").write_bytes(stream)
    path, options = saved(level, tmp_path / "map"), PositionOptions(receiver_model="none")
    moved, own = (ionocorr.position(tmp_path / "log", sets, options=options) for sets in (path, None))
    north_m, south_m = np.linalg.norm(moved.position_m - own.position_m, axis=1)
    assert south_m == pytest.approx(3 * north_m, rel=0.02)
    assert north_m > 1
    assert moved.applied.tolist() == ["map", "map"]


@pytest.mark.parametrize("name", ["rinex", "ubx"])
def test_a_map_of_another_day_is_refused_with_what_it_covers(quiet, folder, tmp_path, name):
    old = saved(replace(maps := true_maps(quiet), gps_seconds=maps.gps_seconds - 86_400), tmp_path / "old")
    errors = run("correct", old, folder / name, "--nav", folder / "nav", "-o", tmp_path / "out", status=1).stderr
    assert "no map covers it" in errors
    assert "IONEX maps for 2021-03-16T10:00:00 to 2021-03-16T11:00:00; region 25,70,-30,45" in errors
