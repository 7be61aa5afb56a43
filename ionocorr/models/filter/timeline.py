"""The filter's states as an `Estimate`: at their own times, and forecast for the hours ahead."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.estimate import Estimate
from ionocorr.models.filter.equations import restlessness
from ionocorr.models.filter.field import Field, phase
from ionocorr.models.filter.kalman import draw
from ionocorr.models.filter.remainder import Remainder

LONGEST_GAP_STEPS = 3 * 96  # after a longer silence, a state says nothing any more
_LINES_AT_ONCE = 4096
# The shells' heights are not the true profile's, and the receivers' biases hide the difference: an error of the level.
_LEVEL_TECU, _LEVEL_SHARE = 0.3, 0.005
_MAPPING_KM = 350  # the shell whose mapping takes a vertical sigma to the slant
_LEAST_TECU, _ROUNDING_TECU = 0.8, 0.2  # the vertical TEC that no answer falls below, and how softly it gets there
_KEPT_OF_NEW, _KEPT_OF_KNOWN, _HALF_FADED_STEPS = 0.25, 0.8, 10
PREDICT, UPDATE, LAY, UPGRADE = range(4)  # what random numbers are drawn for


def random_at(step: int, purpose: int) -> np.random.Generator:
    """Draws that depend on the step alone, so that a result does not depend on how the data were cut into runs."""
    return np.random.default_rng([step, purpose])


@dataclass(frozen=True)
class State:
    """The ionosphere during one step."""

    field: Field
    step: int
    columns: Floats  # values and changes: the estimate, then simulated errors of it
    scales: Floats  # each layer's variance over its prior's
    fine_tecu: float  # the vertical sigma of structure too fine for any layer, before the climate's traits scale it
    analysis_s: float | None = None  # of a forecast: the end of the step that it was made from
    remainder: Remainder | None = None  # as it was in the last step with data
    lifted_tecu: float = 0.0  # how far the level had to be raised against the data, which adds to its slant sigma
    first_step: int | None = None  # of the filter's data; with None, a forecast keeps all that its dynamics leave

    def ahead(self, steps: int) -> "State":
        """The forecast for a later step: the departure decays, and its errors grow."""
        if not steps:
            return self
        columns, dynamics = self.columns.astype(float), self.field.dynamics
        noise_variance = self.field.variance(self.scales) * dynamics.noise_variance
        for step in range(self.step + 1, self.step + steps + 1):
            dynamics.advance(columns)
            columns += np.tile(draw(random_at(step, PREDICT), noise_variance), (2, 1))
        analysis_s = (self.step + 1) * WINDOW_S if self.analysis_s is None else self.analysis_s
        return replace(self, step=self.step + steps, columns=columns, analysis_s=analysis_s)

    @property
    def _lead(self) -> int:
        """How many steps ago the data ended; 0 if this is no forecast."""
        return 0 if self.analysis_s is None else self.step + 1 - int(self.analysis_s // WINDOW_S)

    @property
    def _kept(self) -> float:
        """The share of its departure from the background that a forecast keeps.

        The layers are surer of hours that they have never seen than they should be. So the departure fades, unless the
        filter saw this time of day yesterday, or the background has no flux to go by.
        """
        if not self._lead or self.first_step is None:
            return 1.0
        is_new = self.step - self.first_step < DAY_S // WINDOW_S
        least = _KEPT_OF_NEW if is_new and self.field.knows_flux else _KEPT_OF_KNOWN
        return least + (1 - least) / (1 + ((self._lead - 1) / _HALF_FADED_STEPS) ** 2)

    @cached_property
    def _coefficients(self) -> list[Floats]:
        """Each layer's, at the step's end, and their change over it."""
        ends = self.columns[:, 0].reshape(2, -1).T
        return [basis.modes @ ends[part] for basis, part in zip(self.field.bases, self.field.parts, strict=True)]

    def slant_tec(self, lines: Sightlines) -> Floats:
        """Positive, but in the published form, which has no such rule."""
        tecu, remainder = self.layers_tecu(lines), self.remainder
        if remainder and self._lead:
            remainder = remainder.ahead(self._lead)
        if remainder:
            tecu += remainder.slant_tec(lines, self.step)
        if self.field.prior.published:
            return tecu
        least_tecu = _LEAST_TECU * lines.pierce(_MAPPING_KM)[1]
        return least_tecu + _ROUNDING_TECU * np.logaddexp(0, (tecu - least_tecu) / _ROUNDING_TECU)

    def layers_tecu(self, lines: Sightlines) -> Floats:
        """The background and the layers alone."""
        along, unknown = self.field.along(lines, self.analysis_s), self.columns[:, 0].reshape(2, -1)[:, -1]
        both = sum(along.each_layer(self._coefficients), along.unknown_tecu[:, None] * unknown)
        return along.tecu + self._kept * (both[:, 0] + phase(lines, self.step) * both[:, 1])

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """Root sum square of four errors: of the filter, of the level, of dropped modes and of fine structure."""
        along = self.field.along(lines)
        tecu, design = self.field.design(lines, self.step, along)
        slant, ratio = design @ self.columns, lines.pierce(_MAPPING_KM)[1]
        level_tecu = _LEVEL_TECU * ratio + _LEVEL_SHARE * np.abs(tecu + slant[:, 0])
        variance = np.mean(slant[:, 1:] ** 2, axis=1) + level_tecu**2 + self.lifted_tecu**2
        left_out = along.each_layer(basis.left_out_tecu[:, None] for basis in self.field.bases)
        scales = np.maximum(self.scales, 1)  # it may be calm over the network and not beyond it
        variance += np.hstack(left_out) ** 2 @ scales
        fine_tecu = self.fine_tecu * (1.0 if along.traits is None else restlessness(along.traits))
        return np.sqrt(variance + (fine_tecu * ratio) ** 2)


class Timeline:
    """Each time is answered from the last state that is `lag` steps or more before it; with none, by `earlier`."""

    def __init__(self, states: Iterable[State], lag: int = 0, earlier: Estimate | None = None) -> None:
        self._states, self._lag, self._earlier = list(states), lag, earlier
        self._last: tuple[State, State] | None = None  # the state and forecast last asked for

    def slant_tec(self, lines: Sightlines) -> Floats:
        return self._by_step(lines, sigma=False)

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return self._by_step(lines, sigma=True)

    def _by_step(self, lines: Sightlines, sigma: bool) -> Floats:
        answer = np.full(len(lines), np.nan)
        steps = lines.gps_seconds // WINDOW_S
        for step in np.unique(steps[np.isfinite(steps)]):
            if estimate := self.at(int(step)):
                rows = np.flatnonzero(steps == step)
                for part in np.array_split(rows, math.ceil(len(rows) / _LINES_AT_ONCE)):
                    answer[part] = (estimate.slant_sigma if sigma else estimate.slant_tec)(lines[part])
        return answer

    def at(self, step: int) -> Estimate | None:
        """What answers for a step, if anything does."""
        count = bisect_right(self._states, step - self._lag, key=lambda state: state.step)
        if not count or step - self._lag - self._states[count - 1].step > LONGEST_GAP_STEPS:
            return self._earlier
        state, last = self._states[count - 1], self._last
        nearest = last[1] if last and last[0] is state and last[1].step <= step else state
        self._last = state, nearest.ahead(step - nearest.step)
        return self._last[1]
