"""Tensor products of quadratic B-splines on even knots."""

import numpy as np
from scipy import sparse

from ionocorr.arrays import Floats, Ints


def quadratic_weights(position: Floats, cells: int, periodic: bool = False) -> tuple[Ints, Floats]:
    """The three functions alive at each `position` (0 to `cells`), and their values; both of shape (n, 3).

    An open axis has `cells` + 2 functions and holds its end values beyond its ends. A periodic one has `cells`.
    Function i peaks at position i - 0.5.
    """
    position = position % cells if periodic else np.clip(position, 0, cells)
    cell = np.minimum(position.astype(np.int32), cells - 1)
    fraction = position - cell
    last, first = fraction**2 / 2, (1 - fraction) ** 2 / 2
    index = cell[:, None] + np.arange(3, dtype=np.int32)
    return index % cells if periodic else index, np.stack([first, 1 - first - last, last], axis=1)


def tensor_design(rows: tuple[Ints, Floats], columns: tuple[Ints, Floats], shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix that takes a grid of coefficients of `shape`, flattened, to values at points."""
    count = len(rows[0])
    index = (rows[0][:, :, None] * shape[1] + columns[0][:, None, :]).ravel()
    weight = (rows[1][:, :, None] * columns[1][:, None, :]).ravel()
    return sparse.csr_array(
        (weight, index, np.arange(0, 9 * count + 1, 9, dtype=index.dtype)), shape=(count, shape[0] * shape[1])
    )
