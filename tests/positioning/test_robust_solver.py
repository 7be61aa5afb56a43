"""The batch and the causal solver on simulated logs, through RINEX files as a user gives them."""

from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.correct.position_options import PositionOptions
from ionocorr.errors import InputError
from ionocorr.geodesy.timescales import calendar
from ionocorr.observe.rays import Station
from ionocorr.positioning import multi_epoch
from ionocorr.positioning.motion import StopWatch
from tests.support.handheld import (
    CODE,
    DOPPLER,
    GEODETIC,
    MILLISECOND_M,
    PHASE,
    PHONE,
    STRENGTH,
    WAVELENGTH_M,
    WORLD,
    Handheld,
    added,
    aircraft,
    car,
    drone,
    rows_of,
    slipped,
    still,
    straight,
    strongest,
    walk,
    without,
)
from tests.support.true_sets import true_sets

pytestmark = pytest.mark.filterwarnings("error")

MINUTE = np.arange(60.0)
CAR = Handheld(car, seconds=MINUTE)
SETTLED = 20  # epochs, after which the causal solver's first error has mostly gone


@pytest.fixture(params=[False, True], ids=["batch", "causal"])
def causal(request):
    return request.param


@pytest.fixture
def solve(tmp_path, causal):
    """`solve(receiver, observations, **options)` gives the fixes."""
    return lambda receiver, observations=None, **options: receiver.solve(
        tmp_path, observations, causal=causal, **options
    )


def assert_follows(receiver, fixes, within_m=2.5, step_m=None, epochs=None):
    """Every epoch has a fix, near the truth and within 4 sigmas; and once settled, no error changes by `step_m`."""
    errors_m = receiver.errors_m(fixes)
    assert len(fixes) == (epochs or len(receiver.seconds))
    assert np.linalg.norm(errors_m, axis=1).max() < within_m
    assert np.abs(errors_m / fixes.sigma_m).max() < 4
    if step_m:
        assert np.linalg.norm(np.diff(errors_m[SETTLED:], axis=0), axis=1).max() < step_m


def epochs_of(fixes):
    return np.round(fixes.gps_seconds - WORLD.start_s).astype(int).tolist()


@pytest.mark.parametrize("course", [walk, car, drone, aircraft])
def test_position_speed_and_course_follow_the_truth(solve, course):
    receiver = Handheld(course, seconds=MINUTE[:40])
    fixes = solve(receiver)
    assert_follows(receiver, fixes, step_m=0.2)
    east_m_s, north_m_s, up_m_s = receiver.velocity_m_s(fixes).T
    speed_m_s = np.hypot(east_m_s, north_m_s)
    np.testing.assert_allclose(fixes.speed_m_s, speed_m_s, atol=0.2)
    np.testing.assert_allclose(fixes.velocity_m_s[:, 2], up_m_s, atol=0.4)
    off_deg = (fixes.course_deg - np.degrees(np.arctan2(east_m_s, north_m_s)) + 180) % 360 - 180
    assert np.abs(off_deg[speed_m_s > 1]).max() < 8


def test_a_drone_is_followed_at_10_hz(solve):
    receiver = Handheld(drone, seconds=MINUTE / 10)
    assert_follows(receiver, solve(receiver), step_m=0.2)


def test_a_drone_is_followed_by_a_phone_with_no_phase(solve):
    receiver = Handheld(drone, PHONE, MINUTE)
    assert_follows(receiver, solve(receiver, without(receiver.observations, PHASE)), within_m=6)


@pytest.mark.parametrize(("course", "step_s"), [(aircraft, 30), (car, 300)])
def test_epochs_may_be_far_apart(solve, course, step_s):
    receiver = Handheld(course, seconds=step_s * np.arange(20.0))
    fixes = solve(receiver)
    assert len(fixes) == 20
    assert np.linalg.norm(receiver.errors_m(fixes), axis=1).max() < 8


def test_a_stop_is_found_and_has_no_course(solve):
    fixes = solve(replace(CAR, seconds=np.arange(25.0, 70.0)))
    stop = slice(20, 33)  # it stands from 40 to 60 s
    assert fixes.speed_m_s[stop].max() < 0.05
    assert np.median(fixes.speed_m_s[stop]) < 1e-3
    assert np.isnan(fixes.course_deg[stop]).all()
    assert fixes.speed_m_s[-1] > 5


@pytest.mark.parametrize(("speed_m_s", "lacking"), [(0.02, ()), (0.1, (PHASE,))], ids=["phase", "Doppler"])
def test_a_crawl_is_no_stop(solve, speed_m_s, lacking):
    receiver = Handheld(straight(speed_m_s), seconds=MINUTE)
    fixes = solve(receiver, without(receiver.observations, *lacking))
    np.testing.assert_allclose(fixes.velocity_m_s[SETTLED:, :2].mean(axis=0) / speed_m_s, [0.8, 0.6], atol=0.25)


def test_a_crawl_once_found_does_not_begin_a_new_stop():
    watch, travel_m = StopWatch(), np.array([[0.04, 0.0, 0.0]])
    stopped = [watch.is_still(travel_m, np.array([0.05**2]), np.ones(1)) for _ in range(60)]
    assert any(stopped[:5])  # each step is within its noise
    assert not any(stopped[20:])


@pytest.mark.parametrize("static", [False, True])
def test_an_antenna_at_rest_stays_put(solve, causal, static):
    receiver = Handheld(still, GEODETIC, MINUTE[:30])
    fixes = solve(receiver, static=static)
    assert_follows(receiver, fixes)
    assert np.median(fixes.speed_m_s) < 1e-3
    assert np.ptp(fixes.position_m[SETTLED:], axis=0).max() < (0.4 if causal else 0.005)


def test_reflections_slips_and_half_cycles_are_survived(solve):
    observations, names = CAR.observations, strongest(CAR.observations)
    longer_m = 40 * rows_of(observations, names[5:9], 20, 50) + 25 * rows_of(observations, names[9:11], 0, 30)
    faulty = slipped(slipped(added(observations, CODE, longer_m), 0.05), 0.05, cycles=0.5, seed=1)
    assert_follows(CAR, solve(CAR, faulty), step_m=0.2)


def test_clock_jumps_of_each_kind_leave_no_step_in_a_clock_that_is_far_off(solve):
    code_alone_s, with_phase_s, with_tag_s = (1e-3 * (epoch <= MINUTE) for epoch in (25, 35, 45))
    receiver = Handheld(aircraft, seconds=MINUTE + with_tag_s, clock_s=0.4 + code_alone_s + with_phase_s + with_tag_s)
    observations = receiver.observations
    fixes = solve(receiver, added(observations, PHASE, -MILLISECOND_M / WAVELENGTH_M * (observations.epoch >= 25)))
    assert_follows(receiver, fixes, step_m=0.15)  # it flies 0.25 m in a millisecond


@pytest.mark.parametrize(("throughout_m", "later_m"), [(MILLISECOND_M, -300), (300, MILLISECOND_M)])
def test_faulty_satellites_and_an_offset_system_are_survived(solve, throughout_m, later_m):
    observations = CAR.observations
    first, second = [name for name in strongest(observations) if name[0] == "G"][:2]
    error_m = throughout_m * rows_of(observations, first) + later_m * rows_of(observations, second, 30)
    fixes = solve(CAR, added(observations, CODE, error_m + 100 * (observations.system == "E")))
    assert_follows(CAR, fixes, within_m=3, step_m=0.3)


@pytest.mark.parametrize(("offset_m", "first"), [(MILLISECOND_M, 0), (100, 30)])
def test_a_system_may_be_a_millisecond_off_or_jump(solve, offset_m, first):
    observations = CAR.observations
    rows = (observations.system == "E") & (observations.epoch >= first)
    assert_follows(CAR, solve(CAR, added(observations, CODE, offset_m * rows)), within_m=3)


def garbage_phase(observations):
    return added(observations, PHASE, np.random.default_rng(0).normal(0, 1e4, len(observations)))


DEGRADED = {  # and the step that an error may then take, in metres
    "duty cycling": (lambda seen: replace(garbage_phase(seen), lost_lock={PHASE: np.ones(len(seen), bool)}), 0.4),
    "garbage phase": (garbage_phase, 0.4),
    "no Doppler or strength": (lambda seen: without(seen, DOPPLER, STRENGTH), 0.2),
    "code alone": (lambda seen: without(seen, DOPPLER, PHASE, STRENGTH), 3.0),
    "Doppler of the wrong sign": (lambda seen: added(seen, DOPPLER, -2 * seen.values[DOPPLER]), 0.2),
    "Doppler of zero": (lambda seen: added(seen, DOPPLER, -seen.values[DOPPLER]), 0.2),
}


@pytest.mark.parametrize("name", DEGRADED)
def test_what_is_sound_in_a_degraded_log_is_used(solve, name):
    receiver, (degrade, step_m) = replace(CAR, seconds=MINUTE[:30]), DEGRADED[name]
    assert_follows(receiver, solve(receiver, degrade(receiver.observations)), within_m=4, step_m=step_m)


def test_gaps_of_seconds_minutes_and_hours_lose_no_epoch(solve):
    receiver = replace(CAR, seconds=np.r_[0:10, 15:25, 145:155, 10_000:10_010].astype(float))
    assert_follows(receiver, solve(receiver), within_m=4)


@pytest.mark.parametrize("gap_s", [120, 10_000])
def test_a_receiver_may_reappear_500_km_away(solve, gap_s):
    def course(seconds):
        return car(seconds) + np.outer(seconds > 60, [500e3, 0, -19.6e3])

    receiver = Handheld(course, seconds=np.r_[0:20, gap_s : gap_s + 20].astype(float))
    fixes = solve(receiver)
    assert len(fixes) >= 37  # the causal solver may need three epochs to believe it
    assert_follows(receiver, fixes, within_m=4, epochs=len(fixes))


@pytest.mark.parametrize("left", [0, 3])
def test_no_position_is_invented_deep_in_a_tunnel(solve, left):
    observations = CAR.observations
    fixes = solve(CAR, observations.select(~rows_of(observations, strongest(observations)[left:], 12, 48)))
    epochs, errors_m = np.array(epochs_of(fixes)), CAR.errors_m(fixes)
    outside = (epochs < 12) | (epochs >= 48)
    assert outside.sum() == 24
    assert not ((epochs > 22) & (epochs < 37)).any()
    assert np.linalg.norm(errors_m[outside], axis=1).max() < 4
    assert np.abs(errors_m / fixes.sigma_m).max() < 5


@pytest.mark.parametrize(("count", "static"), [(1, False), (2, True), (5, False)])
def test_a_log_of_a_few_epochs_is_solved(solve, count, static):
    receiver = Handheld(still, seconds=MINUTE[:count])
    assert_follows(receiver, solve(receiver, static=static), within_m=4)


def test_four_satellites_are_enough_and_three_are_refused(solve):
    receiver = replace(CAR, seconds=MINUTE[:20])
    observations = receiver.observations
    names = [name for name in strongest(observations) if name[0] == "G"][:7:2]
    fixes = solve(receiver, observations.select(rows_of(observations, names)))
    assert_follows(receiver, fixes, within_m=50)
    assert (fixes.satellites == 4).all()
    with pytest.raises(InputError, match="no epoch has four"):
        solve(receiver, observations.select(rows_of(observations, names[:3])))


def test_the_track_goes_on_uncorrected_where_the_sets_end(solve, quiet):
    receiver = Handheld(car, seconds=np.arange(870.5, 920), scenario=quiet)
    fixes = solve(receiver, sets=true_sets(quiet, 1))
    assert_follows(receiver, fixes, step_m=0.3)
    assert fixes.applied.tolist() == ["sets"] * 30 + ["none"] * 20


def test_new_ephemerides_leave_no_step(solve):
    receiver = replace(CAR, seconds=np.arange(3275.0, 3310.0))
    assert_follows(receiver, solve(receiver, without(receiver.observations, DOPPLER)), within_m=4, step_m=0.15)


def test_precise_orbits_replace_a_bad_broadcast(tmp_path, causal):
    receiver = replace(CAR, seconds=MINUTE[:30], scenario=replace(WORLD, broadcast_error_m=20))
    lines, samples = ["#dP2021  3 17  9 40  0.00000000", f"##{300:36.8f}"], receiver.precise_orbits().samples
    for time_s in np.unique(samples["gps_seconds"]):
        lines.append(f"*  {calendar(time_s):%Y %m %d %H %M %S}.00000000")
        for sample in samples[samples["gps_seconds"] == time_s]:
            values = *sample["position_m"] / 1000, sample["clock_s"] * 1e6
            lines.append(f"P{sample['satellite']}" + "".join(f"{value:14.6f}" for value in values))
    (orbits := tmp_path / "true.sp3").write_text("\n".join([*lines, "EOF", ""]))
    log, navigation = receiver.write(tmp_path)
    fixes = ionocorr.position(log, None, [navigation, orbits], PositionOptions(causal=causal))
    assert_follows(receiver, fixes, step_m=0.2)


@pytest.mark.parametrize("origin", [Station("DATE", -17, 180, 10), Station("POLE", 90, 0, 10)], ids=lambda at: at.name)
def test_the_antimeridian_and_a_pole_are_crossed(solve, origin):
    receiver = Handheld(lambda seconds: straight(10)(seconds - 24.5), seconds=MINUTE[:30], origin=origin)
    fixes = solve(receiver)
    assert_follows(receiver, fixes, within_m=8)
    np.testing.assert_allclose(fixes.speed_m_s, 10, atol=0.3)


def test_sigmas_match_the_errors_of_many_short_logs(solve):
    ratios = []
    for seed in range(5):
        receiver = Handheld(walk, seconds=MINUTE[:12], scenario=replace(WORLD, seed=seed, hours=0.1), seed=seed)
        fixes = solve(receiver)
        ratios.append(receiver.errors_m(fixes) / fixes.sigma_m)
    assert np.mean(np.abs(ratios) < 2) > 0.8
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 1.6


@pytest.mark.parametrize("static", [False, True])
def test_windows_join_with_no_step_and_each_epoch_once(tmp_path, monkeypatch, static):
    monkeypatch.setattr(multi_epoch, "_MOST_EPOCHS", 100)
    receiver = Handheld(still if static else car, PHONE, np.arange(200.0), clock_s=0.4)
    fixes = receiver.solve(tmp_path, static=static)
    assert epochs_of(fixes) == list(range(200))
    assert_follows(receiver, fixes, within_m=5, step_m=1e-6 if static else 0.3)


def test_cutting_a_log_short_changes_no_earlier_causal_position(tmp_path, monkeypatch):
    monkeypatch.setattr(multi_epoch, "_CAUSAL_EPOCHS", 25)
    receiver = Handheld(car, PHONE, np.arange(3275.0, 3335.0))  # the ephemerides change where two stretches meet
    observations = slipped(receiver.observations, 0.05)
    whole = receiver.solve(tmp_path, observations, causal=True)
    for count in (1, 37):
        cut = receiver.solve(tmp_path, observations.select(observations.epoch < count), causal=True)
        for name in ("gps_seconds", "position_m", "sigma_m", "velocity_m_s"):
            np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name)[:count])


@pytest.mark.parametrize(("kept", "faulty"), [(None, 3), (6, 1)])
def test_ranges_a_millisecond_off_do_not_prevent_a_start(solve, kept, faulty):
    receiver = Handheld(car, seconds=MINUTE[:25])
    names = [name for name in strongest(receiver.observations) if kept is None or name[0] == "G"][:kept]
    observations = receiver.observations.select(rows_of(receiver.observations, names))
    fixes = solve(receiver, added(observations, CODE, MILLISECOND_M * rows_of(observations, names[1 : 1 + faulty])))
    assert_follows(receiver, fixes, within_m=15)


@pytest.mark.parametrize(("course", "noise"), [(still, PHONE), (walk, PHONE), (car, GEODETIC)])
def test_static_warns_if_the_antenna_moved(solve, caplog, course, noise):
    solve(Handheld(course, noise, MINUTE[:25]), static=True)
    assert ("seems to have moved" in caplog.text) == (course is not still)


def test_progress_is_reported(solve):
    calls = []
    with ionocorr.report_progress(lambda *call: calls.append(call)):
        solve(Handheld(seconds=MINUTE[:3]))
    assert [call[1:] for call in calls if call[0] == "Solving positions"] == [(0, 1), (1, 1)]


@pytest.mark.parametrize("hours_apart", [-9, 9])
def test_a_part_of_the_log_with_no_orbits_costs_only_its_own_epochs(solve, hours_apart):
    receiver = Handheld(car, seconds=MINUTE[:12])
    seen = receiver.observations
    moved_s = seen.epochs_s + 3600 * hours_apart * (np.arange(12) >= 8)
    assert epochs_of(solve(receiver, replace(seen, epochs_s=moved_s))) == list(range(8))
