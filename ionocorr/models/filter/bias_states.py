"""The filter's constants: a code bias for each receiver and satellite on each code pair, and one for each sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.estimate import Bias
from ionocorr.models.filter.kalman import Filter

RECEIVER, SATELLITE, SENSOR = "receiver", "satellite", "sensor"
Key = tuple[str, str, str]  # the kind, the owner and the code pair

# In nanoseconds; for a sensor, in TECU.
UNKNOWN_SIGMA = {RECEIVER: 30.0, SATELLITE: 8.0, SENSOR: 20.0}
_GIVEN_SIGMA = {RECEIVER: 1.0, SATELLITE: 0.2}
_DRIFT_A_DAY = {RECEIVER: 0.3, SATELLITE: 0.05, SENSOR: 0.05}


@dataclass
class BiasStates:
    """Each bias's place among the filter's constants."""

    index: dict[Key, int] = field(default_factory=dict)
    given_pairs: set[str] = field(default_factory=set)  # those whose datum a file has set

    @property
    def drift_variance(self) -> Floats:
        return np.array([_DRIFT_A_DAY[kind] for kind, _, _ in self.index]) ** 2 * (WINDOW_S / DAY_S)

    def find(
        self, keys: Sequence[Key], kalman: Filter, given: CodeBiases, gps_seconds: float, random: np.random.Generator
    ) -> Ints:
        """Each key's number among the constants. New ones join the filter, at a file's value if there is one."""
        priors = []
        for key in sorted(set(keys) - self.index.keys()):
            kind, owner, pair = key
            value_ns = None if kind == SENSOR else given.difference_ns(owner, pair, gps_seconds)
            priors.append((0.0, UNKNOWN_SIGMA[kind]) if value_ns is None else (value_ns, _GIVEN_SIGMA[kind]))
            self.index[key] = len(self.index)
            if value_ns is not None:
                self.given_pairs.add(pair)
        if priors:
            mean, sigma = np.transpose(priors)
            kalman.add_constants(mean, sigma, random)
        return np.array([self.index[key] for key in keys], int)

    def sensor(self, name: str, kalman: Filter) -> tuple[float, float] | tuple[None, None]:
        """A sensor's bias and its sigma, in TECU."""
        if (SENSOR, name, "") not in self.index:
            return None, None
        row = 2 * kalman.modes + self.index[SENSOR, name, ""]
        return float(kalman.columns[row, 0]), float(np.sqrt(kalman.covariance[row, row]))

    def code_biases(self, kalman: Filter) -> tuple[Bias, ...]:
        """Where no file has set a pair's datum, its satellites' mean is held to zero."""
        biases = []
        for pair in sorted({pair for kind, _, pair in self.index if kind != SENSOR}):
            keys = sorted(key for key in self.index if key[2] == pair)
            rows = 2 * kalman.modes + np.array([self.index[key] for key in keys])
            satellite = np.array([kind == SATELLITE for kind, _, _ in keys])
            datum = np.eye(len(keys))
            if pair not in self.given_pairs:
                # The satellites' mean leaves each satellite and joins each receiver, so no ray's sum changes.
                datum += np.outer(np.where(satellite, -1, 1), satellite / satellite.sum())
            values = datum @ kalman.columns[rows, 0]
            sigmas = np.sqrt(np.maximum(np.diag(datum @ kalman.covariance[np.ix_(rows, rows)] @ datum.T), 0))
            biases += [Bias(k[1], pair, v, s) for k, v, s in zip(keys, values.tolist(), sigmas.tolist(), strict=True)]
        return tuple(biases)
