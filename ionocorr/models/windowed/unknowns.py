"""The unknowns that all windows of a day share: the background's, the code biases and the sensors' biases."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ionocorr.arrays import Floats, Ints
from ionocorr.formats.observations import satellite_keys
from ionocorr.models.estimate import Bias
from ionocorr.models.windowed.normals import Adjustment, Normals
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings

KnownBias = Callable[[str, str], float | None]  # from an owner and a pair to a published bias in ns, if any
BACKGROUND = 0  # the column of the background's unknown

# Priors so loose that they only keep an unknown with no data from making the matrix singular.
_RECEIVER_SIGMA_NS, _SATELLITE_SIGMA_NS, _SENSOR_SIGMA_TECU = 300.0, 30.0, 300.0
_DATUM_SIGMA_NS = 1e-3


class SharedUnknowns:
    """Gives each a column. A code bias that `known` gives gets none: it is removed from the observations."""

    def __init__(self, samples: Rays, sensors: Sequence[Soundings], window_s: float, known: KnownBias) -> None:
        self._samples, self._sigmas = samples, [1.0]
        self._owners: dict[int, tuple[str, str]] = {}
        self._datums: list[Ints] = []
        names = np.array([station.name for station in samples.stations])
        receiver_columns, receiver_ns = self._code_columns(
            samples.station, lambda rows: names[samples.station[rows]], known, of_satellites=False
        )
        satellite_columns, satellite_ns = self._code_columns(
            satellite_keys(samples.satellite), lambda rows: samples.satellite[rows], known, of_satellites=True
        )
        self._columns = np.stack([receiver_columns, satellite_columns], axis=1)
        self.observed_tecu = samples.code_tecu + samples.tecu_per_ns * (receiver_ns + satellite_ns)
        self.sensor_columns = [self._sensor_columns(sensor, window_s) for sensor in sensors]

    def __len__(self) -> int:
        return len(self._sigmas)

    def columns(self, rows: Ints) -> Ints:
        """Those that these samples involve."""
        return np.union1d(self._columns[rows], [BACKGROUND])

    def ray_design(self, rows: Ints, unknown_tecu: Floats) -> sparse.csr_array:
        columns = self._columns[rows]
        estimated = columns != BACKGROUND  # a known bias has no column of its own
        return self._design(columns, np.where(estimated, -self._samples.tecu_per_ns[rows, None], 0.0), unknown_tecu)

    def sensor_design(self, number: int, rows: Ints, unknown_tecu: Floats) -> sparse.csr_array:
        return self._design(self.sensor_columns[number][rows, None], np.ones((len(rows), 1)), unknown_tecu)

    def constraints(self, windows: int, size: int) -> Normals:
        """The loose priors, and each pair's satellite biases held to a mean of zero where no file gives any."""
        group = Normals.empty("constraints", windows, size, np.arange(len(self)))
        group.shared, group.known = np.diag(np.array(self._sigmas) ** -2), True
        for columns in self._datums:
            group.shared[np.ix_(columns, columns)] += (len(columns) * _DATUM_SIGMA_NS) ** -2
        return group

    def biases(self, solved: Adjustment) -> tuple[Bias, ...]:
        """The code biases that were estimated."""
        sigmas = np.sqrt(np.diag(solved.shared_covariance))
        return tuple(Bias(*owner, float(solved.shared[at]), float(sigmas[at])) for at, owner in self._owners.items())

    def sensor_bias(self, number: int, solved: Adjustment) -> tuple[float, float]:
        """In TECU, with its sigma. Of a sensor with one for each window, the mean over its observations."""
        columns = self.sensor_columns[number]
        share = np.bincount(columns, minlength=len(self)) / len(columns)
        return float(share @ solved.shared), float(np.sqrt(share @ solved.shared_covariance @ share))

    def _design(self, columns: Ints, values: Floats, unknown_tecu: Floats) -> sparse.csr_array:
        columns, values = np.c_[np.full(len(columns), BACKGROUND), columns], np.c_[unknown_tecu, values]
        rows = np.repeat(np.arange(len(columns)), columns.shape[1])
        return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(columns), len(self)))

    def _code_columns(
        self, owner: Ints, names: Callable[[Ints], np.ndarray], known: KnownBias, of_satellites: bool
    ) -> tuple[Ints, Floats]:
        """For each sample, its owner's column (`BACKGROUND` for none) and its known bias in ns."""
        samples = self._samples
        owner_and_pair = owner * np.int64(len(samples.pairs)) + samples.pair
        _, first, inverse = np.unique(owner_and_pair, return_index=True, return_inverse=True)
        columns, values_ns = np.full(len(first), BACKGROUND), np.zeros(len(first))
        for at, (name, pair) in enumerate(zip(names(first).tolist(), samples.pair[first].tolist(), strict=True)):
            value_ns = known(name, samples.pairs[pair])
            if value_ns is None:
                columns[at] = len(self)
                self._owners[len(self)] = name, samples.pairs[pair]
                self._sigmas.append(_SATELLITE_SIGMA_NS if of_satellites else _RECEIVER_SIGMA_NS)
            else:
                values_ns[at] = value_ns
        if of_satellites:
            of_pairs = (columns[samples.pair[first] == pair] for pair in np.unique(samples.pair[first]))
            self._datums = [own for own in of_pairs if BACKGROUND not in own]
        return columns[inverse], values_ns[inverse]

    def _sensor_columns(self, sensor: Soundings, window_s: float) -> Ints:
        """Each sounding's bias column: one a window for a sensor that looks up, or else one for the day."""
        window = sensor.gps_seconds // window_s if sensor.looks_up else np.zeros(len(sensor))
        spans, span = np.unique(window, return_inverse=True)
        self._sigmas += [_SENSOR_SIGMA_TECU] * len(spans)
        return len(self) - len(spans) + span
