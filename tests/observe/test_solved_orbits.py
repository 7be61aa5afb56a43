"""Galileo's orbits from a simulated network's pseudoranges, where only GPS's are given."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr import FitOptions
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.inputs.gathering import gather
from ionocorr.observe.network import read_days
from ionocorr.observe.solved_orbits import solve_orbits
from ionocorr.simulate.scenario import EUROPE, Scenario

WORLD = Scenario(EUROPE[:5], hours=8, interval_s=120, activity=3)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return WORLD.write(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="module")
def gps_only(tmp_path_factory):
    navigation, path = WORLD.navigation, tmp_path_factory.mktemp("orbits") / "gps.rnx"
    path.write_bytes(navigation_bytes(navigation.where(navigation.records["satellite"].astype("U1") == "G"), "GPS"))
    return path


def errors_km(solved):
    (orbits,) = solved.values()
    samples = orbits.samples[
        (orbits.samples["gps_seconds"] >= WORLD.start_s) & (orbits.samples["gps_seconds"] < WORLD.end_s)
    ]
    true_m = Orbits(WORLD.true_navigation).positions_m(samples["satellite"], samples["gps_seconds"])
    return np.linalg.norm(samples["position_m"] - true_m, axis=1) / 1e3


def with_first_station(files, folder, change):
    """The network's files, with the first station's observations changed."""
    path = folder / "first.rnx"
    path.write_bytes(observation_bytes(change(WORLD.observations(EUROPE[0])), "changed"))
    return [path, *list(files.observations.values())[1:]]


def test_rays_point_as_they_do_with_the_true_orbits(files, gps_only, caplog):
    inputs = gather([*files.observations.values(), gps_only])
    with caplog.at_level(logging.INFO, "ionocorr"):
        solved = solve_orbits(inputs)
    assert "no orbits are given for Galileo" in caplog.text
    assert errors_km(solved).max() < 30

    def directions(rays):
        keys = zip(rays.station.tolist(), rays.satellite.tolist(), rays.gps_seconds.tolist(), strict=True)
        return {key: point for key, point in zip(keys, rays.lines.pierce(450)[0], strict=True) if key[1][0] == "E"}

    found, true = (directions(*days) for days in (read_days(inputs, solved=solved), read_days(gather(files.folder))))
    both = found.keys() & true.keys()
    assert len(both) > 0.5 * len(true)  # short passes at the ends of the span fix no orbit
    assert max(6371 * np.linalg.norm(found[key] - true[key]) for key in both) < 2


def test_a_receiver_clock_that_jumps_does_no_harm(files, gps_only, tmp_path):
    def jumping(observations):
        jumps_m = observations.gps_seconds // 1700 % 2 * SPEED_OF_LIGHT_M_S / 1000
        return replace(observations, values={c: v + jumps_m * (c[0] == "C") for c, v in observations.values.items()})

    plain = errors_km(solve_orbits(gather([*files.observations.values(), gps_only])))
    found = errors_km(solve_orbits(gather([*with_first_station(files, tmp_path, jumping), gps_only])))
    assert found == pytest.approx(plain, abs=0.1)


@pytest.mark.parametrize("off_m", [None, 5e3, 300e3])
def test_a_station_with_no_position_or_a_wrong_one_does_not_bend_the_orbits(files, gps_only, tmp_path, off_m):
    paths = with_first_station(
        files, tmp_path, lambda one: replace(one, position_m=one.position_m + off_m if off_m else np.zeros(3))
    )
    found = errors_km(solve_orbits(gather([*paths, gps_only])))
    assert len(found) > 50
    assert found.max() < 30


def test_ranges_that_fit_no_orbit_give_none(gps_only, tmp_path):
    random = np.random.default_rng(0)
    for station in WORLD.stations:
        observations = WORLD.observations(station)
        noise_m = random.normal(0, 50e3, len(observations)) * (observations.system == "E")
        spoilt = replace(observations, values={code: column + noise_m for code, column in observations.values.items()})
        (tmp_path / f"{station.name}.rnx").write_bytes(observation_bytes(spoilt, "spoilt"))
    assert solve_orbits(gather([tmp_path, gps_only])) == {}


def test_none_are_solved_from_two_stations_or_beside_two_given_constellations(files, gps_only):
    assert solve_orbits(gather([*list(files.observations.values())[:2], gps_only])) == {}
    assert solve_orbits(gather(files.folder)) == {}


def test_files_of_one_constellation_are_not_read_for_it(gps_only, tmp_path):
    paths = replace(WORLD, systems="G", hours=1).write(tmp_path).observations.values()
    inputs = gather([*paths, gps_only])
    for path in paths:
        path.unlink()
    assert solve_orbits(inputs) == {}


@pytest.mark.parametrize("causal", [False, True])
def test_only_a_fit_in_hindsight_uses_them(files, gps_only, causal):
    options = FitOptions(causal=causal, start_s=WORLD.end_s - 900)
    (day,) = ionocorr.fit([*files.observations.values(), gps_only], options).days
    assert ("Galileo phase" in [group.name for group in day.groups]) != causal


def test_validation_solves_them_without_the_station_left_out(files, gps_only):
    left_out, *others = files.observations.values()
    options = FitOptions(start_s=WORLD.end_s - 3600)
    folded = ionocorr.validate([left_out, *others, gps_only], options, ["SIMA"])
    by_hand = ionocorr.validate([left_out, gps_only], options, sets=ionocorr.fit([*others, gps_only], options).sets)
    assert folded.mean_dstec_tecu("ionocorr") == by_hand.mean_dstec_tecu("ionocorr")
