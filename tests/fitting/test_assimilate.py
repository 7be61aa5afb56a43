"""`--method assimilate`: its backgrounds, and where F10.7 comes from."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr import FitOptions, Sightlines
from ionocorr.fitting.fit import fit_rays
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.models.iri import Iri
from ionocorr.simulate.scenario import USER
from tests.support.command import run

NOON_S = gps_seconds(2021, 3, 17, 12)
AT_USER = Sightlines.of(NOON_S + 450, USER.lat_deg, USER.lon_deg)
UNOBSERVED = "--method", "assimilate", "--region", "44,52,0,10", "--start", "2021-03-17T12:00", "--forecast", 0.5


@pytest.fixture(scope="module")
def _iri_over_europe():
    """Each call to PyIRI costs seconds, however few its nodes, so all that these tests need are asked for at once."""
    corners = Sightlines.of(NOON_S, [40, 40, 60, 60], [-10, 30, -10, 30])
    for f107 in (70.0, 170.0):
        Iri(f107).slant_tec(corners)


def test_the_coarse_grid_follows_pyiri():
    from PyIRI import sh_library

    heights_km = np.arange(90.0, 2000.0, 5.0)
    place = np.array([USER.lon_deg]), np.array([USER.lat_deg])
    density = sh_library.IRI_density_1day(2021, 3, 17, np.array([12.125]), *place, heights_km, 70.0, old_output=False)
    assert Iri(70.0).slant_tec(AT_USER) == pytest.approx(density[-1].sum() * 5e3 / 1e16, rel=0.04)


@pytest.mark.usefixtures("_iri_over_europe")
def test_with_no_observations_the_sets_hold_the_background(tmp_path):
    result = run("fit", "-o", tmp_path / "a.ioc", *UNOBSERVED, "--f107", 170)
    sets, tecu = ionocorr.load_sets(tmp_path / "a.ioc"), Iri(170.0).slant_tec(AT_USER)
    assert "background alone" in result.stderr
    assert [one.forecast for one in sets] == [True, True]
    assert sets.slant_tec(AT_USER) == pytest.approx(tecu, rel=0.02)
    assert 0.25 * tecu < sets.slant_sigma(AT_USER) < 0.5 * tecu
    assert "--region" in run("fit", "-o", tmp_path / "a.ioc", "--method", "assimilate", status=1).stderr


@pytest.mark.usefixtures("_iri_over_europe")
def test_a_causal_fit_takes_the_flux_known_the_day_before(tmp_path):
    rows = [
        "DATE,BSRN,F10.7_OBS,F10.7_OBS_CENTER81,F10.7_OBS_LAST81",
        "2021-03-16,2559,80,99,70",
        "2021-03-17,2559,80,170,99",
    ]
    (tmp_path / "SW-All.csv").write_text("\n".join(rows))
    for flags, f107 in [([], 170.0), (["--causal"], 70.0)]:
        run("fit", tmp_path / "SW-All.csv", "-o", tmp_path / "a.ioc", *UNOBSERVED, *flags)
        tecu = ionocorr.load_sets(tmp_path / "a.ioc").slant_tec(AT_USER)
        assert tecu == pytest.approx(Iri(f107).slant_tec(AT_USER), rel=0.03)


@pytest.mark.usefixtures("_iri_over_europe")
def test_the_flux_is_fitted_to_the_observations(scenario):
    rays = scenario.rays()
    tecu = Iri(170.0).slant_tec(rays.lines)
    options = FitOptions(method="assimilate", end_s=scenario.start_s + 900)  # all rays are fitted, and one set packed
    result = fit_rays([replace(rays, phase_tecu=tecu, code_tecu=tecu)], gather([]), options)
    flux, sigma = map(int, re.search(r"F10.7.*: (\d+) \+- (\d+)", result.summary()).groups())
    assert abs(flux - 170) < 2 * sigma < 50


def test_maps_serve_as_the_background_only_when_named(scenario, network_fit, tmp_path):
    network_fit.save_ionex(tmp_path / "maps.inx")
    run("fit", "-o", tmp_path / "a.ioc", *UNOBSERVED, "--background", tmp_path / "maps.inx")
    tecu = ionocorr.load_sets(tmp_path / "a.ioc").slant_tec(AT_USER)
    assert tecu == pytest.approx(scenario.truth.slant_tec(AT_USER), abs=1.5)
    assert (
        "IONEX"
        in run("fit", "-o", tmp_path / "b.ioc", *UNOBSERVED, "--background", tmp_path / "a.ioc", status=1).stderr
    )


@pytest.mark.usefixtures("_iri_over_europe")
def test_the_published_preset_pulls_the_background_toward_the_truth(scenario):
    options = FitOptions(method="assimilate", preset="published", f107=170, forecast_hours=5)
    rays = scenario.rays()
    sets = fit_rays([rays], gather([]), options).sets
    lines = rays.lines[::50]
    truth, background = scenario.truth.slant_tec(lines), Iri(170.0)
    assert np.std(sets.slant_tec(lines) - truth) < 0.8 * np.std(background.slant_tec(lines) - truth)
    now, later = (Sightlines.of(scenario.end_s + ahead_s, USER.lat_deg, USER.lon_deg) for ahead_s in (0, 17_999))
    left, first = (sets.slant_tec(place) - background.slant_tec(place) for place in (later, now))
    assert left / first == pytest.approx(np.exp(-1), abs=0.08)
