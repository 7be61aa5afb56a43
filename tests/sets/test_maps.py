"""IONEX maps and http addresses in the place of a file of sets."""

import gzip
import threading
import zipfile
from dataclasses import astuple, replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import ionocorr
from ionocorr import InputError, Region, Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import format_time
from ionocorr.inputs import download
from ionocorr.models.applied_maps import AppliedMaps
from ionocorr.models.ionex_map import MapEstimate
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import START_S
from tests.support.streams import handheld
from tests.support.true_maps import EUROPE, saved, wavy_maps

RAY = Sightlines.of(START_S + 600, 48, 5, 130, 35)


def any_lines(count=300, region=(-90, 90, -180, 360)):
    limits = (START_S - 200, START_S + 3800), region[:2], region[2:], (-360, 360), (-5, 95)
    random = np.random.default_rng(1)
    return Sightlines(*(random.uniform(*limit, count) for limit in limits))


def with_holes(maps):
    maps.tec_tecu[:, 8, 5], maps.rms_tecu[:, 10] = np.nan, np.nan
    return maps


@pytest.mark.parametrize(
    ("files", "lines"),
    [
        ([replace(wavy_maps(), modified_mapping=True, height_km=350.0)], any_lines()),
        ([wavy_maps(rms_tecu=None)], any_lines()),
        ([with_holes(wavy_maps(grid=EUROPE))], any_lines(150, (20, 75, -35, 50))),
        ([wavy_maps(grid=EUROPE, hours=0.5), wavy_maps(hours=2)], any_lines(150, (20, 75, -35, 50))),
    ],
)
def test_one_ray_agrees_with_the_arrays(files, lines):
    maps = AppliedMaps(*files)
    singly = [maps.one_ray(*ray) or (np.nan, np.nan) for ray in np.transpose(astuple(lines)).tolist()]
    expected = np.transpose(maps.tec_and_sigma(lines))
    assert 0.2 < np.isfinite(expected).mean() < 1
    np.testing.assert_allclose(singly, expected, rtol=1e-9)


def test_a_map_gives_its_own_delays_and_a_sigma_wider_than_its_rms(tmp_path):
    maps = wavy_maps()
    sets = ionocorr.load_sets(saved(maps, tmp_path / "map"))
    delay_m, sigma_m = sets.delay(RAY)
    assert delay_m == pytest.approx(MapEstimate(maps).slant_tec(RAY) * L1_M_PER_TECU)
    assert MapEstimate(maps).slant_sigma(RAY) * L1_M_PER_TECU < sigma_m < 0.15 * delay_m
    without_rms = ionocorr.load_sets(saved(wavy_maps(rms_tecu=None), tmp_path / "bare"))
    assert without_rms.delay(RAY)[1] == pytest.approx(0.2 * delay_m, rel=0.05)
    assert np.isnan(sets.delay(Sightlines.of([START_S - 1, START_S, np.nan], 48, 5, 0, [90, -1, 90]))).all()


def test_a_zip_of_maps_covers_what_they_do(tmp_path):
    with zipfile.ZipFile(tmp_path / "maps.zip", "w") as archive:
        for hour in (3, 0, 1):
            data = saved(wavy_maps(START_S + 3600 * hour, grid=EUROPE), tmp_path / "map").read_bytes()
            archive.writestr(f"{hour}.inx.gz", gzip.compress(data))
    sets = ionocorr.load_sets(tmp_path / "maps.zip")
    assert (bool(sets), sets.is_map, sets.gives_delays(), len(sets)) == (True, True, True, 0)
    assert sets.spans() == [(START_S, START_S + 7200), (START_S + 10_800, START_S + 14_400)]
    assert sets.regions() == [Region(25, 70, -30, 45)]
    hours = Sightlines.of(START_S + 1800 + 3600 * np.arange(4), 48, 5)
    assert np.isfinite(sets.slant_tec(hours)).tolist() == [True, True, False, True]
    assert np.isfinite(sets.between(START_S + 3600, np.inf).slant_tec(hours)).tolist() == [False, True, False, True]
    assert not sets.between(START_S + 7200, START_S + 9000)


def test_what_needs_frames_says_how_to_pack_a_map(tmp_path):
    path, log = saved(wavy_maps(grid=EUROPE), tmp_path / "map"), tmp_path / "log"
    log.write_bytes(handheld())
    for words in (("export", path, "--format", "ionex"), ("field", "--receiver", log, "--corrections", path)):
        assert f"{path}: is an IONEX map, but this needs sets: pack it first" in run(*words, status=1).stderr
    with pytest.raises(InputError, match="fit MAP --region"):
        ionocorr.load_sets(path).save(tmp_path / "empty.ioc")


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def address(tmp_path, monkeypatch):
    """That of `tmp_path`, served on loopback."""
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0.0)
    with HTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_an_address_is_read_afresh_each_time(address, tmp_path):
    first, second = (fourier_frames(START_S + 86_400 * day, (48, 5)) for day in (0, 1))
    for data in (first, first + second):
        (tmp_path / "day.ioc").write_bytes(data)
        assert ionocorr.load_sets(f"{address}/day.ioc").to_bytes() == data


def test_delay_takes_a_compressed_map_at_an_address(address, tmp_path):
    maps, rays = wavy_maps(grid=EUROPE), tmp_path / "rays.csv"
    (tmp_path / "map.gz").write_bytes(gzip.compress(saved(maps, tmp_path / "map").read_bytes()))
    time = format_time(START_S + 600)
    rays.write_text(f"time,lat,lon,az,el\n{time},48,5,130,35\n{time},-48,5,130,35\n")
    result = run("delay", f"{address}/map.gz", "--rays", rays)
    delay_m = float(result.stdout.splitlines()[1].split(",")[-2])
    assert delay_m == pytest.approx(MapEstimate(maps).slant_tec(RAY)[0] * L1_M_PER_TECU, abs=1e-4)
    assert f"{address}/map.gz: read 2 TEC maps" in result.stderr
    assert "no map covers 1 of 2 rays. What the map covers: IONEX maps for" in result.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "404"),
        (b"<html>Log in</html>", "holds no correction sets or IONEX map"),
        (b"PK\x03\x04 cut off", "is damaged"),
        (gzip.compress(bytes(range(256)))[:-20], "is cut off"),
    ],
)
def test_errors_name_the_address(address, tmp_path, content, cause):
    if content:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=f"^{address}/file: .*{cause}"):
        ionocorr.load_sets(f"{address}/file")


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("http://me:secret@", "a user name and password"),
        ("http://me:secret/@#?@", "a user name and password"),
        ("ftp://me:secret@", "http or https"),
        ("file://", "http or https"),
        ("http:// ", "not a valid address"),
    ],
)
def test_other_addresses_are_refused_with_no_password_shown(address, start, cause):
    with pytest.raises(InputError, match=cause) as caught:
        ionocorr.load_sets(address.replace("http://", start) + "/day.ioc")
    assert "secret" not in str(caught.value)
    assert "127.0.0.1" in str(caught.value)
