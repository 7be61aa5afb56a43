"""Layers over a background: how the filter's state becomes slant TEC.

Step k is the window from k x WINDOW_S. Its state holds the values at its end, and their change over it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.magnetic import quick_dip_latitude_deg
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.background import FLUX_MEAN, FLUX_SIGMA, Background
from ionocorr.models.climate import FORMULA_FLUX, SHARE_PER_FLUX, Climate, lagging_sun
from ionocorr.models.filter.kalman import Dynamics
from ionocorr.models.filter.layers import NOMINAL_TECU, Basis, Layer
from ionocorr.models.filter.prior import Prior

_FLUX_MEMORY_H = 2000.0  # a flux that moved faster would chase the weather, and spoil forecasts
_LONE_FLUX_MEMORY_H = 100.0  # where no layer follows the climate, the flux has to
_TRAITS_KM, _MAPPING_KM = 400.0, 350.0
_PATHS_KEPT = 6
_PLASMASPHERE_TECU = 3.0


@dataclass(frozen=True)
class Field:
    """The filter's values are the amplitudes of each layer's modes in turn, and last the background's solar flux.

    With no `background`, the climate formula stands in for one.
    """

    prior: Prior
    sites_deg: Floats  # rows of latitude and longitude: the stations that the layers were laid over
    bases: tuple[Basis, ...]
    background: Background | None
    flux: tuple[float, float] = (FLUX_MEAN, FLUX_SIGMA)  # F10.7 where the last value is 0, and for each unit of it
    _recent_paths: dict[bytes, "_Paths"] = field(default_factory=dict, init=False, repr=False)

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
        flux_h = _FLUX_MEMORY_H if self.prior.climate else _LONE_FLUX_MEMORY_H
        hours = [(layer.memory_h, layer.rate_memory_h) for layer in self.prior.layers] + [(flux_h, 0)]
        roots = np.exp(-WINDOW_S / 3600 / np.maximum(hours, 1e-3))
        return Dynamics(*roots[self.layer_of].T)

    @cached_property
    def layers_with_means(self) -> list[Layer]:
        """The means stand for the plasmasphere, which a background may already hold."""
        held = self.background is not None and self.background.has_plasmasphere
        return [layer for layer in self.prior.layers if layer.mean_tecu and not held]

    @property
    def knows_flux(self) -> bool:
        """Whether the background suits the day without any observation."""
        return self.flux != Field.flux or (self.background is not None and self.background.high is None)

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
        paths, times_s = self._paths(lines), lines.gps_seconds
        if self.prior.outdated:
            return self._along_sunlit(lines, paths)
        climate = Climate.at(paths.peak, paths.peak_dip_deg, times_s)
        if self.background:
            tecu, per_sigma_tecu = self.background.terms(lines)
            per_flux_tecu, at_flux = per_sigma_tecu / FLUX_SIGMA, FLUX_MEAN
        else:
            tecu = climate.tecu * paths.climate_slant
            per_flux_tecu, at_flux = SHARE_PER_FLUX * tecu, FORMULA_FLUX
        tecu, unknown_tecu = tecu + (self.flux[0] - at_flux) * per_flux_tecu, self.flux[1] * per_flux_tecu
        logs = np.column_stack([np.log((climate.tecu + _PLASMASPHERE_TECU) / NOMINAL_TECU), climate.traits])
        factors = np.exp(np.array([(layer.follows, *layer.traits) for layer in self.prior.layers]) @ logs.T)
        return Along(tecu + paths.means_tecu, unknown_tecu, paths.designs(times_s), list(factors), climate.traits)

    def _along_sunlit(self, lines: Sightlines, paths: "_Paths") -> "Along":
        """As an outdated prior has it: sigmas follow the background or else the Sun, and no climate is added."""
        points, slant = lines.pierce(_MAPPING_KM)
        if self.background:
            tecu, unknown_tecu = self.background.terms(lines)
            expected_tecu = np.maximum(tecu, 0) / slant + _PLASMASPHERE_TECU
        else:
            tecu, unknown_tecu = np.zeros((2, len(lines)))
            expected_tecu = 5 + 3 * np.logaddexp(0, 6 * lagging_sun(points, lines.gps_seconds))
        factors = [(expected_tecu / NOMINAL_TECU) ** layer.follows for layer in self.prior.layers]
        return Along(tecu + paths.means_tecu, unknown_tecu, paths.designs(lines.gps_seconds), factors)

    def design(self, lines: Sightlines, step: int | Ints, along: "Along | None" = None) -> tuple[Floats, Floats]:
        """The background, and the matrix from a step's values and changes to the departure from it."""
        along = along or self.along(lines)
        matrix = np.empty((len(lines), 2 * len(self.layer_of)))
        values, changes = np.hsplit(matrix, 2)
        layers = along.each_layer(basis.modes for basis in self.bases)
        np.concatenate([*layers, along.unknown_tecu[:, None]], axis=1, out=values)
        np.multiply(values, phase(lines, step)[:, None], out=changes)
        return along.tecu, matrix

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
        designs = self._paths(lines).designs(lines.gps_seconds)
        return Along(vertical_tecu * mapping, unknown_tecu * mapping, designs, [factor])

    def _paths(self, lines: Sightlines) -> "_Paths":
        """Packing asks for the same directions in every window, so the last few are kept."""
        key = np.concatenate([lines.lat_deg, lines.lon_deg, lines.azimuth_deg, lines.elevation_deg]).tobytes()
        paths = self._recent_paths.pop(key) if key in self._recent_paths else _Paths(self, lines)
        self._recent_paths[key] = paths
        if len(self._recent_paths) > _PATHS_KEPT:
            del self._recent_paths[next(iter(self._recent_paths))]
        return paths


class _Paths:
    """All that a field needs of some directions and that does not depend on the time."""

    def __init__(self, layers: Field, lines: Sightlines) -> None:
        if layers.prior.climate:
            self.peak = lines.pierce(_TRAITS_KM)[0]
            self.peak_dip_deg = quick_dip_latitude_deg(self.peak)
            self.climate_slant = lines.pierce(layers.prior.climate_km)[1]
        self.means_tecu = sum(layer.mean_slant_tecu(lines) for layer in layers.layers_with_means)
        self._crossings = []
        for basis in layers.bases:
            points, slant = lines.pierce(basis.layer.height_km)
            self._crossings.append((basis.grid, basis.grid.places(points), slant))
        self._designs: list[sparse.csr_array] = []

    def designs(self, gps_seconds: Floats) -> list[sparse.csr_array]:
        """By layer, from coefficients to slant TEC. Only the Sun's layers move under the lines."""
        self._designs = [
            self._designs[number] if self._designs and not grid.sun_fixed else grid.design(places, gps_seconds, slant)
            for number, (grid, places, slant) in enumerate(self._crossings)
        ]
        return self._designs


@dataclass(frozen=True)
class Along:
    """A field's background and design matrices, evaluated along some lines."""

    tecu: Floats  # the background, and the layers' means
    unknown_tecu: Floats  # the background's change for one sigma of solar flux
    designs: list[sparse.csr_array]  # by layer, from coefficients to slant TEC
    factors: Sequence[Floats]  # by layer and line: the scale that `Layer.follows` and `Layer.traits` give
    traits: Floats | None = None  # the climate's, where the prior follows it

    def each_layer(self, coefficients: Iterable[Floats]) -> list[Floats]:
        """The slant TEC of each layer, for each column of its coefficients."""
        parts = zip(self.designs, coefficients, self.factors, strict=True)
        return [(design @ columns) * factor[:, None] for design, columns, factor in parts]


def phase(lines: Sightlines, step: int | Ints) -> Floats:
    """From -1 at the step's start to 0 at its end."""
    return (lines.gps_seconds - (step + 1) * WINDOW_S) / WINDOW_S
