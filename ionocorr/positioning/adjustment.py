"""Least squares for every epoch at once, leaving out the rows that do not fit."""

from dataclasses import dataclass

import numpy as np
import scipy  # its submodules load when first used

from ionocorr.arrays import Bools, Floats, Ints

_MAX_FAULTS = 4  # in one epoch
_FALSE_ALARMS = 1e-4  # the share of sound epochs that fail the test
_TRIMMED_SHORTFALL = 3.0  # about how much the variance of sound rows shrinks when the worst are left out
_MAX_VARIANCE_FACTOR = 400.0


@dataclass(frozen=True)
class EpochSolutions:
    """One solution an epoch. The unknowns are three of position, then the receiver's clocks."""

    step_m: Floats  # (epochs, unknowns); NaN where there are too few rows
    covariance_m2: Floats  # (epochs, unknowns, unknowns), from the rows' sigmas alone
    redundancy: Ints  # rows more than unknowns
    misfit: Floats  # the weighted sum of squared residuals
    used: Bools  # by row
    residual_m: Floats  # by row


def adjust(epoch: Ints, epoch_count: int, design: Floats, misclosure_m: Floats, sigma_m: Floats) -> EpochSolutions:
    """Solve `design @ step = misclosure` for each epoch. Rows with a NaN are left out, and so are idle unknowns."""
    used = np.isfinite(misclosure_m + sigma_m + design.sum(axis=1))
    unknowns = design.shape[1]
    rows, weighted = epoch[used], (design[used] / sigma_m[used, None]).T
    normal, right = np.empty((epoch_count, unknowns, unknowns)), np.empty((epoch_count, unknowns))
    for i in range(unknowns):
        right[:, i] = np.bincount(rows, weighted[i] * (misclosure_m / sigma_m)[used], epoch_count)
        for j in range(i + 1):
            normal[:, i, j] = normal[:, j, i] = np.bincount(rows, weighted[i] * weighted[j], epoch_count)
    diagonal = np.einsum("eii->ei", normal)
    needed = np.maximum((diagonal > 0).sum(axis=1), 4)
    diagonal += np.where(diagonal == 0, 1.0, 1e-12 * diagonal)  # no epoch may be singular, or all would fail
    covariance_m2 = np.linalg.inv(normal)
    redundancy = np.bincount(rows, minlength=epoch_count) - needed
    step_m = np.where(redundancy[:, None] >= 0, np.einsum("eij,ej->ei", covariance_m2, right), np.nan)
    residual_m = misclosure_m - np.einsum("ni,ni->n", design, step_m[epoch])
    misfit = np.bincount(rows, (residual_m / sigma_m)[used] ** 2, epoch_count).astype(float)
    return EpochSolutions(step_m, covariance_m2, redundancy, misfit, used, residual_m)


def adjust_without_faults(
    epoch: Ints, epoch_count: int, design: Floats, misclosure_m: Floats, sigma_m: Floats, *, loosen: bool = True
) -> EpochSolutions:
    """As `adjust`, but an epoch that fails the chi-square test loses its worst row until it passes.

    An epoch that cannot be mended has no solution. With `loosen`, the test loosens for a receiver that is noisier
    throughout than `sigma_m` says, as handhelds are.
    """

    def solve(sigma_m: Floats) -> EpochSolutions:
        return adjust(epoch, epoch_count, design, misclosure_m, sigma_m)

    def without_worst(solution: EpochSolutions, epochs: Bools, sigma_m: Floats) -> Floats:
        rows, sigma_m = np.flatnonzero(solution.used & epochs[epoch]), sigma_m.copy()
        sigma_m[_worst_rows(solution, rows, epoch[rows], design[rows], sigma_m[rows])] = np.nan
        return sigma_m

    solution = trial = solve(sigma_m)
    if loosen and (factor := _variance_factor(solution)) > 1:
        trial_m = sigma_m
        for spare in (3, 6):  # a satellite or two that are faulty throughout must not pass for noise
            trial = solve(trial_m := without_worst(trial, trial.redundancy >= spare, trial_m))
        factor = min(factor, _TRIMMED_SHORTFALL * _variance_factor(trial), _MAX_VARIANCE_FACTOR)
        solution = solve(sigma_m := sigma_m * np.sqrt(max(factor, 1.0)))
    for faults in range(_MAX_FAULTS + 1):
        failed = (solution.redundancy > 0) & (solution.misfit > solution.redundancy)
        if failed.any():  # the limit is never under the redundancy, and needs a slow import
            failed &= solution.misfit > _misfit_limit(solution.redundancy)
        mendable = failed & (solution.redundancy > 1)
        if faults == _MAX_FAULTS or not mendable.any():
            break
        solution = solve(sigma_m := without_worst(solution, mendable, sigma_m))
    solution.step_m[failed] = np.nan
    return solution


def _variance_factor(solution: EpochSolutions) -> float:
    checked = solution.redundancy > 0
    if checked.sum() < 10:  # too few epochs to tell a noisy receiver from a fault
        return 1.0
    return float(np.median(solution.misfit[checked] / solution.redundancy[checked]))


def _misfit_limit(redundancy: Ints) -> Floats:
    """The chi-square quantile. It is slow to work out, and epochs share a few degrees of freedom."""
    degrees, which = np.unique(np.maximum(redundancy, 1), return_inverse=True)
    return scipy.special.chdtri(degrees, _FALSE_ALARMS)[which]


def _worst_rows(solution: EpochSolutions, rows: Ints, epoch: Ints, design: Floats, sigma_m: Floats) -> Ints:
    """Of each epoch's `rows`, the one whose removal lowers the misfit most (Baarda's w-test)."""
    explained_m2 = np.einsum("ni,nij,nj->n", design, solution.covariance_m2[epoch], design)
    gain = solution.residual_m[rows] ** 2 / np.maximum(sigma_m**2 - explained_m2, 1e-4 * sigma_m**2)
    order = np.lexsort([-gain, epoch])
    return rows[order[np.unique(epoch[order], return_index=True)[1]]]
