"""IRI plus spherical harmonics in geomagnetic, sun-fixed coordinates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.harmonics import degrees, harmonics
from ionocorr.geodesy.magnetic import solar_geomagnetic
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.models.background import Background
from ionocorr.models.estimate import Solution
from ionocorr.models.windowed.model import Model, WindowedEstimate
from ionocorr.models.windowed.samples import sample
from ionocorr.models.windowed.solver import solve_windows
from ionocorr.models.windowed.sources import Sources
from ionocorr.observe.rays import Rays
from ionocorr.progress import track

GLOBE = Region(-90, 90, -180, 180)
_SHELL_KM, _PLASMASPHERE_KM, _PLASMASPHERE_DEGREE = 450.0, 2000.0, 6
_LAT_DEG, _LON_DEG = np.arange(-87.5, 88, 2.5), np.arange(-180.0, 181, 5)
_MAP_INTERVAL_S = 3600


@dataclass(frozen=True)
class HarmonicBasis:
    degree: int
    height_km: float

    @property
    def prior_tecu2(self) -> Floats:
        """Power that falls with the degree makes a departure fade smoothly, not ring, beyond the data."""
        return 10 * (1.0 + degrees(self.degree)) ** -3

    def values(self, points: Floats, gps_seconds: Floats, middle_s: float) -> Floats:
        return harmonics(solar_geomagnetic(points, gps_seconds), self.degree)


@dataclass(frozen=True)
class Harmonic:
    """A `Method`. Every code bias is solved for, whatever the files give.

    Beside the published shell, our form has a coarse one for the plasmasphere, which IRI lacks.
    """

    sources: Sources
    background: Background | None
    degree: int = 15
    window_s: float = 3600.0
    shell_km: float | None = None  # with its own mapping; by default 450 km with the modified one
    published: bool = False
    variance_method: str = "helmert"

    def solve(self, rays: Rays) -> Solution:
        bases = [HarmonicBasis(self.degree, self.shell_km or _SHELL_KM)]
        if not self.published:
            bases.append(HarmonicBasis(min(self.degree, _PLASMASPHERE_DEGREE), _PLASMASPHERE_KM))
        model = Model(
            tuple(bases),
            self.window_s,
            self.background,
            modified_mapping=self.shell_km is None,
            published=self.published,
            even_weights=self.published,  # the paper adjusts vertical TEC, with one variance for all of GPS
        )
        samples = sample(rays, published=self.published)
        sensors = self.sources.soundings(samples, GLOBE)
        fitted = solve_windows(model, samples, sensors, variance_method=self.variance_method)
        # Only what the maps need is held, not the rays: a long fit keeps this for each of its days.
        return replace(fitted.solution, maps=partial(global_maps, fitted.estimate))


def global_maps(estimate: WindowedEstimate) -> IonexMaps:
    """Hourly, on the grid of IGS's maps. The RMS is sqrt(f' C f) in the published form, and the full sigma in ours."""
    first_s, last_s = (estimate.windows[[0, -1]] + (0, 1)) * estimate.model.window_s
    times_s = _MAP_INTERVAL_S * np.arange(np.floor(first_s / _MAP_INTERVAL_S), np.ceil(last_s / _MAP_INTERVAL_S) + 1)
    sigma = estimate.formal_sigma if estimate.model.published else estimate.slant_sigma
    grids = np.empty((2, len(times_s), len(_LAT_DEG), len(_LON_DEG)))
    for number, time_s in enumerate(track(times_s, "Drawing maps", len(times_s))):
        # The last map is read a second early, which keeps IRI to this day.
        lines = Sightlines.of(np.clip(time_s, first_s, last_s - 1), _LAT_DEG[:, None], _LON_DEG)
        grids[:, number] = np.reshape([estimate.slant_tec(lines), sigma(lines)], grids[:, number].shape)
    height_km = estimate.model.bases[0].height_km
    return IonexMaps(times_s, _LAT_DEG, _LON_DEG, grids[0], grids[1], height_km, estimate.model.modified_mapping)
