import gzip
import io

import numpy as np
import pytest
from pyrtcm import parse_4076_201
from pyubx2 import SET, UBXReader

import ionocorr
from ionocorr import InputError, Sets, Sightlines
from ionocorr.cli.export import Format
from ionocorr.exports.export import FORMATS
from ionocorr.exports.klobuchar import refit_klobuchar
from ionocorr.exports.maps import ionex_maps
from ionocorr.exports.ssr import Layer
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.sightlines import lat_lon_deg
from ionocorr.inputs.gathering import gather
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.observe.network import read_days
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.exports import (
    Ssr,
    errors_at,
    exported_maps,
    refitted_navigation,
    ssr_messages,
    ssr_slant_tecu,
)
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import EUROPE, START_S, random_lines
from tests.support.packed import REGIONS, level, packed, packer
from tests.support.rtklib import rms_m, rtklib_positions_m
from tests.support.true_sets import true_sets

BROADCAST = Klobuchar((20 * 2.0**-30, 2.0**-27, -(2.0**-23), 2.0**-24), (55 * 2.0**11, 2.0**15, -(2.0**17), 2.0**16))


def loss_share(model, sets, lines):
    tecu = sets.slant_tec(lines)
    return np.sqrt(np.mean((model.slant_tec(lines) - tecu) ** 2) / np.mean(tecu**2))


@pytest.mark.parametrize("name", ["Europe", "a town", "across 180 degrees", "south pole"])
def test_ionex_holds_the_slant_delays_and_every_ray_above_the_horizon(name, tmp_path):
    sets = Sets.from_bytes(packed(REGIONS[name], 128, 250))
    maps = exported_maps(sets, tmp_path)[1]
    assert loss_share(maps, sets, random_lines(REGIONS[name], 1000)) < 0.03
    lowest = random_lines(REGIONS[name], 2000, lowest_deg=0)
    assert (maps.slant_tec(lowest) > 0).all()
    assert np.median(maps.slant_sigma(lowest) / sets.slant_sigma(lowest)) > 0.95


def test_the_fitted_shell_beats_the_shells_added_up():
    sets, lines = Sets.from_bytes(packed()), random_lines(EUROPE, 2000)
    points, ratio = lines.pierce(450)
    added_up = ratio * sets.slant_tec(Sightlines.of(lines.gps_seconds, *lat_lon_deg(points)))
    inside, tecu = np.isfinite(added_up), sets.slant_tec(lines)
    fitted = MapEstimate(ionex_maps(sets)).slant_tec(lines)
    assert np.linalg.norm((fitted - tecu)[inside]) < 0.9 * np.linalg.norm((added_up - tecu)[inside])


def test_maps_end_with_the_sets_and_leave_gaps_empty():
    maps = ionex_maps(Sets.from_bytes(level(2) + level(3, START_S + 7200)))
    assert ((maps.gps_seconds - START_S) / 900).tolist() == [0, 1, 2, 7, 8, 9]
    tecu = MapEstimate(maps).slant_tec(Sightlines.of(START_S + np.array([0, 899, 3600, 7200, 8099]), 50, 10))
    np.testing.assert_allclose(tecu * 0.16237, [2, 2, np.nan, 3, 3], rtol=0.01)


def test_rtklib_positions_with_the_maps_from_first_epoch_to_last(scenario, network, user_file, program, tmp_path):
    def errors_m(ionosphere):
        positions_m = rtklib_positions_m(program("rnx2rtkp"), user_file, network.navigation, tmp_path, ionosphere)
        return positions_m - scenario.position_m(USER)

    ours, klobuchar = errors_m(exported_maps(true_sets(scenario), tmp_path)[0]), errors_m("brdc")
    assert len(ours) == len(klobuchar) == 360
    assert rms_m(ours) < rms_m(klobuchar)


@pytest.mark.parametrize(("name", "vertical_tecu"), [("Europe", 20), ("across 180 degrees", 250), ("north pole", 20)])
def test_pyrtcm_reads_the_slant_delays_from_ssr(name, vertical_tecu):
    sets = Sets.from_bytes(packed(REGIONS[name], 128, vertical_tecu, 3))
    data = ionocorr.export_sets(sets, "igs-ssr")
    messages = ssr_messages(data)
    assert [(one.IDF003, one.IDF004) for one in messages] == [(START_S % 604_800 + 900 * n, 11) for n in range(3)]
    assert all(one.IDF041 > 0 for one in messages)
    assert loss_share(Ssr(data), sets, random_lines(REGIONS[name], 1000, length_s=2700)) < 0.02


def test_our_ssr_conventions_make_sense_of_a_real_frame(data):
    (message,) = ssr_messages((data / "receivers/ssr-vtec-pyrtcm/pygpsdata-NTRIP-4076.log").read_bytes())
    read = parse_4076_201(message)[0]
    coefficients = np.array(read["Cosine Coefficients"] + read["Sine Coefficients"])
    layer, globe = Layer(read["Layer Height"], message.IDF037_01 + 1), REGIONS["the globe"]
    lines = random_lines(globe, 3000, message.IDF003, 1)
    ours = np.maximum(layer.design(lines) @ coefficients, 0)
    np.testing.assert_allclose(ours, ssr_slant_tecu(message, lines), atol=0.05)

    zenith = Sightlines.of(lines.gps_seconds, lines.lat_deg, lines.lon_deg)
    vertical_tecu, local_h = layer.design(zenith) @ coefficients, (lines.gps_seconds / 3600 + lines.lon_deg / 15) % 24
    assert 12 < local_h[vertical_tecu.argmax()] < 18
    assert abs(lines.lat_deg[vertical_tecu.argmax()]) < 30
    assert (
        vertical_tecu[(local_h > 12) & (local_h < 16)].mean() > 2 * vertical_tecu[(local_h > 2) & (local_h < 6)].mean()
    )
    assert vertical_tecu.min() > -3


def test_klobuchar_terms_are_recovered_from_sets_made_of_them():
    frames = (packer(EUROPE, 128).pack(BROADCAST, START_S + 3600 * hour, 3600) for hour in range(-12, 12))
    lines = random_lines(EUROPE, 2000, START_S - 43_200, 86_400)
    assert loss_share(refit_klobuchar(Sets.from_bytes(b"".join(frames))), BROADCAST, lines) < 0.03


def test_rinex_lines_and_ubx_hold_the_same_terms(scenario, network, tmp_path):
    sets = true_sets(scenario)
    model, (_, from_rinex) = refit_klobuchar(sets), refitted_navigation(sets, network.navigation, tmp_path)
    assert from_rinex.alpha + from_rinex.beta == pytest.approx(model.alpha + model.beta, rel=1e-4, abs=0)
    sets.save(tmp_path / "sets.ioc")
    run("export", tmp_path / "sets.ioc", "--format", "klobuchar", "-o", tmp_path / "terms.ubx")
    ((raw, message),) = UBXReader(io.BytesIO((tmp_path / "terms.ubx").read_bytes()), msgmode=SET, quitonerror=2)
    assert (message.identity, len(raw)) == ("MGA-GPS-IONO", 24)
    from_ubx = [getattr(message, f"iono{name}{n}") for name in ("Alpha", "Beta") for n in range(4)]
    assert from_ubx == pytest.approx(model.alpha + model.beta, rel=1e-3, abs=0)


@pytest.mark.slow
def test_at_a_withheld_real_station_each_export_beats_klobuchar(data, program, tmp_path):
    folder = data / "europe-2020-303"
    inputs = gather([folder / "obs", folder / "products/brdc3030.20n", folder / "products/igs22P2223.ssc"])
    errors = errors_at("BOGI", inputs, next(iter(read_days(inputs))), program("rnx2rtkp"), tmp_path, interval_s=600)
    tecu, metres = ({model: pair[column] for model, pair in errors.items()} for column in (0, 1))
    assert max(tecu["sets"], tecu["igs-ssr"]) < tecu["ionex"] < tecu["klobuchar"] < tecu["broadcast"]
    assert metres["ionex"] < metres["broadcast"]


def test_the_command_exports_a_span_compressed_as_named(tmp_path):
    (tmp_path / "sets.ioc").write_bytes(packed(windows=3))
    span = "--start", "2020-10-29T12:15", "--end", "2020-10-29T12:30"
    run("export", tmp_path / "sets.ioc", "--format", "ionex", "-o", tmp_path / "maps.gz", *span)
    assert b"IONEX VERSION" in gzip.decompress((tmp_path / "maps.gz").read_bytes())
    facts = ionocorr.describe(tmp_path / "maps.gz")
    assert (facts["start"], facts["end"], facts["rms_maps"]) == ("2020-10-29T12:15:00", "2020-10-29T12:30:00", True)
    refused = run("export", tmp_path / "sets.ioc", "--format", "ionex", "--start", "2021-01-01T00:00", status=1)
    assert "it holds 3 spline sets for 2020-10-29T12:00:00" in refused.stderr
    run("export", tmp_path / "sets.ioc", "--format", "ionex", "-o", tmp_path / "sets.ioc", status=1)
    run("export", tmp_path / "sets.ioc", "--format", "kml", status=2)


def test_a_fourier_set_is_exported_only_for_want_of_splines():
    fourier = fourier_frames(START_S, (50, 10))
    assert len(ionex_maps(Sets.from_bytes(fourier + level(2))).gps_seconds) == 2
    maps = ionex_maps(Sets.from_bytes(fourier), interval_s=43_200)
    assert MapEstimate(maps).slant_tec(Sightlines.of(START_S + 86_400, 50, 10)) * 0.16237 == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("format", Format)
def test_sets_that_give_no_delays_or_too_many_are_refused(format):
    assert set(Format) == set(FORMATS)
    with pytest.raises(InputError, match="no set gives delays"):
        ionocorr.export_sets(Sets.from_bytes(klobuchar_frames(BROADCAST, START_S)), format)
    with pytest.raises(InputError, match="export a part"):
        ionocorr.export_sets(Sets.from_bytes(level(2, validity_s=60 * 2**26)), format)
