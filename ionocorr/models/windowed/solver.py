"""Windowed least squares, which the published methods share: a source is a group of observations, a method a basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.models.estimate import Curve, Group, Solution
from ionocorr.models.windowed.l_curve import choose_strength
from ionocorr.models.windowed.model import LINES_AT_ONCE, Model, WindowedEstimate
from ionocorr.models.windowed.normals import Adjustment, Normals
from ionocorr.models.windowed.samples import inflation, screen
from ionocorr.models.windowed.unknowns import BACKGROUND, KnownBias, SharedUnknowns
from ionocorr.models.windowed.variance_components import estimate_variances
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings

_LEAST_MISFIT_TECU2 = 0.25  # even where a few rays are fitted exactly
_SCREENING_ROUNDS = 4
_GROSS_SHARE = 0.2  # screening goes on while a round drops more than this share of the squared residuals
_LOOSE_TECU2 = 1e4  # the ridge, until the L-curve has been drawn


@dataclass(frozen=True)
class WindowedFit:
    solution: Solution
    estimate: WindowedEstimate
    residual_tecu: float  # RMS of the rays, mapped to the vertical


def solve_windows(
    model: Model,
    samples: Rays,
    sensors: Sequence[Soundings] = (),
    known: KnownBias = lambda owner, pair: None,
    variance_method: str = "ls-vce",
    l_curve: bool = False,
) -> WindowedFit:
    """Coefficients, biases and variance components of one day.

    The prior's scale is that of the L-curve's corner if `l_curve`; else it is one more variance component.
    """
    problem = _Problem(model, samples, sensors, known)
    rays = problem.ray_groups(np.arange(len(samples)))
    observed, prior = [*rays, *problem.sensor_groups()], problem.prior(l_curve)
    groups = [*observed, prior, problem.shared.constraints(len(problem.windows), len(model.prior_tecu2))]
    curves: tuple[Curve, ...] = ()

    keep, suspects = _drop_outliers(problem, rays, groups)
    if l_curve:
        curves = (choose_strength(groups, prior, len(problem.shared)),)
    tolerance = 1e-6 if model.published else 1e-3
    solved, sigmas = estimate_variances(groups, len(problem.shared), variance_method, tolerance)
    residual_tecu, kept = problem.residuals_tecu(solved), samples.select(keep)
    vertical_tecu = residual_tecu[keep] / model.mapping(kept.lines)
    estimate = replace(
        problem.estimate(solved, prior),
        misfit_tecu2=max(min(group.variance for group in rays if group.count), _LEAST_MISFIT_TECU2),
        inflation=inflation(kept, problem.weights[keep], residual_tecu[keep]),
    )
    sensor_biases = [(None, None)] * len(rays) + [problem.shared.sensor_bias(n, solved) for n in range(len(sensors))]
    summary = tuple(
        Group(group.name, group.count, group.variance, float(sigma), *bias)
        for group, sigma, bias in zip(observed, sigmas, sensor_biases, strict=False)
        if group.count
    )
    rms_tecu = float(np.sqrt(np.mean(vertical_tecu**2)))
    notes = [f"Residual: {rms_tecu:.2f} TECU RMS, vertical, on {len(kept):,} samples; {np.sum(~keep):,} left out"]
    biases = tuple(bias for bias in problem.shared.biases(solved) if bias.owner not in suspects)
    solution = Solution(estimate, biases, summary, curves, suspects, (*notes, *(curve.title for curve in curves)))
    return WindowedFit(solution, estimate, rms_tecu)


def _drop_outliers(
    problem: "_Problem", rays: Sequence[Normals], groups: Sequence[Normals]
) -> tuple[Bools, dict[str, str]]:
    """Take bad stations and arcs out of `rays`. A gross one hides the lesser, so it may take more than one round."""
    keep, suspects = np.ones(len(problem.samples), bool), dict[str, str]()
    for _ in range(_SCREENING_ROUNDS):
        solved = estimate_variances(groups, len(problem.shared), "helmert", tolerance=0.2)[0]
        rows, residual_tecu = np.flatnonzero(keep), problem.residuals_tecu(solved)[keep]
        level_tecu = (problem.shared.observed_tecu - problem.bias_tecu(solved))[keep]
        good, named = screen(problem.samples.select(keep), problem.weights[keep], residual_tecu, level_tecu)
        keep[rows], suspects = good, suspects | named
        for group, dropped in zip(rays, problem.ray_groups(rows[~good]), strict=True):
            group.remove(dropped)
        if np.sum(residual_tecu[~good] ** 2) <= _GROSS_SHARE * np.sum(residual_tecu**2):
            break
    return keep, suspects


class _Problem:
    """Turns observations into groups of normals. Only a few thousand rows of the design exist at any time."""

    def __init__(self, model: Model, samples: Rays, sensors: Sequence[Soundings], known: KnownBias) -> None:
        self.model, self.samples, self.sensors = model, samples, sensors
        times_s = np.concatenate([samples.gps_seconds, *(sensor.gps_seconds for sensor in sensors)])
        self.windows = np.unique(times_s // model.window_s).astype(int)
        self.shared = SharedUnknowns(samples, sensors, model.window_s, known)
        system = samples.satellite.astype("U1")
        self._systems = {SYSTEM_NAMES[letter]: system == letter for letter in np.unique(system).tolist()}
        self.weights, self._terms = model.weights(samples.lines), np.zeros((2, len(samples)))
        if model.background:
            for start in range(0, len(samples), 16 * LINES_AT_ONCE):
                rows = slice(start, start + 16 * LINES_AT_ONCE)
                self._terms[:, rows] = model.terms(samples.lines[rows])

    def ray_groups(self, rows: Ints) -> list[Normals]:
        """One for each constellation."""
        groups = []
        for name, member in self._systems.items():
            groups.append(group := self._empty(name, self.shared.columns(np.flatnonzero(member))))
            for place, part in self._by_window(self.samples.gps_seconds, rows[member[rows]]):
                tecu, unknown_tecu = self._terms[:, part]
                local = self.model.design(self.samples.lines[part], self.windows[place])
                shared = self.shared.ray_design(part, unknown_tecu)
                group.add(place, local, shared, self.shared.observed_tecu[part] - tecu, self.weights[part])
        return groups

    def sensor_groups(self) -> Iterator[Normals]:
        for number, sensor in enumerate(self.sensors):
            group = self._empty(sensor.name, np.union1d(self.shared.sensor_columns[number], [BACKGROUND]))
            for place, part in self._by_window(sensor.gps_seconds, np.arange(len(sensor))):
                tecu, unknown_tecu = self.model.terms(sensor.lines[part], sensor)
                local = self.model.design(sensor.lines[part], self.windows[place], sensor)
                shared = self.shared.sensor_design(number, part, unknown_tecu)
                group.add(place, local, shared, sensor.vertical_tecu[part] - tecu, np.ones(len(part)))
            yield group

    def prior(self, known: bool) -> Normals:
        prior = Normals.prior("prior", len(self.windows), 1 / self.model.prior_tecu2)
        return replace(prior, known=known, variance=_LOOSE_TECU2 if known else 1.0)

    def bias_tecu(self, solved: Adjustment) -> Floats:
        """What the estimated code biases add to each sample."""
        return self.shared.ray_design(np.arange(len(self.samples)), np.zeros(len(self.samples))) @ solved.shared

    def residuals_tecu(self, solved: Adjustment) -> Floats:
        residual_tecu = self.shared.observed_tecu - self.bias_tecu(solved)
        residual_tecu -= self._terms[0] + self._terms[1] * solved.shared[BACKGROUND]
        for place, part in self._by_window(self.samples.gps_seconds, np.arange(len(self.samples))):
            residual_tecu[part] -= (
                self.model.design(self.samples.lines[part], self.windows[place]) @ solved.local[place]
            )
        return residual_tecu

    def estimate(self, solved: Adjustment, prior: Normals) -> WindowedEstimate:
        covariance = np.pad(solved.local_covariance, ((0, 0), (0, 1), (0, 1)))
        covariance[:, -1, :-1] = covariance[:, :-1, -1] = solved.cross_covariance[..., BACKGROUND]
        covariance[:, -1, -1] = solved.shared_covariance[BACKGROUND, BACKGROUND]
        values = np.c_[solved.local, np.full(len(self.windows), solved.shared[BACKGROUND])]
        prior_tecu2 = self.model.prior_tecu2 * prior.variance
        return WindowedEstimate(self.model, self.windows, values, covariance.astype(np.float32), prior_tecu2)

    def _empty(self, name: str, columns: Ints) -> Normals:
        return Normals.empty(name, len(self.windows), len(self.model.prior_tecu2), columns)

    def _by_window(self, gps_seconds: Floats, rows: Ints) -> Iterator[tuple[int, Ints]]:
        places = np.searchsorted(self.windows, gps_seconds[rows] // self.model.window_s)
        for place in np.unique(places).tolist():
            own = rows[places == place]
            for start in range(0, len(own), LINES_AT_ONCE):
                yield place, own[start : start + LINES_AT_ONCE]
