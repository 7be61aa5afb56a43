"""The prior's scale and the observations' weights, learnt step by step from the filter's residuals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.models.filter.equations import CODE, PHASE, SOUNDING, WANDER_TECU, Equations
from ionocorr.models.filter.field import Field
from ionocorr.models.filter.kalman import Residuals
from ionocorr.observe.rays import Station

_SCALE_GAIN, _NOISE_GAIN = 0.03, 0.12  # the share of each step's evidence that is taken up
_SURGE_RATIO, _SURGE_GAIN = 4.0, 0.1  # evidence past this is hardly chance, as at a storm's onset, and counts for more
_MOST_EVIDENCE = 10.0  # a step's variance ratio counts for no more than this
_SCALE_RANGE = 0.03, 1e4
_LEAST_STATION_FACTOR, _LEAST_SENSOR_FACTOR, _MOST_FACTOR = 0.3, 1e-3, 1e4
_FINE_STEPS = 2.0  # unmodelled structure wanders for about this many steps before it turns back
_TRUSTED_FACTOR = 2.0
_SUSPECT_RATIO = 3.0


def _ratio(residuals: Residuals, rows: Bools) -> float:
    """The rows' a posteriori variance factor. One pseudo-observation of factor 1 steadies it when rows are few."""
    redundancy = residuals.redundancy[rows]
    return float((redundancy @ np.minimum(residuals.sigmas[rows] ** 2, _MOST_EVIDENCE) + 1) / (redundancy.sum() + 1))


@dataclass
class Weights:
    """Variance factors: each is a learnt variance divided by its a priori value."""

    scales: Floats  # by layer
    noise: float = 1.0  # of the whole network's phase
    factors: dict[str, float] = field(default_factory=dict)  # by "kind owner", on top of that

    @property
    def fine_tecu(self) -> float:
        return WANDER_TECU * float(np.sqrt(self.noise * _FINE_STEPS))

    def trust(self, stations: Sequence[Station]) -> Floats:
        """1 for each whose phase fits as well as most, and less for the others."""
        factors = np.array([self.factors.get(f"{PHASE} {station.name}", 1.0) for station in stations])
        return np.minimum(_TRUSTED_FACTOR / factors, 1.0)

    def variance(self, equations: Equations) -> Floats:
        names = zip(equations.kind.tolist(), equations.owner.tolist(), strict=True)
        factors = np.array([self.factors.get(f"{kind} {owner}", 1.0) for kind, owner in names])
        return equations.variance * factors * np.where(equations.kind == PHASE, self.noise, 1.0)

    def learn(self, equations: Equations, residuals: Residuals, layers: Field) -> None:
        self._learn_scales(residuals.pull, layers)
        ratios = {
            (kind, owner): _ratio(residuals, (equations.kind == kind) & (equations.owner == owner))
            for kind, owner in set(zip(equations.kind.tolist(), equations.owner.tolist(), strict=True))
        }
        for (kind, owner), ratio in ratios.items():
            name = f"{kind} {owner}"
            self.factors[name] = self.factors.get(name, 1.0) * (1 + _NOISE_GAIN * (ratio - 1))
        # What the stations share is the ionosphere's fine structure; the median keeps a bad one out of it.
        if phases := [f"{kind} {owner}" for kind, owner in ratios if kind == PHASE]:
            shared = float(np.median([self.factors[name] for name in phases]))
            self.noise = float(np.clip(self.noise * shared, *_SCALE_RANGE))
            self.factors |= {name: self.factors[name] / shared for name in phases}
        for name, factor in self.factors.items():
            least = _LEAST_SENSOR_FACTOR if name.startswith(f"{SOUNDING} ") else _LEAST_STATION_FACTOR
            self.factors[name] = min(max(factor, least), _MOST_FACTOR)

    def _learn_scales(self, pull: Floats, layers: Field) -> None:
        """A step along the likelihood's gradient.

        A layer's variance rises if the real innovations correct it more than the ensemble's simulated ones do.
        """
        size = len(layers.layer_of)
        evidence = (pull[:size] + pull[size : 2 * size]) ** 2
        totals = np.array([evidence[part].sum(axis=0) for part in layers.parts])
        ratios = np.minimum(totals[:, 0] / np.maximum(totals[:, 1:].mean(axis=1), 1e-300), _MOST_EVIDENCE)
        growth = _SCALE_GAIN * (ratios - 1) + _SURGE_GAIN * np.maximum(ratios - _SURGE_RATIO, 0)
        self.rescale(1 + growth, layers)

    def rescale(self, factors: Floats, layers: Field) -> None:
        least, most = _SCALE_RANGE
        grows = [layer.grows for layer in layers.prior.layers]
        self.scales = np.clip(self.scales * factors, least, np.where(grows, most, 1.0))


@dataclass
class Scatter:
    """Sums of residuals, from which a variance and its precision follow."""

    count: int = 0
    redundancy: float = 0.0
    squares: float = 0.0

    @property
    def variance(self) -> float:
        return self.squares / max(self.redundancy, 1e-9)

    @property
    def variance_sigma(self) -> float:
        return self.variance * float(np.sqrt(2 / max(self.redundancy, 1e-9)))


class Tally:
    """How each group and station has fitted since the tally began."""

    def __init__(self) -> None:
        self.groups: dict[str, Scatter] = defaultdict(Scatter)  # in TECU squared
        self.stations: dict[tuple[int, str], Scatter] = defaultdict(Scatter)  # by kind; over the first guess

    def add(self, equations: Equations, variance: Floats, residuals: Residuals) -> None:
        squares = np.minimum(residuals.sigmas**2, _MOST_EVIDENCE) * variance * residuals.redundancy
        suffix = {PHASE: " phase", CODE: " code", SOUNDING: ""}
        columns = (equations.kind, equations.group, equations.owner, equations.smooth_variance, residuals.redundancy)
        for square, kind, group, owner, guess, redundancy in zip(
            squares.tolist(), *(column.tolist() for column in columns), strict=True
        ):
            for scatter, unit in ((self.groups[group + suffix[kind]], 1.0), (self.stations[kind, owner], guess)):
                scatter.count += 1
                scatter.redundancy += redundancy
                scatter.squares += square / unit

    def station_residuals_tecu(self) -> dict[str, float]:
        """Each station's phase residual over one step, as at the zenith."""
        phases = ((owner, scatter) for (kind, owner), scatter in self.stations.items() if kind == PHASE)
        return {owner: WANDER_TECU * scatter.variance**0.5 for owner, scatter in phases}

    def suspects(self) -> dict[str, str]:
        """Stations that scatter far more than the median of the others."""
        found = {}
        for kind, noun in ((CODE, "code"), (PHASE, "phase")):
            sigmas = {
                owner: scatter.variance**0.5
                for (its_kind, owner), scatter in self.stations.items()
                if its_kind == kind and scatter.redundancy >= 5
            }
            for owner, sigma in sigmas.items():
                others = [other for name, other in sigmas.items() if name != owner]
                if others and sigma > 1 and (ratio := sigma / np.median(others)) > _SUSPECT_RATIO:
                    found[owner] = f"its {noun} residuals are {ratio:.1f} times the other stations'; down-weighted"
        return found
