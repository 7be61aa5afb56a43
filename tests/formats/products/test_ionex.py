"""IONEX: reading, writing, and reading between the maps."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr.errors import InputError
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.formats.products.ionex import IonexMaps, read_ionex
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.ionex_map import MapEstimate
from tests.support.documents import document, labelled, opened, refusal

START_S = gps_seconds(2021, 3, 17, 22)


def one_map(hour, north, south, before=""):
    rows = (
        labelled(f"  {lat_deg:6.1f}   0.0  10.0   5.0 450.0", "LAT/LON1/LON2/DLON/H") + values + "\n"
        for lat_deg, values in ((55, north), (50, south))
    )
    start = labelled("     1", "START OF TEC MAP") + labelled(
        f"  2021     3    17{hour:6}     0     0", "EPOCH OF CURRENT MAP"
    )
    return start + before + "".join(rows) + labelled("     1", "END OF TEC MAP")


SAMPLE = (
    labelled("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE")
    + labelled("   900", "INTERVAL")  # wrong, as in some real files
    + labelled("    55.0  50.0  -5.0", "LAT1 / LAT2 / DLAT")
    + labelled("     0.0  10.0   5.0", "LON1 / LON2 / DLON")
    + labelled("", "END OF HEADER")
    + one_map(22, "  101  102 9999", "  111  112  113")
    + one_map(24, "120011200212003", "121011210212103", labelled("    -2", "EXPONENT"))
)


def made_up(lat_deg, lon_deg):
    shape = (2, len(lat_deg), len(lon_deg))
    tecu = np.random.default_rng(0).integers(1, 2500, (2, *shape)) / 10
    return IonexMaps(START_S + np.array([0.0, 7200]), np.array(lat_deg, float), np.array(lon_deg, float), *tecu)


def test_a_regional_grid_with_hour_24_touching_values_an_exponent_and_a_hole():
    maps = read_ionex(document(SAMPLE))
    assert (maps.gps_seconds - START_S).tolist() == [0, 7200]
    assert (maps.lat_deg.tolist(), maps.lon_deg.tolist(), maps.rms_tecu) == ([50, 55], [0, 5, 10], None)
    expected = [[[11.1, 11.2, 11.3], [10.1, 10.2, np.nan]], [[121.01, 121.02, 121.03], [120.01, 120.02, 120.03]]]
    np.testing.assert_allclose(maps.tec_tecu, expected)


def test_damage_is_named_with_its_line():
    assert refusal(read_ionex, SAMPLE.replace("  112", "  1x2"))[0] == 11
    assert refusal(read_ionex, SAMPLE.replace("  112  113", "  112"))[0] == 11
    assert "grid" in refusal(read_ionex, SAMPLE.replace("50.0   0.0  10.0", "47.0   0.0  10.0"))[1]
    assert "cut off" in refusal(read_ionex, SAMPLE[: SAMPLE.index("120011")])[1]


def test_code_s_real_map(data):
    maps = read_ionex(opened(data / "europe-2020-303/products/codg3030.20i.Z"))
    assert maps.tec_tecu.shape == maps.rms_tecu.shape == (25, 71, 73)
    assert maps.tec_tecu[0, -1, 7:11] == pytest.approx([2.1, 2.2, 2.2, 2.1])
    assert (maps.gps_seconds[-1], maps.height_km, maps.modified_mapping) == (gps_seconds(2020, 10, 30), 450, True)


@pytest.mark.parametrize(
    "names",
    [("codg0080.20i.Z", "esag0080.20i.Z"), ("emrg0950.19i.Z", "uhrg0950.19i.Z"), ("whug0950.19i.Z", "upcg0950.19i.Z")],
)
def test_two_centres_maps_of_one_day_agree(data, names):
    first, second = (read_ionex(opened(data / "formats/ionex" / name)) for name in names)
    lines = Sightlines.of(first.gps_seconds[0] + np.arange(0, 86_400, 5000)[:, None], [50, 35, -30], [10, -100, 140])
    assert np.std(MapEstimate(first).slant_tec(lines) - MapEstimate(second).slant_tec(lines)) < 1.5


def test_old_maps_from_01_to_23_hours_serve_the_whole_day(data):
    estimate = MapEstimate(read_ionex(opened(data / "formats/ionex/casg0010.99i.Z")))
    tecu = estimate.slant_tec(Sightlines.of(gps_seconds(1999, 1, 1) + np.array([-1, 0, 86_400, 86_401]), 50, 10))
    assert np.isfinite(tecu).tolist() == [False, True, True, False]


def test_maps_turn_with_the_sun_across_180_degrees():
    maps = made_up(np.arange(-87.5, 88, 2.5), np.arange(-180, 181, 5))
    maps.tec_tecu[:] = 10
    maps.tec_tecu[0, :, 3] = maps.tec_tecu[1, :, -4] = 50  # a crest at 165 W, and two hours later at 165 E
    tecu = MapEstimate(maps).slant_tec(Sightlines.of(START_S + 3600, [0, 0, 0, 90], [180, -165, 177.5, 0]))
    assert tecu == pytest.approx([50, 10, 30, 10])


def test_there_is_no_answer_off_a_regional_grid_or_beside_a_hole():
    tecu = MapEstimate(read_ionex(document(SAMPLE))).slant_tec(
        Sightlines.of(START_S, [52.5, 52.5, 49, 52], [2.5, 7, 2, 12])
    )
    np.testing.assert_allclose(tecu, [10.65, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("south_deg", [-30, -5, 40])
@pytest.mark.parametrize("west_deg", [-120, -20, 150])
def test_written_maps_read_back_on_every_side_of_the_globe(south_deg, west_deg):
    maps = made_up(south_deg + 2.5 * np.arange(5), west_deg + 2 * np.arange(20))
    maps.tec_tecu[0, 0, 0] = np.nan
    back = read_ionex(document(write_ionex(maps).decode()))
    np.testing.assert_allclose([back.tec_tecu, back.rms_tecu], [maps.tec_tecu, maps.rms_tecu])
    lines = Sightlines.of(START_S + 7200, south_deg + 4, west_deg + 33)
    assert MapEstimate(back).slant_tec(lines) == pytest.approx(MapEstimate(maps).slant_tec(lines))


def test_the_header_keeps_biases_the_mapping_and_80_columns():
    entries = [CodeBias(owner, "G", "C1W", "C2W", ns, 0, 0) for owner, ns in (("G07", -3.25), ("SIMA", 11.5))]
    entries.append(CodeBias("G08", "G", "C1C", "C2W", 4.125, 0, 0))
    maps = replace(made_up([0, 5], [0, 5]), biases=CodeBiases(entries), modified_mapping=True)
    text = write_ionex(maps, ["two\nlines " * 9]).decode()
    back = read_ionex(document(text))
    assert [(entry.owner, entry.value_ns) for entry in back.biases.entries] == [("G07", -3.25), ("SIMA", 11.5)]
    assert labelled("G08       G C1C-C2W      4.125     0.000 ns", "COMMENT").strip() in text
    assert back.modified_mapping
    assert max(map(len, text.splitlines())) == 80


def test_a_grid_that_the_format_cannot_hold_is_refused():
    with pytest.raises(InputError, match="tenths"):
        write_ionex(made_up([0, 0.25], [0, 5]))
