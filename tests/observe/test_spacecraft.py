"""Altimeter and Swarm files. The altimeters' are real; Swarm's are written here to ESA's published layout."""

import logging
import zipfile

import netCDF4
import numpy as np
import pytest

from ionocorr.errors import InputError
from ionocorr.formats.kinds import kind_of
from ionocorr.formats.products.altimetry import read_altimetry
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import format_time, gps_seconds
from ionocorr.info.description import describe
from ionocorr.inputs.gathering import gather
from ionocorr.observe.rays import Station
from ionocorr.observe.spacecraft import Spacecraft, Surroundings, altimeter_soundings, edited_soundings, running_median
from tests.support.documents import opened
from tests.support.spacecraft import ground_track, write_altimetry, write_swarm

NOON_S = gps_seconds(2021, 3, 17, 12)
TRACK = ground_track(NOON_S, 45, -10, 30, 600)
SLOPE_TECU = 20 - 0.3 * (TRACK.lat_deg - 45)


def read_soundings(document):
    return edited_soundings(kind_of(document).read(document))


def real_pass(data, pattern):
    return read_altimetry(opened(next((data / "altimetry").glob(f"*/{pattern}"))))


@pytest.mark.parametrize(
    ("pattern", "mission", "start", "records", "values"),
    [
        ("JA1_GPR*", "Jason-1", "2012-12-17T18:46:50", 3246, 3062),
        ("JA1_GPN*", "Jason-1", "2002-01-15T06:07:19", 2240, 1844),
        ("JA2*P226*", "Jason-2", "2014-08-26T02:40:23", 3299, 2751),
        ("JA2*P240*", "Jason-2", "2015-01-12T23:37:33", 3035, 1927),
        ("S6A*", "Sentinel-6A", "2021-06-22T06:56:15", 6823, 4767),
    ],
)
def test_every_real_pass_is_read_and_its_outliers_go(data, pattern, mission, start, records, values):
    """The starts are those in the files' names, plus the leap seconds."""
    found = real_pass(data, pattern)
    assert (found.mission, format_time(found.gps_seconds[0])[:19], len(found.good)) == (mission, start, records)
    assert 0.9 * values < found.good.sum() < np.isfinite(found.vertical_tecu).sum() == values
    soundings = altimeter_soundings(found)
    assert np.nanmax(found.vertical_tecu) > 190 > 60 > soundings.vertical_tecu.max()
    assert len(soundings) == pytest.approx(found.good.sum() / 20, rel=0.05)
    assert soundings.top_km == pytest.approx(1340, abs=15)


@pytest.mark.parametrize(("pattern", "bias_tecu", "scatter_tecu"), [("JA1_GPN*", 5.5, 11.5), ("S6A*", 1.5, 4.2)])
def test_real_altimeters_agree_with_the_global_map_in_their_own_files(data, pattern, bias_tecu, scatter_tecu):
    found = real_pass(data, pattern)
    soundings = altimeter_soundings(found)
    error_tecu = soundings.vertical_tecu - np.interp(soundings.gps_seconds, found.gps_seconds, found.map_tecu)
    assert abs(error_tecu.mean()) < bias_tecu
    assert error_tecu.std() < min(scatter_tecu, soundings.vertical_tecu.std())


def test_the_running_median_is_of_20_points_with_the_ends_repeated():
    values = np.random.default_rng(0).normal(size=50)
    padded = np.r_[[values[0]] * 10, values, [values[-1]] * 9]
    assert running_median(values) == pytest.approx([np.median(padded[at : at + 20]) for at in range(50)])


@pytest.mark.parametrize("grouped", [False, True])
def test_land_gaps_and_spikes_leave_no_trace(tmp_path, grouped):
    tecu, land = SLOPE_TECU.copy(), np.arange(600) // 100 == 2
    tecu[land], tecu[::37], tecu[450:480] = 90, 1200, np.nan
    found = read_soundings(opened(write_altimetry(tmp_path / "pass", TRACK, tecu, grouped, land)))
    assert (found.name, found.looks_up, len(found)) == ("Jason-3" if grouped else "Jason-2", False, 23)
    assert found.vertical_tecu == pytest.approx(20 - 0.3 * (found.lat_deg - 45), abs=0.05)
    assert found.lon_deg == pytest.approx(np.interp(found.gps_seconds, TRACK.gps_seconds, TRACK.lon_deg))


@pytest.mark.parametrize("metres", [False, True])
def test_swarm_s_steep_rays_are_used_whatever_the_radius_s_unit(tmp_path, metres):
    tecu = SLOPE_TECU.copy()
    tecu[[7, 99]] = np.nan, -1e31
    found = read_soundings(opened(write_swarm(tmp_path, TRACK, tecu, "B", metres)))
    assert (found.name, found.bottom_km, found.looks_up, len(found)) == ("Swarm B", 460, True, 20)
    assert found.vertical_tecu == pytest.approx(20 - 0.3 * (found.lat_deg - 45), abs=0.05)
    assert found.lat_deg == pytest.approx(np.interp(found.gps_seconds, TRACK.gps_seconds, TRACK.lat_deg))


def test_an_altimeter_sees_the_low_shells_and_swarm_the_high(tmp_path):
    jason = read_soundings(opened(write_altimetry(tmp_path / "pass", TRACK, SLOPE_TECU)))
    swarm = read_soundings(opened(write_swarm(tmp_path, TRACK, SLOPE_TECU)))
    assert [jason.share(300), jason.share(3000), swarm.share(200), swarm.share(3000)] == pytest.approx(
        [1, 0, 0, 1], abs=0.03
    )


def test_one_group_a_spacecraft_and_what_is_skipped_is_named(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    write_altimetry(tmp_path / "here", TRACK, SLOPE_TECU)
    write_altimetry(tmp_path / "here-again", TRACK, SLOPE_TECU)
    write_altimetry(tmp_path / "later", ground_track(NOON_S + 6700, 45, -10, 30, 600), SLOPE_TECU)
    write_altimetry(tmp_path / "pacific", ground_track(NOON_S, -20, -150, 30, 600), SLOPE_TECU)
    write_altimetry(tmp_path / "tomorrow", ground_track(NOON_S + 86_400, 45, -10, 30, 600), SLOPE_TECU)
    write_altimetry(tmp_path / "ashore", TRACK, SLOPE_TECU, land=3)
    netCDF4.Dataset(tmp_path / "weather", "w").close()
    with zipfile.ZipFile(tmp_path / "swarm.zip", "w") as archive:
        archive.write(inside := write_swarm(tmp_path, TRACK, SLOPE_TECU, "C"), inside.name)
    inside.unlink()
    groups = Spacecraft(gather(tmp_path)).during(NOON_S - 3600, NOON_S + 9000, Region(20, 70, -40, 40))
    assert [(group.name, len(group)) for group in groups] == [("Jason-2", 60), ("Swarm C", 20)]
    for name, cause in (
        ("pacific", "outside the region"),
        ("tomorrow", "2021-03-18"),
        ("ashore", "editing"),
        ("weather", "no altimeter"),
    ):
        assert any(f"{name}: skipped" in line and cause in line for line in caplog.messages)


def test_the_surroundings_of_stations_are_not_their_box():
    around = Surroundings([Station("A", 0, 179, 0), Station("B", 30, -150, 0)], 1500)
    assert around.contains(np.array([0, 0, 25]), np.array([-170, -150, -150])).tolist() == [True, False, True]


def test_info(tmp_path):
    jason, swarm = write_altimetry(tmp_path / "pass", TRACK, SLOPE_TECU), write_swarm(tmp_path, TRACK, SLOPE_TECU)
    facts = [(found["kind"], found["spacecraft"], found["start"]) for found in map(describe, (jason, swarm))]
    assert facts == [("netcdf", "Jason-2", "2021-03-17T11:55:00"), ("cdf", "Swarm A", "2021-03-17T11:55:00")]


@pytest.mark.parametrize("share", [0.002, 0.03, 0.5, 0.95])
@pytest.mark.parametrize("kind", ["flat", "grouped", "swarm"])
def test_a_cut_off_file_is_refused(tmp_path, kind, share):
    if kind == "swarm":
        path = write_swarm(tmp_path, TRACK, SLOPE_TECU, leave_out=["Relative_STEC_RMS", "DCB_Error"])
    else:
        path = write_altimetry(tmp_path / "pass", TRACK, SLOPE_TECU, kind == "grouped")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"{path.name}: is a damaged or cut-off"):
        read_soundings(opened(path))


def test_a_missing_variable_is_named(tmp_path):
    with pytest.raises(InputError, match="lacks Radius"):
        read_soundings(opened(write_swarm(tmp_path, TRACK, SLOPE_TECU, leave_out=["Radius"])))
