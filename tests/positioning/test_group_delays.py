"""Group delays: made-up ephemerides for the ICDs' formulas, and public products for their signs and sigmas."""

import numpy as np
import pytest

from ionocorr.formats.products.bias_sinex import read_bias_sinex
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.formats.products.code_dcb import read_code_dcb
from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.geodesy.ephemerides import RECORD, Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signal_delays import SignalDelay, SignalDelays
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import DAY_S, gps_seconds
from ionocorr.positioning.group_delays import group_delays
from tests.support.documents import opened

NOON_S = gps_seconds(2024, 1, 10, 12)
M_PER_NS = SPEED_OF_LIGHT_M_S * 1e-9


def made_up(delays_ns, signal_delays=()):
    """By satellite: the first signal's delay, the dispersion and the second delay. One is sent each minute to noon."""
    records = np.zeros(len(delays_ns), RECORD)
    records["satellite"], records["toe_s"], records["healthy"] = list(delays_ns), NOON_S, True
    records["transmitted_s"] = NOON_S - 60 * np.arange(len(records))[::-1]
    records["fnav"] = records["satellite"] == "E02"
    columns = 1e-9 * np.array(list(delays_ns.values())).T
    records["group_delay_s"], records["dispersion_s"], records["second_delay_s"] = columns
    return Navigation(records, (), SignalDelays(signal_delays))


def filed(pair, values_ns, start_s=NOON_S - DAY_S / 2):
    return [CodeBias(name, name[0], *pair.split("-"), ns, start_s, start_s + DAY_S) for name, ns in values_ns.items()]


def delays_ns(navigation, satellites, codes, biases=None, precise=False, time_s=NOON_S):
    names, codes, times_s = (one.ravel() for one in np.broadcast_arrays(satellites, codes, float(time_s)))
    rows = np.full(len(names), -1) if precise else navigation.select(names, times_s)
    delay_s, sigma_m = group_delays(Orbits(navigation), biases, names, codes, times_s, rows)
    return delay_s * 1e9, sigma_m


SKY = made_up(
    {
        "G01": (5, 5, 0), "G02": (-8, -8, 0), "J02": (-4, -4, 0), "E01": (4, 3, 0), "E02": (3, 3, 0),
        "C06": (8, 0, -2), "C19": (10, 0, 10), "C20": (20, 0, 20), "R01": (0, 0, 6), "R02": (0, 0, np.nan),
    },
    [
        SignalDelay(name, code, NOON_S - 60, 1e-9 * ns)
        for name, code, ns in (("G01", "C5Q", -2), ("G01", "C2L", 7), ("C19", "C1P", 9.5), ("C19", "C5D", -8))
    ],
)  # fmt: skip
# Satellite and code; then nanoseconds and sigma against the broadcast clock, and against a precise one.
CASES = [
    ("G01", "C1C", 5, 0, 5, 0),
    ("G01", "C2W", 8.235, 0, 8.235, 0),
    ("G01", "C2X", 7, 0.2, 7, 0.2),
    ("G02", "C2L", -12.676, 0.25, -12.676, 0.25),
    ("G01", "C5Q", -2, 0.2, -2, 0.2),
    ("G02", "C5Q", -11.5, 1.3, -11.5, 1.3),
    ("J02", "C1C", -4, 0, -4, 0),
    ("J02", "C2L", -6.588, 0, -6.588, 0),
    ("J02", "C5Q", -6.7, 0.5, -6.7, 0.5),
    ("E01", "C1C", 4, 0, 3, 0),
    ("E01", "C5Q", 6.380, 0, 5.380, 0),
    ("E01", "C7Q", 6.813, 0, 5.813, 0),
    ("E02", "C1X", 3, 0, 3, 0),
    ("E02", "C5X", 5.380, 0, 5.380, 0),
    ("E02", "C7Q", 0, 3, 0, 3),
    ("C06", "C2I", 8, 0, -15.549, 1),
    ("C06", "C7I", -2, 0, -25.549, 1),
    ("C19", "C1X", 9.5, 0.2, -19.937, 1.020),
    ("C19", "C5D", -8, 0.2, -37.437, 1.020),
    ("C20", "C1P", 22.5, 0.6, -36.374, 1.166),
    ("C20", "C5P", -14.1, 2.6, -72.974, 2.786),
    ("C20", "C7D", 0, 3, 0, 3),
    ("R01", "C1C", 0, 0, 9.188, 1.4),
    ("R01", "C2C", 6, 0.8, 15.188, 1.612),
    ("R02", "C1C", 0, 0, 0, 3),
    ("R02", "C2C", 0, 3, 0, 3),
    ("G09", "C1C", 0, 3, 0, 3),
    ("I01", "C5A", 0, 3, 0, 3),
]


@pytest.mark.parametrize("precise", [False, True])
def test_each_signal_against_each_clock(precise):
    names, codes, *columns = zip(*CASES, strict=True)
    expected = columns[2:] if precise else columns[:2]
    np.testing.assert_allclose(delays_ns(SKY, names, codes, precise=precise), expected, rtol=0, atol=0.002)


def test_no_rows_and_no_navigation():
    assert np.shape(delays_ns(SKY, np.zeros(0, "U3"), "C1C")) == (2, 0)
    biases = CodeBiases(filed("C1W-C2W", {"G01": -6.469}))
    got = delays_ns(None, ["G01", "G02"], "C1W", biases, precise=True)
    np.testing.assert_allclose(got, [[10, 0], [0, 3]], atol=0.001)


def test_a_modern_term_does_not_reach_back_before_its_message():
    np.testing.assert_allclose(delays_ns(SKY, "G01", "C5Q", time_s=NOON_S - 61), [[1.5], [1.3]])


TGD_NS = {"G01": 5, "G02": -8, "G03": 2, "G04": 1, "G05": -3}
# The file's datum is 6 ns off, G02's TGD is 1 ns wrong and G04's 30 ns, and the file lacks G05.
GPS_BIASES = CodeBiases(filed("C1W-C2W", {f"G0{n}": -0.646944 * ns for n, ns in enumerate((11, -1, 8, 37), 1)}))


@pytest.mark.parametrize("precise", [False, True])
def test_a_bias_file_is_moved_to_the_broadcast_s_datum(precise):
    navigation = made_up({name: (ns, ns, 0) for name, ns in TGD_NS.items()})
    together_ns = delays_ns(navigation, list(TGD_NS), "C1W", GPS_BIASES, precise)[0]
    assert together_ns == pytest.approx([4.5, -7.5, 1.5, 30.5, -3], abs=0.001)
    assert [delays_ns(navigation, name, "C1W", GPS_BIASES, precise)[0][0] for name in TGD_NS] == together_ns.tolist()


@pytest.mark.parametrize("precise", [False, True])
def test_ephemerides_heard_later_change_no_delay(precise):
    whole, cut_s = made_up({name: (ns, ns, 0) for name, ns in TGD_NS.items()}), NOON_S - 100
    for navigation in (whole, whole.where(whole.records["transmitted_s"] <= cut_s)):
        got_ns = delays_ns(navigation, ["G01", "G02"], "C1W", GPS_BIASES, precise, cut_s)[0]
        assert got_ns == pytest.approx([5, -7], abs=0.001)


def test_each_day_takes_its_own_biases():
    days = filed("C1W-C2W", {"G01": -6.469}) + filed("C1W-C2W", {"G01": -3.235}, NOON_S + DAY_S / 2)
    rows = np.full(2, "G01"), np.full(2, "C1W"), NOON_S + np.array([0, DAY_S]), np.full(2, -1)
    assert group_delays(Orbits(), CodeBiases(days), *rows)[0] == pytest.approx([10e-9, 5e-9], abs=1e-12)


@pytest.mark.parametrize(("pair", "code"), [("C1C-C5Q", "C1C"), ("C1X-C5X", "C1X")])
def test_galileo_s_biases_are_carried_over_to_an_inav_clock(pair, code):
    navigation = made_up({"E01": (4, 3, 0), "E02": (3, 3, 0), "E03": (-2, -1, 0)})
    biases = CodeBiases(filed(pair, {"E01": -0.79327 * 3.4, "E02": -0.79327 * 3, "E03": 0.79327}))
    names = ["E01", "E02", "E03"]
    assert delays_ns(navigation, names, code, biases)[0] == pytest.approx([4.4, 3, -2], abs=0.001)
    assert delays_ns(navigation, names, code, biases, precise=True)[0] == pytest.approx([3.4, 3, -1], abs=0.001)


def test_real_biases_have_nothing_in_common_beyond_tgd(data):
    products = data / "europe-2020-303/products"
    navigation = read_navigation(opened(products / "brdc3030.20n"))
    biases = CodeBiases.join(read_code_dcb(opened(path)) for path in products.glob("*.DCB.Z"))
    asked = {"satellites": np.unique(navigation.records["satellite"]), "time_s": gps_seconds(2020, 10, 29, 12)}
    filed_ns, broadcast_ns = (
        delays_ns(navigation, codes="C1C", biases=b, precise=True, **asked)[0] for b in (biases, None)
    )
    excess_m = (filed_ns - broadcast_ns) * M_PER_NS
    assert (excess_m.mean(), excess_m.std()) == pytest.approx((0, 0.3), abs=0.1)


@pytest.fixture(scope="module")
def modern(data):
    """The Chinese Academy of Sciences' biases for 2024-010, and the GPS and BeiDou messages of part of 2023-071."""
    whole = opened(data / "formats/nav/BRD400DLR_S_20230710000_01D_MN.rnx.gz")
    header, *blocks = whole.data.split(b"\n>")
    some = [block for block in blocks if block[5:6] in b"GC" and b" 2023 03 12 1" in block[:40]]
    navigation = read_navigation(type(whole)(whole.path, whole.name, b"\n>".join([header, *some]) + b"\n"))
    return navigation, read_bias_sinex(
        opened(data / "belem-2024-010/products/CAS0OPSRAP_20240100000_01D_01D_DCB.BIA.gz")
    )


@pytest.mark.parametrize(
    ("pair", "bare_m", "with_terms_m"),
    [("G C5Q-C1W", 1.2, 0.2), ("G C2L-C2W", 0.2, 0.05), ("C C1P-C2I", 0.5, 0.2), ("C C5P-C6I", 2.6, 0.2)],
)
def test_real_terms_explain_measured_biases_and_stand_ins_state_their_error(modern, pair, bare_m, with_terms_m):
    navigation, biases = modern
    time_s, (system, first, second) = gps_seconds(2023, 3, 12, 15), pair.replace("-", " ").split()
    names = {entry.satellite for entry in navigation.signal_delays.entries if entry.satellite[0] == system}
    measured_ns = {name: biases.difference_ns(name, pair, NOON_S) for name in sorted(names - {"G28"})}  # it was new
    names = [name for name, ns in measured_ns.items() if ns is not None and navigation.select(name, time_s) >= 0]
    errors_m = []
    for known in (Navigation(navigation.records), navigation):
        (first_ns, sigma_m), (second_ns, _) = (delays_ns(known, names, c, time_s=time_s) for c in (first, second))
        errors_m.append((first_ns - second_ns - [measured_ns[name] for name in names]) * M_PER_NS)
        assert errors_m[-1].std() < 1.5 * sigma_m.mean()
    assert len(names) >= 15
    assert [one.std() for one in errors_m] == pytest.approx([bare_m, with_terms_m], abs=0.1)
    assert abs(np.median(errors_m[0] - errors_m[1])) < 0.1  # satellites with and without terms agree


@pytest.mark.parametrize(("system", "code", "before_m", "after_m"), [("C", "C2I", 5.6, 0.95), ("E", "C1C", 0.19, 0.09)])
def test_delays_bring_real_broadcast_and_precise_clocks_together(data, system, code, before_m, after_m):
    products = data / "netherlands-2021-001/products"
    navigation = read_navigation(opened(products / "AMEL00NLD_R_20210010000_01D_MN.rnx.gz"))
    precise = read_sp3(opened(products / "COD0MGXFIN_20210010000_01D_05M_ORB.SP3.gz"))
    rows = np.flatnonzero(navigation.records["satellite"].astype("U1") == system)
    names, times_s, codes = (
        navigation.records["satellite"][rows],
        navigation.records["toe_s"][rows],
        np.full(len(rows), code),
    )
    (ours_m, ours_s), (theirs_m, theirs_s) = navigation.states(rows, times_s), precise.states(names, times_s)
    apart_m = (
        SPEED_OF_LIGHT_M_S * (ours_s - theirs_s) - np.linalg.norm(ours_m, axis=1) + np.linalg.norm(theirs_m, axis=1)
    )
    ours_s, theirs_s = (
        group_delays(Orbits(navigation), None, names, codes, times_s, used)[0]
        for used in (rows, np.full(len(rows), -1))
    )
    scatter_m = [
        np.std([np.nanmedian(left_m[names == name]) for name in np.unique(names[np.isfinite(apart_m)])])
        for left_m in (apart_m, apart_m - SPEED_OF_LIGHT_M_S * (ours_s - theirs_s))
    ]
    assert scatter_m == pytest.approx([before_m, after_m], rel=0.1)
