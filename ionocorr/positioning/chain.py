"""Normal equations in which each epoch's unknowns meet only their neighbours' and a few constants."""

import numpy as np
import scipy  # its submodules load when first used

from ionocorr.arrays import Floats


class Chain:
    """The block-tridiagonal part is factored as a band, so the cost is linear in the epochs.

    For n epochs of k unknowns and m constants: `diagonal` is (n, k, k), `below` (n - 1, k, k), `border` (m, n, k)
    and `corner` (m, m).
    """

    def __init__(self, diagonal: Floats, below: Floats, border: Floats, corner: Floats) -> None:
        self._diagonal, self._below = diagonal, below
        self._factor = _band_factor(diagonal, below)
        self._border = self._divide(border.reshape(len(border), -1).T, "N")
        self._constants_covariance = np.linalg.inv(corner - self._border.T @ self._border)

    def solve(self, right: Floats, constants_right: Floats) -> tuple[Floats, Floats]:
        """The epochs' unknowns (n, k), and the constants."""
        reduced = self._divide(right.ravel(), "N")
        constants = self._constants_covariance @ (constants_right - reduced @ self._border)
        return self._divide(reduced - self._border @ constants, "T").reshape(right.shape), constants

    def covariances(self) -> Floats:
        """(n, k, k). What is known of an epoch is what the elimination gathers from each end, less its own block."""
        count, size, _ = self._diagonal.shape
        backward = _band_factor(self._diagonal[::-1], self._below[::-1].transpose(0, 2, 1))
        information = _pivots(self._factor, size) + _pivots(backward, size)[::-1] - self._diagonal
        gain = self._divide(self._border, "T").reshape(count, size, -1)
        return np.linalg.inv(information) + gain @ self._constants_covariance @ gain.transpose(0, 2, 1)

    def _divide(self, columns: Floats, transpose: str) -> Floats:
        return scipy.linalg.lapack.dtbtrs(self._factor, columns, uplo="L", trans=transpose)[0]


def _band_factor(diagonal: Floats, below: Floats) -> Floats:
    """Cholesky's lower factor in LAPACK's band storage, where each column starts at the diagonal."""
    count, size, _ = diagonal.shape
    columns = np.zeros((count, 3 * size, size))
    columns[:, :size], columns[:-1, size : 2 * size] = diagonal, below
    column = np.arange(size)[:, None]
    band = columns[:, column + np.arange(2 * size), column].reshape(-1, 2 * size).T
    return scipy.linalg.cholesky_banded(band, lower=True, check_finite=False)


def _pivots(factor: Floats, size: int) -> Floats:
    """Each epoch's block once all epochs before it are eliminated."""
    columns = factor.T.reshape(-1, size, 2 * size)
    lower = np.zeros((len(columns), size, size))
    for column in range(size):
        lower[:, column:, column] = columns[:, column, : size - column]
    return lower @ lower.transpose(0, 2, 1)
