"""A layer of the ionosphere: B-splines on a shell, with a Matern prior on their coefficients.

The filter does not carry the coefficients themselves but the prior's leading modes over the ground that the network
sees. So a small network gets fine detail, a wide one coarse detail, and both cost the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ionocorr.arrays import Floats
from ionocorr.geodesy.magnetic import quick_dip_latitude_deg
from ionocorr.geodesy.sightlines import Sightlines, equal_area, lat_lon_deg, local_axes
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.splines import quadratic_weights, tensor_design

SUN_CELLS = 18  # around the day
NOMINAL_TECU = 10  # the expected vertical TEC at which a layer has its own sigma
_TROPICS_RAD = 0.4
_FOLD_DEG = 3.0  # rounds the crease that folding leaves at the magnetic equator
_MAGNETIC_DEG = 45.0  # poleward of about this latitude, the Sun shapes the daily cycle more than the field does
_GOLDEN_SHARE = 0.618034  # steps of this share of a day spread evenly over its hours


@dataclass(frozen=True)
class Layer:
    """The prior of one layer. Its sigma is for a quiet day at middle latitudes: the filter scales it."""

    height_km: float
    sigma_tecu: float
    length_deg: float
    memory_h: float  # how long a departure lasts
    rate_memory_h: float  # how long its rate of change lasts
    modes: int
    stretch: float = 0.0  # how much faster it varies across magnetic latitudes
    equator: float = 0.0  # and how much faster again between the equatorial crests
    follows: float = 0.0  # its sigma goes with this power of the expected TEC over NOMINAL_TECU
    mean_tecu: float = 0.0  # over the equator; it falls with the squared cosine of the latitude
    sun_fixed: bool = False  # it turns with the Sun, not with the Earth
    rough: bool = False  # an exponential covariance in place of Matern 3/2
    cells: int = 26  # of its splines, along one axis
    magnetic: bool = False  # turning with the Sun, it keeps to magnetic latitudes
    mirror: float = 0.0  # the share of its variance that is the same either side of the magnetic equator
    traits: tuple[float, ...] = (0, 0, 0, 0)  # the logarithm of its sigma rises by this much with each climate trait
    grows: bool = True  # whether the filter may scale its sigma up, as well as down

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Between unit vectors, in TECU squared."""
        plain = self._kernel(self._warp(first), self._warp(second))
        if not self.mirror:
            return plain
        folded = self._kernel(self._warp(first, folded=True), self._warp(second, folded=True))
        return plain + self.mirror * (folded - plain)

    def _kernel(self, first: Floats, second: Floats) -> Floats:
        squared = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1) - 2 * first @ second.T
        distance = np.sqrt(np.maximum(squared, 0)) / np.radians(self.length_deg)
        if self.rough:
            return self.sigma_tecu**2 * np.exp(-distance)
        scaled = 3**0.5 * distance
        return self.sigma_tecu**2 * (1 + scaled) * np.exp(-scaled)

    def mean_slant_tecu(self, lines: Sightlines) -> Floats:
        points, slant = lines.pierce(self.height_km)
        return self.mean_tecu * slant * (1 - points[:, 2] ** 2)

    def _warp(self, points: Floats, folded: bool = False) -> Floats:
        """With a fourth coordinate, which lengthens distances across magnetic latitudes.

        If `folded`, each point is first moved onto its magnetic latitude north, where it meets its conjugate.
        """
        lat_deg, lon_deg = lat_lon_deg(points)
        dip_deg = lat_deg if self.sun_fixed else quick_dip_latitude_deg(points)
        if folded:
            dip_deg = np.hypot(dip_deg, _FOLD_DEG)
            points = local_axes(dip_deg, lon_deg)[:, 2]
        dip = np.radians(dip_deg)
        return np.c_[points, self.stretch * dip + self.equator * _TROPICS_RAD * np.tanh(dip / _TROPICS_RAD)]


@dataclass(frozen=True)
class Grid:
    """Even knots over a box: of equal-area coordinates about a centre, or of latitude and solar time."""

    centre_deg: Floats  # latitude and longitude; NaN for a grid that turns with the Sun
    corner: Floats
    spacing: Floats
    cells: tuple[int, int]
    magnetic: bool = False  # its latitudes are those of `_zonal_deg`

    @property
    def sun_fixed(self) -> bool:
        return bool(np.isnan(self.centre_deg[0]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells[0] + 2, self.cells[1] + (0 if self.sun_fixed else 2)

    @cached_property
    def _axes(self) -> Floats:
        return local_axes(*self.centre_deg)

    @classmethod
    def over(cls, points: Floats, layer: Layer) -> "Grid":
        """Around unit vectors, with a margin in which the prior can fade."""
        if layer.sun_fixed:
            lat_deg = _zonal_deg(points) if layer.magnetic else lat_lon_deg(points)[0]
            south, north = max(lat_deg.min() - 10, -90), min(lat_deg.max() + 10, 90)
            spacing = np.array([(north - south) / layer.cells, 360 / SUN_CELLS])
            return cls(np.full(2, np.nan), np.array([south, 0]), spacing, (layer.cells, SUN_CELLS), layer.magnetic)
        centre_deg = np.array(lat_lon_deg(points.mean(axis=0)))
        plane = equal_area(points, local_axes(*centre_deg))
        margin = 0.12 * np.ptp(plane, axis=0).max()
        low, high = plane.min(axis=0) - margin, plane.max(axis=0) + margin
        cells = np.ceil((high - low) / np.sqrt(np.prod(high - low)) * layer.cells).astype(int)
        return cls(centre_deg, low, (high - low) / cells, (int(cells[0]), int(cells[1])))

    def places(self, points: Floats) -> Floats:
        """Unit vectors in cells from the corner, as two rows; for a grid that turns with the Sun, at midnight."""
        if self.sun_fixed:
            lat_deg, lon_deg = lat_lon_deg(points)
            plane = np.column_stack([_zonal_deg(points) if self.magnetic else lat_deg, lon_deg])
        else:
            plane = equal_area(points, self._axes)
        return ((plane - self.corner) / self.spacing).T

    def design(self, places: Floats, gps_seconds: Floats, gain: Floats | float = 1.0) -> sparse.csr_array:
        """The matrix from coefficients to `gain` times the values at `places`."""
        first, second = places
        if self.sun_fixed:
            second = second + gps_seconds % DAY_S * (SUN_CELLS / DAY_S)
        rows, weights = quadratic_weights(first, self.cells[0])
        columns = quadratic_weights(second, self.cells[1], self.sun_fixed)
        return tensor_design((rows, weights * np.reshape(gain, (-1, 1))), columns, self.shape)

    def peaks(self) -> Floats:
        """Where each function peaks, as unit vectors; for a grid that turns with the Sun, at midnight."""
        first, second = (self.corner + (np.indices(self.shape).reshape(2, -1).T - 0.5) * self.spacing).T
        if self.sun_fixed:
            return local_axes(first, second)[:, 2]
        squared = np.minimum(first**2 + second**2, 4)
        shrink = np.sqrt(1 - squared / 4)
        return np.c_[first * shrink, second * shrink, 1 - squared / 2] @ self._axes


@dataclass(frozen=True)
class Basis:
    """A layer laid over a network. Coefficients are `modes @ z`, where z has unit prior variance."""

    layer: Layer
    grid: Grid
    modes: Floats  # (coefficients, modes), TECU
    duals: Floats  # the same shape: z is `duals.T @ coefficients`

    @classmethod
    def over(cls, layer: Layer, lat_deg: Floats, lon_deg: Floats) -> "Basis":
        """The prior's leading eigenvectors, weighted by where the rays of stations at these places cross the shell."""
        sky = whole_sky(0, lat_deg, lon_deg)
        points = sky.pierce(layer.height_km)[0]
        grid = Grid.over(points, layer)
        times_s = np.arange(len(sky)) * _GOLDEN_SHARE * DAY_S
        seen = grid.design(grid.places(points), times_s).sum(axis=0).reshape(grid.shape)
        if layer.sun_fixed:
            seen = np.broadcast_to(seen.mean(axis=1, keepdims=True), grid.shape)
        used = np.flatnonzero(seen > 0)
        weight = seen.ravel()[used] ** 0.25
        peaks = grid.peaks()
        covariance = layer.covariance(peaks, peaks[used])
        count = min(layer.modes, len(used))
        variances, vectors = linalg.eigh(
            weight[:, None] * covariance[used] * weight, subset_by_index=(len(used) - count, len(used) - 1)
        )
        variances = np.maximum(variances, 1e-12 * variances[-1])
        duals = np.zeros((len(peaks), count))
        duals[used] = weight[:, None] * vectors / np.sqrt(variances)
        return cls(layer, grid, covariance @ duals[used], duals)

    @cached_property
    def left_out_tecu(self) -> Floats:
        """For each coefficient, the sigma of what the modes cannot show: the whole prior, far from the network.

        The little that a smooth layer lacks over the network itself does not count, as finer layers stand in for it.
        """
        variance = self.layer.sigma_tecu**2 - np.sum(self.modes**2, axis=1)
        usual = 0.0 if self.layer.rough else np.quantile(variance[self.duals.any(axis=1)], 0.75)
        return np.sqrt(np.maximum(variance - usual, 0))

    def correlation(self, other: "Basis") -> Floats:
        """The prior covariance of this basis's z with that of the same layer laid over another network."""
        return self.duals.T @ self.layer.covariance(self.grid.peaks(), other.grid.peaks()) @ other.duals


def whole_sky(gps_seconds: float, lat_deg: Floats, lon_deg: Floats) -> Sightlines:
    """Directions all over the sky of each place."""
    elevation_deg = np.array([8, 11, 15, 20, 26, 33, 42, 55, 75])[:, None]
    azimuth_deg = np.arange(0, 360, 15) + 7 * elevation_deg
    return Sightlines.of(gps_seconds, lat_deg[:, None, None], lon_deg[:, None, None], azimuth_deg, elevation_deg)


def _zonal_deg(points: Floats) -> Floats:
    """The latitude along which the daily cycle moves: dip latitude in the tropics, and geographic near the poles."""
    lat_deg = lat_lon_deg(points)[0]
    return lat_deg + (quick_dip_latitude_deg(points) - lat_deg) * np.exp(-np.square((lat_deg / _MAGNETIC_DEG) ** 2))
