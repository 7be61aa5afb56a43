from dataclasses import replace

import numpy as np
import pytest

from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.geodesy.orbits import Orbits
from ionocorr.models.delays import delays_of
from ionocorr.observe.rays import Station
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import solve_positions
from ionocorr.simulate.scenario import USER
from tests.support.rtklib import rms_m


@pytest.fixture(scope="module")
def world(scenario):
    return replace(scenario, hours=0.5, noise=0.0)


def ranges_of(world, station=USER, **options):
    return pseudoranges(world.observations(station), Orbits(world.navigation), **options)


def highest(world, ranges, count):
    """The satellites nearest the receiver at the first epoch."""
    first = np.flatnonzero(ranges.epoch == 0)
    return ranges.satellite[first[np.argsort(-ranges.satellite_m[first] @ world.position_m(USER))[:count]]]


@pytest.mark.parametrize("place", [(47.6, 4.9, 330), (89.99, 10, 5), (-17, 179.9999, 20), (-60, -70, 9000)])
def test_with_the_true_delays_a_receiver_is_found_anywhere(world, place):
    station = Station("HERE", *place)
    fixes = solve_positions(ranges_of(world, station), delays_of(world.truth))
    assert len(fixes) == 60
    assert rms_m(fixes.position_m - world.position_m(station)) < 0.3


@pytest.mark.parametrize("faults_m", [[25], [-299_792.458], [40, -900]])
def test_faulty_satellites_are_left_out(world, faults_m):
    ranges = ranges_of(world)
    sound = solve_positions(ranges, delays_of(world.truth))
    range_m = ranges.range_m.copy()
    for name, fault_m in zip(highest(world, ranges, len(faults_m)), faults_m, strict=True):
        range_m[ranges.satellite == name] += fault_m
    fixes = solve_positions(replace(ranges, range_m=range_m), delays_of(world.truth))
    assert len(fixes) == 60
    assert fixes.satellites[0] == sound.satellites[0] - len(faults_m)
    assert rms_m(fixes.position_m - world.position_m(USER)) < 0.3


def test_a_fault_that_cannot_be_placed_gives_no_position(world):
    ranges = ranges_of(world, systems="G")
    five = highest(world, ranges, 5)
    range_m = np.where(np.isin(ranges.satellite, five), ranges.range_m, np.nan)
    assert len(solve_positions(replace(ranges, range_m=range_m))) == 60
    range_m[(ranges.satellite == five[0]) & (ranges.epoch < 20)] += 500
    assert len(solve_positions(replace(ranges, range_m=range_m))) == 40


def test_a_noisy_receiver_keeps_its_epochs(world):
    ranges = ranges_of(world)
    noise_m = np.random.default_rng(0).normal(0, 5, len(ranges))
    fixes = solve_positions(replace(ranges, range_m=ranges.range_m + noise_m), delays_of(world.truth))
    assert len(fixes) == 60
    assert fixes.satellites.sum() > 0.98 * solve_positions(ranges).satellites.sum()


def test_satellites_with_no_delay_are_not_mixed_with_the_rest(world):
    def eastern(lines):
        delay_m, sigma_m = delays_of(world.truth)(lines)
        return np.where(np.abs(lines.azimuth_deg % 360 - 270) < 45, np.nan, delay_m), sigma_m

    ranges = ranges_of(world)
    fixes = solve_positions(ranges, eastern)
    assert (fixes.satellites < solve_positions(ranges).satellites).all()
    assert rms_m(fixes.position_m - world.position_m(USER)) < 0.3


@pytest.mark.parametrize(("band", "system"), [(1, "G"), (2, "G"), (5, "E")])
def test_a_bias_file_gives_the_group_delays_that_the_broadcast_does(world, band, system):
    entries = [
        CodeBias(owner, pair[0], *codes, value_ns, world.start_s, world.end_s)
        for (owner, pair), bias_ns in world.biases_ns.items()
        for codes, value_ns in ((pair[2:].split("-"), bias_ns), (("C1W", "C1C"), 0.0))
    ]
    records = world.navigation.records.copy()
    spoilt = records["satellite"] == ranges_of(world, band=band, systems=system).satellite[0]
    records["group_delay_s"][spoilt] = records["dispersion_s"][spoilt] = 50e-9
    orbits = Orbits(type(world.navigation)(records))
    filed = pseudoranges(world.observations(USER), orbits, band, systems=system, biases=CodeBiases(entries))
    np.testing.assert_allclose(filed.range_m, ranges_of(world, band=band, systems=system).range_m, rtol=0, atol=1e-3)
