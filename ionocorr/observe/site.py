"""Where a station is. A kilometre is close enough to aim its rays."""

import logging

import numpy as np

from ionocorr.arrays import Floats, Strings
from ionocorr.geodesy.frames import turn_with_earth
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.observe.dual_frequency import DualFrequency

log = logging.getLogger(__name__)

_PLAINLY_WRONG_M = 2000.0
_MOST_RESIDUAL_M = 100.0  # the atmosphere and the offsets between systems are left in the ranges
_MOST_DILUTION = 10.0
_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a fault shows
_EPOCHS_TRIED = 30


def locate(name: str, measured: DualFrequency, orbits: Orbits, claims_m: dict[str, Floats | None]) -> Floats | None:
    """The first claimed position that the code does not contradict, else the code's own; None if there is neither.

    `claims_m` is keyed by where each claim comes from.
    """
    solved_m = _solve(measured, orbits)
    for origin, claim_m in claims_m.items():
        if claim_m is None:
            continue
        off_m = 0.0 if solved_m is None else float(np.linalg.norm(claim_m - solved_m))
        if off_m < _PLAINLY_WRONG_M:
            return claim_m
        log.warning(
            "%s: the position in %s is %.0f km from where the ranges put it; not used", name, origin, off_m / 1e3
        )
    if solved_m is not None:
        log.info("%s: position solved from the pseudoranges", name)
    return solved_m


def _solve(measured: DualFrequency, orbits: Orbits) -> Floats | None:
    """From the first epoch that gives a sound answer, so that later data never move the station."""
    epochs = np.flatnonzero(np.bincount(measured.epoch) >= _FEWEST_SATELLITES)
    for epoch in epochs[[n**3 for n in range(_EPOCHS_TRIED) if n**3 < len(epochs)]]:
        rows = np.flatnonzero(measured.epoch == epoch)
        sent_s = measured.gps_seconds[rows] - measured.codes_m[0, rows] / SPEED_OF_LIGHT_M_S
        satellites_m, clocks_s = _states(orbits, measured.satellite[rows], sent_s)
        ranges_m = measured.codes_m[0, rows] + clocks_s * SPEED_OF_LIGHT_M_S
        known = np.isfinite(ranges_m + satellites_m[:, 0])
        if (position_m := _fix(satellites_m[known], ranges_m[known])) is not None:
            return position_m
    return None


def _states(orbits: Orbits, satellites: Strings, sent_s: Floats) -> tuple[Floats, Floats]:
    position_m, clock_s = np.full((len(sent_s), 3), np.nan), np.full(len(sent_s), np.nan)
    if orbits.navigation:
        position_m, clock_s = orbits.navigation.states(orbits.navigation.select(satellites, sent_s), sent_s)
    if orbits.precise:
        left = np.isnan(clock_s)
        position_m[left], clock_s[left] = orbits.precise.states(satellites[left], sent_s[left])
    return position_m, clock_s


def _fix(satellites_m: Floats, ranges_m: Floats) -> Floats | None:
    """Gauss-Newton from the Earth's centre, leaving out the worst range until the rest agree."""
    if len(ranges_m) < _FEWEST_SATELLITES:
        return None
    state_m = np.zeros(4)
    for _ in range(8):
        flight_s = np.linalg.norm(satellites_m - state_m[:3], axis=1) / SPEED_OF_LIGHT_M_S
        towards_m = turn_with_earth(satellites_m, flight_s) - state_m[:3]
        distances_m = np.linalg.norm(towards_m, axis=1)
        design = np.c_[-towards_m / distances_m[:, None], np.ones(len(ranges_m))]
        residuals_m = ranges_m - distances_m - state_m[3]
        step_m, _, _, singular_values = np.linalg.lstsq(design, residuals_m)
        state_m += step_m
    if np.abs(residuals_m).max() > _MOST_RESIDUAL_M:
        rest = np.arange(len(ranges_m)) != np.argmax(np.abs(residuals_m))
        return _fix(satellites_m[rest], ranges_m[rest]) if rest.sum() > _FEWEST_SATELLITES else None
    on_earth = 6.3e6 < np.linalg.norm(state_m[:3]) < 6.4e6
    return state_m[:3] if on_earth and singular_values[-1] * _MOST_DILUTION > 1 else None
