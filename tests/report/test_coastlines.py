"""The maps' coastlines: in the right place, with no line that is no coast, and stored once for all panels."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM
from ionocorr.report.coastlines import coastlines_deg
from ionocorr.report.drawing import Outline, to_svg
from ionocorr.report.maps import Chart, Scene


def strokes(region):
    """The starts and the ends of the straight pieces of a map's coasts, in km from its centre."""
    path = Chart(Scene(region)).coasts
    ends = np.flatnonzero(path.codes == Path.LINETO)
    return path.vertices[ends - 1] * EARTH_RADIUS_KM, path.vertices[ends] * EARTH_RADIUS_KM


def test_the_cuts_in_the_data_are_not_coasts():
    lat_deg, lon_deg = coastlines_deg(smallest_island_km2=0)
    assert np.nanmax(np.abs(np.diff(lat_deg))) < 3  # the cut through Chukotka is 4 degrees long
    assert np.nanmax(np.abs(np.diff(lon_deg))) < 10


def test_a_small_map_shows_its_island_to_scale():
    """Hawaii's Big Island reaches from 18.91 to 20.27 N, and from 156.06 to 154.81 W."""
    _, ends_km = strokes(Region(19, 20, -156, -155))
    island_km = ends_km[np.hypot(*ends_km.T) < 110]
    assert [*island_km.min(axis=0), *island_km.max(axis=0)] == pytest.approx([-59, -66, 72, 86], abs=5)


@pytest.mark.parametrize(
    "region",
    [
        Region(50, 75, 160, -150),
        Region(-90, -60, -180, 180),
        Region(-20, 90, -180, 180),
        Region(-90, 90, -180, 180),
        Region(-50, 70, 30, 10),
    ],
    ids=["180 degrees", "south pole", "past the equator", "globe", "cut through Africa"],
)
def test_no_line_crosses_the_map(region):
    starts_km, ends_km = strokes(region)
    assert len(ends_km) > 200
    assert np.hypot(*(ends_km - starts_km).T).max() < 0.12 * np.ptp(ends_km, axis=0).max()


def test_the_globe_is_twice_as_wide_as_high():
    assert Chart(Scene(Region(-90, 90, -180, 180))).aspect == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("region", "has_land"), [(Region(35, 60, -10, 30), True), (Region(-50, -45, -130, -120), False)]
)
def test_more_panels_cost_next_to_nothing(region, has_land):
    coasts = Chart(Scene(region)).coasts

    def svg_bytes(panels):
        figure = Figure()
        for number in range(panels):
            axes = figure.add_axes((0.3 * number, 0, 0.3, 1), aspect="equal", xlim=(-1, 1), ylim=(-1, 1))
            axes.set_axis_off()
            axes.add_artist(Outline(coasts))
        return len(to_svg(figure))

    one = svg_bytes(1)
    assert (one > 10_000) == has_land
    assert svg_bytes(3) < one + 2000
