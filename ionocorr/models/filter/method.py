"""The methods `bspline` and `assimilate`: one filter, smoothed over each day or causal, on a background or on none."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import WINDOW_S, format_time
from ionocorr.models.estimate import Estimate, Group, Solution
from ionocorr.models.filter.kalman import smooth
from ionocorr.models.filter.pieces import Pieces
from ionocorr.models.filter.remainder import Misfit, whole_arc_means
from ionocorr.models.filter.timeline import State, Timeline
from ionocorr.models.filter.tracing import layers_tecu
from ionocorr.models.filter.tracker import Tracker
from ionocorr.models.filter.weights import Tally
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings
from ionocorr.progress import track

log = logging.getLogger(__name__)


def lag_steps(lead_minutes: float) -> int:
    """How many steps before a causal set's own its last data lie."""
    return 1 + math.ceil(lead_minutes * 60 / WINDOW_S)


class Filtering:
    """A `Method`. With a `lag`, each step is answered from data at least that many steps older; with 0, in hindsight.

    `recent` are states of an earlier run, the last of them the tracker's own. `soundings` gives those of a day.
    """

    def __init__(
        self,
        tracker: Tracker,
        lag: int = 0,
        recent: Iterable[State] = (),
        soundings: Callable[[Rays], Sequence[Soundings]] = lambda rays: (),
        navigation: Navigation | None = None,
    ) -> None:
        self.tracker, self.lag, self.recent, self._soundings = tracker, lag, list(recent), soundings
        self._navigation = navigation

    def solve(self, rays: Rays) -> Solution:
        tracker = self.tracker
        if tracker.step is not None and rays.gps_seconds.min() < (end_s := (tracker.step + 1) * WINDOW_S):
            log.warning("the filter has already reached %s; earlier data are left out", format_time(end_s))
        tracker.tally = Tally()
        tracker.history = None if self.lag else []  # only the smoother needs one
        steps = int(rays.gps_seconds.max() // WINDOW_S - rays.gps_seconds.min() // WINDOW_S) + 1
        pieces = tracker.pieces_of(rays)
        taken = tracker.take_pieces(rays, pieces, math.inf, self._soundings(rays), self._navigation)
        states, trust = [], np.ones(len(rays.stations))
        for state in track(taken, "Filtering", steps):
            states.append(state)
            trust = np.minimum(trust, tracker.weights.trust(rays.stations))  # a fault shows only after it has begun
        if tracker.step is None:
            raise InputError("no satellite was tracked for two epochs in a row, so there is nothing to fit")
        if self.lag or not states:
            answers = self.recent + states
        else:
            answers = self._with_remainders(self._smoothed(states), rays, pieces, trust)
        self.recent = (self.recent + states)[-max(self.lag, 1) :]
        tracker.start = tracker.history = None
        if doubt := tracker.level.doubt:
            day, sigma_tecu = format_time(tracker.step * WINDOW_S)[:10], tracker.level.sigma_tecu
            log.warning("%s: the absolute level of TEC is uncertain by %.0f TECU; %s", day, sigma_tecu, doubt)
        return Solution(
            Timeline(answers, self.lag, tracker.background),
            tracker.biases.code_biases(tracker.kalman),
            self._groups(),
            suspects=tracker.tally.suspects(),
            notes=self._notes(),
        )

    def onward(self) -> Estimate:
        """The forecast past the end of the data."""
        return Timeline(self.recent, self.lag, self.tracker.background)

    def _smoothed(self, states: list[State]) -> list[State]:
        """A step without data keeps the scales of the one before."""
        assert self.tracker.start
        assert self.tracker.history
        columns = smooth(self.tracker.start, self.tracker.history)
        filtered, like, smoothed = {state.step: state for state in states}, states[0], []
        lifted_tecu = max(state.lifted_tecu for state in states)
        for step in range(states[0].step, states[-1].step + 1):
            like = filtered.get(step, like)
            steps_to_last = states[-1].step - step
            smoothed.append(replace(like, step=step, columns=columns[-1 - steps_to_last], lifted_tecu=lifted_tecu))
        return smoothed

    def _with_remainders(self, states: list[State], rays: Rays, pieces: Pieces, trust: Floats) -> list[State]:
        if self.tracker.prior.published:
            return states
        phases = [Misfit.of(rays, pieces.during(state.step), state.step) for state in states]
        estimates = [state.columns[:, 0] for state in states]
        layers = layers_tecu(states[0].field, states[0].step, estimates, [phase.nodes for phase in phases])
        misfits = [phase.less(tecu) for phase, tecu in zip(phases, layers, strict=True)]
        return [
            replace(state, remainder=misfit.remainder(means_tecu, trust))
            for state, misfit, means_tecu in zip(states, misfits, whole_arc_means(misfits, rays.arc), strict=True)
        ]

    def _groups(self) -> tuple[Group, ...]:
        tracker = self.tracker
        return tuple(
            Group(name, s.count, s.variance, s.variance_sigma, *tracker.biases.sensor(name, tracker.kalman))
            for name, s in sorted(tracker.tally.groups.items())
        )

    def _notes(self) -> tuple[str, ...]:
        background, kalman, level_tecu = self.tracker.background, self.tracker.kalman, self.tracker.level.sigma_tecu
        notes = () if math.isnan(level_tecu) else (f"level of slant TEC at the end: +- {level_tecu:.1f} TECU",)
        if background is None or background.high is None:
            return notes
        row = kalman.modes - 1
        centre, unit = self.tracker.layers.flux
        flux, sigma = centre + unit * kalman.columns[row, 0], unit * kalman.covariance[row, row] ** 0.5
        return (f"F10.7 fitted to the observations: {flux:.0f} +- {sigma:.0f}", *notes)
