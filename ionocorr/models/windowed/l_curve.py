"""Tikhonov regularisation, with its strength taken at the corner of the L-curve."""

from collections.abc import Sequence

import numpy as np

from ionocorr.models.estimate import Curve
from ionocorr.models.windowed.normals import Adjustment, Normals

_STRENGTHS = np.geomspace(1e-3, 10, 33)  # k, per TECU: a prior sigma from 1,000 TECU down to 0.1


def choose_strength(groups: Sequence[Normals], ridge: Normals, shared_count: int) -> Curve:
    """Set the variance of `ridge`, which is one of `groups`, to 1 / k^2, for the k at the greatest curvature."""
    norms = []
    for strength in _STRENGTHS:
        ridge.variance = strength**-2
        solved = Adjustment(groups, shared_count)
        misfit = sum(g.residual_square(solved.local, solved.shared) / g.variance for g in groups if g is not ridge)
        norms.append((misfit, ridge.residual_square(solved.local, solved.shared)))
    residual, solution = np.sqrt(np.maximum(norms, 1e-12)).T
    corner = int(np.argmax(_curvature(residual, solution)))
    ridge.variance = float(_STRENGTHS[corner] ** -2)
    title = f"L-curve: k = {_STRENGTHS[corner]:.3g} per TECU"
    return Curve(title, "weighted residual norm", "coefficient norm (TECU)", residual, solution, corner, True)


def _curvature(residual: np.ndarray, solution: np.ndarray) -> np.ndarray:
    """Of the curve in logarithmic axes, positive where it turns as an L does.

    For a Tikhonov solution the slope is known exactly, -|e|^2 / (k |x|)^2, so one difference is enough. Where the
    solution has ceased to depend on k, the curve piles up in a point, and its curvature there means nothing.
    """
    angle = np.arctan2(-(residual**2), (_STRENGTHS * solution) ** 2)
    speed = np.hypot(np.gradient(np.log(residual)), np.gradient(np.log(solution)))
    return np.gradient(angle) / np.maximum(speed, 1e-3)
