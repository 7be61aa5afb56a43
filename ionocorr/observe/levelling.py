"""Carrier-to-code levelling: each arc's phase is shifted onto its code, which removes the phase ambiguity."""

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.observe.rays import Rays


def levelled_tecu(rays: Rays, causal: bool = False, weighted: bool = True) -> Floats:
    """Each row's phase plus its arc's mean of code minus phase; the code biases are still in it.

    If `weighted`, the mean is weighted by the squared sine of the elevation, as multipath is worst near the horizon.
    If `causal`, it runs only as far as the row itself; unweighted, that is the Hatch filter.
    """
    firsts = np.flatnonzero(np.diff(rays.arc, prepend=-1))
    phase_tecu = rays.phase_tecu - rays.phase_tecu[firsts][rays.arc]  # the raw constant can be 1e9
    weight = np.sin(np.radians(rays.elevation_deg)) ** 2 if weighted else np.ones(len(rays))
    terms = np.array([weight * (rays.code_tecu - phase_tecu), weight])
    if causal:
        sums = np.concatenate([np.cumsum(arc, axis=1) for arc in np.split(terms, firsts[1:], axis=1)], axis=1)
    else:
        sums = np.array([np.bincount(rays.arc, term)[rays.arc] for term in terms])
    return phase_tecu + sums[0] / sums[1]
