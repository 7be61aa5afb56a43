"""Altimetry and Swarm as further groups of observations, on simulated truth."""

import re

import numpy as np
import pytest

from ionocorr import FitOptions
from ionocorr.fitting.filter_methods import bspline
from ionocorr.fitting.windowed_methods import harmonic
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.inputs.gathering import gather
from ionocorr.models.background import Background
from ionocorr.models.windowed.sources import Sources
from ionocorr.models.windowed.spline import WindowedSpline
from ionocorr.observe.soundings import Soundings
from ionocorr.simulate.ionosphere import Ionosphere
from tests.support.command import run
from tests.support.made_up import random_lines
from tests.support.sea import BETWEEN, BIASES_TECU, OPEN_OCEAN, sea_error_tecu, sea_scenario, write_passes
from tests.support.spacecraft import JASON_KM, ground_track, measured_tecu, write_altimetry
from tests.support.thin_shell import SCENARIO, VARIANCES_TECU2, Shell, shell_rays


def sensor(name, bias_tecu, variance_tecu2, seed, **heights):
    """It sees its share of the thin shell. `bias_tecu` has a value for each two hours."""
    lines = random_lines(Region(42, 56, -5, 25), 3000, SCENARIO.start_s, 6 * 3600, seed=seed)
    place = lines.gps_seconds, lines.lat_deg, lines.lon_deg
    seen_tecu = Soundings(name, *place, np.zeros(3000), **heights).whole_share * Shell().slant_tec(
        Sightlines.of(*place)
    )
    offset_tecu = np.take(bias_tecu, ((lines.gps_seconds - SCENARIO.start_s) // 7200).astype(int))
    return Soundings(
        name, *place, np.random.default_rng(seed).normal(seen_tecu + offset_tecu, variance_tecu2**0.5), **heights
    )


@pytest.mark.parametrize("method", ["ls-vce", "helmert"])
def test_variances_within_a_tenth_and_biases_within_half_a_tecu(method):
    sensors = [
        sensor("Jason-2", [5.3] * 3, 1.9, 1, top_km=1340),
        sensor("Swarm A", [-6, -2, 2], 0.5, 2, bottom_km=460),
        sensor("Swarm B", [4, 1, 4], 3.0, 3, bottom_km=510),
    ]
    fitter = WindowedSpline(Sources(spacecraft=lambda *span: sensors), published=False, variance_method=method)
    groups = fitter.solve(shell_rays()).groups
    expected = VARIANCES_TECU2 | {"Jason-2": 1.9, "Swarm A": 0.5, "Swarm B": 3.0}
    assert {group.name: group.variance_tecu2 for group in groups} == pytest.approx(expected, rel=0.1)
    assert all(0 < group.variance_sigma_tecu2 < 0.05 * group.variance_tecu2 for group in groups)
    assert [group.bias_tecu for group in groups[2:]] == pytest.approx([5.3, -2, 3], abs=0.5)


def test_each_spacecraft_lowers_the_error_over_an_ocean_with_no_stations(tmp_path, monkeypatch):
    """The background is another day's ionosphere, and half as dense."""
    scenario, background = sea_scenario(), Background(Ionosphere(1.2, seed=9))
    rays = scenario.rays()
    monkeypatch.setattr("ionocorr.fitting.windowed_methods.background_of", lambda inputs, options: background)

    def error_tecu(*folders):
        fitter = harmonic(gather(folders), FitOptions(method="harmonic"))
        return sea_error_tecu(scenario, fitter.solve(rays).estimate, OPEN_OCEAN)

    alone_tecu = error_tecu()
    for name in BIASES_TECU:
        assert error_tecu(write_passes(scenario, tmp_path / name, name)) < 0.85 * alone_tecu


def solve_by_default(rays, *folders):
    return bspline(gather(folders), FitOptions()).solve(rays)


def test_the_default_method_gains_by_an_altimeter_over_four_storms(tmp_path):
    """Low rays cross this sea already, so the gain is small, and not there in every storm."""
    squares = np.zeros(2)
    for scenario in map(sea_scenario, range(4)):
        passes = write_passes(scenario, tmp_path / str(scenario.seed), "Jason-2")
        rays = scenario.rays()
        solutions = solve_by_default(rays), solve_by_default(rays, passes)
        squares += [sea_error_tecu(scenario, solution.estimate, BETWEEN) ** 2 for solution in solutions]
    assert squares[1] < squares[0]
    assert np.sqrt(squares[0] / 4) < 2.5  # a plasmasphere that takes up the storm's misfit doubles this


def test_the_default_method_gives_each_spacecraft_a_bias(tmp_path):
    scenario = sea_scenario(storm=False)
    folders = (write_passes(scenario, tmp_path / name, name) for name in BIASES_TECU)
    groups = solve_by_default(scenario.rays(), *folders).groups
    assert {g.name: g.bias_tecu for g in groups if g.bias_tecu is not None} == pytest.approx(BIASES_TECU, abs=3)


@pytest.mark.parametrize("flags", [(), ("--preset", "published")])
def test_the_summary_gives_an_altimeter_s_count_bias_and_variance(network, scenario, tmp_path, flags):
    for name, after_s in (("early", 2400), ("late", 9000), ("yesterday", -86_400)):
        track = ground_track(scenario.start_s + after_s, 48, 8, 40, 400)
        write_altimetry(tmp_path / name, track, measured_tecu(scenario.truth, track, 0, JASON_KM, 5.3, 2))
    result = run("fit", network.folder, tmp_path, "-o", tmp_path / "a.ioc", "--end", "2021-03-17T10:15", *flags)
    assert result.stderr.count("yesterday: skipped") == 1
    found = re.search(r"Jason-2: 40 observations, variance \S+ \+- \S+ TECU\^2, bias (\S+) \+- ", result.stdout)
    assert float(found[1]) == pytest.approx(5.3, abs=3 if flags else 1.5)
