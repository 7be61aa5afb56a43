"""Carrier smoothing of one frequency's pseudoranges.

The ionosphere delays the code and advances the phase, so the two drift apart by twice its change. That drift is what
limits an ordinary receiver to about 100 s of smoothing. With the modelled change taken out, far longer is safe, as far
as the model is good.

Code and phase need not keep one clock: some receivers step the code alone by a millisecond, and in phones the two part
by metres a second. Means of different ages would lag that by different amounts, so what all satellites share is taken
out first.
"""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.formats.observations import satellite_keys
from ionocorr.positioning.pseudoranges import Pseudoranges
from ionocorr.positioning.slips import PhaseChecks

MEMORY_S = 1800.0
BARE_MEMORY_S = 100.0  # with no model that follows the ionosphere, as in RTCA DO-229
_LONGEST_GAP_S = 120.0
_SLIP_SIGMAS = 4.0
_LEAST_SLIP_M = 0.5
_MOST_UNCHECKED_M = 3.0  # a noisy code must not hide a large slip of a phase that no others vouch for
_FIRST_VARIANCE_M2 = 1.0
_NOISE_EPOCHS = 30
_LASTING_NOISE = 0.5  # the share of a code's noise that no smoothing removes


@dataclass(frozen=True)
class Smoothing:
    """By row."""

    excess_m: Floats  # what to take from the range
    sigma_m: Floats  # the noise that is left


def smooth(
    ranges: Pseudoranges,
    phases: PhaseChecks,
    code_sigma_m: Floats,
    delay_m: Floats,
    delay_sigma_m: Floats,
    memory_s: float,
) -> Smoothing:
    """Smooth ranges whose noise is expected to be `code_sigma_m`. Only earlier epochs are used.

    `delay_m` is the delay on the ranges' band: NaN for rows not to be smoothed. Its error grows into a mean with time,
    so the memory is shorter than `memory_s` by as much as the delay is less certain than the code.
    """
    excess_m, sigma_m = np.zeros(len(ranges)), code_sigma_m.copy()
    rows = np.flatnonzero(np.isfinite(ranges.code_minus_phase_m + delay_m))
    if not len(rows):
        return Smoothing(excess_m, sigma_m)
    epochs, epoch = np.unique(ranges.epoch[rows], return_inverse=True)
    _, satellite = np.unique(satellite_keys(ranges.satellite[rows]), return_inverse=True)
    apart_m, memories_s = np.full((2, len(epochs), satellite.max() + 1), np.nan)
    apart_m[epoch, satellite] = (ranges.code_minus_phase_m - 2 * delay_m)[rows]
    trust = (code_sigma_m / np.fmax(code_sigma_m, delay_sigma_m))[rows]
    memories_s[epoch, satellite] = np.fmax(memory_s * trust, min(memory_s, BARE_MEMORY_S))
    slipped, sound = np.zeros((2, *apart_m.shape), bool)
    slipped[epoch, satellite], sound[epoch, satellite] = (ranges.lost_lock | phases.slipped)[rows], phases.sound[rows]
    filtered = _hatch_filter(apart_m, slipped, sound, ranges.epochs_s[epochs], memories_s)
    excess_m[rows], count, variance_m2 = filtered[:, epoch, satellite]
    # A code that has proved noisier than expected gains less weight, or none.
    left_m = np.maximum(count**-0.5, _LASTING_NOISE) * np.maximum(sigma_m[rows], np.sqrt(variance_m2))
    sigma_m[rows] = np.minimum(sigma_m[rows], left_m)
    return Smoothing(excess_m, sigma_m)


def _hatch_filter(apart_m: Floats, slipped: Bools, sound: Bools, times_s: Floats, memories_s: Floats) -> Floats:
    """For code minus phase (epochs, satellites): its excess over its mean, the epochs in that mean, and its variance.

    A mean starts again after a gap, a slip, or a step that is large for the satellite's own noise.
    """
    filtered = np.empty((3, *apart_m.shape))
    mean_m, count, variance_m2 = np.zeros((3, apart_m.shape[1]))
    last_s = np.full(apart_m.shape[1], -np.inf)
    for at, (value_m, now_s) in enumerate(zip(apart_m, times_s.tolist(), strict=True)):
        seen, step_m, gap_s = np.isfinite(value_m), value_m - mean_m, now_s - last_s
        locked = seen & (gap_s <= _LONGEST_GAP_S) & ~slipped[at]
        limit_m2 = _SLIP_SIGMAS**2 * variance_m2 + _LEAST_SLIP_M**2
        step_m -= _shared_step_m(step_m[locked], limit_m2[locked])
        goes_on = locked & (step_m**2 < limit_m2) & (sound[at] | (np.abs(step_m) < _MOST_UNCHECKED_M))
        if not goes_on.any():  # nothing ties this epoch's clocks to the means of the satellites that are away
            last_s[:] = -np.inf
        grown = np.where(goes_on, count * np.exp(-gap_s / memories_s[at]) + 1, 1.0)
        learnt_m2 = variance_m2 + (step_m**2 - variance_m2) / np.minimum(grown + 1, _NOISE_EPOCHS)
        noise_m2 = np.where(goes_on, learnt_m2, np.maximum(variance_m2, _FIRST_VARIANCE_M2))
        np.copyto(mean_m, mean_m + step_m / grown, where=seen)
        np.copyto(variance_m2, noise_m2, where=seen)
        np.copyto(count, grown, where=seen)
        last_s[seen] = now_s
        filtered[:, at] = step_m - step_m / grown, count, variance_m2
    return filtered


def _shared_step_m(step_m: Floats, limit_m2: Floats) -> float:
    """The code's clock less the phase's: the weighted mean of the steps that lie within their limits of the median."""
    if not len(step_m):
        return 0.0
    median_m = np.sort(step_m)[len(step_m) // 2]  # one of the steps, so some weight is always left
    off_m = step_m - median_m
    weight = (off_m**2 < limit_m2) / limit_m2
    return float(median_m + weight @ off_m / weight.sum())
