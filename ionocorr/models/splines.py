"""Tensor products of quadratic B-splines on even knots."""

from functools import cache

import numpy as np
from scipy import sparse

from ionocorr.arrays import Floats, Ints

_FROM_POWERS = np.array([[0.5, 0.5, 0.0], [-1.0, 1.0, 0.0], [0.5, -1.0, 0.5]])  # of the fraction: 0, 1 and 2
# A product with these repeats three columns as nine, several times faster than broadcasting over such short rows does.
_EACH_THRICE, _ALL_THRICE = np.repeat(np.eye(3), 3, axis=1), np.tile(np.eye(3), 3)


def quadratic_weights(position: Floats, cells: int, periodic: bool = False) -> tuple[Ints, Floats]:
    """The three functions alive at each `position` (0 to `cells`), and their values; both of shape (n, 3).

    An open axis has `cells` + 2 functions and holds its end values beyond its ends. A periodic one has `cells`.
    Function i peaks at position i - 0.5.
    """
    position = position - cells * np.floor(position / cells) if periodic else position.clip(0, cells)
    cell = np.minimum(position.astype(np.intp), cells - 1)
    powers = np.ones((3, len(cell)))
    np.square(np.subtract(position, cell, out=powers[1]), out=powers[2])
    return _alive(cells, periodic).take(cell, axis=0, mode="clip"), powers.T @ _FROM_POWERS


@cache
def _alive(cells: int, periodic: bool) -> Ints:
    index = np.add.outer(np.arange(cells), np.arange(3)).astype(np.int32)
    return index % cells if periodic else index


def tensor_design(rows: tuple[Ints, Floats], columns: tuple[Ints, Floats], shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix that takes a grid of coefficients of `shape`, flattened, to values at points."""
    count = len(rows[0])
    index = (rows[0] @ (shape[1] * _EACH_THRICE) + columns[0] @ _ALL_THRICE).astype(np.int32).ravel()
    weight = ((rows[1] @ _EACH_THRICE) * (columns[1] @ _ALL_THRICE)).ravel()
    return sparse.csr_array(
        (weight, index, np.arange(0, 9 * count + 1, 9, dtype=index.dtype)), shape=(count, shape[0] * shape[1])
    )
