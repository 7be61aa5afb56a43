"""Maps packed into sets, and the warning for sets with no Klobuchar terms."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr import FitOptions, Region, Sets
from ionocorr.fitting.map_fit import packs_maps
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, day_start
from ionocorr.inputs.gathering import gather
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.packing.given import pack_given
from ionocorr.sets.frames import Header
from tests.support.command import run
from tests.support.made_up import random_lines
from tests.support.pages import Page
from tests.support.true_maps import EUROPE, saved, wavy_maps

REGION = Region(44, 52, 0, 10)


@pytest.fixture
def folder(quiet, tmp_path, monkeypatch):
    saved(wavy_maps(quiet.start_s, 0.5, EUROPE), tmp_path / "first")
    saved(wavy_maps(quiet.start_s + 1800, 0.5, EUROPE, rms_tecu=None), tmp_path / "second")
    saved(wavy_maps(day_start(quiet.start_s) + DAY_S - 900, 0.5, EUROPE), tmp_path / "midnight")
    (tmp_path / "nav").write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    (tmp_path / "bare").write_bytes(navigation_bytes(Navigation(quiet.navigation.records), "simulated"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_maps_are_packed_for_the_span_and_budget_with_klobuchar_terms(quiet, folder):
    words = f"fit first second nav --region {REGION} --bytes 100 --start 2021-03-17T10:20 --end 2021-03-17T10:40"
    result = run(*words.split(), "-o", "sets", "--ionex", "back")
    sets, start_s = ionocorr.load_sets("sets"), quiet.start_s + 900
    assert sets.spans() == [(start_s, start_s + 1800)]
    assert 150 < len(sets.to_bytes()) <= 200
    assert sets.klobuchar(start_s).alpha == pytest.approx(quiet.navigation.klobuchar.alpha, rel=0.1)
    lines = random_lines(REGION, 1000, start_s, 1800, lowest_deg=10)
    error_m = sets.delay(lines)[0] - MapEstimate(*gather(["first", "second"]).maps).slant_tec(lines) * L1_M_PER_TECU
    stated_m = float(re.search(r"differ from the maps by (\S+) m", result.stdout)[1])
    assert stated_m == pytest.approx(np.sqrt(np.mean(error_m**2)), rel=0.3)
    assert stated_m < 0.1
    assert "warning" not in result.stderr
    assert ionocorr.load_sets("back").slant_tec(lines).mean() == pytest.approx(sets.slant_tec(lines).mean(), rel=0.05)


def test_the_report_says_what_was_packed(quiet, folder):
    result = ionocorr.fit("first", FitOptions(region=REGION, end_s=quiet.start_s + 900))
    page = ionocorr.fit_report(result, "first")
    assert "TEC maps" in Page(page).headings
    assert b"Packed from" in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--region S,N,W,E"),
        (f"--region {REGION} --lead 30 --satellite-terms", "and --lead, --satellite-terms cannot apply"),
        (f"--region {REGION} --method harmonic", "--method cannot apply"),
        (f"--region {REGION} --save-state state", "--save-state cannot apply"),
        (f"--region {REGION} --start 2021-03-18", "What the map covers: IONEX maps for 2021-03-17T10:00:00"),
        ("--region 60,75,0,10", "no map covers all of the region 60,75,0,10"),
    ],
)
def test_what_cannot_be_packed_is_refused(folder, words, message):
    assert message in run("fit", "first", *words.split(), "-o", "sets", status=1).stderr
    assert not (folder / "sets").exists()


def test_a_background_or_a_state_with_no_observations_is_no_packing(folder):
    choices = FitOptions(), FitOptions(method="assimilate"), FitOptions(resume="state")
    assert [packs_maps(gather("first"), options) for options in choices] == [True, False, False]


def test_low_rays_may_leave_a_regional_map_and_uncovered_windows_are_skipped(quiet):
    maps, corner, first = wavy_maps(quiet.start_s, 0.25, EUROPE), Region(25, 33, -30, -20), quiet.start_s // WINDOW_S
    sets = pack_given(MapEstimate(maps), corner, range(int(first) - 1, int(first) + 2), 128, None)
    assert sets.spans() == [(quiet.start_s, quiet.start_s + 900)]
    lines = random_lines(corner, 500, quiet.start_s, 900, lowest_deg=10)
    error_tecu = sets.slant_tec(lines) - MapEstimate(maps).slant_tec(lines)
    assert np.isnan(error_tecu).any()
    assert np.sqrt(np.nanmean(error_tecu**2)) < 1


def test_a_maps_set_ranks_below_any_from_stations_and_above_klobuchars(quiet):
    estimates = MapEstimate(wavy_maps(quiet.start_s, grid=EUROPE)), quiet.navigation.klobuchar
    of_map, of_model = (pack_given(one, REGION, [int(quiet.start_s // WINDOW_S)], 64, None) for one in estimates)
    longest = Sets.from_bytes(Header(wire.SPLINE, quiet.start_s, age_s=6 * DAY_S, forecast=True).frames(b"\0"))
    assert Sets([*of_model, *of_map, *longest]).of_kind(wire.SPLINE) == [*longest, *of_map, *of_model]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("first", "no Klobuchar terms, .* NMEA .*: there is no navigation file. Add a GPS navigation file"),
        ("first bare", "no Klobuchar terms, .*: the navigation data hold none"),
        ("midnight nav", "another day's Klobuchar terms on 2021-03-18,"),
    ],
)
def test_missing_klobuchar_terms_are_warned_of_once(folder, words, cause):
    errors = run("fit", *words.split(), "--region", REGION, "--bytes", 70, "-o", "sets").stderr
    assert len(re.findall(f"warning: the sets carry {cause}", errors)) == errors.count("warning") == 1


def test_the_budget_that_is_asked_for_holds_the_terms(quiet, folder, caplog):
    options = FitOptions(region=REGION, end_s=quiet.start_s + 900, budget_bytes=50)
    assert not ionocorr.fit(["first", "nav"], options).sets.of_kind(wire.KLOBUCHAR)
    least = int(re.search(r"50 bytes leave no room for them. Give --bytes (\d+)", caplog.text)[1])
    for budget_bytes in (least - 1, least):
        sets = ionocorr.fit(["first", "nav"], replace(options, budget_bytes=budget_bytes)).sets
        assert bool(sets.of_kind(wire.KLOBUCHAR)) == (budget_bytes == least)
