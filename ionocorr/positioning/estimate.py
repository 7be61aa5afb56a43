"""What the multi-epoch solvers find, and how it becomes fixes with honest sigmas."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.sightlines import local_axes
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning.corrections import Corrected
from ionocorr.positioning.noise import OUTLIER_WEIGHT
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import Geometry
from ionocorr.positioning.solution import Residuals, Solution, applied_names

FULL_EPOCH = 4  # ranges, which fix a position by themselves
COAST_S = 10.0  # an epoch with fewer has a position only this near to a full one
# The model takes biases for constants and all else for noise, so its variance falls without end. Real errors wander:
# these shares of the biases' sigmas and of the code's are taken never to average out.
_WANDERING_BIAS, _WANDERING_NOISE = 0.5, 0.3
_MOST_WANDER_M = 10.0
_WORST_SIGMA_M = 1000.0
_WORST_SPEED_SIGMA_M_S = 2.0


@dataclass(frozen=True)
class Estimate:
    """By epoch, and then by usable row of the signals."""

    state: Floats  # (epochs, 6): position and velocity, Earth-fixed
    covariance: Floats  # (epochs, 6, 6), by the model
    clock_m: Floats
    supported: Bools  # it is within `COAST_S` of a full epoch
    residuals: Floats  # (3, rows), by kind; NaN where not measured
    code_sigma_m: Floats
    code_trust: Floats


def solution_of(estimate: Estimate, signals: Signals, geometry: Geometry, corrected: Corrected) -> Solution:
    rows, count = np.flatnonzero(corrected.usable), len(signals.epochs_s)
    epoch, used = signals.epoch[rows], estimate.code_trust > OUTLIER_WEIGHT
    axes = local_axes(*geodetic(estimate.state[:, :3])[:2])
    design = np.column_stack([geometry.design[rows, :3], np.ones(len(rows))])

    def local_variances(covariance: Floats) -> Floats:
        return np.einsum("eij,eij->ei", axes @ covariance, axes)

    noise_m2, bias_m2 = estimate.code_sigma_m**2 / estimate.code_trust, corrected.bias_sigma_m[rows] ** 2
    wander_m2 = _WANDERING_BIAS**2 * bias_m2 + _WANDERING_NOISE**2 * noise_m2
    dilution = _single_epoch_covariances(epoch, count, design, used.astype(float), _WORST_SIGMA_M)[:, :3, :3]
    wander = _single_epoch_covariances(epoch, count, design, 1 / wander_m2, _MOST_WANDER_M)[:, :3]
    tilt_pull = design[:, :, None] * (corrected.tilt_m[:, rows] / wander_m2).T[:, None, :]
    tilted_m = wander @ _by_epoch(epoch, count, tilt_pull)
    wander = wander[:, :, :3] + tilted_m @ tilted_m.transpose(0, 2, 1)
    sigma_m = np.sqrt(local_variances(estimate.covariance[:, :3, :3] + wander))
    satellites = np.bincount(epoch[used], minlength=count)
    hdop = np.where(satellites >= FULL_EPOCH, np.sqrt(local_variances(dilution)[:, :2].sum(axis=1)), np.nan)
    velocity_m_s = np.einsum("eij,ej->ei", axes, estimate.state[:, 3:])
    speed_sigma_m_s = np.sqrt(local_variances(estimate.covariance[:, 3:, 3:])[:, :2].max(axis=1))
    velocity_m_s[speed_sigma_m_s > _WORST_SPEED_SIGMA_M_S] = np.nan
    has_delay = np.bincount(epoch, corrected.has_delay[rows], count) > 0
    has_term = np.bincount(epoch, corrected.has_term[rows], count) > 0
    good = estimate.supported & (np.bincount(epoch, minlength=count) > 0) & (sigma_m.max(axis=1) < _WORST_SIGMA_M)
    fixes = Fixes(
        gps_seconds=(signals.epochs_s - estimate.clock_m / SPEED_OF_LIGHT_M_S)[good],
        position_m=estimate.state[good, :3],
        sigma_m=sigma_m[good],
        satellites=satellites[good],
        hdop=hdop[good],
        corrected=has_delay[good],
        velocity_m_s=velocity_m_s[good],
        applied=applied_names(has_delay, has_term)[good],
    )
    return Solution(fixes, Residuals.of(geometry.lines[rows], signals.satellite[rows], estimate.residuals, used))


def _single_epoch_covariances(epoch: Ints, count: int, design: Floats, weight: Floats, most: float) -> Floats:
    """(epochs, 4, 4): of each epoch's position and clock by themselves. No position's sigma is over `most`."""
    normal = _by_epoch(epoch, count, design[:, :, None] * (design * weight[:, None])[:, None, :])
    return np.linalg.inv(normal + np.diag([1, 1, 1, 1e-3]) / most**2)


def _by_epoch(epoch: Ints, count: int, values: Floats) -> Floats:
    sums, starts = np.zeros((count, *values.shape[1:])), np.flatnonzero(np.diff(epoch, prepend=-1))
    sums[epoch[starts]] = np.add.reduceat(values, starts)
    return sums
