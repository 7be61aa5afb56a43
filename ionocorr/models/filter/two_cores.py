"""The filter's two largest products, each shared between two threads.

BLAS's own threads would make the last bits depend on the machine. These halves are the same on any number of cores.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ionocorr.arrays import Floats

_LEAST_ROWS = 64  # fewer are not worth a thread


def product(left: Floats, right: Floats) -> Floats:
    if len(left) < _LEAST_ROWS:
        return left @ right
    half, result = right.shape[1] // 2, np.empty((len(left), right.shape[1]))
    _both(
        lambda: np.matmul(left, right[:, :half], out=result[:, :half]),
        lambda: np.matmul(left, right[:, half:], out=result[:, half:]),
    )
    return result


def downdate(covariance: Floats, spread: Floats) -> None:
    """`covariance -= spread.T @ spread`."""
    if len(spread) < _LEAST_ROWS:
        covariance -= spread.T @ spread
        return
    half = len(covariance) // 2
    first, second = spread[:, :half], spread[:, half:]

    def on_the_diagonal() -> None:
        covariance[:half, :half] -= first.T @ first
        covariance[half:, half:] -= second.T @ second

    def off_it() -> None:
        covariance[:half, half:] -= first.T @ second
        covariance[half:, :half] = covariance[:half, half:].T

    _both(on_the_diagonal, off_it)


def _both(one: Callable[[], object], other: Callable[[], object]) -> None:
    """The thread ends with the call, so that a caller may fork."""
    with ThreadPoolExecutor(1) as pool:
        aside = pool.submit(one)
        other()
        aside.result()
