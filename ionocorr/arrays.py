"""Names for the array types used throughout, and sums over their slices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Strings = NDArray[np.str_]


def sums_between(values: Floats | Ints, first: Ints, stop: Ints) -> Floats:
    """The sum of `values[first:stop]` for each pair of bounds."""
    running = np.r_[0, np.cumsum(values)]
    return running[stop] - running[first]
