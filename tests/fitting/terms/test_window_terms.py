"""The estimation, on simulated stations and with the true ionosphere. The span holds both of GPS's changes."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_host import Corrector, wire
from ionocorr.correct.terms import terms_of
from ionocorr.fitting.terms.watch import Verdict, Watch
from ionocorr.fitting.terms.window_terms import WindowTerms, most_recent
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import local_axes
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.observe.residuals import Residuals
from ionocorr.observe.surveyed import Surveyed
from ionocorr.packing.pack import Packer
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import geometry_at, solve_positions
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import read_terms
from ionocorr.simulate.scenario import USER
from tests.support.made_up import Waves
from tests.support.rtklib import rms_m as error_rms_m

REGION = Region(40, 58, -4, 24)


@pytest.fixture(scope="module")
def world(scenario):
    return replace(scenario, start_s=scenario.start_s + 2700, hours=1.75, broadcast_error_m=0.8)


@pytest.fixture(scope="module")
def delays(world):
    return lambda lines: (world.truth.slant_tec(lines) * L1_M_PER_TECU, np.full(len(lines), 0.05))


@pytest.fixture(scope="module")
def stations(world):
    return [Surveyed(world.observations(station), world.position_m(station)) for station in world.stations]


@pytest.fixture(scope="module")
def misses_m(world, delays):
    """For some sets: what they leave in the ranges of a user with no noise, and which rows have a term."""
    user, views = replace(world, noise=0.0).observations(USER), {}
    for rule in ("nearest", "newest"):
        ranges = pseudoranges(user, Orbits(world.navigation), rule=rule)
        geometry = geometry_at(ranges, world.position_m(USER))
        views[rule] = ranges, geometry.lines, geometry.misclosure_m - delays(geometry.lines)[0]

    def misses(frames, rule="nearest", after_s=0):
        ranges, lines, error_m = views[rule]
        found = terms_of(Sets.from_bytes(frames))(lines, ranges.satellite, ranges.iode)
        rows = (lines.elevation_deg > 15) & (lines.gps_seconds >= world.start_s + after_s)
        has = rows & np.isfinite(found.term_m)
        clock, left_m = (2 * ranges.epoch + (ranges.satellite < "G"))[has], (error_m - found.term_m)[has]
        left_m -= (np.bincount(clock, left_m) / np.maximum(np.bincount(clock), 1))[clock]
        return np.sqrt(np.mean(left_m**2)), has.sum() / rows.sum()

    return misses


def starts_s(world):
    return np.arange(world.start_s, world.end_s, 900).tolist()


def measured(network, navigation, start_s, verdict=None, broadcast=b"", every_s=900):
    terms = WindowTerms(start_s, REGION, broadcast, verdict or Verdict(), every_s)
    terms.measure(network, navigation)
    return terms


def in_hindsight(world, stations, delays):
    """The frames, and the last verdict."""
    watch, frames = Watch(), b""
    network = [Residuals.of(station, world.navigation, delays) for station in stations]
    for start_s in starts_s(world):
        watch.take(network, world.navigation, start_s)
        watch.judge()
        during = [residuals.during(start_s, start_s + 900) for residuals in network]
        frames += measured(during, world.navigation, start_s, watch.verdict).frames(world.navigation)
    return frames, watch.verdict


def listed(frames):
    return [read_terms(framed)[1] for framed in Sets.from_bytes(frames)]


def shifted(station, satellite, metres, from_s=0):
    seen = station.observations
    code_m = seen.values["C1C"] + metres * ((seen.satellite == satellite) & (seen.gps_seconds >= from_s))
    return replace(station, observations=replace(seen, values=seen.values | {"C1C": code_m}))


def highest(world, system="G"):
    rays = replace(world, stations=world.stations[-1:], interval_s=600).rays()
    names = np.unique(rays.satellite[rays.satellite.astype("U1") == system])
    return max(names.tolist(), key=lambda name: rays.elevation_deg[rays.satellite == name].sum())


@pytest.fixture(scope="module")
def sound(world, stations, delays):
    return in_hindsight(world, stations, delays)


@pytest.mark.parametrize("rule", ["nearest", "newest"])
def test_both_kinds_of_user_are_served_through_every_change_of_ephemeris(sound, misses_m, rule):
    rms_m, share = misses_m(sound[0], rule)
    assert share == 1
    assert rms_m < 0.1  # of 0.8
    assert not sound[1].suspects


def test_terms_are_near_zero_mean(sound):
    groups_m = [[t.term_m for t in terms if t.satellite[0] == system] for terms in listed(sound[0]) for system in "GE"]
    assert np.mean([abs(np.mean(group_m)) for group_m in groups_m]) < 0.15
    assert min(map(np.std, groups_m)) > 0.3


def live_answers(world, frames, times_s):
    """For a user who knows no issue of data: how many answers there are, all of the right ephemeris."""
    corrector, count = Corrector(), 0
    corrector.feed(frames)
    for name in (highest(world), highest(world, "E")):
        for time_s in times_s:
            if answer := corrector.range_term(int(time_s), USER.lat_deg, USER.lon_deg, name):
                rows = world.navigation.select(name, [time_s - 30, time_s], "newest")
                assert world.navigation.records["iode"][rows].tolist() == [answer[2]] * 2
                count += 1
    return count / (2 * len(times_s))


def test_a_user_who_knows_no_issue_of_data_gets_the_one_on_the_air(world, sound):
    assert 0.9 < live_answers(world, sound[0], np.arange(world.start_s, world.end_s, 20)) < 1


def test_live_sets_use_nothing_later_and_news_serves_new_ephemerides(world, stations, delays, misses_m):
    network, sets, news = [Residuals.of(station, world.navigation, delays) for station in stations], b"", b""
    for start_s in starts_s(world)[1:]:
        told = measured(most_recent([one.during(0, start_s) for one in network]), world.navigation, start_s)
        heard = world.navigation.sent_by(start_s)
        cut = [Residuals.of(station.during(start_s - 900, start_s), heard, delays) for station in stations]
        frames = told.frames(world.navigation, start_s)
        assert frames == measured(most_recent(cut), heard, start_s).frames(heard, start_s)
        sets += frames
        news += b"".join(told.news(world.navigation, now_s, now_s) for now_s in start_s + np.arange(60, 900, 60))
    (_, without), (rms_m, share) = misses_m(sets, "newest", 900), misses_m(sets + news, "newest", 900)
    assert without < 0.9
    assert share > 0.96
    assert rms_m < 0.12
    assert live_answers(world, sets + news, np.arange(world.start_s + 900, world.end_s, 20)) > 0.5
    too_old = measured(most_recent(network), world.navigation, world.end_s + 4500)
    assert too_old.frames(world.navigation, world.end_s) == b""


@pytest.mark.parametrize("metres", [25.0, -3e5])
def test_a_fault_that_the_network_sees_is_flagged_from_its_first_minutes(world, stations, delays, misses_m, metres):
    name = highest(world)
    frames, verdict = in_hindsight(world, [shifted(s, name, metres, world.start_s + 2580) for s in stations], delays)
    flagged = [[term.satellite for term in terms if term.term_m is None] for terms in listed(frames)]
    assert flagged == [[]] * 2 + [[name]] * 5
    assert verdict == Verdict(faulty=(name,))
    assert misses_m(frames)[0] < 0.1


@pytest.mark.parametrize("metres", [3.0, 300.0])
def test_a_fault_at_one_station_neither_flags_nor_moves_a_term(world, stations, delays, misses_m, metres):
    frames, _ = in_hindsight(world, [*stations[:-1], shifted(stations[-1], highest(world), metres)], delays)
    rms_m, share = misses_m(frames)
    assert share == 1
    assert rms_m < 0.1


@pytest.mark.parametrize("offset_m", [(1.2, -1.0, 0), (0, 0, 2.0), (40, 0, 0), (0, 3000, 0)])
def test_a_station_with_wrong_coordinates_is_dropped_and_named(world, stations, delays, misses_m, offset_m):
    antenna_m = stations[2].antenna_m - offset_m @ local_axes(*geodetic(stations[2].antenna_m)[:2])
    frames, verdict = in_hindsight(
        world, [*stations[:2], replace(stations[2], antenna_m=antenna_m), *stations[3:]], delays
    )
    assert list(verdict.suspects) == ["SIMC"]
    words = verdict.suspects["SIMC"].split()
    told_m = [float(words[at]) for at in (4, 7, 11)]
    assert told_m == pytest.approx(offset_m, abs=0.3 + 0.1 * max(offset_m))
    assert misses_m(frames, after_s=900)[0] < 0.1


def test_one_station_is_enough_and_silence_gives_no_set(world, stations, delays, misses_m):
    assert misses_m(in_hindsight(world, stations[-1:], delays)[0])[0] < 0.2
    station, start_s = stations[0].during(0, world.start_s + 900), world.start_s
    no_orbits = Residuals.of(station, Navigation(), delays)
    no_delays = Residuals.of(station, world.navigation, lambda lines: np.full((2, len(lines)), np.nan))
    assert measured([no_orbits, no_delays], world.navigation, start_s).frames(world.navigation) == b""
    terms = measured([Residuals.of(station, world.navigation, delays)], world.navigation, start_s)
    assert terms.frames(Navigation()) == b""
    assert Sets.from_bytes(terms.frames(world.navigation)).of_kind(wire.SATELLITE_TERMS)


def test_one_base_takes_out_the_error_of_the_set_that_is_broadcast(world, delays):
    """The set has nothing to do with this sky, and its sigma is metres."""
    base, start_s = replace(world, noise=0.0).observations(USER), world.start_s
    station = Surveyed(base, world.position_m(USER)).during(start_s, start_s + 300)
    wrong = SimpleNamespace(slant_tec=Waves().slant_tec, slant_sigma=lambda lines: np.full(len(lines), 15.0))
    broadcast = Packer(REGION, 64).pack(wrong, start_s)
    network = [Residuals.of(station, world.navigation, delays)]
    terms = measured(network, world.navigation, start_s, broadcast=broadcast)
    sets = Sets.from_bytes(broadcast + terms.frames(world.navigation))
    ranges = pseudoranges(station.observations, Orbits(world.navigation))

    def error_m(terms):
        return error_rms_m(solve_positions(ranges, sets.delay, terms=terms).position_m - station.antenna_m)

    assert error_m(terms_of(sets)) < 0.25 < 2 < error_m(None)


def test_an_update_keeps_the_level_of_the_first_terms_when_a_satellite_goes(world, delays):
    name, start_s = highest(world), world.start_s + 900
    base = Surveyed(replace(world, noise=0.0).observations(USER), world.position_m(USER))
    whole = Residuals.of(shifted(base, name, 6.0), world.navigation, delays)
    terms = measured([whole.during(start_s - 300, start_s)], world.navigation, start_s, every_s=300)
    first = {(term.satellite, term.iode): term.term_m for term in listed(terms.frames(world.navigation))[0]}
    seen = base.during(start_s, start_s + 300).observations
    without = replace(base, observations=seen.select(seen.satellite != name))
    terms.measure([Residuals.of(without, world.navigation, delays)], world.navigation)
    (update,) = listed(terms.update(world.navigation, terms.updates_s[0]))
    rises_m = {t.satellite: t.term_m - first[key] for t in update if (key := (t.satellite, t.iode)) in first}
    gps_m = [rise_m for satellite, rise_m in rises_m.items() if satellite[0] == "G"]
    assert len(gps_m) > 5
    assert abs(np.median(gps_m)) < 0.06  # of 0.6
