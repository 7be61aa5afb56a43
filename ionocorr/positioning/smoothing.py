"""Carrier smoothing of one frequency's pseudoranges.

The ionosphere delays the code and advances the phase, so the two drift apart by twice its change. That drift is what
limits an ordinary receiver to about 100 s of smoothing. With the modelled change taken out, far longer is safe.
"""

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.formats.observations import satellite_keys
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning.pseudoranges import Pseudoranges

MEMORY_S = 1800.0
BARE_MEMORY_S = 100.0  # with no model that follows the ionosphere, as in RTCA DO-229
_LONGEST_GAP_S = 120.0
_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
_SLIP_SIGMAS = 4.0
_LEAST_SLIP_M = 0.5
_FIRST_VARIANCE_M2 = 1.0
_NOISE_EPOCHS = 30


def code_noise_m(ranges: Pseudoranges, delay_m: Floats, memory_s: float) -> tuple[Floats, Floats]:
    """What to take from each range, and the share of a raw range's noise that is left. Only earlier epochs are used.

    `delay_m` is the delay on the ranges' band: NaN for rows not to be smoothed.
    """
    noise_m, share = np.zeros(len(ranges)), np.ones(len(ranges))
    rows = np.flatnonzero(np.isfinite(ranges.code_minus_phase_m + delay_m))
    if not len(rows):
        return noise_m, share
    epochs, epoch = np.unique(ranges.epoch[rows], return_inverse=True)
    _, satellite = np.unique(satellite_keys(ranges.satellite[rows]), return_inverse=True)
    apart_m = np.full((len(epochs), satellite.max() + 1), np.nan)
    apart_m[epoch, satellite] = (ranges.code_minus_phase_m - 2 * delay_m)[rows]
    slipped = np.zeros(apart_m.shape, bool)
    slipped[epoch, satellite] = ranges.lost_lock[rows]
    mean_m, count = _running_means(_without_clock_jumps(apart_m), slipped, ranges.epochs_s[epochs], memory_s)
    noise_m[rows], share[rows] = (apart_m - mean_m)[epoch, satellite], count[epoch, satellite] ** -0.5
    return noise_m, share


def _without_clock_jumps(apart_m: Floats) -> Floats:
    """Some receivers step the code by a millisecond and not the phase. The array is changed in place."""
    steps_m = np.diff(apart_m, axis=0)
    jump_m = np.zeros(len(apart_m))
    for at in np.flatnonzero((np.abs(steps_m) > _MILLISECOND_M / 2).sum(axis=1) > 2):
        jump_m[at + 1] = _MILLISECOND_M * np.round(np.nanmedian(steps_m[at]) / _MILLISECOND_M)
    apart_m -= np.cumsum(jump_m)[:, None]
    return apart_m


def _running_means(apart_m: Floats, slipped: Bools, times_s: Floats, memory_s: float) -> tuple[Floats, Floats]:
    """Hatch's filter on each column, with how many epochs each mean rests on.

    It starts again after a gap, a loss of lock, or a step that is large for the satellite's own noise.
    """
    means_m, counts = np.empty((2, *apart_m.shape))
    mean_m, count, variance_m2 = np.zeros((3, apart_m.shape[1]))
    last_s = np.full(apart_m.shape[1], -np.inf)
    for at, (value_m, now_s) in enumerate(zip(apart_m, times_s.tolist(), strict=True)):
        seen, step_m, gap_s = value_m == value_m, value_m - mean_m, now_s - last_s
        goes_on = (
            (step_m**2 < _SLIP_SIGMAS**2 * variance_m2 + _LEAST_SLIP_M**2) & (gap_s <= _LONGEST_GAP_S) & ~slipped[at]
        )
        grown = np.where(goes_on, count * np.exp(-gap_s / memory_s) + 1, 1.0)
        learnt_m2 = variance_m2 + (step_m**2 - variance_m2) / np.minimum(grown + 1, _NOISE_EPOCHS)
        noise_m2 = np.where(goes_on, learnt_m2, np.maximum(variance_m2, _FIRST_VARIANCE_M2))
        np.copyto(mean_m, mean_m + step_m / grown, where=seen)
        np.copyto(variance_m2, noise_m2, where=seen)
        np.copyto(count, grown, where=seen)
        last_s[seen] = now_s
        means_m[at], counts[at] = mean_m, count
    return means_m, counts
