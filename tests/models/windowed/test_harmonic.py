"""The method `harmonic`."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import special

import ionocorr
from ionocorr.formats.products.ionex import IonexMaps, read_ionex
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.harmonics import degrees, harmonics
from ionocorr.geodesy.magnetic import solar_geomagnetic
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg, local_axes
from ionocorr.inputs.gathering import gather
from ionocorr.models.background import Background
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.models.iri import Iri
from ionocorr.models.windowed.harmonic import Harmonic, global_maps
from ionocorr.models.windowed.sources import Sources
from ionocorr.observe.extract import join_rays
from ionocorr.observe.network import read_days
from tests.support.command import run
from tests.support.documents import opened
from tests.support.made_up import random_lines
from tests.support.thin_shell import SCENARIO, VARIANCES_TECU2, rms, shell_rays


@dataclass(frozen=True)
class Tilted:
    """Degree 1 in the method's own axes, with the modified mapping."""

    mean_tecu: float = 25.0
    tilt_tecu: tuple = (6.0, 2.0, -8.0)

    def slant_tec(self, lines):
        turned = solar_geomagnetic(lines.pierce(450)[0], lines.gps_seconds)
        return modified_mapping(lines.elevation_deg) * (self.mean_tecu + turned @ self.tilt_tecu)


FLAT = Tilted(20.0, (0.0, 0.0, 0.0))


def test_the_harmonics_are_scipy_s_and_orthonormal():
    sines, weights = special.roots_legendre(16)
    lat_deg, lon_deg = (axis.ravel() for axis in np.meshgrid(np.degrees(np.arcsin(sines)), np.arange(0, 360, 11.25)))
    values = harmonics(local_axes(lat_deg, lon_deg)[:, 2], 15)
    assert values.T * np.tile(weights, 32) @ values / 64 == pytest.approx(np.eye(256), abs=1e-12)
    for n, m in ((1, 1), (7, 4), (15, 9)):
        legendre = (-1) ** m * special.lpmv(m, n, np.tile(sines, 32))
        legendre *= np.sqrt(2 * (2 * n + 1) * special.factorial(n - m) / special.factorial(n + m))
        assert values[:, n * (n + 1) - m] == pytest.approx(legendre * np.sin(m * np.radians(lon_deg)), abs=1e-9)
        assert degrees(15)[n * (n + 1) - m] == n


def test_the_axes_stand_on_the_geomagnetic_pole_and_follow_the_sun():
    hours = np.array([0.0, 6, 12, 21])
    pole = solar_geomagnetic(local_axes(np.full(4, 80.6), -72.7)[:, 2], 3600 * hours)
    under_the_sun = solar_geomagnetic(local_axes(0, 180 - 15 * hours)[:, 2], 3600 * hours)
    assert lat_lon_deg(pole)[0] == pytest.approx(90, abs=0.1)
    assert lat_lon_deg(under_the_sun)[1] == pytest.approx(0, abs=1e-9)


@pytest.fixture(scope="module")
def published():
    """The noise is the same at every elevation once it is mapped to the vertical, as the paper takes it to be."""
    clean, noisy = shell_rays(Tilted(), 0.0), shell_rays(Tilted())
    scale = np.sin(np.radians(clean.elevation_deg)) * modified_mapping(clean.elevation_deg)
    noise_tecu = scale * (noisy.code_tecu - clean.code_tecu)
    rays = replace(clean, code_tecu=clean.code_tecu + noise_tecu, phase_tecu=clean.phase_tecu + noise_tecu)
    return Harmonic(Sources(), Background(FLAT), window_s=7200, published=True).solve(rays)


def test_the_published_form_weights_all_vertical_tec_alike(published):
    lines = Sightlines.of(SCENARIO.start_s, 49, 9, 0, np.array([10, 30, 90]))
    assert published.estimate.model.weights(lines) * modified_mapping(lines.elevation_deg) ** 2 == pytest.approx(1)


def test_the_published_form_recovers_the_field_the_variances_and_every_bias(published):
    users = random_lines(Region(45, 53, 2, 18), 500, SCENARIO.start_s, 6 * 3600)
    assert published.estimate.values[:, :-1].shape == (3, 256)
    assert rms(published.estimate.slant_tec(users) - Tilted().slant_tec(users)) < 0.3
    assert {group.name: group.variance_tecu2 for group in published.groups} == pytest.approx(VARIANCES_TECU2, rel=0.1)
    found = {bias.owner: bias.value_ns for bias in published.biases if bias.pair[0] == "G"}
    errors_ns = {owner: value_ns - SCENARIO.biases_ns[owner, "G C1C-C2W"] for owner, value_ns in found.items()}
    assert rms([errors_ns["SIMA"] + error for owner, error in errors_ns.items() if owner[0] == "G"]) < 0.2


def test_far_from_the_data_the_maps_stay_near_the_background_and_own_up(published):
    maps = global_maps(published.estimate)
    assert maps.tec_tecu.shape == maps.rms_tecu.shape == (7, 71, 73)
    assert maps.modified_mapping
    assert np.abs(maps.tec_tecu - FLAT.mean_tecu).max() < 12
    europe, pacific = (
        MapEstimate(maps).slant_sigma(Sightlines.of(maps.gps_seconds, *at)) for at in ((49, 9), (-40, -150))
    )
    assert (pacific > 5 * europe).all()


def test_the_command_writes_sets_and_global_maps_on_a_background_of_maps(network, scenario, tmp_path):
    times_s = scenario.start_s + np.array([0.0, 4 * 3600])
    even = IonexMaps(times_s, np.array([-85.0, 85]), np.arange(-180.0, 181, 90), np.full((2, 2, 5), 10.0))
    (tmp_path / "even.inx").write_bytes(write_ionex(even))
    flags = "--method", "harmonic", "--degree", 8, "--shell", 350, "--variances", "ls-vce"
    flags += "--background", tmp_path / "even.inx"
    result = run("fit", network.folder, "-o", tmp_path / "a.ioc", "--bytes", 64, "--ionex", tmp_path / "a.inx", *flags)
    assert "Galileo" in result.stdout
    maps, users = (
        read_ionex(opened(tmp_path / "a.inx")),
        random_lines(Region(45, 53, 2, 18), 300, scenario.start_s, 10_800),
    )
    assert (maps.tec_tecu.shape, maps.rms_tecu.shape, maps.height_km) == ((4, 71, 73), (4, 71, 73), 350)
    truth_tecu = scenario.truth.slant_tec(users)
    assert rms(MapEstimate(maps).slant_tec(users) - truth_tecu) < 0.12 * rms(truth_tecu)
    assert rms(ionocorr.load_sets(tmp_path / "a.ioc").delay(users)[0] / 0.1624 - truth_tecu) < 0.12 * rms(truth_tecu)


def test_days_of_maps_join_with_one_map_at_midnight():
    days = [IonexMaps(np.array([n, n + 1.0]), np.zeros(1), np.zeros(1), *np.full((2, 2, 1, 1), n)) for n in (0, 1)]
    assert IonexMaps.join(days).tec_tecu.ravel().tolist() == [0, 1, 1]


@pytest.mark.slow
def test_on_two_real_continents_it_is_43_percent_closer_to_code_s_map_than_iri(data):
    inputs = gather([data / "europe-2020-303", data / "samerica-2020-303/obs"])
    rays, iri = join_rays(read_days(inputs)), Iri(80.0)
    estimate = Harmonic(Sources(), Background(iri)).solve(rays).estimate
    random, sites = np.random.default_rng(0), np.array([(s.lat_deg, s.lon_deg) for s in rays.stations])
    lat_deg, lon_deg = lat_lon_deg(points := random.normal(size=(20_000, 3)))
    near = (points @ local_axes(*sites.T)[:, 2].T).max(axis=1) > np.cos(1000 / 6371) * np.linalg.norm(points, axis=1)
    lines = Sightlines.of(rays.gps_seconds.min() + random.uniform(0, 86_000, 20_000), lat_deg, lon_deg)[near]
    code_tecu = MapEstimate(*inputs.maps).slant_tec(lines)
    assert rms(estimate.slant_tec(lines) - code_tecu) < 0.57 * rms(iri.slant_tec(lines) - code_tecu)
