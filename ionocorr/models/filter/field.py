"""Layers over a background: how the filter's state becomes slant TEC.

Step k is the window from k x WINDOW_S. Its state holds the values at its end, and their change over it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg, local_axes
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.background import Background
from ionocorr.models.filter.kalman import Dynamics
from ionocorr.models.filter.layers import NOMINAL_TECU, Basis, Layer
from ionocorr.models.filter.prior import Prior

_FLUX_MEMORY_H = 100.0
_PEAK_KM = 350.0
_DESIGNS_KEPT = 6
_PLASMASPHERE_TECU = 3.0


@dataclass(frozen=True)
class Field:
    """The filter's values are the amplitudes of each layer's modes in turn, and last the background's solar flux."""

    prior: Prior
    sites_deg: Floats  # rows of latitude and longitude: the stations that the layers were laid over
    bases: tuple[Basis, ...]
    background: Background | None
    _recent_designs: dict[bytes, list[sparse.csr_array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def over(cls, prior: Prior, sites_deg: Floats, background: Background | None) -> "Field":
        return cls(prior, sites_deg, tuple(Basis.over(layer, *sites_deg.T) for layer in prior.layers), background)

    @cached_property
    def parts(self) -> list[slice]:
        """Where each layer's modes lie among the values."""
        ends = np.cumsum([basis.modes.shape[1] for basis in self.bases]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def layer_of(self) -> Ints:
        """Each value's layer; the background's unknown has the number after the last."""
        return np.repeat(np.arange(len(self.bases) + 1), [basis.modes.shape[1] for basis in self.bases] + [1])

    @cached_property
    def dynamics(self) -> Dynamics:
        hours = [(layer.memory_h, layer.rate_memory_h) for layer in self.prior.layers] + [(_FLUX_MEMORY_H, 0)]
        roots = np.exp(-WINDOW_S / 3600 / np.maximum(hours, 1e-3))
        return Dynamics(*roots[self.layer_of].T)

    @cached_property
    def layers_with_means(self) -> list[Layer]:
        """The means stand for the plasmasphere, which a background may already hold."""
        held = self.background is not None and self.background.has_plasmasphere
        return [layer for layer in self.prior.layers if layer.mean_tecu and not held]

    def variance(self, scales: Floats) -> Floats:
        """Each value's stationary variance, given each layer's."""
        return np.append(scales, 1.0)[self.layer_of]

    def transfer(self, other: "Field") -> Floats:
        """The matrix from the values of the same prior over another network to the expected values of this one."""
        return linalg.block_diag(*(new.correlation(old) for new, old in zip(self.bases, other.bases, strict=True)), 1.0)

    def along(self, lines: Sightlines, analysis_s: float | None = None) -> "Along":
        """`analysis_s` is when a forecast's data ended. Only the published form needs it."""
        if self.prior.published and self.background:
            return self._along_thin_shell(lines, self.background, analysis_s)
        points, slant = lines.pierce(_PEAK_KM)
        tecu, unknown_tecu = self.background.terms(lines) if self.background else np.zeros((2, len(lines)))
        if self.background is None:
            expected_tecu = _sunlit_tecu(points, lines.gps_seconds)
        else:
            expected_tecu = np.maximum(tecu, 0) / slant + _PLASMASPHERE_TECU
        factors = [(expected_tecu / NOMINAL_TECU) ** layer.follows for layer in self.prior.layers]
        means_tecu = sum(layer.mean_slant_tecu(lines) for layer in self.layers_with_means)
        return Along(tecu + means_tecu, unknown_tecu, self._designs(lines), factors)

    def design(self, lines: Sightlines, step: int, along: "Along | None" = None) -> tuple[Floats, Floats]:
        """The background, and the matrix from a step's values and changes to the departure from it."""
        along = along or self.along(lines)
        matrix = np.column_stack([*along.each_layer(basis.modes for basis in self.bases), along.unknown_tecu])
        return along.tecu, np.hstack([matrix, matrix * phase(lines, step)[:, None]])

    def _along_thin_shell(self, lines: Sightlines, background: Background, analysis_s: float | None) -> "Along":
        """As published: the background is read at the pierce point, and all is mapped by CODE's modified function.

        The state is a share of the background, but the paper's forecast decays the departure in TECU. So a forecast
        takes that share of the background as it was at `analysis_s`.
        """
        (layer,) = self.prior.layers
        points, plain_mapping = lines.pierce(layer.height_km)
        mapping = modified_mapping(lines.elevation_deg)
        place_deg = lat_lon_deg(points)
        vertical_tecu, unknown_tecu = background.terms(Sightlines.of(lines.gps_seconds, *place_deg))
        if analysis_s is None:
            scale_tecu = vertical_tecu
        else:
            scale_tecu = background.slant_tec(Sightlines.of(analysis_s, *place_deg))
        factor = (np.maximum(scale_tecu, 0) / NOMINAL_TECU) ** layer.follows
        factor *= mapping / plain_mapping  # the designs hold the plain one
        return Along(vertical_tecu * mapping, unknown_tecu * mapping, self._designs(lines), [factor])

    def _designs(self, lines: Sightlines) -> list[sparse.csr_array]:
        """Packing asks for the same directions in every window, and only the Sun's layer moves under them."""
        key = np.concatenate([lines.lat_deg, lines.lon_deg, lines.azimuth_deg, lines.elevation_deg]).tobytes()
        known = self._recent_designs.pop(key, None)
        designs = [
            known[number] if known and not basis.layer.sun_fixed else basis.design(lines)
            for number, basis in enumerate(self.bases)
        ]
        self._recent_designs[key] = designs
        if len(self._recent_designs) > _DESIGNS_KEPT:
            del self._recent_designs[next(iter(self._recent_designs))]
        return designs


@dataclass(frozen=True)
class Along:
    """A field's background and design matrices, evaluated along some lines."""

    tecu: Floats  # the background, and the layers' means
    unknown_tecu: Floats  # the background's change for one sigma of solar flux
    designs: list[sparse.csr_array]  # by layer, from coefficients to slant TEC
    factors: Sequence[Floats]  # by layer and line: the scale that `Layer.follows` gives

    def each_layer(self, coefficients: Iterable[Floats]) -> list[Floats]:
        """The slant TEC of each layer, for each column of its coefficients."""
        parts = zip(self.designs, coefficients, self.factors, strict=True)
        return [(design @ columns) * factor[:, None] for design, columns, factor in parts]


def phase(lines: Sightlines, step: int) -> Floats:
    """From -1 at the step's start to 0 at its end."""
    return (lines.gps_seconds - (step + 1) * WINDOW_S) / WINDOW_S


def _sunlit_tecu(points: Floats, gps_seconds: Floats) -> Floats:
    """A bare guess at vertical TEC from the Sun's height an hour earlier. Only its shape is used."""
    days = gps_seconds / DAY_S
    declination_deg = -23.44 * np.cos(2 * np.pi * (days + 15) / 365.2422)  # the count starts 15 days after a solstice
    sun = local_axes(declination_deg, 195 - 360 * (days % 1))[:, 2]  # 15 degrees east of where it stands now
    cos_zenith = np.sum(sun * points, axis=1)
    return 5 + 3 * np.logaddexp(0, 6 * cos_zenith)  # a smooth ramp, from 5 TECU at night to 23 under the Sun
