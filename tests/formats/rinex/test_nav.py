"""RINEX navigation files: real ones of each version, and one made-up record in the forms that people bring."""

import logging

import numpy as np
import pytest

from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, gps_seconds
from tests.support.documents import document, labelled, opened, refusal

# After the clock's three: a record's fields in order, four a line.
FIELDS = [
    1.5e-4, -2e-12, 1e-20, 37, 41.5, 4e-9, 1.25, 2e-6, 0.011, 9e-6, 5153.7, 597_600, 2e-8, 0.32, -1e-7, 0.98, 203.5,
    0.83, -7.5e-9, 4.6e-10, 1, 2129, 1, 2.8, 0, 5.1e-9, 37, 590_418, 4,
]  # fmt: skip
SATURDAY_S = gps_seconds(2020, 10, 31, 22)


def header(version, *lines):
    first = labelled(f"{version:9.2f}{'':11}N: GNSS NAV DATA    M", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


def record(start="G07 2020 10 31 22 00 00", changes=()):
    """Of version 2 if `start` is one column shorter."""
    cells = [" " * 19 if v is None else f"{v:19.12E}" for v in (dict(enumerate(FIELDS)) | dict(changes)).values()]
    lines = [start + "".join(cells[:3])]
    lines += [" " * (len(start) - 19) + "".join(cells[at : at + 4]) for at in range(3, len(cells), 4)]
    return "\n".join(lines) + "\n"


PLAIN = header(3.04) + record()


def read(text):
    return read_navigation(document(text))


def test_every_field_of_a_real_version_2_record(data):
    navigation = read_navigation(opened(data / "europe-2020-303/products/brdc3030.20n"))
    first = navigation.records[0]
    expected = {
        "iode": 71, "crs": 47.5625, "delta_n": 0.381801617856e-8, "m0": 2.97912962779, "cuc": 0.243633985519e-5,
        "eccentricity": 0.0101012268569, "cus": 0.959075987339e-5, "sqrt_a": 5153.696558, "cic": 0.186264514923e-8,
        "omega0": 0.318369785265, "cis": -0.119209289551e-6, "i0": 0.982249196953, "crc": 203.75,
        "omega": 0.828183904635, "omega_dot": -0.755924344426e-8, "i_dot": 0.461090634847e-9, "accuracy_m": 2.0,
        "group_delay_s": 0.512227416039e-8, "toe_s": 2129 * WEEK_S + 345_600, "transmitted_s": 2129 * WEEK_S + 338_467,
    }  # fmt: skip
    assert {name: first[name] for name in expected} == expected
    assert (first["satellite"], *first["clock"]) == ("G01", 0.812391284853e-3, -0.295585778076e-11, 0)
    assert navigation.klobuchar.alpha == (0.1211e-7, -0.7451e-8, -0.1192e-6, 0.5960e-7)
    assert navigation.klobuchar.beta == (96_260, -32_770, -196_600, 196_600)


def test_real_glonass_is_in_utc_and_beidou_14_seconds_behind(data):
    glonass = read_navigation(opened(data / "formats/nav/amel0010.21g"))
    assert glonass.records[0]["toe_s"] == gps_seconds(2020, 12, 31, 23, 45, 18)
    assert glonass.records[0]["position_m"] == pytest.approx([-1_488_799.80469, 12_928_807.1289, 21_931_697.7539])
    assert (glonass.glonass_channels["R01"], glonass.glonass_channels["R02"], glonass.klobuchar) == (1, -4, None)
    mixed = read_navigation(opened(data / "formats/nav/AMEL00NLD_R_20210010000_01D_MN.rnx"))
    assert (mixed.records[0]["satellite"], mixed.records[0]["toe_s"]) == ("C05", gps_seconds(2021, 1, 1, 0, 0, 14))
    assert mixed.klobuchar.alpha[0] == 7.451e-9  # GPS's, not Galileo's or QZSS's


def test_a_real_version_4_file_gives_its_terms_and_says_what_it_skipped(data, caplog):
    caplog.set_level(logging.INFO)
    navigation = read_navigation(opened(data / "formats/nav/KMS300DNK_R_20221591000_01H_MN.rnx.gz"))
    assert {name[0] for name in navigation.records["satellite"]} == set("CEGJR")
    assert navigation.klobuchar.beta == (96_256, 131_072, -65_536, -589_824)
    assert "SBAS" in caplog.text.split("skipped")[1]


@pytest.mark.parametrize(
    "text",
    [
        header(2.11) + record(" 7 20 10 31 22  0  0.0").replace("E", "D"),
        header(4.0)
        + "> STO G01 LNAV\n    x\n    y\n> EPH G07 CNAV\nG07\n> EPH G07 LNAV\n"
        + record()
        + "> NEW X01\n ?\n",
        header(3.04) + "S20 2020 10 31 22 00 00\n    1\n    2\n    3\n" + record("G 7 2020 10 31 22  0  0"),
        header(3.04) + record(changes={20: None, 22: None, 28: None}),
        header(3.04) + record(changes={21: 2129 - 2048}),
        PLAIN.rstrip(),
        PLAIN + "\n\n",
        PLAIN + PLAIN,
    ],
    ids=["version 2", "version 4", "SBAS", "blank fields", "short week", "no newline", "empty lines", "joined"],
)
def test_other_forms_give_the_same_record(text):
    (expected,) = read(PLAIN).records
    assert (expected["toe_s"], expected["sqrt_a"]) == (SATURDAY_S, 5153.7)
    (found,) = read(text).records
    assert found == expected


def test_an_orbit_s_time_may_lie_in_the_week_after_its_clock_s():
    (found,) = read(header(3.04) + record("G07 2020 10 31 23 59 44", {11: 0, 27: -7182})).records
    assert (found["toe_s"] - SATURDAY_S, found["transmitted_s"] - SATURDAY_S) == (7200, 18)


@pytest.mark.parametrize("order", [1, -1])
def test_of_galileo_s_two_messages_at_one_time_inav_is_used(order):
    both = [record("E07 2020 10 31 22 00 00", {20: sources, 25: 3e-9, 26: 4e-9}) for sources in (517, 258)]
    (found,) = read(header(3.04) + "".join(both[::order])).records
    assert (found["fnav"], found["group_delay_s"], found["dispersion_s"]) == (False, 4e-9, 3e-9)


def test_an_unhealthy_satellite_is_kept_but_not_chosen():
    navigation = read(header(3.04) + record(changes={24: 63}))
    assert (len(navigation), navigation.select("G07", SATURDAY_S)[0]) == (1, -1)


@pytest.mark.parametrize(
    ("satellite", "accuracy_m", "row"),
    [("E07", 3.12, 0), ("E07", -1, -1), ("E07", 255, -1), ("E07", None, 0), ("G07", 48, 0), ("G07", 6144, -1)],
)
def test_with_no_accuracy_prediction_an_ephemeris_gives_a_direction_but_no_range(satellite, accuracy_m, row):
    navigation = read(header(3.04) + record(f"{satellite} 2020 10 31 22 00 00", {23: accuracy_m}))
    assert [navigation.select(satellite, SATURDAY_S, rule)[0] for rule in ("nearest", "newest")] == [row, row]
    assert np.linalg.norm(Orbits(navigation).positions_m(satellite, SATURDAY_S)) == pytest.approx(26.47e6, abs=1e4)


@pytest.mark.parametrize(("health", "row"), [(0, 0), (1, 0), (16, 0), (48, -1), (63, -1)])
def test_qzss_is_healthy_though_it_sends_only_one_of_l1_c_a_and_l1_c_b(health, row):
    assert read(header(3.04) + record("J02 2020 10 31 22 00 00", {24: health})).select("J02", SATURDAY_S) == row


@pytest.mark.parametrize("values", ["", "  0.0000D+00" * 4])
def test_blank_or_zero_klobuchar_terms_are_not_available(values):
    lines = (labelled(name + values, "IONOSPHERIC CORR") for name in ("GPSA ", "GPSB "))
    assert read(header(3.04, *lines) + record()).klobuchar is None


def test_the_file_s_leap_seconds_come_before_the_table():
    state = "".join(f"    {km:19.12E}{1.5:19.12E}{0:19.12E}{0:19.12E}\n" for km in (12e3, -15e3, 17e3))
    text = header(3.04, labelled("    19", "LEAP SECONDS")) + record("R03 2040 10 31 22 15 00").split("\n")[0] + "\n"
    assert read(text + state).records["toe_s"] == gps_seconds(2040, 10, 31, 22, 15, 19)


@pytest.mark.parametrize(
    ("fifth", "expected_s"),
    [
        (f"    {179:19.12E}{-2.8e-9:19.12E}{2:19.12E}\n", -2.8e-9),
        (f"{'':23}  .999999999999E+09\n", np.nan),
        ("\n", np.nan),
    ],
)
def test_glonass_s_fifth_line_gives_the_delay_of_g2(fifth, expected_s):
    state = "".join(f"    {km:19.12E}{1.5:19.12E}{0:19.12E}{0:19.12E}\n" for km in (12e3, -15e3, 17e3))
    text = header(3.05) + record("R03 2020 10 31 22 15 00").split("\n")[0] + "\n" + state + fifth
    np.testing.assert_equal(read(text).records["second_delay_s"], [expected_s])


def modern(satellite, message, fields):
    """`fields` are by place after the epoch: the ISCs or BeiDou's delays begin at 27."""
    changes = dict.fromkeys(range(27, 35 if message == "CNAV" else 39)) | fields
    return f"> EPH {satellite} {message}\n" + record(f"{satellite} 2020 10 31 22 00 00", changes)


@pytest.mark.parametrize(
    ("text", "expected_ns"),
    [
        (modern("G07", "CNAV", {27: 1e-9, 28: -2e-9, 29: 7e-9, 30: 8e-9}), {"C2L": 7.1, "C5I": -1.9, "C5Q": -2.9}),
        (modern("G07", "CNAV", {28: -2e-9, 29: 0, 30: -4096 * 2.0**-35, 31: 6}), {"C2L": 7.1}),
        (modern("G07", "CNAV", {25: None, 28: -2e-9}), {}),
        (modern("J02", "CNV2", {30: 2e-9, 31: -1e-9, 32: -0.2e-9}), {"C5Q": 3.1, "C1S": 6.1, "C1L": 5.3}),
        (modern("C19", "CNV1", {27: -1e-9, 29: 9e-9, 30: -6e-9}), {"C1P": 9, "C1D": 8, "C5P": -6}),
        (modern("C19", "CNV2", {27: 0, 28: -3e-9, 29: 9e-9, 30: -6e-9}), {"C1P": 9, "C5P": -6, "C5D": -9}),
    ],
    ids=["CNAV", "not available", "no TGD", "CNAV-2", "B-CNAV1", "B-CNAV2"],
)
def test_modern_messages_give_their_delays_and_no_orbit(text, expected_ns):
    navigation = read(header(4.0) + text + "> EPH G07 LNAV\n" + record())
    assert len(navigation) == 1
    kept = Navigation.join([navigation, navigation]).where(np.array([False])).signal_delays.entries
    assert len(kept) == len(expected_ns)
    assert {entry.code: entry.delay_s * 1e9 for entry in kept} == pytest.approx(expected_ns)


def test_a_signal_s_delay_lapses_after_a_month():
    delays = read(header(4.0) + modern("G07", "CNAV", {30: 8e-9})).signal_delays
    times_s = SATURDAY_S + DAY_S * np.array([-1, 0, 30, 32])
    np.testing.assert_allclose(delays.delay_s("C5Q", np.full(4, "G07"), times_s), [np.nan, -2.9e-9, -2.9e-9, np.nan])
    assert [len(delays.since(time_s)) for time_s in times_s] == [1, 1, 1, 0]


def test_a_cut_off_end_loses_only_the_last_record(caplog):
    navigation = read(PLAIN + record("G08 2020 10 31 22 00 00")[:-200])
    assert navigation.records["satellite"].tolist() == ["G07"]
    assert "cut off" in caplog.text


def test_an_impossible_orbit_is_skipped():
    assert not len(read(header(3.04) + record(changes={10: 0})))
    assert np.isnan(read(header(3.04)).states(np.array([-1]), 0)[0]).all()


def test_damage_is_named_with_its_line():
    assert refusal(read_navigation, PLAIN.replace("5.1537", "5.1x37"))[0] == 5
    assert refusal(read_navigation, PLAIN.replace("10 31", "13 31"))[0] == 3
    short = "".join(record().splitlines(keepends=True)[:5])
    assert "5 of its 8 lines" in refusal(read_navigation, header(3.04) + short + record())[1]
    assert "END OF HEADER" in refusal(read_navigation, PLAIN[:81])[1]
