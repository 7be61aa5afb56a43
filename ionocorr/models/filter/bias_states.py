"""The filter's constants: a code bias for each receiver and satellite on each code pair, and one for each sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.signals import frequency_hz
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.estimate import Bias
from ionocorr.models.filter.kalman import Filter

RECEIVER, SATELLITE, SENSOR = "receiver", "satellite", "sensor"
Key = tuple[str, str, str]  # the kind, the owner and the code pair

# In nanoseconds; for a sensor, in TECU.
UNKNOWN_SIGMA = {RECEIVER: 30.0, SATELLITE: 8.0, SENSOR: 20.0}
_GIVEN_SIGMA = {RECEIVER: 1.0, SATELLITE: 0.2}
# By system and the two bands that its broadcast group delay compares. GPS's is for the P codes, and leaves out the
# bias of the civil code; BeiDou's has another datum on each generation of satellites.
_BROADCAST_SIGMA = {"G12": 1.2, "E15": 0.5, "C26": 3.0}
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
        self,
        keys: Sequence[Key],
        kalman: Filter,
        given: CodeBiases,
        navigation: Navigation | None,
        gps_seconds: float,
        random: np.random.Generator,
    ) -> Ints:
        """Each key's number among the constants.

        New ones join the filter at a file's value, or else at the broadcast group delay. The two have different datums,
        so the broadcast serves only where there is no file at all.
        """
        priors = []
        for key in sorted(set(keys) - self.index.keys()):
            kind, owner, pair = key
            value_ns = None if kind == SENSOR else given.difference_ns(owner, pair, gps_seconds)
            if value_ns is not None:
                priors.append((value_ns, _GIVEN_SIGMA[kind]))
                self.given_pairs.add(pair)
            elif kind == SATELLITE and navigation and not given:
                priors.append(_broadcast_ns(navigation, owner, pair, gps_seconds))
            else:
                priors.append((0.0, UNKNOWN_SIGMA[kind]))
            self.index[key] = len(self.index)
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

    def receivers(self) -> Ints:
        return np.array([number for (kind, _, _), number in self.index.items() if kind == RECEIVER], int)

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


def _broadcast_ns(navigation: Navigation, satellite: str, pair: str, gps_seconds: float) -> tuple[float, float]:
    """A satellite's bias and its sigma, from the last ephemeris sent before a time."""
    system, first, second = pair.replace("-", " ").split()
    sigma_ns = _BROADCAST_SIGMA.get(system + first[1] + second[1])
    if sigma_ns is None:
        return 0.0, UNKNOWN_SIGMA[SATELLITE]
    rows = navigation.select([satellite], [gps_seconds], "newest", grace_s=DAY_S, healthy_only=False)
    # BeiDou's clock is that of B3I, which thus has no group delay.
    second_s = 0.0 if system == "C" else navigation.group_delay_s(rows, frequency_hz(system, second[1]))
    value_s = (navigation.group_delay_s(rows) - second_s)[0]
    return (1e9 * float(value_s), sigma_ns) if np.isfinite(value_s) else (0.0, UNKNOWN_SIGMA[SATELLITE])
