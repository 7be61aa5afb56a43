"""Shell grids and their cosine bases. They depend on the users' rays in a region, and not on the ionosphere."""

import math

import numpy as np

from firmware_host import spline
from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.sets.centred import Centred
from ionocorr.sets.spline_set import Grid, Taps, cosines

_COVERED_DEG = 12  # rays lower than this may leave the grid, where it holds its edge values
_CELL_ASPECT = 1.4  # the ionosphere changes faster northward than eastward, so cells are wider than they are tall
_COEFFICIENTS_PER_TERM = 2.0
_HALF_A_CELL_CODE = 1.04


def grid_for(lines: Sightlines, box: tuple[int, int, int, int], height_km: int, terms: int) -> Grid:
    """A grid that holds the pierce points of all but the lowest rays, and is fine enough to carry `terms` cosines."""
    east_and_north = Centred(lines[lines.elevation_deg > _COVERED_DEG], box).pierce(height_km)[:2]
    extent = 2 * np.abs(east_and_north).max(axis=1)
    shape = extent * (1, _CELL_ASPECT)
    wanted = shape * math.sqrt(_COEFFICIENTS_PER_TERM * terms / shape.prod()) + 1
    sides = np.abs(np.subtract.outer(wanted, spline.SIDES)).argmin(axis=1)
    cells = extent / (np.array(spline.SIDES)[sides] - 2)
    height_bits, _, _, cell_bits, _ = spline.SHELL_BITS
    sizes = [spline.cell_size(code) for code in range(1 << cell_bits)]
    cell_codes = np.minimum(np.searchsorted(sizes, cells / _HALF_A_CELL_CODE), len(sizes) - 1)
    height_code = [spline.height_km(code) for code in range(1 << height_bits)].index(height_km)
    return Grid(height_code, *sides.tolist(), *cell_codes.tolist())


class CosineBasis:
    """The slant effect of a grid's cosines on given rays. It is a product of two small factors, and kept as those."""

    def __init__(self, grid: Grid, rays: Centred) -> None:
        north, east, self.ratio = grid.taps(rays)
        self.grid = grid
        self._north = _cosines_at(north, grid.shape[0]) * self.ratio[:, None]
        self._east = np.asfortranarray(_cosines_at(east, grid.shape[1]))

    def matrix(self, terms: int) -> Floats:
        north, east = self.grid.frequencies
        return self._north[:, north[:terms]] * self._east[:, east[:terms]]

    def project(self, values: Floats, terms: int) -> Floats:
        """`matrix(terms).T @ values`."""
        north, east = (index[:terms] for index in self.grid.frequencies)
        weighted = self._east[:, : east.max() + 1].T * values
        return (weighted @ self._north[:, : north.max() + 1])[east, north]

    def apply(self, amplitudes: Floats) -> Floats:
        """`matrix(len(amplitudes)) @ amplitudes`."""
        return np.einsum("ji,ij->i", self.grid.amplitude_grid(amplitudes).T @ self._north.T, self._east)


def _cosines_at(taps: Taps, size: int) -> Floats:
    first, weights = taps
    return np.sum([weight[:, None] * cosines(size)[first + n] for n, weight in enumerate(weights)], axis=0)
