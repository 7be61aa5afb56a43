"""How a receiver may move from one epoch to the next. A state is a position and a velocity, Earth-fixed."""

from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Bools, Floats, sums_between

SLOW_M_S = 0.3  # below it, multipath changes as slowly as at rest
FASTEST_M_S = 300.0  # the sigma of a velocity of which nothing is known
SHORTEST_STEP_S = 1e-3
_LEVEL_M_S, _UPWARD_M_S = 2.5, 0.2  # the change of velocity in a second, which grows as the root of the time
_JERK_SHARE_S = 0.1  # what the mean velocity misses of a second's travel, over that change
_MANOEUVRE_SIGMAS = 5.0  # beyond which the prior gives way
_USUAL_MISFIT = 7.0  # one more than the mean of a chi-square with six degrees of freedom
_AGILITY_STEPS = 5  # on either side, over which the batch solver averages the misfit
FIRST_SHARE = 0.01  # of the prior's weight in a solver's first rounds, so that a manoeuvre can show
_LIFT_SIGMAS, _LIFT_S, _AGILITY_S = 3.0, 1.0, 10.0  # see `Agility`
_STILL_M = 1e-4  # the sigma of a step, and of the velocity, in a stop
_STOP_M_S, _STOP_JITTER_M = 0.12, 0.3  # however noisy the receiver, a stop's track stays within this speed and margin
_UNMEASURED_M_S = 2.0  # with a larger 3-D sigma, no stop can be told
_STOP_SIGMAS = 2.0  # of the 3-D sigma
_MOST_TRAVEL_M = 8.0
_DRIFT_M_S, _MOST_DRIFT_M = 0.005, 3.0  # what the atmosphere does to the track of an antenna at rest


def transitions(step_s: Floats) -> Floats:
    """(n, 6, 12): from two states in a row, the travel beyond the mean velocity's, and the change of velocity."""
    matrix = np.tile(np.hstack([-np.eye(6), np.eye(6)]), (len(step_s), 1, 1))
    matrix[:, :3, 3:6] = matrix[:, :3, 9:] = -step_s[:, None, None] / 2 * np.eye(3)
    return matrix


def precisions(step_s: Floats, position_m: Floats) -> Floats:
    """(n, 6, 6): the inverse covariance of what `transitions` gives."""
    up = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    vertical = up[..., :, None] * up[..., None, :]
    a_second = (np.eye(3) - vertical) / _LEVEL_M_S**2 + vertical / _UPWARD_M_S**2
    precision, steps_s = np.zeros((len(step_s), 6, 6)), step_s[:, None, None]
    precision[:, :3, :3], precision[:, 3:, 3:] = a_second / (_JERK_SHARE_S**2 * steps_s**3), a_second / steps_s
    return precision


def give_way(misfit: Floats, agility: Floats | float = 0.0) -> Floats:
    """The share of its weight that the prior keeps at a squared, normalised misfit, so that an aircraft is followed.

    `agility` is the mean of log(1 + misfit) over the steps nearby. Misfits that last, as a drone's do, widen the
    prior: otherwise they would be left in the residuals, and learnt as the receiver's noise.
    """
    widening = np.maximum(np.exp(agility) / _USUAL_MISFIT, 1)
    return 1 / (widening * np.sqrt(1 + misfit / widening / _MANOEUVRE_SIGMAS**2))


def agilities(misfit: Floats) -> Floats:
    """What `give_way` takes, for each step of a track."""
    steps = np.arange(len(misfit))
    first, stop = np.maximum(steps - _AGILITY_STEPS, 0), np.minimum(steps + _AGILITY_STEPS + 1, len(misfit))
    return sums_between(np.log1p(misfit), first, stop) / (stop - first)


class Agility(NamedTuple):
    """What `give_way` takes, from the past alone. A sure change of the climb rate raises it at once, and it fades."""

    level: float = 0.0
    lift: float = 0.0  # the normalised changes of the last second or so, summed to a sigma of 1: at 10 Hz each is small

    def after(self, elapsed_s: float, lift: float, misfit: float) -> "Agility":
        """`lift` and `misfit` are of a solution that the prior has hardly shaped."""
        kept = np.exp(-elapsed_s / _LIFT_S)
        lift, level = kept * self.lift + np.sqrt(1 - kept**2) * lift, self.level * np.exp(-elapsed_s / _AGILITY_S)
        return Agility(max(level, np.log1p(misfit)) if abs(lift) > _LIFT_SIGMAS else level, lift)


def standing() -> tuple[Floats, Floats]:
    """The transition and the precision of a stop: no travel, and no velocity after it."""
    matrix = np.hstack([-np.eye(6), np.eye(6)])
    matrix[3:, 3:6] = 0
    return matrix, np.eye(6) / _STILL_M**2


def step_variances_m2(rate_normal: Floats, phase_normal: Floats, step_s: Floats) -> Floats:
    """The 3-D variance of each step as the Doppler shifts and the phases measure it, from their normal matrices."""
    steps_s = step_s[:, None, None]
    normal = phase_normal + (rate_normal + np.eye(3) / FASTEST_M_S**2) / steps_s**2
    return np.einsum("nii->n", np.linalg.inv(normal))


def could_be_still(travel_m: Floats, variance_m2: Floats, span_s: Floats) -> Bools:
    """Whether the travel (n, 3) over a span is both well measured and no more than noise."""
    allowed_m = _STOP_SIGMAS * np.sqrt(variance_m2) + np.minimum(_DRIFT_M_S * span_s, _MOST_DRIFT_M)
    limit_m = np.minimum(_STOP_M_S * span_s + _STOP_JITTER_M * np.minimum(span_s, 1), _MOST_TRAVEL_M)
    measured = variance_m2 < _UNMEASURED_M_S**2 * span_s
    return measured & (np.linalg.norm(travel_m, axis=-1) < np.minimum(allowed_m, limit_m))


def find_stops(times_s: Floats, position_m: Floats, variance_m2: Floats) -> Bools:
    """Which steps of a track belong to stops. Ever longer spans of each are tested too, so that a crawl is none."""
    still = could_be_still(np.diff(position_m, axis=0), variance_m2, np.diff(times_s))
    still &= np.r_[still[1:], True] & np.r_[True, still[:-1]]
    steps, summed_m2, reach = np.arange(len(still)), np.r_[0, np.cumsum(variance_m2 * still)], 4
    while reach < 4 * len(still):
        run_start = np.maximum.accumulate(np.where(still, 0, steps + 1))
        run_end = np.minimum.accumulate(np.where(still, len(still), steps)[::-1])[::-1]
        first, last = np.maximum(steps - reach, run_start)[still], np.minimum(steps + reach + 1, run_end)[still]
        travel_m, span_s = position_m[last] - position_m[first], times_s[last] - times_s[first]
        still[steps[still]] = could_be_still(travel_m, summed_m2[last] - summed_m2[first], span_s)
        reach *= 4
    return still


class StopWatch:
    """`find_stops` from the past alone: each step is tested, and so is all travel since the stop began."""

    def __init__(self) -> None:
        self._since = np.zeros((1, 5))  # the travel, its variance and the time

    def is_still(self, travel_m: Floats, variance_m2: Floats, step_s: Floats) -> bool:
        """Of one step, as arrays of one row. The first of a stop does not count, as in `find_stops`."""
        step = np.column_stack([travel_m, variance_m2, step_s])
        tested, had_begun = np.vstack([step, self._since + step]), bool(self._since.any())
        still = could_be_still(tested[:, :3], tested[:, 3], tested[:, 4])
        self._since = tested[1:] * still[0]  # a crawl, once found, must not pass for a new stop at the next step
        return bool(still.all()) and had_begun
