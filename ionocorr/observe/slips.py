"""Cycle slips and outliers, found from the past alone.

Three combinations are watched. The geometry-free phase is the most exact, but the ionosphere moves it too. The
ionosphere-free phase, less the range and the receiver's clock, tells a slip from scintillation. Melbourne-Wubbena
needs no orbit and sees faults of the code. A threshold follows the scatter of the last ten minutes.

A row that jumps is withheld. The next row shows whether it was an outlier, after which the arc goes on, or a slip.
The first row after a gap or a loss of lock is withheld too: the phase is at its worst there, and the next step has no
check.

A "surprise" is a prediction residual: a combination's step from the row before, less what its recent steps predict.
"""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.observe.dual_frequency import DualFrequency

_GAP_S = 125.0  # a longer silence ends an arc, unless the receiver always samples as slowly
_MEMORY_S, _MEMORY_ROWS = 600.5, 20
_SIGMAS = 5.0
_LEAST_TECU = 0.25  # at 30 s; one cycle on both carriers is 0.5
_UNCHECKED_TECU = 1.3  # the most that passes with no ionosphere-free check; one cycle on one carrier is 1.5 or more
_EQUAL_SLIP_M_PER_TECU = 0.21  # what a slip of as many cycles on each carrier does to the ionosphere-free phase
_LEAST_FREE_M, _MOST_FREE_M = 0.08, 0.25  # one cycle on both carriers is 0.11 m, on one of them 0.32 m or more
_LEAST_WIDE_CYCLES, _FIRST_WIDE_CYCLES = 1.5, 4.0
_CLOCK_SATELLITES = 4
_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000


@dataclass(frozen=True)
class _Steps:
    """How each row follows those before it."""

    gps_seconds: Floats
    seconds: Floats  # since the row before; NaN where the phase cannot have continued
    depth: Ints  # how many earlier rows the satellite has

    def earlier(self, values: Floats, rows: int) -> Floats:
        """The values of that many rows before; NaN if there is none, or if `rows` > 1 and it is over 10 minutes old."""
        recent = (self.gps_seconds - _shifted(self.gps_seconds, rows, np.nan) <= _MEMORY_S) | (rows == 1)
        return np.where((self.depth >= rows) & recent, _shifted(values, rows, np.nan), np.nan)

    def rate(self, values: Floats) -> Floats:
        return np.diff(values, prepend=np.nan) / self.seconds

    def scatter(self, values: Floats, rows: Ints) -> Floats:
        """A robust sigma of the values before each of `rows`; NaN where there are under three."""
        back = np.arange(1, _MEMORY_ROWS + 1)
        window = np.maximum(rows[:, None] - back, 0)
        recent = (back <= self.depth[rows, None]) & (
            self.gps_seconds[rows, None] - self.gps_seconds[window] <= _MEMORY_S
        )
        sizes = np.sort(np.where(recent, np.abs(values[window]), np.nan), axis=1)
        count = np.isfinite(sizes).sum(axis=1)
        upper_quartile = sizes[np.arange(len(rows)), (count - 1) * 3 // 4]
        return np.where(count >= 3, upper_quartile / 1.15, np.nan)  # 75% of a normal variable lies within 1.15 sigma


def find_arcs(measured: DualFrequency, epochs_s: Floats, range_m: Floats) -> tuple[Bools, Bools]:
    """Which rows to keep, and which start an arc. A start on a row that is not kept holds for the next that is.

    `epochs_s` are all the receiver's epochs, in order. `range_m` is each row's distance to the satellite.
    """
    steps = _steps(measured, epochs_s)
    slowness = np.maximum(steps.seconds / 30, 1) ** 0.75  # predictions worsen with the step
    rate = steps.rate(measured.phase_tecu)
    expected_rate = _median_of_three(*(steps.earlier(rate, rows) for rows in (1, 2, 3)))
    surprise_tecu = (rate - expected_rate) * steps.seconds
    wide_step, wide_offset = _wide_lane_cycles(measured, steps)
    free_m = _ionosphere_free_surprise_m(measured, steps, range_m)

    jumps = _phase_jumps(steps, surprise_tecu / slowness, free_m / slowness, wide_offset)
    jumps |= _wide_lane_jumps(steps, wide_step, wide_offset)
    after_jump = _shifted(jumps, 1, False)
    two_steps_tecu = steps.earlier(surprise_tecu, 1) + (rate - steps.earlier(expected_rate, 1)) * steps.seconds
    came_back = after_jump & ~_shifted(jumps, 2, False) & (np.abs(two_steps_tecu) < _LEAST_TECU * slowness)
    came_back &= ~(np.abs(wide_step + steps.earlier(wide_step, 1)) > _LEAST_WIDE_CYCLES)
    came_back &= ~(np.abs(free_m + steps.earlier(free_m, 1)) > _MOST_FREE_M * slowness)

    slipped = after_jump & ~came_back & ~_shifted(came_back, 1, False)
    return (~jumps | came_back) & np.isfinite(steps.seconds), np.isnan(surprise_tecu) | slipped


def _steps(measured: DualFrequency, epochs_s: Floats) -> _Steps:
    row = np.arange(len(measured))
    same_satellite = np.r_[False, measured.satellite[1:] == measured.satellite[:-1]]
    seconds = np.diff(measured.gps_seconds, prepend=np.nan)
    spacing_s = np.diff(epochs_s, prepend=np.nan)
    usual_s = np.fmin(spacing_s, _shifted(spacing_s, 1, np.nan))[np.searchsorted(epochs_s, measured.gps_seconds)]
    continues = same_satellite & (seconds <= np.fmax(_GAP_S, 1.5 * usual_s))
    continues[1:] &= (np.diff(measured.pair) == 0) & (np.diff(measured.locks_lost) == 0)
    depth = row - np.maximum.accumulate(np.where(same_satellite & (continues | (seconds <= _GAP_S)), 0, row))
    return _Steps(measured.gps_seconds, np.where(continues, seconds, np.nan), depth)


def _phase_jumps(steps: _Steps, surprise_tecu: Floats, free_m: Floats, wide_offset: Floats) -> Bools:
    rows = np.flatnonzero((np.abs(surprise_tecu) > _LEAST_TECU) | (np.abs(free_m) > _LEAST_FREE_M))
    size_tecu, size_m = np.abs(surprise_tecu[rows]), np.abs(free_m[rows])
    limit_tecu = np.fmax(_LEAST_TECU, _SIGMAS * steps.scatter(surprise_tecu, rows))
    limit_m = np.clip(np.nan_to_num(_SIGMAS * steps.scatter(free_m, rows), nan=np.inf), _LEAST_FREE_M, _MOST_FREE_M)
    disturbed = limit_tecu > _LEAST_TECU
    limit_tecu = np.where(np.isnan(size_m), np.minimum(limit_tecu, _UNCHECKED_TECU), limit_tecu)
    ionospheric = size_m < np.minimum(limit_m, 0.4 * _EQUAL_SLIP_M_PER_TECU * size_tecu)
    ionospheric &= disturbed & (size_tecu < 4 * limit_tecu) & (np.abs(wide_offset[rows]) < 0.6)
    # Satellite clocks and new ephemerides move the ionosphere-free phase, so it counts only where a slip could hide.
    hidden = (disturbed | (size_tecu > _LEAST_TECU)) & (size_m > limit_m)
    jumps = np.zeros(len(free_m), bool)
    jumps[rows] = ((size_tecu > limit_tecu) & ~ionospheric) | hidden
    return jumps


def _wide_lane_cycles(measured: DualFrequency, steps: _Steps) -> tuple[Floats, Floats]:
    """Melbourne-Wubbena against the row before, and against the median of the three before."""
    (first_hz, second_hz), phases_m, codes_m = measured.carriers_hz, measured.phases_m, measured.codes_m
    wide_m = (first_hz * phases_m[0] - second_hz * phases_m[1]) / (first_hz - second_hz)
    narrow_m = (first_hz * codes_m[0] + second_hz * codes_m[1]) / (first_hz + second_hz)
    step_m = np.diff(wide_m - narrow_m, prepend=np.nan)
    step_m -= np.round(step_m / _MILLISECOND_M) * _MILLISECOND_M  # a clock jump, in the code or in the phase
    usable = np.isfinite(steps.seconds) & measured.exact_carriers
    step = np.where(usable, step_m * (first_hz - second_hz) / SPEED_OF_LIGHT_M_S, np.nan)
    return step, _against_last_three(steps, step)


def _wide_lane_jumps(steps: _Steps, step: Floats, offset: Floats) -> Bools:
    size = np.minimum(np.abs(step), np.abs(offset))
    rows = np.flatnonzero(size > _LEAST_WIDE_CYCLES)
    jumps = np.zeros(len(step), bool)
    jumps[rows] = size[rows] > np.nan_to_num(_SIGMAS * steps.scatter(offset, rows), nan=_FIRST_WIDE_CYCLES)
    return jumps


def _ionosphere_free_surprise_m(measured: DualFrequency, steps: _Steps, range_m: Floats) -> Floats:
    """The step of the ionosphere-free phase that neither the range, the receiver's clock nor recent steps explain."""
    squares = measured.carriers_hz**2
    phase_m = (squares[0] * measured.phases_m[0] - squares[1] * measured.phases_m[1]) / (squares[0] - squares[1])
    shares_clock = (np.diff(measured.epoch, prepend=-2) == 1) & measured.exact_carriers
    rate = np.where(shares_clock, steps.rate(phase_m - range_m), np.nan)
    change = rate - steps.earlier(rate, 1)
    change -= _epoch_medians(change, measured.epoch)
    # A clock jump moves the time at which each range is taken, by its own amount for each satellite.
    change[_epoch_medians(np.abs(change) * steps.seconds, measured.epoch) > _LEAST_FREE_M] = np.nan
    return _against_last_three(steps, change) * steps.seconds


def _against_last_three(steps: _Steps, step: Floats) -> Floats:
    """A series less the median of its three values before. It is built from the steps, so that it spans no break."""
    over_two = step + steps.earlier(step, 1)
    return _median_of_three(step, over_two, over_two + steps.earlier(step, 2))


def _median_of_three(nearest: Floats, second: Floats, third: Floats) -> Floats:
    """The median of three series; where any of them is NaN, the first that is not."""
    median = np.maximum(np.minimum(nearest, second), np.minimum(np.maximum(nearest, second), third))
    for fallback in (nearest, second, third):
        median = np.where(np.isnan(median), fallback, median)
    return median


def _epoch_medians(values: Floats, epoch: Ints) -> Floats:
    """For each row, the median over its epoch; NaN where too few satellites have a value."""
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(values[known])]
    by_epoch = np.argsort(epoch[known].astype(np.min_scalar_type(epoch.max())), kind="stable")  # 16 bits sort fastest
    ordered = np.append(values[known[by_epoch]], np.nan)
    count = np.bincount(epoch[known], minlength=epoch.max() + 1)
    first = np.cumsum(count) - count
    medians = (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
    return np.where(count >= _CLOCK_SATELLITES, medians, np.nan)[epoch]


def _shifted(values: np.ndarray, rows: int, fill: float | bool) -> np.ndarray:
    return np.concatenate([np.full(rows, fill), values])[: len(values)]
