"""The variance of each group of observations, estimated from normal matrices alone.

With disjoint groups, the traces of LS-VCE over matrices of rays by rays reduce to traces over the unknowns:
tr(Q_i W P Q_j W P) s_i s_j = [i = j] (m_i - 2 tr(C N_i)) + tr(C N_i C N_j), where C is the covariance of the unknowns,
and m_i and N_i are a group's count and its normal matrix at its present variance s_i.
"""

import logging
from collections.abc import Sequence

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.models.windowed.normals import Adjustment, Normals

log = logging.getLogger(__name__)

_MOST_ROUNDS = 60
_LEAST_REDUNDANCY = 3.0  # with less, a group says nothing of its own variance
_LEAST_VARIANCE = 1e-4
_LARGEST_STEP = 30.0


def helmert_step(adjustment: Adjustment, groups: Sequence[Normals]) -> tuple[Floats, Floats]:
    """The next variances, e'We over the redundancy, and their sigmas. NaN for a group that is known or too small."""
    redundancy = np.array([np.nan if group.known else adjustment.redundancy(group) for group in groups])
    redundancy[redundancy < _LEAST_REDUNDANCY] = np.nan
    variances = _squares(adjustment, groups) / redundancy
    return variances, variances * np.sqrt(2 / redundancy)


def ls_vce_step(adjustment: Adjustment, groups: Sequence[Normals]) -> tuple[Floats, Floats]:
    """The next variances by least-squares variance component estimation, s = N^-1 l, and their sigmas.

    Far from the solution it can give a negative variance; Helmert's step, which cannot, is then taken.
    """
    variances, sigmas = helmert_step(adjustment, groups)
    free = [groups[at] for at in np.flatnonzero(np.isfinite(variances)).tolist()]
    if not free:
        return variances, sigmas
    present, counts = np.array([(group.variance, group.count) for group in free]).T
    redundancy = np.array([adjustment.redundancy(group) for group in free])
    whitened = np.array([adjustment.whitened(group) for group in free])
    normal = (np.diag(2 * redundancy - counts) + whitened @ whitened.T) / 2
    # Over all groups, the known ones too, a row of that matrix sums to half the redundancy.
    side = (_squares(adjustment, free) / present - redundancy) / 2
    covariance = np.linalg.pinv(normal, hermitian=True)
    ratios, estimated = 1 + covariance @ side, np.isfinite(variances)
    if (ratios > 1 / _LARGEST_STEP).all():
        variances[estimated] = present * ratios
    sigmas[estimated] = present * np.sqrt(np.diag(covariance))
    return variances, sigmas


STEPS = {"ls-vce": ls_vce_step, "helmert": helmert_step}


def estimate_variances(
    groups: Sequence[Normals], shared_count: int, method: str, tolerance: float = 1e-6
) -> tuple[Adjustment, Floats]:
    """Set each group's `variance`, by "ls-vce" or "helmert", until no weight moves by `tolerance` of itself.

    Gives the solution, and each variance's sigma: NaN for one that was not estimated.
    """
    for _ in range(_MOST_ROUNDS):
        adjustment = Adjustment(groups, shared_count)
        variances, sigmas = STEPS[method](adjustment, groups)
        present = np.array([group.variance for group in groups])
        variances = np.where(np.isnan(variances), present, np.maximum(variances, _LEAST_VARIANCE))
        if np.abs(present / variances - 1).max() < tolerance:
            return adjustment, sigmas
        for group, variance in zip(groups, variances.tolist(), strict=True):
            group.variance = variance
    if np.abs(present / variances - 1).max() > max(tolerance, 0.01):
        log.warning("the variance components still move after %d rounds; the last ones are used", _MOST_ROUNDS)
    return Adjustment(groups, shared_count), sigmas


def _squares(adjustment: Adjustment, groups: Sequence[Normals]) -> Floats:
    return np.array([group.residual_square(adjustment.local, adjustment.shared) for group in groups])
