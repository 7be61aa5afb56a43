"""`fit --satellite-terms`, and what RINEX `correct`, `position` and `validate` make of its sets."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr.correct.marks import Marks
from ionocorr.formats.container import open_documents
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import format_time, gps_seconds
from ionocorr.sets.collection import Sets
from ionocorr.sets.loading import load_sets
from ionocorr.sets.satellite_terms_set import Term, read_terms, term_frames
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.rtklib import rms_m, rtklib_positions_m
from tests.support.true_sets import AROUND_USER


@pytest.fixture(scope="module")
def world(scenario):
    """Its files run over midnight."""
    return replace(scenario, start_s=gps_seconds(2021, 3, 17, 22, 45), hours=1.75, broadcast_error_m=1.0)


@pytest.fixture(scope="module")
def given(world, tmp_path_factory):
    return world.write(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="module")
def user(world, tmp_path_factory):
    path = tmp_path_factory.mktemp("user") / "user.rnx"
    world.write_station(USER, path)
    return path


@pytest.fixture(scope="module")
def sets(given, tmp_path_factory):
    path = tmp_path_factory.mktemp("sets") / "terms.ioc"
    assert "satellite terms from 6 stations" in run("fit", given.folder, "-o", path, "--satellite-terms").stdout
    return path


def error_m(world, fixes):
    return rms_m(fixes.position_m - world.position_m(USER))


def read(path):
    return read_observations(next(open_documents(path)))


def test_terms_come_on_top_of_the_same_ionosphere(given, sets):
    both = load_sets(sets)
    assert len(both.of_kind(wire.SATELLITE_TERMS)) == 7
    rest = Sets(framed for framed in both if framed.kind != wire.SATELLITE_TERMS)
    assert rest.to_bytes() == ionocorr.fit(given.folder).sets.to_bytes()


@pytest.mark.parametrize("ephemeris", ["nearest", "newest"])
def test_position_gains_from_terms_and_the_epoch_solver_again_from_smoothing(world, given, user, sets, ephemeris):
    def solved_m(**choices):
        options = ionocorr.PositionOptions(ephemeris=ephemeris, **choices)
        return error_m(world, ionocorr.position(user, sets, given.navigation, options))

    assert solved_m() < solved_m(satellite_terms=False) / 2
    terms_m = solved_m(solver="epoch")
    assert terms_m < solved_m(solver="epoch", satellite_terms=False) / 2
    assert solved_m(solver="epoch", smooth=True) < 0.7 * terms_m


def test_rtklib_gains_from_a_corrected_file(world, given, user, sets, program, tmp_path):
    errors_m = []
    for flag in ("--no-satellite-terms", "--satellite-terms"):
        run("correct", sets, user, "--nav", given.navigation, "-o", tmp_path / "out.rnx", flag)
        positions_m = rtklib_positions_m(program("rnx2rtkp"), tmp_path / "out.rnx", given.navigation, tmp_path)
        errors_m.append(rms_m(positions_m - world.position_m(USER)))
        assert ("not with SP3" in (tmp_path / "out.rnx").read_text()) == (flag == "--satellite-terms")
    assert len(positions_m) == 210
    assert errors_m[1] < errors_m[0] / 2


def test_position_follows_the_ephemerides_that_a_file_was_corrected_for(world, given, user, sets, tmp_path):
    run("correct", sets, user, "--nav", given.navigation, "-o", tmp_path / "out.rnx", "--ephemeris", "newest")
    result = run("position", tmp_path / "out.rnx", "--nav", given.navigation, "--smooth")
    position_m = [[float(row[f"{axis}_m"]) for axis in "xyz"] for row in csv.DictReader(result.stdout.splitlines())]
    assert "the newest broadcast ephemerides are used" in result.stderr
    assert rms_m(position_m - world.position_m(USER)) < 0.6


def test_no_term_is_applied_to_another_ephemeris(world, given, user, sets, tmp_path):
    records = world.navigation.records.copy()
    records["iode"] = (records["iode"] + 100) % 256
    (tmp_path / "other.rnx").write_bytes(navigation_bytes(Navigation(records), "other issues"))
    result = run("correct", sets, user, "--nav", tmp_path / "other.rnx", "-o", tmp_path / "a.rnx")
    run("correct", sets, user, "--nav", given.navigation, "-o", tmp_path / "b.rnx", "--no-satellite-terms")
    assert "no satellite term applies" in result.stderr
    assert (tmp_path / "a.rnx").read_bytes() == (tmp_path / "b.rnx").read_bytes()


def test_a_term_moves_every_code_alike_and_no_phase_and_a_flag_blanks(world, given, user, sets, tmp_path):
    first = read(user).select(read(user).epoch == 0)
    shifted, flagged = [name for name in first.satellite.tolist() if name[0] == "G"][:2]
    iode = int(world.navigation.records["iode"][world.navigation.select(shifted, world.start_s)[0]])
    ionosphere = Sets(load_sets(sets).of_kind(wire.SPLINE))
    frames = term_frames([Term(shifted, iode, -1.35), Term(flagged)], AROUND_USER, world.start_s, 60)
    both = Sets.from_bytes(ionosphere.to_bytes() + frames)
    options = ionocorr.CorrectOptions(phase=True, keep_uncorrected=True)
    for name, each in (("a.rnx", ionosphere), ("b.rnx", both)):
        ionocorr.correct_file(each, user, tmp_path / name, given.navigation, options)
    before, after = read(tmp_path / "a.rnx"), read(tmp_path / "b.rnx")
    assert f"are blanked: {flagged}" in " ".join((tmp_path / "b.rnx").read_text().replace("COMMENT", "").split())
    early = before.epoch < 2
    kept = ~(early & (before.satellite == flagged))
    after = after.select(np.isfinite(after.values["C1C"]))
    for code, column in before.values.items():
        expected = column + 1.35 * (code[0] == "C") * (early & (before.satellite == shifted))
        assert after.values[code] == pytest.approx(expected[kept], abs=1.1e-3, nan_ok=True)
    choices = ionocorr.PositionOptions(mask_deg=1)
    used = [ionocorr.position(user, each, given.navigation, choices).satellites for each in (ionosphere, both)]
    assert (used[0] - used[1])[:3].tolist() == [1, 1, 0]


def test_causal_sets_use_nothing_later_and_still_help(world, given, user, tmp_path):
    cut_s, cut = world.start_s + 5400, shutil.copytree(given.folder, tmp_path / "cut")
    for name, path in given.observations.items():
        seen = read(path)
        (cut / path.name).write_bytes(observation_bytes(seen.select(seen.gps_seconds < cut_s - 900), name))
    records = world.navigation.records
    heard = Navigation(records[records["transmitted_s"] <= cut_s], world.navigation.klobuchars)
    (cut / given.navigation.name).write_bytes(navigation_bytes(heard, "cut"))
    options = ionocorr.FitOptions(satellite_terms=True, causal=True)
    whole, part = (
        ionocorr.fit(given.folder, options).sets,
        ionocorr.fit(cut, replace(options, forecast_hours=0.25)).sets,
    )
    made = [framed.frames for framed in part.of_kind(wire.SATELLITE_TERMS)]
    assert made == [framed.frames for framed in whole.of_kind(wire.SATELLITE_TERMS) if framed.start_min < cut_s / 60]
    assert len(made) > 4

    def solved_m(**choices):
        fixes = ionocorr.position(
            user, whole, given.navigation, ionocorr.PositionOptions(ephemeris="newest", **choices)
        )
        return rms_m((fixes.position_m - world.position_m(USER))[fixes.gps_seconds > world.start_s + 1799])

    assert solved_m() < 0.7 * solved_m(satellite_terms=False)


def test_updates_use_nothing_later_and_leave_older_decoders_their_sets(world, given, tmp_path):
    cut_s, base = world.start_s + 2700 + 420, world.stations[-1].name
    seen = read(given.observations[base])
    (tmp_path / "base.rnx").write_bytes(observation_bytes(seen.select(seen.gps_seconds < cut_s), base))
    (tmp_path / "nav.rnx").write_bytes(navigation_bytes(world.navigation.sent_by(cut_s), "cut"))
    options = ionocorr.FitOptions(terms_every_s=60, causal=True, end_s=cut_s)
    inputs = given.observations[base], given.navigation, given.coordinates
    whole = ionocorr.fit(inputs, options).sets
    part = ionocorr.fit([tmp_path / "base.rnx", tmp_path / "nav.rnx", given.coordinates], options).sets

    def made(sets, kind, end_s=cut_s):
        return {60 * framed.start_min: framed.frames for framed in sets.of_kind(kind) if 60 * framed.start_min <= end_s}

    assert made(part, wire.FURTHER_TERMS, np.inf) == made(whole, wire.FURTHER_TERMS)  # and none once the data end
    assert sorted(made(whole, wire.FURTHER_TERMS)) == [
        s for s in range(int(cut_s) - 1260, int(cut_s) + 1, 60) if s % 900
    ]
    plain = ionocorr.fit(inputs, replace(options, terms_every_s=None)).sets
    first_s = world.start_s + 1800
    assert made(whole, wire.SATELLITE_TERMS, first_s) == made(plain, wire.SATELLITE_TERMS, first_s) != {}


def test_terms_every_is_in_whole_minutes_and_implies_terms(world, given, tmp_path):
    words = "fit", given.observations["SIMF"], given.navigation, given.coordinates, "-o", tmp_path / "out.ioc"
    run(*words, "--terms-every", 420, "--end", format_time(world.start_s + 900))
    sets = load_sets(tmp_path / "out.ioc").of_kind(*wire.TERM_KINDS)
    assert [(one.kind, one.start_min % 15, one.validity_min) for one in sets] == [(4, 14, 1), (4, 7, 7), (2, 0, 15)]
    for seconds in (30, 90, 960):
        assert "60 to 900 seconds" in run(*words, "--terms-every", seconds, status=2).stderr


def test_a_real_base_gives_beidou_and_glonass_terms_that_a_corrected_file_keeps(data, tmp_path):
    folder = data / "rovers/f9p-car"
    rover, nav = folder / "20210610.klt1.ublox.f9p.obs", folder / "network/hksc1610.nav"
    sets = ionocorr.fit(folder / "network", ionocorr.FitOptions(satellite_terms=True)).sets
    (further,) = sets.of_kind(wire.FURTHER_TERMS)
    sigmas_m = {term.satellite: term.sigma_m for term in read_terms(further)[1] if term.term_m is not None}
    assert {name[0] for name in sigmas_m} == {"C", "R"}
    assert min(sigma_m for name, sigma_m in sigmas_m.items() if name[0] == "R" or name <= "C18") > 0.6
    ionocorr.correct_file(sets, rover, tmp_path / "out.rnx", nav)
    assert Marks.of(next(open_documents(tmp_path / "out.rnx"))).term_systems == "CEGR"


def test_validate_reports_positions_with_terms_and_smoothing(world, given):
    options = "--station", "SIMF", "--satellite-terms", "--smooth", "--json", "--end", format_time(world.start_s + 3600)
    errors_m = json.loads(run("validate", given.folder, *options).stdout)["mean"]["position_m"]
    assert errors_m["ionocorr+terms+smooth"] < errors_m["ionocorr+terms"] < errors_m["ionocorr"] / 2


def test_without_good_coordinates_or_ephemerides_the_fit_is_refused(world, given, tmp_path):
    two, options = list(given.observations.values())[:2], ("-o", tmp_path / "out.ioc", "--satellite-terms")
    assert "Header positions will not do" in run("fit", *two, given.navigation, *options, status=1).stderr
    assert "add a navigation file" in run("fit", *two, given.coordinates, *options, status=1).stderr
    assert "fourier" in run("fit", given.folder, *options, "--method", "fourier", status=2).stderr
    rows = [f"{s.name},{s.lat_deg + 0.001},{s.lon_deg},{s.height_m}" for s in world.stations]
    (tmp_path / "wrong.csv").write_text("\n".join(["station,lat,lon,height", *rows]))
    refusal = run("fit", *two, given.navigation, tmp_path / "wrong.csv", *options, "--bytes", 48, status=1).stderr
    assert "the coordinates of SIMA SIMB are wrong" in refusal
    assert not (tmp_path / "out.ioc").exists()


def test_a_forgotten_antenna_height_is_named_and_a_stated_one_is_used(world, given, tmp_path):
    rows = [f"{s.name},{s.lat_deg},{s.lon_deg},{s.height_m - 2.5},{2.5 * (s.name != 'SIMD')}" for s in world.stations]
    (tmp_path / "stations.csv").write_text("\n".join(["station,lat,lon,height,antenna_height", *rows[1:]]))
    paths = *given.observations.values(), given.navigation, tmp_path / "stations.csv"
    result = run("fit", *paths, "-o", tmp_path / "out.ioc", "--satellite-terms", "--bytes", 48)
    assert "no precise coordinates for SIMA" in result.stderr
    assert {line.split()[0] for line in result.stdout.splitlines() if "from its coordinates" in line} == {"SIMD:"}
    assert "satellite terms from 4 stations" in result.stdout
