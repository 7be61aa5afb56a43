"""How far each measurement is trusted. The constants give the laws' shapes; their sizes are learnt from the log."""

from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.positioning.equations import CODE, PHASE
from ionocorr.positioning.signals import Signals

NEIGHBOURS_S = 5.0  # a reflection lasts, so a measurement is judged with those of its signal this near in time
LENGTHENING_SIGMA = 0.3  # of the share of its own sigma by which reflections lengthen a range on average
OUTLIER_WEIGHT = 0.05  # below it, a range does not count as used
# Errors are summed over these spans to see how long they last: in motion, and at rest.
CORRELATION_SPANS_S = np.array([100.0, 3600.0])
_LEAST_CODE_CORRELATION_S = np.array([10.0, 60.0])  # residuals understate it, as the solution follows slow errors
_CAUCHY_SIGMAS, _SHORT_RANGE_SIGMAS = 1.5, 2.4  # reflections only lengthen, so a short range is doubted later
_PHASE_DRIFT_M_S, _PHASE_DRIFT_S = 3e-4, 300.0  # what the atmosphere's models miss, and for how long it keeps its sign
_MEAN_LOG_NORMAL = -0.635  # the mean of log|z| for a standard normal z
_PRIOR_ROWS = np.array([0.1, 50, 50, 50, 50])  # how many residuals each of a law's first guesses is worth
_MOST_LEVERAGE = 0.8  # a residual with more says too little of the noise
_LOCAL_PRIOR_ROWS = 5


class _Guess(NamedTuple):
    sigma: float  # at 40 dB-Hz and the zenith, in metres or metres a second
    least: float
    strength_power: float  # 1 is thermal noise: a tenfold sigma for 20 dB less


_GUESSES = (_Guess(1.0, 0.05, 1.0), _Guess(0.05, 0.003, 1.0), _Guess(0.01, 0.001, 0.5))


def features(signals: Signals, elevation_deg: Floats) -> Floats:
    """(kinds, 5, n): the logarithm of a sigma is taken as linear in these. What a receiver does not give is zero."""
    table = np.ones((len(_GUESSES), 5, len(signals)))
    table[:, 1] = (40 - signals.strength_db.clip(5, 60)) * np.log(10) / 20
    table[:, 2] = -np.log(np.sin(np.radians(np.maximum(elevation_deg, 3.0))))
    table[:, 3] = np.log((signals.stated_sigmas / [guess.sigma for guess in _GUESSES]).clip(0.01, 100)).T
    table[:, 4] = signals.signal // 1000 == ord("R") - ord("A")  # GLONASS's code has half the chip rate
    table[np.isnan(table)] = 0.0
    return table


class SigmaLaw:
    """One kind's sigma, by regression on the logarithms of the residuals, which outliers hardly move."""

    def __init__(self, kind: int) -> None:
        guess = _GUESSES[kind]
        self._least = guess.least
        self._first = self._powers = np.array([np.log(guess.sigma), guess.strength_power, 0.3, 0.0, 0.0])
        self._normal, self._right = np.zeros((5, 5)), np.zeros(5)

    def sigma(self, features: Floats) -> Floats:
        return np.maximum(np.exp(self._powers @ features), self._least)

    def excess(self, features: Floats, residual: Floats, leverage: Floats, most: float = 2.0) -> tuple[Floats, Bools]:
        """The logarithm of the factor by which each residual says that its sigma is too small, and which can tell."""
        telling = (leverage < _MOST_LEVERAGE) & (residual != 0)
        size2 = residual**2 / np.maximum(1 - leverage, 1 - _MOST_LEVERAGE) + self._least**2 / 9
        excess = np.log(size2) / 2 - _MEAN_LOG_NORMAL - self._powers @ features
        return excess.clip(-3, most) * telling, telling

    def learn(self, features: Floats, excess: Floats, telling: Bools, kept: float = 0.0) -> None:
        """`kept` is the share of their weight that earlier lessons keep."""
        weighted = features * telling
        self._normal = kept * self._normal + weighted @ features.T
        self._right = kept * self._right + weighted @ (excess + self._powers @ features)
        self._powers = np.linalg.solve(self._normal + np.diag(_PRIOR_ROWS), self._right + _PRIOR_ROWS * self._first)


def local_factor(excess_sum: Floats, rows: Floats) -> Floats:
    """By how much the sigmas grow where all signals are disturbed at once, as under a bridge."""
    return np.exp(np.maximum(excess_sum, 0) / (rows + _LOCAL_PRIOR_ROWS))


def doubt(kind: int, normalised: Floats) -> Floats:
    """Minus the logarithm of Cauchy's weight, of residuals over their sigmas."""
    width = np.where(normalised < 0, _SHORT_RANGE_SIGMAS, _CAUCHY_SIGMAS) if kind == CODE else _CAUCHY_SIGMAS
    return np.log1p((normalised / width) ** 2)


def trust(own_doubt: Floats, neighbours_doubt: Floats) -> Floats:
    """The share of its weight that a measurement keeps; `neighbours_doubt` is the mean over `NEIGHBOURS_S`."""
    return np.exp(-own_doubt - neighbours_doubt / 2)


def repeats(kind: int, learnt: Floats, step_s: float) -> Floats:
    """How many epochs in a row are worth one independent measurement: in motion, and at rest."""
    return np.maximum(learnt, np.maximum(_LEAST_CODE_CORRELATION_S / step_s, 1) if kind == CODE else 1)


def variance(kind: int, sigma: Floats, repeats: Floats | float, step_s: Floats | float) -> Floats:
    """Of the white noise that would mislead a track as much as the real errors do."""
    drift_m2 = _PHASE_DRIFT_M_S**2 * step_s * np.maximum(step_s, _PHASE_DRIFT_S) if kind == PHASE else 0.0
    return sigma**2 * repeats + drift_m2
