"""A constant and a few harmonics through series with gaps, with the period from a periodogram."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.estimate import Curve

MOST_HARMONICS = 3  # with four curves of these, a set takes 64 bytes at most
_SHORTEST_S, _LONGEST_S = 3 * 3600, 48 * 3600  # of the periods searched
_NEAR_A_DAY = 0.3  # as a share of the day: periods from 17 to 31 hours
_LEAST_GAIN = 0.02  # the share of the withheld days' RMS that a further term must remove
_MOST_FOLDS = 10
_RIDGE = 1e-3  # keeps harmonics tame in hours that no day covers


@dataclass(frozen=True)
class Samples:
    """Values against solar time: GPS seconds, plus 240 for each degree east of the model's centre."""

    solar_s: Floats
    values_m: Floats  # (n, series)

    def __getitem__(self, rows: np.ndarray) -> "Samples":
        return Samples(self.solar_s[rows], self.values_m[rows])

    def in_windows(self) -> "Samples":
        """The mean of each 15 minutes that has any."""
        _, window, counts = np.unique(self.solar_s // WINDOW_S, return_inverse=True, return_counts=True)
        means = [np.bincount(window, column) / counts for column in (self.solar_s, *self.values_m.T)]
        return Samples(means[0], np.column_stack(means[1:]))


@dataclass(frozen=True)
class Harmonics:
    """Series that share a period. Their phase counts from `origin_s`."""

    origin_s: float
    period_s: float
    terms_m: Floats  # (1 + 2 * harmonics, series): the constant, then each harmonic's cosine and sine term
    sigma_m: Floats  # by series

    @property
    def count(self) -> int:
        return len(self.terms_m) // 2

    def at(self, solar_s: Floats) -> Floats:
        """The values, (n, series)."""
        return _basis(solar_s - self.origin_s, self.period_s, self.count) @ self.terms_m


def solar_seconds(gps_seconds: Floats, east_deg: Floats) -> Floats:
    """When the Sun stands at the centre as it does now `east_deg` further east."""
    return gps_seconds + DAY_S / 360 * ((east_deg + 180) % 360 - 180)


def periodogram(samples: Samples, near_a_day: bool = False) -> Curve:
    """Lomb and Scargle's, as the share of all the series' variance that one harmonic explains.

    `near_a_day` passes over the short peaks that a station's repeating geometry puts into solved positions.
    """
    from scipy.signal import lombscargle

    times_s, centred_m = samples.solar_s - samples.solar_s.min(), samples.values_m - samples.values_m.mean(axis=0)
    count = int(np.clip(8 * times_s.max() / _SHORTEST_S, 600, 4000))
    periods_s = 1 / np.linspace(1 / _SHORTEST_S, 1 / _LONGEST_S, count)
    parts = np.array_split(2 * np.pi / periods_s, 1 + count * len(times_s) // 2_000_000)  # to bound the memory
    powers = [np.concatenate([lombscargle(times_s, series, part) for part in parts]) for series in centred_m.T]
    share = 2 * np.sum(powers, axis=0) / max(np.sum(centred_m**2), 1e-12)
    eligible = np.where(np.abs(periods_s / DAY_S - 1) < _NEAR_A_DAY, share, 0.0) if near_a_day else share
    peak = int(np.argmax(eligible))
    return Curve("Periodogram", "Period (h)", "Share of the variance", periods_s / 3600, share, peak)


def fit_harmonics(samples: Samples, origin_s: float, period_s: float, count: int) -> Harmonics:
    """By least squares. The sigma is the RMS of the residuals."""
    basis = _basis(samples.solar_s - origin_s, period_s, count)
    damping = np.diag([0.0] + [_RIDGE * len(basis)] * 2 * count)
    terms_m = np.linalg.solve(basis.T @ basis + damping, basis.T @ samples.values_m)
    return Harmonics(origin_s, period_s, terms_m, _rms(samples.values_m - basis @ terms_m))


def choose_harmonics(samples: Samples, origin_s: float, peak_s: float = DAY_S) -> Harmonics:
    """A constant and the daily harmonic, and more only where most withheld days are the better for it.

    The periodogram's `peak_s` competes on the same terms, unless it is the day itself to within the resolution:
    a period that is 1% off slips by nearly two hours in a week. The sigma is that of the withheld days.
    """
    span_s = np.ptp(samples.solar_s) + WINDOW_S
    days = max(round(span_s / DAY_S), 1)
    fold = np.minimum((samples.solar_s - samples.solar_s.min()) // DAY_S, days - 1) % _MOST_FOLDS
    folds = [fold == number for number in np.unique(fold)]
    if len(folds) < 2:
        return fit_harmonics(samples, origin_s, DAY_S, 1)

    def withheld_m2(period_s: float, count: int) -> Floats:
        """The mean squared error, (folds, series)."""
        fits = ((samples[rows], fit_harmonics(samples[~rows], origin_s, period_s, count)) for rows in folds)
        return np.array([_rms(held.values_m - fit.at(held.solar_s)) ** 2 for held, fit in fits])

    rivals = [(peak_s, 1)] if abs(1 / peak_s - 1 / DAY_S) > 0.5 / span_s else []
    best: tuple[float, int] = DAY_S, 1
    best_m2 = withheld_m2(*best)
    for rival in [*rivals, *((DAY_S, count) for count in range(2, MOST_HARMONICS + 1))]:
        rival_m2 = withheld_m2(*rival)
        most_days = np.mean(rival_m2.sum(axis=1) < best_m2.sum(axis=1)) > 0.5
        if most_days and rival_m2.sum() < (1 - _LEAST_GAIN) ** 2 * best_m2.sum():
            best, best_m2 = rival, rival_m2
    return Harmonics(origin_s, best[0], fit_harmonics(samples, origin_s, *best).terms_m, np.sqrt(best_m2.mean(axis=0)))


def _basis(elapsed_s: Floats, period_s: float, count: int) -> Floats:
    turns = 2 * np.pi * (elapsed_s / period_s % 1)[:, None] * np.arange(1, count + 1)
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=-1).reshape(len(turns), 2 * count)
    return np.column_stack([np.ones(len(turns)), waves])


def _rms(errors_m: Floats) -> Floats:
    return np.sqrt(np.mean(errors_m**2, axis=0))
