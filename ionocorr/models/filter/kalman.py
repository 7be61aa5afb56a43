"""The Kalman filter and smoother that every filtering method shares. Nothing here is specific to TEC.

The state is [values, their changes over the last step, constants]. Beside the estimate, the filter carries a
small ensemble of simulated estimation errors through the same gains. Their scatter is the uncertainty of any
function of the state, filtered, smoothed or forecast, with no covariance stored for past steps.
The smoother is the fast state smoother of Durbin and Koopman (Time Series Analysis by State Space Methods, 4.6.2).
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import linalg

from ionocorr.arrays import Floats, Ints
from ionocorr.models.cholesky import inverse_root

MEMBERS = 48
BATCH_ROWS = 400  # observations are taken this many at a time, which keeps the cost linear in their number
OUTLIER_SIGMAS = 3.0  # a residual beyond this loses weight


@dataclass(frozen=True)
class Dynamics:
    """Each value is a second-order autoregression of unit variance, given by its two roots."""

    slow_root: Floats
    fast_root: Floats

    @property
    def change_variance(self) -> Floats:
        """The variance of a value's change over one step."""
        return 2 * (1 - self.slow_root) * (1 - self.fast_root) / (1 + self.slow_root * self.fast_root)

    @property
    def noise_variance(self) -> Floats:
        slow, fast = self.slow_root, self.fast_root
        return (1 - slow**2) * (1 - fast**2) * (1 - slow * fast) / (1 + slow * fast)

    def advance(self, rows: Floats) -> None:
        """Multiply by the transition matrix, in place."""
        size = len(self.slow_root)
        value, change = rows[:size], rows[size : 2 * size]
        change *= (self.slow_root * self.fast_root)[:, None]
        change -= ((1 - self.slow_root) * (1 - self.fast_root))[:, None] * value
        value += change

    def advance_covariance(self, covariance: Floats) -> None:
        """Multiply by it from both sides, in place."""
        self.advance(covariance)
        self.advance(covariance.T)

    def retreat(self, rows: Floats) -> None:
        """Multiply by the transition matrix's transpose, in place."""
        size = len(self.slow_root)
        value, change = rows[:size], rows[size : 2 * size]
        change += value
        value -= ((1 - self.slow_root) * (1 - self.fast_root))[:, None] * change
        change *= (self.slow_root * self.fast_root)[:, None]


@dataclass
class Step:
    """What the smoother needs to know of one step of the filter."""

    noise_variance: Floats
    noise: Floats  # what the ensemble's truth received
    batches: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)  # whitened H, HP and innovations

    def add(self, design: Floats, spread: Floats, innovations: Floats) -> None:
        """Once there are more rows than states, the batches are folded into one, so that memory stops growing."""
        self.batches.append((design.astype(np.float32), spread.astype(np.float32), innovations))
        width = design.shape[1]
        if sum(len(batch[0]) for batch in self.batches) > 2 * width:
            adjoint = np.hstack([np.eye(width), np.zeros((width, 1 + MEMBERS))])
            self.carry_back(adjoint)
            identity = np.eye(width, dtype=np.float32)
            self.batches = [(identity, (identity - adjoint[:, :width]).astype(np.float32), adjoint[:, width:].copy())]

    def carry_back(self, adjoint: Floats) -> None:
        """Take the smoother's adjoint back over the updates, in place. Its last columns are the filter's."""
        for design, spread, innovations in reversed(self.batches):
            known = adjoint[: design.shape[1]]
            left = -(spread @ known.astype(np.float32))
            left[:, -innovations.shape[1] :] += innovations
            known += design.T @ left


@dataclass(frozen=True)
class Residuals:
    """How each observation agrees with the prediction and all others of its batch."""

    sigmas: Floats  # its misfit, over the misfit's standard deviation
    redundancy: Floats  # the share of that variance that is its own noise
    pull: Floats  # H' S^-1 times the innovations, (state, 1 + members): the evidence on the prior's scale


class Filter:
    """`columns[:, 0]` is the estimate; the other columns are simulated errors of it."""

    def __init__(self, dynamics: Dynamics, columns: Floats, covariance: Floats) -> None:
        self.dynamics, self.columns, self.covariance = dynamics, columns, covariance

    @classmethod
    def at_rest(cls, dynamics: Dynamics, variance: Floats, random: np.random.Generator) -> "Filter":
        """Before any observation: the stationary distribution, with each value's `variance`."""
        change = dynamics.change_variance
        root = np.block(
            [
                [np.diag(np.sqrt(variance)), np.zeros((len(variance), len(variance)))],
                [np.diag(np.sqrt(variance) * change / 2), np.diag(np.sqrt(variance * (change - change**2 / 4)))],
            ]
        )
        return cls(dynamics, root @ draw(random, np.ones(len(root))), root @ root.T)

    @property
    def modes(self) -> int:
        return len(self.dynamics.slow_root)

    def add_constants(self, mean: Floats, sigma: Floats, random: np.random.Generator) -> None:
        added = draw(random, sigma**2)
        added[:, 0] = mean
        self.columns = np.vstack([self.columns, added])
        self.covariance = linalg.block_diag(self.covariance, np.diag(sigma**2))

    def take_constants(self, other: "Filter") -> None:
        """Those of another filter, with their covariance. This one must have none."""
        rows = slice(2 * other.modes, None)
        self.columns = np.vstack([self.columns, other.columns[rows]])
        self.covariance = linalg.block_diag(self.covariance, other.covariance[rows, rows])

    def restate(self, mode: int, gain: float, offset: float) -> None:
        """Change one value's units and origin."""
        rows = [mode, self.modes + mode]
        self.columns[rows] *= gain
        self.columns[mode, 0] += offset
        self.covariance[rows] *= gain
        self.covariance[:, rows] *= gain

    def loosen(self, constants: Ints, sigma: float, random: np.random.Generator) -> None:
        """Let some of the constants jump."""
        rows = 2 * self.modes + constants
        self.columns[rows] += draw(random, np.full(len(rows), sigma**2))
        self.covariance[rows, rows] += sigma**2

    def carry_over(self, dynamics: Dynamics, transfer: Floats, variance: Floats, random: np.random.Generator) -> None:
        """Change to other values, which are `transfer` times the present ones plus what those do not tell."""
        fresh, size = Filter.at_rest(dynamics, variance, random), len(variance)
        unknown = np.eye(size) - transfer @ transfer.T
        strengths, directions = linalg.eigh(unknown)
        root = np.kron(np.eye(2), directions * np.sqrt(np.maximum(strengths, 0)) @ directions.T)
        onto = linalg.block_diag(transfer, transfer, np.eye(len(self.columns) - 2 * self.modes))
        self.dynamics, self.columns, self.covariance = dynamics, onto @ self.columns, onto @ self.covariance @ onto.T
        self.columns[: 2 * size] += root @ fresh.columns
        self.covariance[: 2 * size, : 2 * size] += root @ fresh.covariance @ root.T

    def copy(self) -> "Filter":
        return Filter(self.dynamics, self.columns.copy(), self.covariance.copy())

    def predict(self, variance: Floats, drift_variance: Floats, random: np.random.Generator) -> Step:
        """One step on. `variance` is each value's stationary variance now; the constants drift a little."""
        size = self.modes
        step = Step(noise := variance * self.dynamics.noise_variance, draw(random, noise))
        self.dynamics.advance(self.columns)
        self.columns[: 2 * size] += np.tile(step.noise, (2, 1))
        self.columns[2 * size :] += draw(random, drift_variance)
        self.dynamics.advance_covariance(self.covariance)
        for row in (0, size):
            for column in (0, size):
                self.covariance[row + np.arange(size), column + np.arange(size)] += noise
        constants = np.arange(2 * size, len(self.columns))
        self.covariance[constants, constants] += drift_variance
        return step

    def update(
        self,
        design: Floats,
        observed: Floats,
        variance: Floats,
        random: np.random.Generator,
        step: Step | None,
        beside: Executor | None = None,
    ) -> Residuals:
        """Take in a batch of observations, each down-weighted by how far it lies from all the others.

        Only an observation's own variance grows. So one that no other checks is still believed: it has more likely met
        a steep gradient than a fault. What the smoother needs is kept in `step`, if one is given.
        `beside` is a thread that takes half of the largest products.
        """
        spread: Floats = np.empty(design.shape)
        half = len(self.covariance) // 2
        halves = slice(half), slice(half, None)
        _share(beside, *(partial(np.matmul, design, self.covariance[:, part], out=spread[:, part]) for part in halves))
        predicted = spread @ design.T
        innovations = -design @ self.columns
        innovations[:, 0] += observed
        whiten = inverse_root(predicted + np.diag(variance))
        precision = np.einsum("ij,ij->j", whiten, whiten)
        redundancy, weighted = variance * precision, variance
        for _ in range(2):
            # Each residual against the others, as they are now weighted, on the scale of its own first variance.
            alone = 1 / precision - weighted + variance
            sigmas = whiten.T @ (whiten @ innovations[:, 0]) / precision / np.sqrt(alone)
            before, weighted = weighted, variance * np.maximum((sigmas / OUTLIER_SIGMAS) ** 2, 1)
            if np.allclose(weighted, before, rtol=0.2, atol=0):
                weighted = before
                break
            whiten = inverse_root(predicted + np.diag(weighted))
            precision = np.einsum("ij,ij->j", whiten, whiten)
        innovations = whiten @ (innovations + draw(random, weighted))
        spread, design = _triangle_times(whiten, spread), _triangle_times(whiten, design)
        self._apply(design, spread, innovations, step, beside)
        return Residuals(sigmas, redundancy, design.T @ innovations)

    def bound(
        self, design: Floats, least: float, sigma: float, random: np.random.Generator, step: Step | None
    ) -> float:
        """Take in that `design @ state` is at least `least`, give or take `sigma`. Returns the shortfall in sigmas.

        The state's distribution is cut off there. The one observation that leaves the same mean and variance as the cut
        is applied in its place, so the smoother and later steps keep to the bound too.
        """
        spread = design @ self.covariance
        predicted = spread @ design
        scale = math.sqrt(predicted + sigma**2)
        short = float(least - design @ self.columns[:, 0]) / scale
        hazard = _mean_beyond(short)
        shrink = min(hazard * (hazard - short), 1.0)  # the share of the variance that it takes away
        total = scale**2 / shrink
        innovations: Floats = draw(random, np.array([total - predicted])) - design @ self.columns
        innovations[0, 0] = hazard * scale / shrink
        whiten = total**-0.5
        self._apply(whiten * design[None], whiten * spread[None], whiten * innovations, step)
        return short

    def _apply(
        self, design: Floats, spread: Floats, innovations: Floats, step: Step | None, beside: Executor | None = None
    ) -> None:
        """All three are whitened."""
        covariance, half = self.covariance, len(self.covariance) // 2
        first, second = spread[:, :half], spread[:, half:]

        def on_diagonal() -> None:
            covariance[:half, :half] -= first.T @ first
            covariance[half:, half:] -= second.T @ second

        def off_diagonal() -> None:
            covariance[half:, :half] -= second.T @ first
            covariance[:half, half:] = covariance[half:, :half].T

        _share(beside, on_diagonal, off_diagonal)
        self.columns += spread.T @ innovations
        if step:
            step.add(design, spread, innovations)


def _share(beside: Executor | None, own: Callable[[], object], other: Callable[[], object]) -> None:
    """Do two jobs, the other on a second thread if that is free in time. Who does it changes no bit of the result."""
    future = beside.submit(other) if beside else None
    own()
    if future is None or future.cancel():
        other()
    else:
        future.result()


def _mean_beyond(cut: float) -> float:
    """Of a standard normal variable above `cut`."""
    if cut > 25:  # the exact form is about to underflow
        return cut + 1 / cut - 2 / cut**3
    return math.sqrt(2 / math.pi) * math.exp(-(cut**2) / 2) / math.erfc(cut / math.sqrt(2))


def draw(random: np.random.Generator, variance: Floats) -> Floats:
    """Noise for the ensemble's columns, and none for the estimate's."""
    noise = random.standard_normal((len(variance), 1 + MEMBERS)) * np.sqrt(variance)[:, None]
    noise[:, 0] = 0
    return noise


def smooth(start: Filter, steps: Sequence[Step]) -> Floats:
    """Values and changes after each step, given all of them: (steps, 2 x modes, 1 + members).

    `start` is the filter as it was before the first step.
    """
    dynamics, size = start.dynamics, start.modes
    width = max([len(start.columns)] + [design.shape[1] for step in steps for design, _, _ in step.batches])
    adjoint = np.zeros((width, 1 + MEMBERS))
    kicks = []
    for step in reversed(steps):
        step.carry_back(adjoint)
        kicks.append(step.noise + step.noise_variance[:, None] * (adjoint[:size] + adjoint[size : 2 * size]))
        dynamics.retreat(adjoint)
    columns = (start.columns + start.covariance @ adjoint[: len(start.columns)])[: 2 * size]
    smoothed = np.empty((len(steps), *columns.shape), np.float32)
    for index, kick in enumerate(reversed(kicks)):
        dynamics.advance(columns)
        columns += np.tile(kick, (2, 1))
        smoothed[index] = columns
    return smoothed


def _triangle_times(lower: Floats, matrix: Floats) -> Floats:
    """`lower @ matrix`, in half the arithmetic."""
    return linalg.blas.dtrmm(1.0, lower, matrix.T, side=1, lower=1, trans_a=1).T
