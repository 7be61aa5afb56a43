"""Where a station is. A kilometre is close enough to aim its rays."""

import logging

import numpy as np

from ionocorr.arrays import Floats, Strings
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.observe.dual_frequency import DualFrequency
from ionocorr.positioning.pseudoranges import Ranges
from ionocorr.positioning.single_point import rough_positions_m

log = logging.getLogger(__name__)

_PLAINLY_WRONG_M = 2000.0
_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a fault shows
_EPOCHS_TRIED = 30
_LEAST_RADIUS_M, _MOST_RADIUS_M = 6.3e6, 6.4e6  # of a place on the ground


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
    ever_further = [n**3 for n in range(_EPOCHS_TRIED) if n**3 < len(epochs)]
    for epoch in epochs[ever_further]:
        rows = np.flatnonzero(measured.epoch == epoch)
        sent_s = measured.gps_seconds[rows] - measured.codes_m[0, rows] / SPEED_OF_LIGHT_M_S
        satellites_m, clocks_s = _states(orbits, measured.satellite[rows], sent_s)
        ranges_m = measured.codes_m[0, rows] + clocks_s * SPEED_OF_LIGHT_M_S
        known = np.isfinite(ranges_m + satellites_m[:, 0])
        if known.sum() < _FEWEST_SATELLITES:
            continue
        rows = rows[known]
        epochs_s, first = measured.gps_seconds[rows[:1]], np.zeros(len(rows), int)
        ranges = Ranges(epochs_s, first, measured.satellite[rows], ranges_m[known], satellites_m[known])
        [position_m] = rough_positions_m(ranges, checked=True)
        if _LEAST_RADIUS_M < np.linalg.norm(position_m) < _MOST_RADIUS_M:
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
