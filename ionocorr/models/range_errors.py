"""A window's residuals, split robustly into receiver clocks and one range error for each satellite.

Arrays hold NaN where a station did not see a satellite. Medians find the faults; weighted means give the precision.
"""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Strings
from ionocorr.observe.residuals import Window
from ionocorr.positioning.pseudoranges import receiver_sigma_m

FAULT_M = 10.0  # sound satellites stay within 4 m
_PATH_SIGMA_M = 0.06  # at the zenith: lasting multipath, and the standard troposphere's error
_NOISE_M = 0.3  # of one pseudorange at the zenith
_OUTLIER_SIGMAS = 4.0
_CAUCHY_SIGMAS = 2.4  # the misfit at which a weight is halved: 95% efficient for normal errors
_PRIOR_SIGMA_M = {"G": 1.5, "E": 1.5, "C": 3.0, "R": 3.0}  # of a range error; loose, but it holds their mean at zero
_ALIKE_M = 500e3  # the errors of a delay at two places this far apart have a correlation of 1/e
_FAULTY_EPOCHS = 2


@dataclass(frozen=True)
class Passes:
    """Each station's mean residual for each satellite, but for one unknown clock a station and system."""

    mean_m: Floats  # (stations, satellites)
    sigma_m: Floats
    own_sigma_m: Floats  # without the part of the delay's error that the middle of the network shares
    swing_m: Floats  # (stations, satellites, epochs): each residual less its mean and its epoch's clock

    @classmethod
    def of(cls, window: Window) -> "Passes":
        """An error of the delay that users share with the stations belongs in the range error. It is not noise."""
        mean_m, noise_m2 = np.full((2, *window.sine.shape), np.nan)
        swing_m = np.full(window.residual_m.shape, np.nan)
        for own in system_masks(window.satellites):
            sine = window.sine[:, own]
            mean_m[:, own], swing_m[:, own], count = _without_clocks(window.residual_m[:, own], _NOISE_M / sine)
            path_m2 = (_PATH_SIGMA_M**2 + _NOISE_M**2 / np.maximum(count, 1)) / sine**2
            noise_m2[:, own] = receiver_sigma_m(window.satellites[own]) ** 2 + path_m2
        away_m = np.linalg.norm(window.antenna_m - window.antenna_m.mean(axis=0), axis=1, keepdims=True)
        delay_m2, unshared = window.delay_sigma_m**2, -np.expm1(-away_m / _ALIKE_M)
        return cls(mean_m, np.sqrt(noise_m2 + delay_m2), np.sqrt(noise_m2 + unshared * delay_m2), swing_m)


@dataclass(frozen=True)
class RangeErrors:
    """By satellite. Each system's errors have a mean of zero, since a receiver's clock takes up what they share."""

    error_m: Floats  # NaN where it is not known
    sigma_m: Floats
    faulty: Bools

    @classmethod
    def solve(cls, window: Window, passes: Passes, trusted: Bools) -> "RangeErrors":
        """From the `trusted` stations."""
        error_m, sigma_m = np.full((2, len(window.satellites)), np.nan)
        faulty = np.zeros(len(window.satellites), bool)
        for own in system_masks(window.satellites):
            cells = np.ix_(trusted, own)
            mean_m, cell_sigma_m = passes.mean_m[cells], passes.sigma_m[cells]
            if not np.isfinite(mean_m).any():
                continue
            mean_m = mean_m - _median_polish(mean_m)[0][:, None]
            faulty[own] = _faults(mean_m[..., None] + passes.swing_m[cells], cell_sigma_m)
            mean_m[:, faulty[own]] = np.nan
            mean_m[np.abs(mean_m) > FAULT_M + _OUTLIER_SIGMAS * cell_sigma_m] = np.nan  # one station's own trouble
            prior_sigma_m = _PRIOR_SIGMA_M[clock_letters(window.satellites[own])[0]]
            error_m[own], sigma_m[own] = _two_way(mean_m, passes.own_sigma_m[cells], prior_sigma_m)
        return cls(error_m, sigma_m, faulty)


def clock_letters(satellites: Strings) -> Strings:
    """The system whose receiver clock each satellite shares. QZSS has GPS's signal and time, and too few of its own."""
    system = satellites.astype("U1")
    return np.where(system == "J", "G", system)


def system_masks(satellites: Strings) -> list[Bools]:
    """The satellites of each receiver clock."""
    letters = clock_letters(satellites)
    return [letters == letter for letter in np.unique(letters)]


def median(values: Floats, axis: int) -> Floats:
    """As `np.nanmedian`, which is ten times slower on small arrays and warns where all is NaN."""
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.squeeze(low + high, axis) / 2


def _weighted_mean(values: Floats, weights: Floats, axis: int) -> Floats:
    weights = np.where(np.isfinite(values), weights, 0.0)
    total = weights.sum(axis)
    return np.nansum(values * weights, axis) / np.where(total > 0, total, np.nan)


def _median_polish(table: Floats) -> tuple[Floats, Floats]:
    """Effects of rows and columns, which are the last two axes. The columns' have a median of zero."""
    columns = np.zeros_like(table[..., 0, :])
    for _ in range(3):
        rows = median(table - columns[..., None, :], -1)
        columns = median(table - rows[..., None], -2)
    level = median(columns, -1)[..., None]
    return rows + level, columns - level


def _without_clocks(residual_m: Floats, noise_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each pass's mean, its swings about that, and how many epochs the mean rests on."""
    table_m = np.swapaxes(residual_m, 1, 2)  # (stations, epochs, satellites)
    clock_m, mean_m = _median_polish(table_m)
    outlier = np.abs(table_m - clock_m[..., None] - mean_m[:, None]) > _OUTLIER_SIGMAS * noise_m[:, None]
    sound_m = np.where(outlier, np.nan, table_m)
    for _ in range(2):
        clock_m = _weighted_mean(sound_m - mean_m[:, None], noise_m[:, None] ** -2, 2)
        mean_m = _weighted_mean(sound_m - clock_m[..., None], np.ones(1), 1)
    return mean_m, residual_m - clock_m[:, None] - mean_m[..., None], np.isfinite(sound_m).sum(1)


def _faults(error_m: Floats, sigma_m: Floats) -> Bools:
    """Satellites that most of their stations find far off at once. In a network, one witness is not enough."""
    gross = (np.abs(error_m) > FAULT_M + _OUTLIER_SIGMAS * sigma_m[..., None]).sum(0)
    agreed = (2 * gross > np.isfinite(error_m).sum(0)) & (gross >= min(2, len(error_m)))
    return agreed.sum(1) >= _FAULTY_EPOCHS


def _two_way(mean_m: Floats, sigma_m: Floats, prior_sigma_m: float) -> tuple[Floats, Floats]:
    """Least squares for a clock a station and an error a satellite, reweighted from the medians' solution."""
    seen = np.isfinite(mean_m)
    known = seen.any(0)
    clock_m, error_m = map(np.nan_to_num, _median_polish(mean_m))
    mean_m, full = np.nan_to_num(mean_m), np.where(seen, sigma_m, np.inf) ** -2.0
    for _ in range(4):
        misfit2 = full * (mean_m - clock_m[:, None] - error_m) ** 2
        weights = full / (1 + misfit2 / _CAUCHY_SIGMAS**2)
        shares = weights / np.maximum(weights.sum(1, keepdims=True), 1e-12)
        normal = np.diag(weights.sum(0) + prior_sigma_m**-2) - weights.T @ shares  # with the clocks eliminated
        error_m = np.linalg.solve(normal, (weights * (mean_m - (shares * mean_m).sum(1, keepdims=True))).sum(0))
        clock_m = (shares * (mean_m - error_m)).sum(1)
    return np.where(known, error_m, np.nan), np.where(known, (weights.sum(0) + prior_sigma_m**-2) ** -0.5, np.nan)
