"""The published B-spline method: one shell, a tensor product in sun-fixed longitude and latitude, and the L-curve."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import lat_lon_deg
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.estimate import Curve, Solution
from ionocorr.models.windowed.model import Model
from ionocorr.models.windowed.samples import sample
from ionocorr.models.windowed.solver import WindowedFit, solve_windows
from ionocorr.models.windowed.sources import Sources
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings
from ionocorr.progress import track

PUBLISHED_LEVELS, PUBLISHED_WINDOW_S, PUBLISHED_SHELL_KM = (1, 2), 7200.0, 450.0
_SEARCHED_LEVELS = tuple(itertools.product(range(4), range(4)))
_FOLDS = 4
_SCORED_ABOVE_DEG = 15.0
_SUN_DEG_S = 360 / DAY_S


def level_functions(part: Floats, level: int) -> Floats:
    """The 2^level + 2 quadratic B-splines on even knots from 0 to 1, the end knots tripled; held beyond the ends."""
    knots = np.r_[0, 0, np.linspace(0, 1, 2**level + 1), 1, 1]
    from scipy.interpolate import BSpline  # slow to import, and the default fit does without it

    return BSpline.design_matrix(np.clip(part, 0, 1), knots, 2).toarray()


@dataclass(frozen=True)
class SplineBasis:
    """Over a box that is widened by the Sun's travel in one window."""

    box: Region
    levels: tuple[int, int]  # in longitude and in latitude
    window_s: float
    height_km: float

    @property
    def prior_tecu2(self) -> Floats:
        """The same for all, as in Tikhonov's regularisation."""
        return np.ones((2 ** self.levels[0] + 2) * (2 ** self.levels[1] + 2))

    def values(self, points: Floats, gps_seconds: Floats, middle_s: float) -> Floats:
        box, (lat_deg, lon_deg) = self.box, lat_lon_deg(points)
        east_deg = (lon_deg - box.west_deg - box.width_deg / 2 + 180) % 360 - 180
        across = 0.5 + (east_deg + (gps_seconds - middle_s) * _SUN_DEG_S) / (box.width_deg + self.window_s * _SUN_DEG_S)
        north = level_functions((lat_deg - box.south_deg) / (box.north_deg - box.south_deg), self.levels[1])
        return (north[:, :, None] * level_functions(across, self.levels[0])[:, None, :]).reshape(len(points), -1)


@dataclass(frozen=True)
class WindowedSpline:
    """A `Method`. Satellites' biases come from files where those give them; receivers' are always solved."""

    sources: Sources
    levels: tuple[int, int] | None = PUBLISHED_LEVELS  # None to search for them
    window_s: float = PUBLISHED_WINDOW_S
    shell_km: float = PUBLISHED_SHELL_KM
    published: bool = True
    variance_method: str = "ls-vce"

    def solve(self, rays: Rays) -> Solution:
        samples = sample(rays, published=self.published)
        box = self.sources.box(samples, self.shell_km)
        sensors = self.sources.soundings(samples, box)
        if self.levels is None:
            return self._search(samples, sensors, box)
        return self._fit(samples, sensors, box, self.levels).solution

    def _fit(self, samples: Rays, sensors: Sequence[Soundings], box: Region, levels: tuple[int, int]) -> WindowedFit:
        model = Model(
            (SplineBasis(box, levels, self.window_s, self.shell_km),), self.window_s, published=self.published
        )
        known = self.sources.known_biases(samples, receivers=False)
        return solve_windows(model, samples, sensors, known, self.variance_method, l_curve=self.published)

    def _search(self, samples: Rays, sensors: Sequence[Soundings], box: Region) -> Solution:
        """The published form keeps the least residual, as its paper does.

        That favours more coefficients, so in ours the error at withheld stations decides, if any can be spared.
        """
        folds = min(_FOLDS, len(samples.stations))
        fold = samples.station % folds
        solutions, scores = [], []
        for levels in track(_SEARCHED_LEVELS, "Trying levels", len(_SEARCHED_LEVELS)):
            whole = self._fit(samples, sensors, box, levels)
            errors = [
                _dstec_tecu(samples.select(fold == n), self._fit(samples.select(fold != n), sensors, box, levels))
                for n in range(folds if folds > 1 else 0)
            ]
            solutions.append(whole.solution)
            scores.append((whole.residual_tecu, _rms(np.concatenate([[], *errors]))))
        residual_tecu, withheld_tecu = np.array(scores).T
        none_withheld = bool(np.isnan(withheld_tecu).any())
        by_residual = self.published or none_withheld
        deciding = residual_tecu if by_residual else withheld_tecu
        best = int(np.argmin(deciding))
        counts = np.array([(2**lon + 2) * (2**lat + 2) for lon, lat in _SEARCHED_LEVELS], float)
        notes = [
            f"Levels {lon},{lat} ({counts[n]:3.0f} coefficients): residual {residual_tecu[n]:.2f} TECU"
            + ("" if none_withheld else f", withheld {withheld_tecu[n]:.2f} TECU")
            + (" - chosen" if n == best else "")
            for n, (lon, lat) in enumerate(_SEARCHED_LEVELS)
        ]
        order, label = np.argsort(counts, kind="stable"), "residual" if by_residual else "withheld error"
        curve = Curve(
            "Level search",
            "coefficients",
            f"{label} (TECU)",
            counts[order],
            deciding[order],
            order.tolist().index(best),
        )
        chosen = solutions[best]
        return replace(chosen, curves=(*chosen.curves, curve), notes=(*chosen.notes, *notes))


def _dstec_tecu(withheld: Rays, fitted: WindowedFit) -> Floats:
    """The error in the change of slant TEC from each arc's highest ray, in which the biases cancel."""
    withheld = withheld.select(withheld.elevation_deg >= _SCORED_ABOVE_DEG)
    error_tecu = withheld.code_tecu - fitted.estimate.slant_tec(withheld.lines)
    highest = np.lexsort([withheld.elevation_deg, withheld.arc])[np.cumsum(np.bincount(withheld.arc)) - 1]
    return error_tecu - error_tecu[highest][withheld.arc]


def _rms(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan
