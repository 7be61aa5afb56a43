"""The one factorisation that the filter and the windowed solver share."""

from scipy import linalg

from ionocorr.arrays import Floats


def inverse_root(matrix: Floats) -> Floats:
    """The lower triangle L^-1, where L L' is `matrix`."""
    return linalg.lapack.dtrtri(linalg.cholesky(matrix, lower=True, check_finite=False), lower=1)[0]
