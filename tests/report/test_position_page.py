"""`position --report` and `--truth`."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.formats.tracks.writers import WRITERS
from ionocorr.geodesy.frames import east_north_up
from ionocorr.positioning.solution import Residuals, Solution
from ionocorr.report.position_page import comparison_page
from ionocorr.scoring.comparison import Comparison
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.pages import Page
from tests.support.rtcm_stream import station_stream
from tests.support.tracks import START_S, made_fixes
from tests.support.true_sets import true_sets

PLACE = USER.lat_deg, USER.lon_deg, USER.height_m
TRUTH = "{},{},{}".format(*PLACE)


@pytest.fixture(scope="module")
def folder(quiet, tmp_path_factory):
    """A quarter of an hour of a receiver, whose own fixes are 3 m north of it."""
    folder, brief = tmp_path_factory.mktemp("rover"), replace(quiet, hours=0.25)
    true_sets(brief).save(folder / "sets")
    brief.write_station(USER, folder / "<b>$a$.rnx")
    (folder / "nav").write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    observations = brief.observations(USER)
    own = WRITERS["nmea"](made_fixes(observations.epochs_s - START_S, PLACE[0] + 3 / 111_185, *PLACE[1:]))
    (folder / "own").write_bytes(own)
    (folder / "log").write_bytes(b"".join(data for _, data in station_stream(observations, quiet.navigation)) + own)
    return folder


def test_the_page_shows_the_errors_and_how_far_the_sets_moved_the_track(folder, tmp_path):
    source, sets, nav, report = folder / "<b>$a$.rnx", folder / "sets", folder / "nav", tmp_path / "page.html"
    flags = "--report", report, "--truth", TRUTH, "--own-fixes", folder / "own"
    result = run("position", source, "--sets", sets, "--nav", nav, *flags)
    assert result.stderr.count("solved 30 of 30") == 1
    page = Page(report.read_bytes())
    assert page.headings == ["Track", "Errors", "Corrections", "Satellites", "Residuals", "Stated sigmas"]
    assert source.name in page.text
    assert page.row("own fixes") == ["30", "3.00", "3.00", "3.00", "0.00", "\u2013"]
    assert float(page.row("ionocorr")[4]) < 0.2 * float(page.row("uncorrected")[4])
    ours = ionocorr.position(source, sets, nav)
    bare = ionocorr.position(source, None, nav, ionocorr.PositionOptions(ionosphere="none"))
    up_m = east_north_up(bare.position_m, ours.position_m)[:, 2]
    assert float(page.row("Vertically")[0]) == pytest.approx(np.median(np.abs(up_m)), abs=0.006)


def test_a_corrected_file_says_that_it_cannot_show_the_corrections(folder, tmp_path):
    ionocorr.correct_file(folder / "sets", folder / "<b>$a$.rnx", tmp_path / "corrected.rnx", folder / "nav")
    page = Page(ionocorr.position_report(tmp_path / "corrected.rnx", nav=folder / "nav"))
    assert "was corrected before it was solved" in page.text
    assert "Errors" not in page.headings


def test_truth_alone_prints_the_figures_with_the_logs_own_fixes_and_draws_nothing(folder):
    script = "import sys, atexit; atexit.register(lambda: print('matplotlib' in sys.modules))"
    script += "; from ionocorr.cli.app import main; main()"
    command = [sys.executable, "-c", script, "position", folder / "log", "--truth", TRUTH, "-o", os.devnull]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout == "False\n"
    assert result.stderr.splitlines()[-1].split() == ["own", "fixes", "30", "3.00", "3.00", "3.00", "0.00", "-"]


def test_five_systems_with_doppler_and_phase(folder):
    fixes = made_fixes([0, 1, 2, 60], 48 + np.array([0, 1, 2, 60]) / 1e4, 180, 10)
    fixes = replace(fixes, velocity_m_s=np.full((4, 3), 8.0), corrected=np.zeros(4, bool))
    rows = np.arange(20)
    satellite, times_s = np.tile(["G01", "E02", "C03", "J04", "R05"], 4), np.repeat(fixes.gps_seconds, 5)
    residuals = Residuals(times_s, satellite, 70.0 * rows, 4.0 * rows, -rows / 1, rows / 100, rows / 1000, rows != 2)
    comparison = Comparison(Solution(fixes, residuals), folder / "<b>$a$.rnx", [], ionocorr.PositionOptions())
    page = Page(comparison_page(comparison, None))
    assert page.row("BeiDou") == ["1", "4", "25.0%", "9.50 / 16.25", "0.095 / 0.162", "0.009 / 0.016"]
    assert {"GPS", "Galileo", "BeiDou", "GLONASS", "QZSS", "left out"} <= {*page.pictures["Sky plot"]}
    assert {"Speed", "A close-up of the track", "Residuals: Phase change (m)"} <= {*page.pictures}
    assert "breaks at 1 outage" in page.text


def test_one_nmea_fix_makes_a_page(tmp_path):
    (tmp_path / "log").write_bytes(WRITERS["nmea"](made_fixes([0], *PLACE)))
    page = Page(ionocorr.position_report(tmp_path / "log", truth=PLACE))
    assert page.headings == ["Track", "Errors", "Corrections"]
    assert page.row("ionocorr")[:2] == ["1", "0.00"]


def test_mistakes_cost_neither_an_input_nor_the_positions(folder, tmp_path):
    own, out, page = folder / "own", tmp_path / "out.csv", tmp_path / "page.html"
    command = "position", folder / "log"
    assert "is also an input" in run(*command, "--truth", own, "--report", own, status=1).stderr
    assert "is also an input" in run(*command, "--own-fixes", own, "--report", page, "-o", own, status=1).stderr
    assert "name of its own" in run(*command, "--report", out, "-o", out, status=2).stderr
    assert "LAT,LON,HEIGHT" in run(*command, "--truth", "48,5", status=2).stderr
    assert "not a latitude" in run(*command, "--truth", "98,5,0", status=2).stderr
    assert "needs --report" in run(*command, "--own-fixes", own, status=2).stderr
    assert "No such file" in run(*command, "--truth", tmp_path / "absent", "-o", out, status=1).stderr
    assert not out.exists()
    assert "needs positions" in run(*command, "--truth", folder / "nav", "--report", page, "-o", out, status=1).stderr
    assert len(out.read_text().splitlines()) == 31
