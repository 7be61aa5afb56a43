"""Frames, pierce points, regions and the standard models, against published values and closed formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionocorr.errors import InputError
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed, geodetic
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.magnetic import dip_latitude_deg
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines, equal_area, lat_lon_deg, local_axes
from ionocorr.geodesy.signals import L1_M_PER_TECU, SPEED_OF_LIGHT_M_S, frequency_hz, metres_per_tecu
from ionocorr.geodesy.troposphere import tropospheric_delay_m

LATS, LONS = st.floats(-90, 90), st.floats(-180, 180)


def test_the_worked_example_of_the_epsg_guidance_note():
    lat_deg, lon_deg = 53 + 48 / 60 + 33.820 / 3600, 2 + 7 / 60 + 46.380 / 3600
    assert earth_fixed(lat_deg, lon_deg, 73) == pytest.approx([3_771_793.968, 140_253.342, 5_124_304.349], abs=0.002)
    assert earth_fixed(90, 0)[2] == pytest.approx(6_356_752.3142, abs=1e-4)


@given(LATS, LONS, st.floats(-500, 3e7))
def test_geodetic_coordinates_lead_back_to_the_position(lat_deg, lon_deg, height_m):
    position_m = earth_fixed(lat_deg, lon_deg, height_m)
    assert earth_fixed(*geodetic(position_m)) == pytest.approx(position_m, abs=1e-4)


def test_azimuth_runs_clockwise_from_north():
    targets_m = earth_fixed([0.001, 0, -0.001, 0, 0], [180, -179.999, 180, 179.999, 180], [0, 0, 0, 0, 1e3])
    azimuth_deg, elevation_deg = azimuth_elevation(earth_fixed(0, 180), targets_m)
    assert (azimuth_deg[:4] + 1) % 360 - 1 == pytest.approx([0, 90, 180, 270], abs=1e-3)
    assert elevation_deg == pytest.approx([0, 0, 0, 0, 90], abs=1e-3)


@given(st.floats(-89.9, 89.9), LONS, st.floats(0, 360), st.floats(0, 90))
def test_pierce_points_follow_spherical_trigonometry(lat_deg, lon_deg, azimuth_deg, elevation_deg):
    lat, azimuth, zenith = np.radians([lat_deg, azimuth_deg, 90 - elevation_deg])
    at_shell = np.arcsin(6371 / 6821 * np.sin(zenith))
    arc = zenith - at_shell
    sine = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(azimuth)
    east = np.arctan2(np.sin(azimuth) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * sine)
    points, ratio = Sightlines.of(0, lat_deg, lon_deg, azimuth_deg, elevation_deg).pierce(450)
    assert points[0] == pytest.approx(local_axes(np.degrees(np.arcsin(sine)), lon_deg + np.degrees(east))[2], abs=1e-7)
    assert ratio[0] == pytest.approx(1 / np.cos(at_shell))


def test_rays_over_a_pole_and_across_180_degrees():
    lat_deg, lon_deg = lat_lon_deg(Sightlines.of(0, [85, 0], [20, 175], [0, 90], 10).pierce(450)[0])
    arc_deg = 80 - np.degrees(np.arcsin(6371 / 6821 * np.cos(np.radians(10))))
    assert lat_deg == pytest.approx([95 - arc_deg, 0])
    assert lon_deg == pytest.approx([-160, arc_deg - 185])


def test_the_projection_keeps_areas_about_a_pole():
    ring = equal_area(local_axes(60, np.arange(0, 360, 30))[:, 2], local_axes(90, 0))
    assert np.pi * np.sum(ring**2, axis=1) == pytest.approx(2 * np.pi * (1 - np.sin(np.radians(60))))


@given(st.lists(st.tuples(LATS, LONS), min_size=1, max_size=4), st.floats(0, 360))
def test_a_region_holds_everything_within_its_margin(places, azimuth_deg):
    lat_deg, lon_deg = np.array(places).T
    axes, arc, azimuth = local_axes(lat_deg, lon_deg), 299.9 / 6371, np.radians(azimuth_deg)
    away = np.cos(arc) * axes[:, 2] + np.sin(arc) * (np.sin(azimuth) * axes[:, 0] + np.cos(azimuth) * axes[:, 1])
    assert Region.around(lat_deg, lon_deg, 300).contains(*lat_lon_deg(away)).all()


def test_a_region_takes_the_short_way_round_and_all_of_a_pole():
    fiji = Region.around([-17, -18], [178, -179], 300)
    assert (fiji.west_deg, fiji.east_deg, fiji.width_deg) == (175, -176, 9)
    assert fiji.contains(-17, [180, -180, 0]).tolist() == [True, True, False]
    assert Region.around(88, 15, 300) == Region(85, 90, -180, 180)
    with pytest.raises(InputError, match="south to north"):
        Region(50, 40, 0, 10)


def test_what_a_tecu_and_a_nanosecond_are_worth():
    l2_minus_l1_m = metres_per_tecu(frequency_hz("G", 2)) - L1_M_PER_TECU
    assert (L1_M_PER_TECU, l2_minus_l1_m) == pytest.approx((0.1624, 0.1050), abs=5e-5)
    assert SPEED_OF_LIGHT_M_S * 1e-9 / l2_minus_l1_m == pytest.approx(2.85, abs=0.005)
    assert (frequency_hz("R", 1, -7), frequency_hz("R", 2, 6)) == (1598.0625e6, 1248.625e6)
    assert np.isnan([frequency_hz("R", 1), frequency_hz("G", 7)]).all()


def test_the_modified_mapping_lies_under_the_plain_one():
    assert modified_mapping([90, 30, 10]) == pytest.approx([1, 1.636, 2.374], abs=1e-3)
    assert modified_mapping(10) < Sightlines.of(0, 0, 0, 0, 10).pierce(450)[1][0]


def test_the_usual_worked_example_of_klobuchar_s_model():
    """At 40 N, 100 W and 20:45, and the same by night."""
    terms = Klobuchar((3.82e-8, 1.49e-8, -1.79e-7, 0), (1.43e5, 0, -3.28e5, 1.13e5))
    day, night = terms.slant_tec(Sightlines.of([74_700, 30_000], 40, -100, 210, 20)) * L1_M_PER_TECU
    assert day == pytest.approx(23.784, abs=0.01)
    assert night / SPEED_OF_LIGHT_M_S == pytest.approx(2.176 * 5e-9, rel=1e-3)


def test_the_troposphere_has_its_textbook_size():
    sea, mountain, low = tropospheric_delay_m(45, [0, 3000, 0], [90, 90, 5])
    assert sea == pytest.approx(2.307 + 0.12, abs=0.01)
    assert mountain == pytest.approx(1.6 + 0.035, abs=0.02)
    assert low / sea == pytest.approx(10.2, abs=0.1)


def test_the_dip_equator_passes_jicamarca_and_southern_india():
    dip_deg = dip_latitude_deg(local_axes([-11.95, 8.7, 50.8, -35.3], [-76.87, 77.8, 4.4, 149.0])[:, 2])
    assert dip_deg == pytest.approx([0, 1, 48, -48], abs=3)
