"""An ionosphere of coefficients that hold for a window each, on one or more shells, over a background."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg
from ionocorr.models.background import Background
from ionocorr.models.iri import background_sigma
from ionocorr.observe.soundings import Soundings

LINES_AT_ONCE = 4096


class Basis(Protocol):
    """Functions on a shell. A method is one or more of these."""

    @property
    def height_km(self) -> float: ...

    @property
    def prior_tecu2(self) -> Floats:
        """Each coefficient's prior variance, up to a factor that is found from the data."""

    def values(self, points: Floats, gps_seconds: Floats, middle_s: float) -> Floats:
        """The functions at unit vectors, (points, functions), for the window with this middle."""


@dataclass(frozen=True)
class Model:
    """All that is chosen before the data are seen."""

    bases: tuple[Basis, ...]
    window_s: float
    background: Background | None = None
    modified_mapping: bool = False  # for the first shell
    published: bool = False  # steps between windows, a thin background, and sensors taken to see all of the TEC
    even_weights: bool = False  # rays weigh the same once mapped to the vertical; else by sin^2(elevation)

    @property
    def prior_tecu2(self) -> Floats:
        return np.concatenate([basis.prior_tecu2 for basis in self.bases])

    def mapping(self, lines: Sightlines) -> Floats:
        """The first shell's slant-to-vertical ratio."""
        return (
            modified_mapping(lines.elevation_deg) if self.modified_mapping else lines.pierce(self.bases[0].height_km)[1]
        )

    def weights(self, lines: Sightlines) -> Floats:
        """The weight of slant TEC along each line; one at the zenith."""
        return self.mapping(lines) ** -2 if self.even_weights else np.sin(np.radians(lines.elevation_deg)) ** 2

    def design(self, lines: Sightlines, window: int, sensor: Soundings | None = None) -> Floats:
        """The matrix from a window's coefficients to TEC along the lines, or to the part that a sensor sees."""
        blocks = []
        for basis in self.bases:
            points, ratio = lines.pierce(basis.height_km)
            ratio = self.mapping(lines) if basis is self.bases[0] else ratio
            if sensor is not None:
                ratio = ratio * (self._share(sensor) if len(self.bases) == 1 else sensor.share(basis.height_km))
            blocks.append(basis.values(points, lines.gps_seconds, (window + 0.5) * self.window_s) * ratio[:, None])
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def terms(self, lines: Sightlines, sensor: Soundings | None = None) -> Floats:
        """Two rows, as in `Background.terms`: the background's TEC, and its change for one sigma of solar flux."""
        if self.background is None:
            return np.zeros((2, len(lines)))
        if sensor is not None:
            return np.array(self.background.terms(lines)) * self._share(sensor)
        if not self.published:
            return np.array(self.background.terms(lines))
        pierced = Sightlines.of(lines.gps_seconds, *lat_lon_deg(lines.pierce(self.bases[0].height_km)[0]))
        return np.array(self.background.terms(pierced)) * self.mapping(lines)

    def _share(self, sensor: Soundings) -> float:
        if self.published:
            return 1.0
        return sensor.whole_share if len(self.bases) == 1 else sensor.share(self.bases[0].height_km)


@dataclass(frozen=True)
class WindowedEstimate:
    """A solved model. A window with no data is served by a neighbour, or not at all."""

    model: Model
    windows: Ints  # rising; window k runs from k x window_s
    values: Floats  # (windows, unknowns): the coefficients, and last the background's unknown
    covariance: Floats  # (windows, unknowns, unknowns)
    prior_tecu2: Floats  # each coefficient's variance before any data
    misfit_tecu2: float = 0.0  # the vertical variance that the basis leaves
    inflation: float = 1.0  # how many samples count as one independent observation

    def slant_tec(self, lines: Sightlines) -> Floats:
        """Never negative, however the functions swing where there are no data."""
        tecu = np.zeros(len(lines))
        for rows, place, weight, background_tecu, design in self._pieces(lines):
            tecu[rows] += weight * (background_tecu + design @ self.values[place])
        return np.where(self._served(lines), np.maximum(tecu, 0), np.nan)

    def formal_sigma(self, lines: Sightlines) -> Floats:
        """sqrt(f' C f), which takes every observation to be independent and the basis to be the truth."""
        return np.sqrt(self._variances(lines)[0])

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """The formal sigma, inflated for correlated samples, with the basis's misfit added.

        Where the data have not reduced the prior variance, the sigma of a climatology is added too.
        """
        formal, prior = self._variances(lines)
        inflated = formal * self.inflation / (1 + formal * (self.inflation - 1) / prior)
        unknown = np.minimum(formal / prior, 1) * background_sigma(lines, self.slant_tec(lines)) ** 2
        return np.sqrt(inflated + unknown + self.misfit_tecu2 * self.model.mapping(lines) ** 2)

    def _variances(self, lines: Sightlines) -> Floats:
        """Two rows: the posterior variance of slant TEC, and its prior variance."""
        variances = np.zeros((2, len(lines)))
        for rows, place, weight, _, design in self._pieces(lines):
            variances[0, rows] += weight * np.einsum("ij,ij->i", design @ self.covariance[place], design)
            variances[1, rows] += weight * (design**2 @ np.append(self.prior_tecu2, 1))
        return np.where(self._served(lines), np.maximum(variances, 1e-12), np.nan)

    def _place(self, lines: Sightlines) -> Floats:
        """Each time as an index into `windows`: fractional between two middles, or whole in the published forms."""
        middles_s = (self.windows + 0.5) * self.model.window_s
        place = np.interp(np.nan_to_num(lines.gps_seconds), middles_s, np.arange(len(middles_s)))
        return np.floor(place + 0.5) if self.model.published else place

    def _served(self, lines: Sightlines) -> Bools:
        """Whether each time lies in a window with data, or in one next to it."""
        nearest = self.windows[np.floor(self._place(lines) + 0.5).astype(int)]
        return np.abs(lines.gps_seconds / self.model.window_s - nearest - 0.5) <= 1.5

    def _pieces(self, lines: Sightlines) -> Iterator[tuple[Ints, int, Floats, Floats, Floats]]:
        """Rows, a window's place and weight for them, the background there, and the design."""
        served = np.flatnonzero(self._served(lines))
        places = self._place(lines)
        served = served[np.argsort(places[served], kind="stable")]
        for start in range(0, len(served), LINES_AT_ONCE):
            rows = served[start : start + LINES_AT_ONCE]
            part = lines[rows]
            tecu, unknown_tecu = self.model.terms(part)
            for place in np.unique([np.floor(places[rows]), np.ceil(places[rows])]).astype(int).tolist():
                weight = 1 - np.abs(places[rows] - place)
                near = weight > 0
                design = self.model.design(part if near.all() else part[near], self.windows[place])
                yield rows[near], place, weight[near], tecu[near], np.column_stack([design, unknown_tecu[near]])
