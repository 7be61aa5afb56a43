"""The published B-spline form, on a truth that it can hold and on the simulated network."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.models.windowed.harmonic import Harmonic
from ionocorr.models.windowed.samples import MASK_DEG
from ionocorr.models.windowed.sources import Sources
from ionocorr.models.windowed.spline import WindowedSpline, level_functions
from ionocorr.observe.extract import join_rays
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import Scenario
from tests.support.command import run
from tests.support.made_up import random_lines
from tests.support.thin_shell import SCENARIO, VARIANCES_TECU2, Shell, rms, shell_rays

USERS = random_lines(Region(45, 53, 2, 18), 500, SCENARIO.start_s, 6 * 3600)
OURS = WindowedSpline(Sources(), published=False)


@pytest.mark.parametrize("level", range(4))
def test_a_level_has_its_count_of_functions_which_sum_to_one_and_own_the_ends(level):
    values = level_functions(np.linspace(0, 1, 33), level)
    assert values.shape[1] == 2**level + 2
    assert values.sum(axis=1) == pytest.approx(1)
    assert (values[0, 0], values[-1, -1]) == (1, 1)


def test_the_published_form_has_24_coefficients_that_hold_for_two_hours():
    solution = WindowedSpline(Sources()).solve(shell_rays())
    assert solution.estimate.values[:, :-1].shape == (3, 24)
    minutes = np.array([1, 60, 119, 121])
    with_the_sun = solution.estimate.slant_tec(Sightlines.of(SCENARIO.start_s + 60 * minutes, 49, 25 - minutes / 4))
    assert with_the_sun[:3] == pytest.approx(with_the_sun[0], abs=1e-9)
    assert with_the_sun[3] != pytest.approx(with_the_sun[0], abs=1e-3)
    (curve,) = solution.curves
    assert 0 < curve.chosen < len(curve.x) - 1
    assert rms(solution.estimate.slant_tec(USERS) - Shell().slant_tec(USERS)) < 3


@pytest.mark.parametrize("method", [WindowedSpline(Sources()), Harmonic(Sources(), None, 2, published=True)])
def test_the_published_forms_level_an_arc_on_its_plain_mean(method):
    """A code error that grows with elevation, but whose plain mean is zero on every arc, changes nothing."""
    rays = shell_rays()
    rays = rays.select(rays.elevation_deg >= MASK_DEG)
    arc_mean_deg = np.bincount(rays.arc, rays.elevation_deg) / np.bincount(rays.arc)
    spoilt = replace(rays, code_tecu=rays.code_tecu + rays.elevation_deg - arc_mean_deg[rays.arc])

    def change_tecu(form):
        return rms(form.solve(spoilt).estimate.slant_tec(USERS) - form.solve(rays).estimate.slant_tec(USERS))

    assert change_tecu(method) < 1e-3
    assert change_tecu(replace(method, published=False)) > 0.1


def test_the_field_the_biases_and_the_variances_are_recovered():
    solution = OURS.solve(shell_rays())
    assert rms(solution.estimate.slant_tec(USERS) - Shell().slant_tec(USERS)) < 0.4
    assert {group.name: group.variance_tecu2 for group in solution.groups} == pytest.approx(VARIANCES_TECU2, rel=0.1)
    gps = [bias for bias in solution.biases if bias.pair[0] == "G"]
    errors_ns = {bias.owner: bias.value_ns - SCENARIO.biases_ns[bias.owner, bias.pair] for bias in gps}
    datum_ns = np.median([error for owner, error in errors_ns.items() if owner[0] == "G"])
    assert np.mean([bias.value_ns for bias in gps if bias.owner[0] == "G"]) == pytest.approx(0, abs=1e-3)
    assert rms([error + datum_ns * (-1 if owner[0] == "G" else 1) for owner, error in errors_ns.items()]) < 0.2


def test_satellite_biases_from_a_file_set_the_datum_and_receivers_are_still_solved():
    given = CodeBiases(
        CodeBias(owner, *pair.replace("-", " ").split(), value_ns + 50 * owner.startswith("SIM"), 0, np.inf)
        for (owner, pair), value_ns in SCENARIO.biases_ns.items()
    )
    biases = replace(OURS, sources=Sources(given)).solve(shell_rays()).biases
    assert {bias.owner for bias in biases} == {station.name for station in SCENARIO.stations}
    assert rms([bias.value_ns - SCENARIO.biases_ns[bias.owner, bias.pair] for bias in biases]) < 0.15


def test_the_shell_s_height_is_the_user_s():
    rays = shell_rays(Shell(300), 0.1)
    right, wrong = (replace(OURS, shell_km=km).solve(rays).groups[1].variance_tecu2 for km in (300, 600))
    assert right < wrong / 5


def test_a_bad_station_is_named_and_a_bad_arc_does_no_harm():
    rays = shell_rays()
    wrong_tecu = np.where(rays.station == 2, 25 * np.sin(rays.gps_seconds / 500), 0)
    wrong_tecu += 200 * (rays.arc == np.bincount(rays.arc[rays.station == 0]).argmax())
    solution = OURS.solve(replace(rays, phase_tecu=rays.phase_tecu + wrong_tecu, code_tecu=rays.code_tecu + wrong_tecu))
    assert list(solution.suspects) == ["SIMC"]
    assert rms(solution.estimate.slant_tec(USERS) - Shell().slant_tec(USERS)) < 0.8


def test_sigma_grows_away_from_the_network_and_there_is_no_answer_long_after_the_data():
    estimate = OURS.solve(shell_rays()).estimate
    inside, outside = estimate.slant_sigma(Sightlines.of(SCENARIO.start_s + 9000, [49, 68], [9, 40]))
    assert outside > 3 * inside
    assert np.isnan(estimate.slant_tec(Sightlines.of(SCENARIO.end_s + 3 * 3600, 49, 9)))


@pytest.mark.parametrize("places", [[(-17, 178), (-20, -178), (-14, -177)], [(86, 10), (85, 130), (87, -110)]])
def test_networks_across_180_degrees_and_around_a_pole(places):
    stations = tuple(Station(f"ST{n:02d}", *place, 0) for n, place in enumerate(places))
    scenario = Scenario(stations, SCENARIO.start_s, 4, 120)
    rays = scenario.rays()
    truth_tecu = scenario.truth.slant_tec(rays.lines)
    assert rms(OURS.solve(rays).estimate.slant_tec(rays.lines) - truth_tecu) < 0.35 * rms(truth_tecu)


def test_one_station_and_a_few_minutes_are_enough():
    rays = shell_rays()
    few = join_rays([rays.select((rays.station == 0) & (rays.gps_seconds < SCENARIO.start_s + 700))])
    estimate = WindowedSpline(Sources()).solve(few).estimate
    assert np.isfinite([estimate.slant_tec(few.lines), estimate.slant_sigma(few.lines)]).all()


def test_the_level_search_reports_every_level_and_keeps_the_least_withheld_error():
    rays = shell_rays()
    solution = replace(OURS, levels=None).solve(rays.select(rays.gps_seconds < SCENARIO.start_s + 3600))
    rows = [re.findall(r"(?:residual|withheld) (\S+)|(chosen)", n) for n in solution.notes if n.startswith("Levels")]
    withheld = [float(row[1][0]) for row in rows]
    (chosen,) = [number for number, row in enumerate(rows) if len(row) == 3]
    assert len(rows) == 16
    assert withheld[chosen] == min(withheld) < withheld[-1]  # the truth is smooth, so the finest only fits noise
    assert float(rows[-1][0][0]) <= float(rows[0][0][0])
    assert solution.curves[-1].y[solution.curves[-1].chosen] == pytest.approx(withheld[chosen], abs=0.005)


def test_the_published_level_search_keeps_the_least_residual():
    rays = shell_rays()
    solution = WindowedSpline(Sources(), None).solve(rays.select(rays.gps_seconds < SCENARIO.start_s + 3600))
    rows = [note for note in solution.notes if note.startswith("Levels")]
    (chosen,) = [number for number, row in enumerate(rows) if row.endswith("chosen")]
    residual, withheld = np.array([re.findall(r"(\S+) TECU", row) for row in rows], float).T
    assert residual[chosen] == residual.min()
    assert withheld[chosen] > withheld.min()


def test_the_command_packs_the_published_form(network, scenario, tmp_path):
    result = run("fit", network.folder, "-o", tmp_path / "a.ioc", "--preset", "published", "--bytes", 64)
    assert "L-curve: k =" in result.stdout
    lines = random_lines(Region(45, 53, 2, 18), 300, scenario.start_s, 3 * 3600)
    tecu = ionocorr.Sets.from_bytes((tmp_path / "a.ioc").read_bytes()).delay(lines)[0] / L1_M_PER_TECU
    assert rms(tecu - scenario.truth.slant_tec(lines)) < 0.25 * rms(scenario.truth.slant_tec(lines))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--levels 1", "LON,LAT"),
        ("--levels 1.5,2", "whole numbers"),
        ("--levels 9,9", "whole numbers"),
        ("--window 0", "divides"),
        ("--window 105", "divides"),
        ("--shell nan", "height"),
        ("--levels 1,2 --causal", "causal"),
        ("--levels 1,2 --method assimilate", "bspline"),
    ],
)
def test_options_that_make_no_sense_are_bad_usage(flags, cause, tmp_path):
    assert cause in run("fit", tmp_path, "-o", tmp_path / "a.ioc", *flags.split(), status=2).stderr
