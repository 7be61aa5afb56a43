"""What every method gives to the rest of ionocorr: an estimate of slant TEC, and the fit's by-products."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ionocorr.arrays import Floats
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.models.zenith_series import ZenithSeries
from ionocorr.observe.rays import Rays


class Estimate(Protocol):
    """An ionosphere. Packing, maps, exports and scoring ask nothing else of it."""

    def slant_tec(self, lines: Sightlines) -> Floats:
        """TECU along each line; NaN where the estimate has no answer."""

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """The standard deviation of `slant_tec`, in TECU."""


@dataclass(frozen=True)
class Bias:
    """A differential code bias, first code minus second."""

    owner: str  # a station's name, or a satellite such as "G07"
    pair: str  # such as "G C1C-C2W"
    value_ns: float
    sigma_ns: float


@dataclass(frozen=True)
class Group:
    """Observations that share a variance: a constellation, an altimeter or a Swarm satellite."""

    name: str
    count: int
    variance_tecu2: float
    variance_sigma_tecu2: float
    bias_tecu: float | None = None
    bias_sigma_tecu: float | None = None


@dataclass(frozen=True)
class Curve:
    """A search that a method made, such as an L-curve or a periodogram, with the point that it chose."""

    title: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats
    chosen: int
    logarithmic: bool = False


@dataclass(frozen=True)
class Solution:
    """What a method makes of one day."""

    estimate: Estimate
    biases: tuple[Bias, ...] = ()
    groups: tuple[Group, ...] = ()
    curves: tuple[Curve, ...] = ()
    suspects: Mapping[str, str] = field(default_factory=dict)  # station name: what was wrong, and what was done
    notes: tuple[str, ...] = ()  # further lines for the fit's summary
    maps: Callable[[], IonexMaps] | None = None  # draws maps that reach beyond the sets' region
    zenith: tuple[ZenithSeries, ...] = ()


class Method(Protocol):
    """A way from rays to an estimate. It is given the days in order and may carry state between them."""

    def solve(self, rays: Rays) -> Solution: ...
