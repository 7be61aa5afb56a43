"""The method `station`."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.errors import InputError
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.models.station.method import SingleStation
from ionocorr.models.station.zenith import PUBLISHED_SINUSOID, Sinusoid, Verticals, annual_sinusoids, read_three_ways
from ionocorr.models.windowed.sources import Sources
from ionocorr.models.zenith_series import EXPONENTS, INTERPOLATIONS, ExponentScan, ZenithSeries
from ionocorr.observe.extract import join_rays
from ionocorr.observe.rays import Station
from ionocorr.report.zenith_chart import zenith_figure
from tests.support.command import run
from tests.support.thin_shell import SCENARIO, Shell, rms, shell_rays

DAYS = (10, 40, 71, 100, 131, 160, 190, 220, 250, 280, 310, 340)
BEST = (0.9, 1.2, 0.8, 2.2, 0.9, 0.5, 0, 0.6, 0.6, 1.0, 0.9, 1.9)
SIMF = SCENARIO.stations[5]


def own_rays():
    rays = shell_rays()
    return join_rays([rays.select(rays.station == 5)])


def true_biases(receiver_error_ns=0.0):
    return Sources(
        CodeBiases(
            CodeBias(
                owner, *pair.replace("-", " ").split(), value_ns + receiver_error_ns * (owner == "SIMF"), 0, np.inf
            )
            for (owner, pair), value_ns in SCENARIO.biases_ns.items()
        )
    )


def zenith_error_tecu(solution):
    (series,) = solution.zenith
    return series.vertical_tecu - Shell().slant_tec(Sightlines.of(series.gps_seconds, SIMF.lat_deg, SIMF.lon_deg))


def test_the_sinusoid_gives_the_published_values():
    fitted = Sinusoid.through(DAYS, BEST)
    assert (fitted.amplitude, fitted.phase_rad, fitted.offset) == pytest.approx((0.4847, 1.0524, 0.9595), abs=5e-5)
    assert [PUBLISHED_SINUSOID(day) for day in (20, 50, 73, 100)] == pytest.approx(
        [1.438, 1.412, 1.308, 1.118], abs=0.006
    )
    with pytest.raises(InputError, match="three"):
        Sinusoid.through([10, 10, 40], [1, 2, 3])


def test_days_of_scans_give_the_sinusoid_and_a_short_span_is_not_trusted():
    def day(number, best):
        times_s, ways = gps_seconds(2016, 1, 1) + 86_400 * np.array([number - 0.9, number - 0.1]), INTERPOLATIONS
        scan = ExponentScan(times_s, dict.fromkeys(ways, np.ones(2)), dict.fromkeys(ways, np.abs(EXPONENTS - best)))
        return ZenithSeries("ANKR", times_s, np.ones(2), np.ones(2, int), 1, scan)

    year = list(map(day, DAYS, BEST))
    assert annual_sinusoids(year)["ANKR"][1].endswith("0.4847 sin(2 pi day / 360 +1.0524) +0.9595")
    assert "only 62 days" in annual_sinusoids(year[:3])["ANKR"][1]
    assert not annual_sinusoids(year[:2])
    assert len(zenith_figure(year).axes) == 3


def test_a_map_is_read_three_ways():
    maps = IonexMaps(np.zeros(1), np.array([0.0, 4]), np.array([0.0, 4]), np.array([[[10.0, 20], [30, 60]]]))
    closeness = 1 / np.hypot([1, 1, 3, 3], [1, 3, 1, 3])
    expected = [10, 30, closeness @ [10, 20, 30, 60] / closeness.sum()]
    assert np.ravel(list(read_three_ways(maps, Station("A", 1, 1, 0)).values())) == pytest.approx(expected, abs=1e-3)
    assert read_three_ways(maps, Station("A", 4, 0, 0))["distance-weighted"] == pytest.approx(30)


def test_the_scan_finds_the_exponent_that_made_the_map():
    times_s = np.array([0.0, 7200])
    rays = Verticals(
        Station("A", 1, 1, 0),
        times_s,
        np.array([0, 0, 1, 1]),
        np.tile([10.0, 20], 2),
        np.tile([90.0, 30], 2),
        np.ones(4),
    )
    tecu = (10 + 20 * 0.5**1.7) / (1 + 0.5**1.7)
    assert rays.series(1.7).vertical_tecu == pytest.approx(tecu)
    maps = IonexMaps(times_s, np.array([0.0, 4]), np.array([0.0, 4]), np.full((2, 2, 2), tecu))
    another_day = replace(maps, gps_seconds=times_s + 86_400)
    assert [rays.scan([another_day, maps]).best(way) for way in INTERPOLATIONS] == [1.7] * 3
    assert rays.scan([another_day]) is rays.scan([]) is None


@pytest.mark.parametrize(("sources", "origin"), [(true_biases(), "from a file"), (Sources(), "estimated")])
def test_zenith_tec_with_biases_given_or_estimated_owes_nothing_to_the_phase(sources, origin):
    rays = own_rays()
    solution = SingleStation(sources).solve(rays)
    assert origin in solution.notes[0]
    assert rms(zenith_error_tecu(solution)) < 1
    no_phase = SingleStation(sources).solve(replace(rays, phase_tecu=rays.phase_tecu * np.nan))
    assert (no_phase.zenith[0].vertical_tecu == solution.zenith[0].vertical_tecu).all()


def test_the_published_form_meets_a_map_at_its_own_epoch_and_ours_over_half_an_hour():
    def scanned(published, maps=()):
        return SingleStation(true_biases(), maps, exponent=1, published=published).solve(own_rays())

    (series,) = scanned(True).zenith
    hourly = series.gps_seconds % 3600 == 0
    tecu = series.vertical_tecu[hourly, None, None] * np.ones((2, 2))  # the series itself, noise and all
    maps = IonexMaps(series.gps_seconds[hourly], np.array([45.0, 55]), np.array([0.0, 15]), tecu)
    published, ours = scanned(True, [maps]), scanned(False, [maps])
    assert published.zenith[0].scan.best() == 1
    assert any("0.00 TECU RMS from 6 IONEX maps" in note for note in published.notes)
    assert ours.zenith[0].scan.rms_tecu["distance-weighted"].min() > 0.1


def test_a_wrong_bias_gives_negative_tec_which_is_reported_and_kept(caplog):
    solution = SingleStation(true_biases(-20)).solve(own_rays())
    assert solution.zenith[0].vertical_tecu.max() < 0
    assert "bias is wrong" in caplog.text


def test_our_form_follows_the_gradient_and_both_lose_trust_with_distance():
    users = Sightlines.of(SCENARIO.start_s + 9000, SIMF.lat_deg + 1, SIMF.lon_deg, np.arange(0, 360, 30), 25)
    ours, published = (SingleStation(true_biases(), published=p).solve(own_rays()).estimate for p in (False, True))
    errors_tecu = [rms(estimate.slant_tec(users) - Shell().slant_tec(users)) for estimate in (ours, published)]
    assert errors_tecu[0] < errors_tecu[1] / 3
    for estimate in (ours, published):
        near, far = estimate.slant_sigma(Sightlines.of(SCENARIO.start_s + 9000, [50, 38], 8))
        assert far > 1.3 * near
        assert np.isnan(estimate.slant_tec(Sightlines.of(SCENARIO.end_s + 7200, 50, 8)))


def test_of_several_stations_the_nearest_serves():
    solution, above = (
        SingleStation(true_biases()).solve(shell_rays()),
        Sightlines.of(SCENARIO.start_s + 9000, 49.9, 7.6),
    )
    assert [series.station for series in solution.zenith] == [station.name for station in SCENARIO.stations]
    alone = SingleStation(true_biases()).solve(own_rays())
    assert solution.estimate.slant_tec(above) == pytest.approx(alone.estimate.slant_tec(above), abs=0.05)


def test_real_brux_is_close_to_code_s_map_which_changes_nothing(data, tmp_path):
    folder = data / "europe-2020-303"
    given = [*folder.glob("obs/BRUX*"), *folder.glob("products/P1*"), folder / "products/brdc3030.20n"]
    flags = "--method", "station", "--end", "2020-10-29T00:30"
    outputs = "-o", tmp_path / "a.ioc", "--zenith", tmp_path / "a.csv", "--plot", tmp_path / "a.PNG"
    summary = run("fit", *given, folder / "products/codg3030.20i.Z", *flags, *outputs).stdout
    assert "from a file" in summary
    assert all(way in summary for way in INTERPOLATIONS)
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")

    blind = ionocorr.fit(given, ionocorr.FitOptions(method="station", end_s=gps_seconds(2020, 10, 29, 0, 30)))
    assert (blind.sets.to_bytes(), ionocorr.zenith_csv(blind)) == tuple(
        (tmp_path / n).read_bytes() for n in ("a.ioc", "a.csv")
    )
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    hourly_tecu = [float(row["vertical_tecu"]) for row in rows if row["gps_time"].endswith("00:00")][-23:]
    (code,) = gather(folder / "products/codg3030.20i.Z").maps
    assert rms(hourly_tecu - read_three_ways(code, blind.stations[0])["distance-weighted"][1:24]) < 1.4


@pytest.mark.parametrize(
    "flags",
    ["--zenith z.csv", "--exponent 1", "--degree 4", "--method station --plot a.doc", "--method harmonic --degree 99"],
)
def test_a_flag_of_another_method_is_bad_usage(flags, tmp_path):
    assert (
        flags.split()[-2].strip("-") in run("fit", tmp_path, "-o", tmp_path / "a.ioc", *flags.split(), status=2).stderr
    )
