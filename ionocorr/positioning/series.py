"""One kind of measurement through a stretch of a log, and the weights that its own residuals give it."""

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, sums_between
from ionocorr.positioning import noise
from ionocorr.positioning.equations import CODE
from ionocorr.positioning.signals import Signals


class Series:
    """Arrays have one entry, in their last axis, for each of the signals' `rows`. Until `weigh`, the weights are 0."""

    def __init__(self, kind: int, signals: Signals, rows: Ints, features: Floats) -> None:
        self.kind, self.rows, self.epoch = kind, rows, signals.epoch[rows]
        self.weight: Floats = np.zeros(len(rows))
        self.trust: Floats = np.zeros(len(rows))
        self.sigma: Floats = np.zeros(len(rows))
        self.leverage: Floats = np.zeros(len(rows))
        self._count = len(signals.epochs_s)
        self._starts = np.flatnonzero(np.diff(self.epoch, prepend=-1))
        self._law, self._features = noise.SigmaLaw(kind), features.take(rows, axis=1)
        times_s = signals.epochs_s - signals.epochs_s[0]
        steps_s = np.diff(times_s, prepend=0)
        self._step_s, self._usual_step_s = steps_s[self.epoch], float(np.median(steps_s[1:])) if times_s[-1] else np.inf
        self._near_epochs = _neighbourhoods(times_s)
        signal = np.unique(signals.signal[rows], return_inverse=True)[1]
        along_s = signal * (times_s[-1] + 2 * noise.CORRELATION_SPANS_S.max()) + times_s[self.epoch]
        self._by_signal = np.argsort(along_s)
        self._near_rows = _neighbourhoods(along_s[self._by_signal])
        self._spans = [(along_s // span_s).astype(int) for span_s in noise.CORRELATION_SPANS_S]

    def __len__(self) -> int:
        return len(self.rows)

    def sums(self, values: Floats) -> Floats:
        """By epoch."""
        total = np.zeros((*values.shape[:-1], self._count))
        if len(self):
            total[..., self.epoch[self._starts]] = np.add.reduceat(values, self._starts, axis=-1)
        return total

    def means(self, values: Floats) -> Floats:
        """By epoch, with the weights; zero for an epoch with no rows."""
        return self.sums(values * self.weight) / np.maximum(self.sums(self.weight), 1e-100)

    def centred(self, values: Floats) -> Floats:
        """Less each epoch's mean, which is how its clock is eliminated."""
        return values - self.means(values).take(self.epoch, axis=-1)

    def normals(self, left: Floats, right: Floats) -> Floats:
        """(epochs, i, j): the weighted sums of products of (i, n) and (j, n)."""
        return np.array([self.sums(right * row) for row in left * self.weight]).transpose(2, 0, 1)

    def weigh(self, misclosure: Floats, slow: Bools | None) -> None:
        """Learn the noise from what the track leaves, and weigh each row. `slow` is by epoch, once it is known."""
        is_first = not self.weight.any()
        residual = self._less_medians(misclosure) if is_first else self.centred(misclosure)
        # At first the residuals are the track's error, and the sigmas must grow to any size to let it be mended.
        excess, telling = self._law.excess(self._features, residual, self.leverage, np.inf if is_first else 2.0)
        self._law.learn(self._features, excess, telling)
        self.sigma = self._law.sigma(self._features)
        if self.kind != CODE:
            excess, telling = self._law.excess(self._features, residual, self.leverage, 3.0)
            nearby = (sums_between(self.sums(each), *self._near_epochs) for each in (excess, telling.astype(float)))
            self.sigma *= noise.local_factor(*nearby)[self.epoch]
        normalised = residual / self.sigma
        doubt = noise.doubt(self.kind, normalised / np.sqrt(np.maximum(1 - self.leverage, 0.1)))
        (first, stop), around = self._near_rows, np.empty(len(self))
        around[self._by_signal] = sums_between(doubt[self._by_signal], first, stop) / (stop - first)
        self.trust = noise.trust(doubt, around)
        repeats = 1.0 if slow is None else self._repeats(self.trust * normalised, slow[self.epoch])
        self.weight = self.trust / noise.variance(self.kind, self.sigma, repeats, self._step_s)

    def _repeats(self, pull: Floats, slow: Bools) -> Floats:
        """The variance of a signal's sums over long spans, against what independent errors would give."""
        pulls = pull * ~slow, pull * slow
        learnt = [
            (np.bincount(span, each) ** 2).sum() / max(each @ each, 1e-100)
            for span, each in zip(self._spans, pulls, strict=True)
        ]
        return np.minimum(noise.repeats(self.kind, np.array(learnt), self._usual_step_s), self._count)[slow.astype(int)]

    def _less_medians(self, values: Floats) -> Floats:
        sizes = np.diff(self._starts, append=len(self))
        return values - np.repeat(values[np.lexsort([values, self.epoch])][self._starts + sizes // 2], sizes)


def _neighbourhoods(times_s: Floats) -> tuple[Ints, Ints]:
    reach_s = noise.NEIGHBOURS_S + 0.05  # whatever the jitter of the time tags
    return np.searchsorted(times_s, times_s - reach_s), np.searchsorted(times_s, times_s + reach_s)
