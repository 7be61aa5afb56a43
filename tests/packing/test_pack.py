from dataclasses import dataclass

import numpy as np
import pytest

import ionocorr
from ionocorr import InputError, Region, Sets, Sightlines
from ionocorr.packing.pack import MIN_BUDGET_BYTES, Packer
from tests.support.decoder import answers
from tests.support.made_up import EUROPE, START_S, Waves, random_lines
from tests.support.packed import REGIONS, each_frame, fed, packed, packer


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def loss_share(region=EUROPE, budget_bytes=128, vertical_tecu=20):
    """The packing error over the delay itself."""
    lines = random_lines(region, 2000)
    true_tecu = Waves(vertical_tecu).slant_tec(lines)
    return rms(Sets.from_bytes(packed(region, budget_bytes, vertical_tecu)).slant_tec(lines) - true_tecu) / rms(
        true_tecu
    )


@pytest.mark.parametrize("budget_bytes", [MIN_BUDGET_BYTES, 64, 128, 255, 270, 512])
def test_a_set_fills_but_never_exceeds_its_budget(budget_bytes):
    frames = packed(EUROPE, budget_bytes, 250)
    assert 0.8 * budget_bytes <= len(frames) <= budget_bytes
    assert max(map(len, each_frame(frames))) <= 255


def test_more_bytes_lose_less():
    losses = [loss_share(budget_bytes=budget) for budget in (MIN_BUDGET_BYTES, 64, 128, 512)]
    assert losses == sorted(losses, reverse=True)
    assert losses[2] < 0.002


@pytest.mark.parametrize("vertical_tecu", [20, 250])
@pytest.mark.parametrize("name", REGIONS)
def test_any_region_packs_in_quiet_and_storm(name, vertical_tecu):
    assert loss_share(REGIONS[name], 128, vertical_tecu) < (0.04 if name == "the globe" else 0.005)


@pytest.mark.parametrize(("vertical_tecu", "within_m"), [(20, 0.0005), (250, 0.01)])
@pytest.mark.parametrize("name", REGIONS)
def test_the_array_evaluator_is_held_to_the_devices(name, vertical_tecu, within_m):
    frames, lines = packed(REGIONS[name], 128, vertical_tecu), random_lines(REGIONS[name], 300, lowest_deg=0)
    expected = np.array(Sets.from_bytes(frames).delay(lines))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(answers(fed(frames), lines), expected, rtol=0, atol=within_m)


@pytest.mark.parametrize(("name", "lat_deg"), [("north pole", 90), ("south pole", -90)])
def test_at_a_pole_longitude_only_turns_the_azimuth(name, lat_deg):
    corrector = fed(packed(REGIONS[name]))
    delays = [corrector.delay(START_S, lat_deg, lon, lon * lat_deg / 90 % 360, 25)[0] for lon in (-180, -70, 0, 130)]
    assert np.ptp(delays) < 0.001


def test_there_is_no_seam_at_180_degrees():
    corrector = fed(packed(REGIONS["across 180 degrees"]))
    delays = [corrector.delay(START_S, -40, lon_deg, 80, 20)[0] for lon_deg in (179.9999, 180, -180, -179.9999)]
    assert np.ptp(delays) < 0.001
    assert corrector.delay(START_S, -40, 185, 80, 20) == pytest.approx(corrector.delay(START_S, -40, -175, 80, 20))
    assert corrector.delay(START_S, -40, 0, 80, 20) is None


def test_room_is_left_for_other_frames():
    assert 90 <= len(packer(EUROPE, 128).pack(Waves(), START_S, spare_bytes=23)) <= 105


def test_the_bytes_do_not_depend_on_earlier_windows():
    assert packed(windows=3).endswith(Packer(EUROPE, 128).pack(Waves(), START_S + 1800))


def test_a_region_is_widened_to_whole_degrees():
    assert Sets.from_bytes(packed(Region(50.2, 52.7, -0.5, 3.1), 64)).regions() == [Region(50, 53, -1, 4)]


def test_sigma_follows_the_estimates():
    lines = random_lines(EUROPE, 2000)
    ratio = Sets.from_bytes(packed()).slant_sigma(lines) / Waves().slant_sigma(lines)
    assert 0.95 < np.median(ratio) < 1.1
    assert 0.65 < np.percentile(ratio, 1) < np.percentile(ratio, 99) < 1.45


@dataclass(frozen=True)
class Certain(Waves):
    def slant_sigma(self, lines):
        return np.zeros(len(lines))


@pytest.mark.parametrize("budget_bytes", [64, 128])
def test_sigma_includes_the_packing_error(budget_bytes):
    truth, lines = Certain(250), random_lines(EUROPE, 4000)
    sets = Sets.from_bytes(packer(EUROPE, budget_bytes).pack(truth, START_S))
    assert 0.88 < np.mean(np.abs(sets.slant_tec(lines) - truth.slant_tec(lines)) < 2 * sets.slant_sigma(lines)) < 0.99


def test_sigma_grows_away_from_the_network(network, scenario):
    options = ionocorr.FitOptions(region=Region(25, 70, -30, 50), start_s=scenario.end_s - 1800)
    sets = ionocorr.fit([network.folder], options).sets

    def sigma_m(lat_deg, lon_deg):
        return sets.delay(Sightlines.of(scenario.end_s - 900, lat_deg, lon_deg, [0, 90, 180, 270], 45))[1].mean()

    for edge_deg in ((70, 9), (25, 9), (49, -30), (49, 50)):
        inside, between, far = (sigma_m(*place) for place in np.linspace((49, 9), edge_deg, 3))
        assert inside < between < far
        assert far > 1.3 * inside


def test_an_error_common_to_all_rays_does_not_make_the_edges_look_better():
    class Common(Waves):
        def slant_sigma(self, lines):
            return np.ones(len(lines))

    sets = Sets.from_bytes(packer(EUROPE, 128).pack(Common(), START_S))
    centre, *corners = sets.slant_sigma(Sightlines.of(START_S, [46, 36, 36, 56, 56], [18, -1, 38, -1, 38]))
    assert min(corners) >= 0.97 * centre


def test_a_delay_is_never_zero_or_less():
    delay_m, sigma_m = Sets.from_bytes(packed(vertical_tecu=0)).delay(random_lines(EUROPE, 100))
    assert (delay_m == 0.01).all()
    assert (sigma_m > 0).all()


def test_too_small_a_budget_is_refused():
    with pytest.raises(InputError, match="the least is 40"):
        Packer(EUROPE, 39)
    with pytest.raises(InputError, match="cannot hold the set for 2020-10-29T12:00:00"):
        packer(EUROPE, 128).pack(Waves(), START_S, spare_bytes=105)


def test_an_estimate_with_holes_is_refused():
    with pytest.raises(InputError, match="does not cover the region 36,56,-1,38"):
        packer(EUROPE, 128).pack(Sets.from_bytes(packed(REGIONS["a town"])), START_S)


def test_the_ground_beside_a_lone_station_is_favoured():
    class Rippled(Waves):
        def slant_tec(self, lines):
            return super().slant_tec(lines) + sum(np.cos(lines.pierce(km)[0] @ [9, -25, 35]) for km in (220, 550))

    region, truth = Region(16, 22, -158, -152), Rippled()
    lines = random_lines(Region(18.9, 19.1, -155.1, -154.9), 1000)

    def error_tecu(sites_deg):
        sets = Sets.from_bytes(Packer(region, 64, sites_deg=sites_deg).pack(truth, START_S))
        return np.std(sets.slant_tec(lines) - truth.slant_tec(lines))

    assert error_tecu(np.array([[19.0, -155.0]])) < 0.8 * error_tecu(None)
