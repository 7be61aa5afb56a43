"""`--report`: one page that stands alone, shows what was measured, and keeps users' text as text."""

from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.geodesy.region import Region
from ionocorr.observe.rays import Station
from ionocorr.report.drawing import house_style
from ionocorr.report.maps import Scene, map_figures
from ionocorr.sets.collection import Sets
from ionocorr.simulate.scenario import EUROPE, USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.pages import Page

MAPS = ["TEC maps", "RMS maps"]
ERRORS = ["Error beside the rivals", "Residuals", "Positions before and after"]


@pytest.fixture(scope="module")
def small(scenario, tmp_path_factory):
    return replace(scenario, stations=EUROPE[3:], hours=1, interval_s=60).write(tmp_path_factory.mktemp("small"))


def test_a_fit_shows_maps_errors_positions_and_biases(small, tmp_path):
    report = tmp_path / "fit.html"
    run("fit", small.folder, "-o", tmp_path / "sets.ioc", "--report", report)
    page = Page(report.read_bytes())
    assert page.headings == [*MAPS, *ERRORS, "Code biases", "Stations and summary"]
    assert page.row("Station")[:3] == ["none", "Klobuchar", "ionocorr"]
    none_tecu, _, ours_tecu, _ = map(float, page.row("SIMF"))
    assert 0 < ours_tecu < 0.2 * none_tecu
    assert float(page.row("ionocorr")[2]) < 0.5 * float(page.row("none")[2])
    assert {"10:00", "10:45", "Vertical TEC (TECU)"} <= {*page.pictures["Maps of vertical TEC through the day"]}
    assert {"G C1C-C2W", "SIMF"} <= {*page.pictures["Code biases of the satellites and receivers"]}


@pytest.mark.parametrize(("method", "search"), [("bspline", "L-curve"), ("fourier", "Periodogram")])
def test_a_published_method_shows_its_search(scenario, small, method, search):
    result = ionocorr.fit(
        small.folder, ionocorr.FitOptions(method=method, preset="published", end_s=scenario.start_s + 900)
    )
    assert any(search in description for description in Page(ionocorr.fit_report(result, small.folder)).pictures)


def test_a_validation_shows_the_figures_that_it_prints(small, tmp_path):
    report, options = tmp_path / "validation.html", ("--station", "SIMF", "--region", "42,52,-2,14")
    printed = run("validate", small.folder, *options, "--report", report).stdout
    page = Page(report.read_bytes())
    assert page.headings == [*ERRORS, *MAPS, "Code biases", "Stations and summary"]
    assert page.row("SIMF")[:3] == printed.partition("SIMF")[2].split()[:3]


def test_a_field_test_shows_positions_and_the_sets_in_use(scenario, network, network_sets, tmp_path):
    log, report = tmp_path / "user.ubx", tmp_path / "field.html"
    log.write_bytes(ubx_stream(replace(scenario, hours=0.5), USER))
    options = "--truth", f"{USER.lat_deg},{USER.lon_deg},{USER.height_m}", "--nav", network.navigation
    run("field", "--receiver", log, "--corrections", network_sets, *options, "--report", report)
    page = Page(report.read_bytes())
    assert page.headings == ["Positions before and after", "Sets in use", *MAPS, "Summary"]
    assert float(page.row("after")[2]) < 0.5 * float(page.row("before")[2])


def test_a_field_test_with_nothing_to_show_says_so(tmp_path):
    log, report = tmp_path / "no-fix.nmea", tmp_path / "field.html"
    log.write_bytes(b"$GPGGA,,,,,,0,00,99.99,,,,,,*48\r\n")
    run("field", "--receiver", log, "--report", report)
    assert "gave no position" in Page(report.read_bytes()).text


def test_names_stay_text(scenario, network_fit):
    name = '<b>$\\x$&"\x1b\u6771'
    renamed = {station: replace(station, name=name) for station in network_fit.stations[:1]}
    stations = tuple(renamed.get(station, station) for station in network_fit.stations)
    (day,) = network_fit.days
    day = replace(day, sample=replace(day.sample, stations=stations), suspects={name: "<script>alert(1)</script>"})
    sets = network_fit.sets.between(scenario.start_s, scenario.start_s + 900)
    page = Page(ionocorr.fit_report(replace(network_fit, sets=sets, stations=stations, days=(day,))))
    shown = name.replace("\x1b", "\ufffd")
    assert len(page.row(shown)) == 3
    assert shown in page.pictures["Residuals by station and elevation"]
    assert "<script>alert(1)</script>" in page.text


@pytest.mark.parametrize("command", ["fit", "validate"])
def test_a_report_never_replaces_an_input_or_another_output(small, tmp_path, command):
    words, before = (command, small.folder, "-o", tmp_path / "out", "--report"), small.navigation.read_bytes()
    assert "is also an input" in run(*words, small.navigation, status=1).stderr
    assert "a name of its own" in run(*words, tmp_path / "out", status=2).stderr
    assert small.navigation.read_bytes() == before


@pytest.mark.parametrize(
    ("centre_deg", "region", "names"),
    [
        ((-17, 179), Region(-25, -10, 170, -170), {"180\u00b0", "175\u00b0W"}),
        ((88, 0), Region(80, 90, -180, 180), {"85\u00b0N"}),
    ],
)
def test_maps_across_180_degrees_and_over_a_pole_are_in_one_piece(scenario, centre_deg, region, names):
    sets = Sets.from_bytes(fourier_frames(scenario.start_s, centre_deg))
    with house_style():
        tec, _ = map_figures(sets, Scene(region, [Station("HERE", *centre_deg, 0)]), [scenario.start_s])
    axes = tec.axes[0]
    assert names | {"HERE"} <= {text.get_text() for text in axes.texts}
    assert np.ptp(axes.get_xlim()) == pytest.approx(np.radians(20) + 0.12, rel=0.05)
