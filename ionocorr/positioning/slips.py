"""Cycle slips that the receiver did not flag, found by comparing the satellites' phase changes with each other."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, sums_between
from ionocorr.formats.observations import satellite_keys
from ionocorr.positioning.adjustment import adjust_without_faults
from ionocorr.positioning.bands import rows_before
from ionocorr.positioning.pseudoranges import Pseudoranges

_CHANGE_SIGMA_M = 0.05  # of a phase change, seen from positions that are tens of metres off
_DRIFT_SIGMA_M_S = 0.005  # what such a position and the ionosphere add with time
_MOST_SLIPS = 0.05  # of the phase changes checked. A tracked carrier stays far below; integrated Doppler does not
_RECENT_EPOCHS = 600


@dataclass(frozen=True)
class PhaseChecks:
    """By row, of the phase's change since the epoch before. One that could not be checked has neither mark."""

    sound: Bools
    slipped: Bools


def check_phases(ranges: Pseudoranges, design: Floats, misclosure_m: Floats) -> PhaseChecks:
    """One movement and one clock change must explain each epoch's phase changes. Only earlier epochs are used.

    `design` and `misclosure_m` are those of the codes. While many phases slip, those that seem sound may agree by
    chance, so all count as slipped. So they do while none has lately been checked, which takes five satellites.
    """
    count, phase_m = len(ranges.epochs_s), misclosure_m - ranges.code_minus_phase_m
    before, rows = _successive_rows(ranges)
    epoch, interval_s = ranges.epoch[rows], ranges.gps_seconds[rows] - ranges.gps_seconds[before]
    one_clock = np.column_stack([design[rows, :3], np.ones(len(rows))])
    change_m, sigma_m = phase_m[rows] - phase_m[before], _CHANGE_SIGMA_M + _DRIFT_SIGMA_M_S * interval_s
    solution = adjust_without_faults(epoch, count, one_clock, change_m, sigma_m, loosen=False)
    checked = (solution.redundancy > 0)[epoch] & np.isfinite(change_m)
    solved = np.isfinite(solution.step_m[epoch, 0])  # if not, some have slipped, but there is no telling which
    sound, slipped = np.zeros((2, len(ranges)), bool)
    sound[rows], slipped[rows] = checked & solved & solution.used, checked & solved & ~solution.used
    slips, checks = (_recent_sums(np.bincount(epoch, marks, count)) for marks in (checked & ~sound[rows], checked))
    untrusted = (slips >= _MOST_SLIPS * checks)[ranges.epoch]
    return PhaseChecks(sound & ~untrusted, slipped | untrusted)


def _successive_rows(ranges: Pseudoranges) -> tuple[Ints, Ints]:
    """Pairs of one satellite's rows in successive epochs, with no loss of lock or change of ephemeris between."""
    before = rows_before(ranges.epoch, satellite_keys(ranges.satellite))
    rows = np.flatnonzero((before >= 0) & (ranges.ephemeris == ranges.ephemeris[before]) & ~ranges.lost_lock)
    return before[rows], rows


def _recent_sums(by_epoch: Floats | Ints) -> Floats:
    stop = np.arange(len(by_epoch)) + 1
    return sums_between(by_epoch, np.maximum(stop - _RECENT_EPOCHS, 0), stop)
