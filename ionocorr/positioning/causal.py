"""The batch solver's model, one epoch at a time, from the past alone."""

import numpy as np

from ionocorr.positioning.belief import Belief
from ionocorr.positioning.corrections import Corrections
from ionocorr.positioning.equations import CODE, KINDS
from ionocorr.positioning.estimate import COAST_S, FULL_EPOCH, Estimate, solution_of
from ionocorr.positioning.first_track import first_track_m
from ionocorr.positioning.live_epoch import LiveEpoch
from ionocorr.positioning.memory import SIGNALS, Memory
from ionocorr.positioning.motion import StopWatch
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import geometry_at
from ionocorr.positioning.solution import Solution

_LINEAR_WITHIN_M = 100.0
_LINEARISATIONS = 3
_LONGEST_GAP_S = 300.0  # after a longer one the solver starts anew
_LOST_EPOCHS = 3  # and after this many in a row whose ranges agree on another place


class CausalSolver:
    """Give `update` each epoch's signals, in order of time. `static` says that the antenna stands still.

    `corrections` may be replaced between epochs, as sets arrive.
    """

    def __init__(self, corrections: Corrections, static: bool = False) -> None:
        self.corrections, self._static = corrections, static
        self._memories = [Memory(kind) for kind in KINDS]
        self._belief: Belief | None = None
        self._tag_s = self._full_s = -np.inf  # the last epoch solved, and the last that had `FULL_EPOCH` ranges
        self._forget_motion()

    def update(self, signals: Signals) -> Solution | None:
        """The solution of one epoch, which may hold no fix. An epoch that is no later than the last is ignored."""
        tag_s = float(signals.epochs_s[0])
        if not len(signals) or tag_s <= self._tag_s:
            return None
        elapsed_s = tag_s - self._tag_s
        is_lost = self._lost_epochs >= _LOST_EPOCHS or (tag_s - self._full_s > _LONGEST_GAP_S and not self._static)
        if self._belief is None or is_lost:
            if (track_m := first_track_m(signals)) is None:
                return None
            self._belief, elapsed_s = Belief(track_m[0]), 1.0
            self._forget_motion()
        belief = self._belief
        position_m = belief.mean[:3] + elapsed_s * belief.mean[3:6]
        for _ in range(_LINEARISATIONS):
            geometry = geometry_at(signals, position_m)
            corrected = self.corrections.of(signals, geometry)
            if not corrected.usable.any():
                return None
            epoch = LiveEpoch(belief, signals, geometry, corrected, elapsed_s)
            epoch.measure(self._memories, self._phases[:, signals.signal], self._clock_m)
            step_m = epoch.solve()
            position_m = position_m + step_m
            if np.abs(step_m).max() < _LINEAR_WITHIN_M:
                break
        return solution_of(self._take(epoch, belief, tag_s), signals, geometry, corrected)

    def _forget_motion(self) -> None:
        self._stop, self._clock_m, self._lost_epochs = StopWatch(), np.nan, 0
        self._phases = np.full((2, SIGNALS), np.nan)  # by signal, as `LiveEpoch.phases` gave them at the last epoch

    def _take(self, epoch: LiveEpoch, belief: Belief, tag_s: float) -> Estimate:
        """Learn from a solved epoch, and move on to it."""
        code, residuals = epoch.measured[CODE], np.full((len(KINDS), len(epoch.signals)), np.nan)
        self._lost_epochs = self._lost_epochs + 1 if epoch.points_elsewhere() else 0
        for measured in epoch.measured.values():
            measured.memory.close(measured.residual(epoch.step), measured.leverage(epoch.covariance))
        if self._static or self._stop.is_still(*epoch.travel()):
            epoch.stand_still()
        epoch.update()
        for kind, measured in epoch.measured.items():
            residuals[kind, measured.rows] = measured.residual(epoch.step)
        self._tag_s, self._clock_m = tag_s, code.clock(epoch.step)
        if len(code.rows) >= FULL_EPOCH:
            self._full_s = tag_s
        self._phases[:] = np.nan
        self._phases[:, epoch.signals.signal] = epoch.phases()
        return Estimate(
            state=belief.mean[None, :6].copy(),
            covariance=belief.covariance[None, :6, :6],
            clock_m=np.array([self._clock_m]),
            supported=np.array([tag_s - self._full_s <= COAST_S and not self._lost_epochs]),
            residuals=residuals[:, code.rows],
            code_sigma_m=code.memory.sigma,
            code_trust=code.memory.trust,
        )
