"""One kind of measurement in a live solver: the noise that the epochs so far have shown."""

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.positioning import noise
from ionocorr.positioning.equations import CODE, RATE

SIGNALS = 26_000  # `Signals.signal` is less
_LAW_MEMORY_S = 3600.0
_DOPPLER_CAUTION = 3.0  # on its variance: no later epoch can expose a reflected Doppler shift, and its error adds up


class Memory:
    """What `Series` finds from both sides of an epoch, from its past alone. Each epoch calls `open`, then `close`."""

    def __init__(self, kind: int) -> None:
        self.kind, self._law = kind, noise.SigmaLaw(kind)
        self._near = np.zeros(2)  # fading sums of the excess, and of the rows that tell it
        # By signal: when it was last seen, and fading sums of its doubts and rows, and of its pulls and their squares.
        self._seen_s = np.full(SIGNALS, -np.inf)
        self._doubts = np.zeros((2, SIGNALS))
        self._pulls = np.zeros((2, len(noise.CORRELATION_SPANS_S), SIGNALS))
        self._correlation = np.zeros((2, len(noise.CORRELATION_SPANS_S)))
        self._closed_s = -np.inf

    def open(self, now_s: float, step_s: float, signal: Ints, features: Floats, slow: bool) -> None:
        self._signal, self._features, self._slow, self._step_s = signal, features, int(slow), step_s
        self._now_s, self._unseen_s = now_s, now_s - self._seen_s[signal]
        self._near_now = self._near * np.exp((self._closed_s - now_s) / noise.NEIGHBOURS_S)
        self._earlier = self._doubts[:, signal] * np.exp(-self._unseen_s / noise.NEIGHBOURS_S)
        self.sigma = self._law.sigma(features) * (1.0 if self.kind == CODE else noise.local_factor(*self._near_now))
        learnt = self._correlation[0] / np.maximum(self._correlation[1], 1e-100)
        caution = _DOPPLER_CAUTION if self.kind == RATE else 1.0
        self._repeats = caution * noise.repeats(self.kind, learnt, step_s)[self._slow]

    def weigh(self, residual: Floats, leverage: Floats | float, slack: Floats) -> Floats:
        """The weights. `slack` is the sigma of what the residuals may still hold of the solution's own error."""
        normalised = residual / np.sqrt(self.sigma**2 * np.maximum(1 - leverage, 0.1) + slack**2)
        self.doubt = noise.doubt(self.kind, normalised)
        self.trust = noise.trust(self.doubt, (self._earlier[0] + self.doubt) / (self._earlier[1] + 1))
        return self.trust / noise.variance(self.kind, self.sigma, self._repeats, self._step_s)

    def close(self, residual: Floats, leverage: Floats) -> None:
        """Learn from the epoch's last residuals."""
        signal, kept = self._signal, np.exp((self._closed_s - self._now_s) / _LAW_MEMORY_S)
        excess, telling = self._law.excess(self._features, residual, leverage)
        self._law.learn(self._features, excess, telling, kept)
        self._near = self._near_now + np.array([excess.sum(), telling.sum()])
        self._seen_s[signal] = self._closed_s = self._now_s
        self._doubts[0, signal], self._doubts[1, signal] = self._earlier[0] + self.doubt, self._earlier[1] + 1
        fading = np.exp(-2 * self._unseen_s / noise.CORRELATION_SPANS_S[:, None])
        sums, squares = self._pulls[0][:, signal] * fading, self._pulls[1][:, signal] * fading**2
        pull = self.trust * residual / self.sigma
        sums[self._slow] += pull
        squares[self._slow] += pull**2
        self._pulls[:, :, signal] = sums, squares
        lesson = sums[self._slow] @ sums[self._slow], squares[self._slow].sum()
        self._correlation[:, self._slow] = kept * self._correlation[:, self._slow] + lesson
