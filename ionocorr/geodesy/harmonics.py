"""Real spherical harmonics, fully normalised: each has a mean square of one over the sphere."""

import numpy as np

from ionocorr.arrays import Floats, Ints


def degrees(most: int) -> Ints:
    """The degree of each column of `harmonics`."""
    return np.repeat(np.arange(most + 1), 2 * np.arange(most + 1) + 1)


def harmonics(points: Floats, most: int) -> Floats:
    """At unit vectors (n, 3), to degree `most`, with no Condon-Shortley sign.

    Degree n and order m are in column n (n + 1) + m for the cosine term, and n (n + 1) - m for the sine term.
    """
    x, y, z = points.T
    values = np.empty(((most + 1) ** 2, len(z)))
    turn, diagonal = np.ones(len(z), complex), 1.0  # cos(lat)^m exp(i m lon), which is regular at the poles
    for m in range(most + 1):
        if m:
            turn, diagonal = turn * (x + 1j * y), diagonal * np.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1))
        older, legendre = np.zeros(len(z)), np.full(len(z), diagonal)
        for n in range(m, most + 1):
            if n > m:
                back = np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1))
                older, legendre = legendre, np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * (z * legendre - back * older)
            values[n * (n + 1) - m] = legendre * turn.imag
            values[n * (n + 1) + m] = legendre * turn.real
    return values.T
