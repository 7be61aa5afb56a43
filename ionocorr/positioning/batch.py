"""One robust least-squares solution of all epochs in a stretch of a log."""

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning import motion, noise
from ionocorr.positioning.bands import rows_before
from ionocorr.positioning.chain import Chain
from ionocorr.positioning.corrections import CLOCK_OFFSET_SIGMA_M, Corrections
from ionocorr.positioning.equations import CODE, KINDS, PHASE, RATE, Misclosures, phase_arcs, phase_goes_on
from ionocorr.positioning.estimate import COAST_S, FULL_EPOCH, Estimate, solution_of
from ionocorr.positioning.first_track import first_track_m
from ionocorr.positioning.series import Series
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import geometry_at
from ionocorr.positioning.solution import Solution

_ROUNDS = 14
# The round from which each is used: the phase's tight weights would hold on to a track that is still far off.
_PHASE_FROM, _CORRELATION_FROM, _STOPS_FROM = 3, 4, 10
_LINEAR_WITHIN_M = 30.0
_FARTHEST_STEP_M = 1e4  # the sigma of a round's step where nothing holds the position


def solve_batch(signals: Signals, corrections: Corrections, static: bool = False) -> Solution | None:
    """None if no epoch can be solved by itself. `static` says that the antenna stood still."""
    track_m = first_track_m(signals)
    if track_m is None:
        return None
    batch = _Batch(signals, corrections, np.median(track_m, axis=0) if static else track_m)
    if not len(batch.series[CODE]):
        return None
    batch.stopped[:] = static
    for number in range(_ROUNDS):
        if number == _STOPS_FROM and not static:
            batch.find_stops()
        chain = batch.improve(number)
    return solution_of(batch.estimate(chain), signals, batch.geometry, batch.corrected)


class _Batch:
    """The unknowns are each epoch's state, and as constants the shared errors and the signals' biases."""

    def __init__(self, signals: Signals, corrections: Corrections, track_m: Floats) -> None:
        self._signals, self._count = signals, len(signals.epochs_s)
        self._state = np.zeros((self._count, 6))
        self._state[:, :3] = track_m
        self.geometry = geometry_at(signals, track_m)
        self.corrected = corrected = corrections.of(signals, self.geometry)
        self._misclosures = Misclosures.of(signals, self.geometry, corrected)
        self.stopped = np.zeros(self._count - 1, bool)
        self._before = _phase_rows_before(signals, phase_arcs(signals, corrected))
        has = corrected.usable, corrected.usable & np.isfinite(self._misclosures.rate_m_s), self._before >= 0
        features = noise.features(signals, self.geometry.lines.elevation_deg)
        self.series = [Series(kind, signals, np.flatnonzero(has[kind]), features[kind]) for kind in KINDS]
        self._normals = np.zeros((3, self._count, 3, 3))  # by kind

        rows = self.series[CODE].rows
        _, first, self._bias = np.unique(corrected.bias[rows], return_index=True, return_inverse=True)
        shared_m = corrected.shared_m[:, rows]
        self._shared_m = np.vstack([shared_m[shared_m.any(axis=1)], np.zeros(len(rows))])  # last: the lengthening
        shared, clock = len(self._shared_m), corrected.clock[rows][first]
        bias_m2 = np.bincount(self._bias, corrected.bias_sigma_m[rows] ** 2) / np.bincount(self._bias)
        self._prior = np.eye(shared + len(first))
        biases_m2 = np.diag(bias_m2) + CLOCK_OFFSET_SIGMA_M**2 * (clock[:, None] == clock)
        self._prior[shared:, shared:] = np.linalg.inv(biases_m2)
        self._constants = np.zeros(len(self._prior))

    def improve(self, number: int) -> Chain:
        """One round: weights from the residuals, then a step. Gives the equations that it solved."""
        moved_m = np.abs(self._state[:, :3] - self.geometry.receiver_m).max()
        if number in (_PHASE_FROM, _STOPS_FROM) or moved_m > _LINEAR_WITHIN_M:
            self.geometry = geometry_at(self._signals, self._state[:, :3].copy())
            self._misclosures = Misclosures.of(self._signals, self.geometry, self.corrected)
        slow = np.linalg.norm(self._state[:, 3:], axis=1) < motion.SLOW_M_S if number >= _CORRELATION_FROM else None
        left = self._left()
        for series in self.series:
            if len(series) and (series.kind != PHASE or number >= _PHASE_FROM):
                series.weigh(left[series.kind], slow)
        lengthening_m = noise.LENGTHENING_SIGMA * self.series[CODE].sigma
        left[CODE] -= self._constants[len(self._shared_m) - 1] * (lengthening_m - self._shared_m[-1])
        self._shared_m[-1] = lengthening_m
        self._step_s = np.maximum(np.diff(self._times_s(left[CODE])), motion.SHORTEST_STEP_S)

        diagonal, below, right = self._motion_equations(yielding=number > 1)
        pulls = np.array([self._add_up(series, left[series.kind]) for series in self.series])
        diagonal[:, :3, :3] += self._normals[CODE] + self._normals[PHASE]
        diagonal[:, 3:, 3:] += self._normals[RATE]
        diagonal[:-1, :3, :3] += self._normals[PHASE, 1:]
        below[:, :3, :3] -= self._normals[PHASE, 1:]
        right += np.hstack([pulls[CODE] + pulls[PHASE], pulls[RATE]])
        right[:-1, :3] -= pulls[PHASE, 1:]
        border, corner, constants_right = self._constants_equations(left[CODE])
        chain = Chain(diagonal, below, border, corner)
        step, constants_step = chain.solve(right, constants_right)
        self._state += step
        self._constants += constants_step
        return chain

    def find_stops(self) -> None:
        variance_m2 = motion.step_variances_m2(self._normals[RATE, 1:], self._normals[PHASE, 1:], self._step_s)
        self.stopped = motion.find_stops(self._signals.epochs_s, self._state[:, :3], variance_m2)

    def estimate(self, chain: Chain) -> Estimate:
        code, left, times_s = self.series[CODE], self._left(), self._signals.epochs_s
        residuals = np.full((3, len(self._signals)), np.nan)
        for series in self.series:
            residuals[series.kind, series.rows] = series.centred(left[series.kind])
        full_s = times_s[np.bincount(code.epoch, minlength=self._count) >= FULL_EPOCH]
        supported = np.searchsorted(full_s, times_s + COAST_S) > np.searchsorted(full_s, times_s - COAST_S)
        clock_m = code.means(left[CODE])
        return Estimate(
            self._state, chain.covariances(), clock_m, supported, residuals[:, code.rows], code.sigma, code.trust
        )

    def _left(self) -> list[Floats]:
        """By kind, what the unknowns leave of each measurement but for the clock."""
        code, rate, phase = (series.rows for series in self.series)
        misclosures, epoch, shared = self._misclosures, self._signals.epoch, len(self._shared_m)
        moved_m, rate_m_s = (
            (misclosures.direction * vector.T.take(epoch, axis=1)).sum(axis=0)
            for vector in (self._state[:, :3] - self.geometry.receiver_m, self._state[:, 3:])
        )
        lasting_m = self._constants[:shared] @ self._shared_m + self._constants[shared:][self._bias]
        phase_m = misclosures.phase_m - moved_m
        return [
            (misclosures.code_m - moved_m)[code] - lasting_m,
            (misclosures.rate_m_s - rate_m_s)[rate],
            (phase_m - misclosures.phase_step_m)[phase] - phase_m[self._before[phase]],
        ]

    def _times_s(self, code_left_m: Floats) -> Floats:
        """The epochs less the receiver's clock, counted from the first tag so that no digits are lost."""
        code, tags_s = self.series[CODE], self._signals.epochs_s - self._signals.epochs_s[0]
        has = code.sums(code.weight) > 0
        return tags_s - np.interp(tags_s, tags_s[has], code.means(code_left_m)[has]) / SPEED_OF_LIGHT_M_S

    def _add_up(self, series: Series, left: Floats) -> Floats:
        """Note the series' normal matrices and its rows' leverages, and give its pull on each epoch."""
        direction = series.centred(self._misclosures.direction.take(series.rows, axis=1))
        sums = series.normals(direction, np.vstack([direction, series.centred(left)]))
        self._normals[series.kind] = normal = sums[:, :, :3]
        spread = 1 / np.maximum(series.sums(series.weight), 1e-100)[series.epoch]
        if series.kind != CODE:  # many epochs hold a position, but a velocity or a step rests mostly on one
            step_s = np.r_[1.0, self._step_s] if series.kind == PHASE else np.ones(self._count)
            covariance = np.linalg.inv(normal + np.eye(3) / step_s[:, None, None] ** 3).transpose(1, 2, 0)
            spread += ((covariance.take(series.epoch, axis=2) * direction).sum(axis=1) * direction).sum(axis=0)
        series.leverage = series.weight * spread
        return sums[:, :, 3]

    def _motion_equations(self, yielding: bool) -> tuple[Floats, Floats, Floats]:
        """The prior's diagonal blocks, those below them, and its right side."""
        transition = motion.transitions(self._step_s)
        precision = motion.precisions(self._step_s, self._state[1:, :3])
        transition[self.stopped], precision[self.stopped] = motion.standing()
        pairs = np.hstack([self._state[:-1], self._state[1:]])
        pairs[:, 6:9] -= pairs[:, :3]
        pairs[:, :3] = 0
        misfit = transition @ pairs[:, :, None]
        if yielding:
            size = (misfit.transpose(0, 2, 1) @ precision @ misfit).ravel() * ~self.stopped
            agility = motion.agilities(size)
            precision *= np.where(self.stopped, 1.0, motion.give_way(size, agility))[:, None, None]
        else:
            precision[~self.stopped] *= motion.FIRST_SHARE
        weighted = transition.transpose(0, 2, 1) @ precision
        normal, pull = weighted @ transition, -(weighted @ misfit)[:, :, 0]
        damping = np.repeat([_FARTHEST_STEP_M, motion.FASTEST_M_S], 3) ** -2.0
        diagonal, right = np.tile(np.diag(damping), (self._count, 1, 1)), np.zeros((self._count, 6))
        starts = np.flatnonzero(np.diff(self.stopped, prepend=False) & self.stopped)  # of stops: no velocity there too
        still = motion.standing()[1][3:, 3:]
        diagonal[starts, 3:, 3:] += still
        right[starts, 3:] -= self._state[starts, 3:] @ still
        diagonal[:-1] += normal[:, :6, :6]
        diagonal[1:] += normal[:, 6:, 6:]
        right[:-1] += pull[:, :6]
        right[1:] += pull[:, 6:]
        return diagonal, normal[:, 6:, :6], right

    def _constants_equations(self, left_m: Floats) -> tuple[Floats, Floats, Floats]:
        """The chain's border and corner, and the constants' right side, with each epoch's clock eliminated."""
        code, shared, size = self.series[CODE], len(self._shared_m), len(self._prior)
        direction = code.centred(self._misclosures.direction.take(code.rows, axis=1))
        shared_m, weight = code.centred(self._shared_m), code.weight
        border = np.zeros((size, self._count, 6))
        border[:shared, :, :3] = code.normals(shared_m, direction).transpose(1, 0, 2)
        border[shared + self._bias, code.epoch, :3] = (direction * weight).T
        to_clock = np.zeros((self._count, size - shared))
        to_clock[code.epoch, self._bias] = weight / np.sqrt(code.sums(weight))[code.epoch]
        mixed = np.array([np.bincount(self._bias, row) for row in shared_m * weight])
        biases = np.diag(np.bincount(self._bias, weight)) - to_clock.T @ to_clock
        corner = np.block([[(shared_m * weight) @ shared_m.T, mixed], [mixed.T, biases]]) + self._prior
        pull = weight * code.centred(left_m)
        return border, corner, np.r_[shared_m @ pull, np.bincount(self._bias, pull)] - self._prior @ self._constants


def _phase_rows_before(signals: Signals, arc: Floats) -> Ints:
    """For each row, that of the epoch before from which its phase goes on; -1 if there is none."""
    before, times_s = rows_before(signals.epoch, signals.signal), signals.gps_seconds
    return np.where(phase_goes_on(signals, arc, arc[before], times_s - times_s[before]), before, -1)
