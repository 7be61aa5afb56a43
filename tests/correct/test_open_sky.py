"""Fixes that name no satellites, corrected by those that the orbits put above them. All data are simulated."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.correct.job import CorrectOptions, Job
from ionocorr.correct.open_sky import OpenSky
from ionocorr.correct.opening import open_products
from ionocorr.correct.tracks import check_track
from ionocorr.errors import InputError
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.formats.tracks.gpx import GpxTrack
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed, east_north_up
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import SAMPLE, PreciseOrbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, format_time, gps_seconds
from ionocorr.sets.collection import Sets
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.simulate.scenario import USER
from tests.support.android_text import HEADER
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.rinex_text import document
from tests.support.rtklib import rms_m
from tests.support.streams import KLOBUCHAR, fix_sentences, handheld, satellite_sentences, sets_around, shifts_m
from tests.support.true_sets import AROUND_USER, true_sets

NOW_S = gps_seconds(2021, 3, 17, 10, 5)
PLACE = 47 + 36.123456 / 60, 4 + 54.654321 / 60, 330.0  # that of `fix_sentences`
FOURIER_M = 1.0, -2.0, 4.0
SHIFT_M = np.array([1.5, -2.0, 3.0])


@pytest.fixture(scope="module")
def nav(quiet, tmp_path_factory):
    path = tmp_path_factory.mktemp("nav") / "brdc.rnx"
    path.write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    return path


@pytest.fixture(scope="module")
def splines(quiet):
    """For the first quarter of an hour, with no Klobuchar terms."""
    return next(iter(true_sets(quiet))).frames


@pytest.fixture
def correct(tmp_path, nav):
    """Gives the output's bytes, if there is an output, and the messages."""

    def corrected(content, frames, *words, model="klobuchar", nav=nav, status=0):
        sets, source, output = (tmp_path / name for name in ("sets.ioc", "track", "out"))
        sets.write_bytes(frames)
        source.write_bytes(content)
        flags = "--receiver-model", model, *(("--nav", nav) if nav else ()), *words
        said = run("correct", sets, source, "-o", output, *flags, status=status).stderr
        return None if status else output.read_bytes(), " ".join(said.split())

    return corrected


def table(*times_s):
    rows = (f"{format_time(time_s)},{PLACE[0]},{PLACE[1]},{PLACE[2]}\n" for time_s in times_s)
    return "".join(["gps_time,lat,lon,alt\n", *rows]).encode()


def moves(data):
    """Of each row of a corrected `table`: its shift east, north and up, and its mark."""
    rows = list(csv.reader(io.StringIO(data.decode())))[1:]
    places_m = earth_fixed(*np.array([row[1:4] for row in rows], float).T)
    return east_north_up(earth_fixed(*PLACE), places_m), [row[4] for row in rows]


def errors(sets, orbits, times_s=NOW_S, place=PLACE, rule="nearest", **choices):
    products = open_products([])
    vars(products).update(orbits=orbits, navigation=orbits.navigation)
    job = Job(document(b""), sets, products, CorrectOptions(**{"receiver_model": "none", **choices}), "")
    return OpenSky(job, rule).errors(Sightlines.of(times_s, *place[:2]))


def directions_deg(navigation):
    names = np.unique(navigation.records["satellite"])
    azimuth_deg, elevation_deg = azimuth_elevation(earth_fixed(*PLACE), Orbits(navigation).positions_m(names, NOW_S))
    return dict(zip(names.tolist(), zip(azimuth_deg, elevation_deg, strict=True), strict=True))


def displacing_terms(quiet, rule):
    """The terms that a receiver displaced by SHIFT_M would see, for the ephemerides that `rule` takes."""
    navigation, sky = quiet.navigation, directions_deg(quiet.navigation)
    azimuth, elevation = np.radians(list(sky.values())).T
    toward = np.c_[np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    issues = navigation.records["iode"][navigation.select(list(sky), NOW_S, rule)].tolist()
    return term_frames(map(Term, sky, issues, -toward @ SHIFT_M), AROUND_USER, quiet.start_s)


@pytest.mark.parametrize("model", ["none", "klobuchar"])
def test_a_solved_track_lands_near_the_true_place(quiet, nav, correct, tmp_path, model):
    replace(quiet, hours=0.1).write_station(USER, source := tmp_path / "user.rnx")
    run("position", source, "--nav", nav, "--solver", "epoch", "--ionosphere", model, "-o", gpx := tmp_path / "in.gpx")
    data, said = correct(gpx.read_bytes(), true_sets(quiet).to_bytes(), model=model)
    before_m, after_m = (
        rms_m(earth_fixed(track.lat_deg, track.lon_deg, track.height_m) - quiet.position_m(USER))
        for track in (GpxTrack(document(text)) for text in (gpx.read_bytes(), data))
    )
    assert after_m < min(0.5, before_m / 3)
    assert "every healthy GPS and Galileo satellite" in said


def test_every_format_moves_alike_and_as_the_device_moves_a_fix_with_that_sky(quiet, nav, splines, correct, tmp_path):
    [shift_m], _ = moves(correct(table(NOW_S), splines, "--systems", "g")[0])
    bare = fix_sentences(NOW_S)
    assert shifts_m(bare, correct(bare, splines, "--systems", "G")[0])[[1, 3]] == pytest.approx(
        np.array([shift_m] * 2), abs=0.005
    )
    flat, _ = correct(table(NOW_S).replace(b",330.0", b","), splines, "--systems", "G")
    assert moves(flat.replace(b",,", b",330,"))[0][0] == pytest.approx([*shift_m[:2], 0], abs=0.001)
    (phone := tmp_path / "phone.txt").write_text(HEADER + "Fix,GPS,{},{},{},0.0,3.0,,1615975482000\n".format(*PLACE))
    (undated := tmp_path / "gga.txt").write_bytes(re.search(rb"\$GPGGA.*\n", bare)[0])
    for log in (phone, undated):
        options = ionocorr.PositionOptions(receiver_model="klobuchar", systems="G")
        fixes = ionocorr.position(log, Sets.from_bytes(splines), nav, options)
        assert east_north_up(earth_fixed(*PLACE), fixes.position_m[0]) == pytest.approx(shift_m, abs=0.005)
        assert fixes.applied.tolist() == ["sets"]

    # With no satellite between 5 and 15 degrees, the two differ in nothing.
    high = {name: way for name, way in directions_deg(quiet.navigation).items() if name[0] == "G" and way[1] > 15}
    listed = satellite_sentences({int(name[1:]): tuple(map(round, way)) for name, way in high.items()}) + bare
    only_high = Orbits(quiet.navigation.where(np.isin(quiet.navigation.records["satellite"], list(high))))
    found = errors(Sets.from_bytes(splines), only_high, receiver_model="klobuchar")
    assert shifts_m(listed, correct(listed, splines)[0])[1] == pytest.approx(-found.error_m[0], abs=0.01)


@pytest.mark.parametrize("rule", ["nearest", "newest"])
def test_the_terms_are_those_of_the_receivers_ephemerides(quiet, splines, correct, rule):
    frames = splines + displacing_terms(quiet, rule)
    plain_m, plain_marks = moves(correct(table(NOW_S), frames, "--no-satellite-terms")[0])
    both_m, marks = moves(correct(table(NOW_S), frames, "--ephemeris", rule)[0])
    assert (plain_marks, marks) == (["sets"], ["sets+terms"])
    assert (plain_m - both_m)[0] == pytest.approx(SHIFT_M, abs=0.08)
    bare = fix_sentences(NOW_S)
    is_the_same = np.allclose(shifts_m(bare, correct(bare, frames)[0])[1], both_m[0], atol=0.005)
    assert is_the_same == (rule == "newest")  # a receiver's own sentences are always live


def test_sp3_gives_directions_but_no_terms_and_an_unhealthy_satellite_is_not_counted(quiet, splines):
    navigation, sets = quiet.navigation, Sets.from_bytes(splines + displacing_terms(quiet, "nearest"))
    sky = directions_deg(navigation)
    samples = np.zeros((12, len(sky)), SAMPLE)
    samples["satellite"], samples["interval_s"] = list(sky), 300
    samples["gps_seconds"] = NOW_S + 300 * np.arange(-3, 9)[:, None]
    samples = samples.ravel()
    samples["position_m"] = Orbits(navigation).positions_m(samples["satellite"], samples["gps_seconds"])
    precise, without_terms = PreciseOrbits(samples), errors(sets, Orbits(navigation), satellite_terms=False)
    assert errors(sets, Orbits(None, precise)).error_m == pytest.approx(without_terms.error_m, abs=0.001)

    is_sick = navigation.records["satellite"] == max(sky, key=lambda name: sky[name][1])
    records = navigation.records.copy()
    records["healthy"][is_sick] = False
    absent_m = errors(sets, Orbits(navigation.where(~is_sick))).error_m
    assert np.abs(absent_m - errors(sets, Orbits(navigation)).error_m).max() > 0.01
    for orbits in (Orbits(Navigation(records)), Orbits(Navigation(records), precise)):
        assert errors(sets, orbits).error_m == pytest.approx(absent_m, abs=0.001)


def test_the_sets_klobuchar_terms_outrank_the_navigation_files(quiet, splines, correct):
    theirs, others = (klobuchar_frames(terms, quiet.start_s) for terms in (quiet.navigation.klobuchar, KLOBUCHAR))
    for content in (table(NOW_S), fix_sentences(NOW_S), handheld(NOW_S, 1)):
        from_nav = correct(content, splines)[0]
        assert correct(content, splines + theirs)[0] == from_nav != correct(content, splines + others)[0]


def test_each_day_takes_its_own_klobuchar_terms_and_none_takes_last_months(quiet, splines):
    def found(*dated):
        orbits = Orbits(Navigation(quiet.navigation.records, dated))
        return errors(Sets.from_bytes(splines), orbits, receiver_model="klobuchar")

    day_s, terms = NOW_S // DAY_S * DAY_S, quiet.navigation.klobuchar
    own_m = found((day_s, terms)).error_m
    assert (found((day_s - DAY_S, KLOBUCHAR), (day_s, terms), (day_s + DAY_S, KLOBUCHAR)).error_m == own_m).all()
    assert (found((day_s - DAY_S, terms)).error_m == own_m).all()
    assert np.abs(found((day_s, KLOBUCHAR)).error_m - own_m).max() > 0.05
    assert found((day_s - 30 * DAY_S, terms)).outcome.tolist() == ["no_klobuchar"]


def test_what_the_splines_or_the_orbits_miss_falls_to_a_fourier_set_or_is_counted(quiet, splines, correct):
    fourier, late_s = fourier_frames(quiet.start_s, (48, 5), FOURIER_M, "klobuchar"), NOW_S + 3 * DAY_S
    frames, times_s = splines + sets_around(*PLACE[:2], late_s), (NOW_S, NOW_S + 1800, late_s)
    data, said = correct(table(*times_s), frames)
    assert moves(data)[1] == ["sets", "", ""]
    assert "no set covers 1 of its positions" in said
    assert "1 of its positions stay as they were: too few satellites" in said
    shift_m, marks = moves(correct(table(*times_s), frames + fourier)[0])
    assert marks == ["sets", "fourier", "fourier"]
    assert shift_m == pytest.approx(np.array([moves(data)[0][0], *[np.negative(FOURIER_M)] * 2]), abs=0.03)
    bare = b"".join(map(fix_sentences, times_s))
    assert shifts_m(bare, correct(bare, frames + fourier)[0])[1::4] == pytest.approx(shift_m, abs=0.005)
    for content in (table(NOW_S), handheld(NOW_S, 1), bare):  # orbits change nothing for a Fourier set alone
        assert correct(content, fourier)[0] == correct(content, fourier, nav=None)[0]


def test_a_log_uses_its_own_satellites_where_it_lists_them_and_leaves_differential_fixes(splines, correct):
    first = re.search(rb"\$GPGGA.*\n", fix_sentences(NOW_S - 1))[0]  # before the log's first date
    listed, bare = handheld(NOW_S + 201, 1), fix_sentences(NOW_S + 290)
    differential = fix_sentences(NOW_S + 300, quality=2, mode="D")
    data, said = correct(
        first + fix_sentences(NOW_S) + fix_sentences(NOW_S + 200) + listed + bare + differential, splines
    )
    assert data.endswith(correct(listed, splines)[0] + correct(bare, splines)[0] + differential)
    assert first not in data
    assert "17 messages corrected, 4 left" in said
    assert "taken to have used" not in correct(listed, splines)[1]
    unknown = satellite_sentences(dict.fromkeys(range(33, 39), (0, 0))) + bare  # in use, but with no direction
    assert correct(unknown, splines)[0].endswith(correct(bare, splines)[0])


def test_a_long_track_moves_as_its_points_would_alone(quiet):
    sets, orbits = true_sets(quiet), Orbits(quiet.navigation)
    random = np.random.default_rng(0)
    times_s, lat_deg = quiet.start_s + random.uniform(0, 1800, 1500), PLACE[0] + random.uniform(0, 3, 1500)
    times_s[5] = np.nan
    together = errors(sets, orbits, times_s, (lat_deg, PLACE[1]))
    alone = errors(sets, orbits, times_s[:20], (lat_deg[:20], PLACE[1]))
    assert together.error_m[:20] == pytest.approx(alone.error_m, abs=0.05, nan_ok=True)
    assert np.flatnonzero(together.outcome != "corrected").tolist() == [5]


def test_sets_that_hold_no_frames_serve_too(quiet):
    class Frameless(Sets):
        delay, spans = true_sets(quiet).delay, true_sets(quiet).spans

    orbits = Orbits(quiet.navigation)
    found, expected = (errors(sets, orbits, receiver_model="klobuchar") for sets in (Frameless(), true_sets(quiet)))
    assert found.error_m == pytest.approx(expected.error_m)


@pytest.mark.parametrize("content", [table(NOW_S), fix_sentences(NOW_S)], ids=["csv", "nmea"])
def test_what_is_lacking_is_named(quiet, splines, correct, tmp_path, content):
    assert "--nav" in correct(content, splines, nav=None, status=1)[1]
    (plain := tmp_path / "plain.rnx").write_bytes(navigation_bytes(Navigation(quiet.navigation.records), "simulated"))
    assert re.search("Klobuchar terms.*--nav", correct(content, splines, nav=plain, status=1)[1])
    assert "--systems names BeiDou and GLONASS, but" in correct(content, splines, "--systems", "GRC")[1]
    assert "--systems" in correct(content, splines, "--systems", "R", status=1)[1]
    assert "must be letters of G (GPS)" in correct(content, splines, "--systems", "GPS", status=2)[1]
    flagged = term_frames(map(Term, directions_deg(quiet.navigation)), AROUND_USER, quiet.start_s)
    assert re.search("no satellite term applies.*flagged as faulty", correct(content, splines + flagged)[1])


def test_a_track_can_be_checked_before_there_are_sets():
    point = '<gpx><wpt lat="48" lon="5"><time>2021-03-17T12:00:00Z</time></wpt></gpx>'
    check_track(GpxTrack(document(point.encode())), options := CorrectOptions(receiver_model="none"), "walk.gpx")
    with pytest.raises(InputError, match=r"walk\.gpx.*--receiver-model"):
        check_track(GpxTrack(document(point.encode())), CorrectOptions(), "walk.gpx")
    with pytest.raises(InputError, match="no uncorrected position that has a time"):
        check_track(GpxTrack(document(point.replace("wpt", "rtept").encode())), options, "walk.gpx")
