"""Broadcast orbits and clocks against the analysis centres' precise ones, and interpolation against withheld epochs."""

import numpy as np
import pytest

from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.timescales import DAY_S, gps_seconds
from tests.support.documents import opened

NEW_YEAR_S = gps_seconds(2021, 1, 1)


@pytest.fixture(scope="module")
def products(data):
    return data / "netherlands-2021-001/products"


@pytest.fixture(scope="module")
def broadcast(products):
    return read_navigation(opened(products / "CBW100NLD_R_20210010000_01D_MN.rnx.gz"))


@pytest.fixture(scope="module")
def mixed(products, broadcast):
    return Navigation.join([broadcast, read_navigation(opened(products / "AMEL00NLD_R_20210010000_01D_MN.rnx.gz"))])


@pytest.fixture(scope="module")
def precise(products):
    return read_sp3(opened(products / "COD0MGXFIN_20210010000_01D_05M_ORB.SP3.gz"))


@pytest.mark.parametrize(("system", "orbit_m", "clock_m"), [("G", 2.5, 1), ("E", 1.5, 0.5), ("C", 3, 4), ("R", 5, 4)])
def test_broadcast_states_agree_with_code_s(mixed, precise, system, orbit_m, clock_m):
    """The one is of the antenna and the other of the centre of mass, a metre or two apart. Each has its own clock."""
    samples = precise.samples[precise.samples["satellite"].astype("U1") == system][::7]
    names, times_s = samples["satellite"], samples["gps_seconds"] + 100
    ours_m, ours_s = mixed.states(mixed.select(names, times_s), times_s)
    theirs_m, theirs_s = precise.states(names, times_s)
    error_m, offset_m = np.linalg.norm(ours_m - theirs_m, axis=1), SPEED_OF_LIGHT_M_S * (ours_s - theirs_s)
    assert np.isfinite(error_m).sum() > 200
    assert np.nanmedian(error_m) < orbit_m
    assert np.nanmedian(np.abs(offset_m - np.nanmedian(offset_m))) < clock_m


def test_beidou_s_geostationary_satellite_keeps_its_slot(mixed):
    times_s = NEW_YEAR_S + np.arange(0, DAY_S, 1800)
    x, y, z = mixed.states(mixed.select("C05", times_s), times_s)[0].T
    assert np.nanmax(np.abs(np.degrees(np.arctan2(y, x)) - 58.75)) < 0.3
    assert np.nanmax(np.abs(z)) < 42_164e3 * np.sin(np.radians(2.5))


def test_precise_orbits_pass_through_epochs_that_they_were_not_given(precise):
    samples = precise.samples[precise.samples["satellite"].astype("U1") == "G"]
    given = samples[samples["gps_seconds"] % 900 == 0]
    given["interval_s"] = 900
    withheld = samples[samples["gps_seconds"] % 900 != 0]
    found_m = PreciseOrbits(given).positions_m(withheld["satellite"], withheld["gps_seconds"])
    error_m = np.linalg.norm(found_m - withheld["position_m"], axis=1)
    assert np.median(error_m) < 0.005
    assert error_m.max() < 0.1


def test_a_table_serves_one_interval_past_its_end_and_not_across_a_long_gap(precise):
    times_s = NEW_YEAR_S + np.array([-60, 0, DAY_S + 300, DAY_S + 301, 43_200])
    assert np.isfinite(precise.positions_m("G01", times_s)[:, 0]).tolist() == [False, True, True, False, True]
    holed = PreciseOrbits(precise.samples[np.abs(precise.samples["gps_seconds"] - times_s[-1]) > 1800])
    assert np.isnan(holed.positions_m(["G01", "G99"], times_s[[-1, 1]])).all()


def test_two_days_of_precise_orbits_join_at_midnight(data):
    first, second = (read_sp3(opened(data / f"brussels-cagliari-2011/products/igs1657{n}.sp3.gz")) for n in (0, 1))
    time_s = gps_seconds(2011, 10, 9, 23, 55)
    joined_m = PreciseOrbits.join([second, first]).positions_m("G05", time_s)
    assert 0 < np.linalg.norm(joined_m - first.positions_m("G05", time_s)) < 1


def test_the_choice_of_an_ephemeris(products):
    navigation = read_navigation(opened(products / "brdc0010.21n.gz"))
    time_s = NEW_YEAR_S + 4.5 * 3600
    hours = [
        (navigation.records["toe_s"][navigation.select("G07", time_s, rule)][0] - NEW_YEAR_S) / 3600
        for rule in ("nearest", "newest")
    ]
    assert hours == pytest.approx([4, 6], abs=0.01)
    later = navigation.select("G07", time_s + 7200)
    assert navigation.select("G07", time_s, iode=navigation.records["iode"][later]) == later
    assert navigation.select(["G11", "G07", "E01"], [time_s, time_s + 2 * DAY_S, time_s]).tolist() == [-1, -1, -1]
    assert navigation.select("G11", time_s, healthy_only=False) >= 0


def test_yesterday_s_ephemerides_give_directions_past_midnight(broadcast, precise):
    old = Navigation(broadcast.records[broadcast.records["toe_s"] < NEW_YEAR_S + 3600])
    names, time_s = [f"G{number:02d}" for number in range(1, 33)], NEW_YEAR_S + 3 * 3600
    error_m = np.linalg.norm(Orbits(old).positions_m(names, time_s) - precise.positions_m(names, time_s), axis=1)
    assert np.isfinite(error_m).sum() > 5
    assert np.nanmax(error_m) < 1000


def test_precise_orbits_come_first_and_broadcast_ones_fill_in(mixed, precise):
    found_m = Orbits(mixed, precise).positions_m(["G08", "C05"], NEW_YEAR_S + 600)
    assert (found_m[0] == precise.positions_m("G08", NEW_YEAR_S + 600)).all()
    assert np.linalg.norm(found_m[1]) == pytest.approx(42_164e3, rel=0.002)
    assert np.isnan(Orbits().positions_m("G08", NEW_YEAR_S)).all()


def test_the_group_delay_scales_with_the_square_of_the_carriers(broadcast):
    rows = broadcast.select("G08", NEW_YEAR_S)
    on_l1_s, on_l2_s = (broadcast.group_delay_s(rows, frequency_hz("G", band))[0] for band in (1, 2))
    assert on_l2_s / on_l1_s == pytest.approx((77 / 60) ** 2)
