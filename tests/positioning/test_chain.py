"""The banded normal equations against the same equations solved whole."""

import numpy as np
import pytest

from ionocorr.positioning.chain import Chain


def random_equations(count, size, constants):
    """A normal matrix of measurements that each meet two neighbouring epochs and all constants."""
    random, total = np.random.default_rng(count), count * size + constants
    normal = 0.1 * np.eye(total)
    for epoch in range(count):
        met = np.r_[epoch * size : min(epoch + 2, count) * size, count * size : total]
        design = random.normal(size=(2 * size, len(met)))
        normal[np.ix_(met, met)] += design.T @ design
    return normal, random.normal(size=total)


@pytest.mark.parametrize(("count", "size", "constants"), [(1, 6, 3), (2, 6, 1), (9, 6, 7), (5, 2, 4)])
def test_a_chain_gives_the_dense_solution_and_covariances(count, size, constants):
    normal, right = random_equations(count, size, constants)
    epochs, split = np.arange(count), count * size

    def blocks(matrix):
        return matrix[:split, :split].reshape(count, size, count, size).transpose(0, 2, 1, 3)

    diagonal, below = blocks(normal)[epochs, epochs], blocks(normal)[epochs[1:], epochs[:-1]]
    chain = Chain(diagonal, below, normal[split:, :split].reshape(constants, count, size), normal[split:, split:])
    states, found = chain.solve(right[:split].reshape(count, size), right[split:])
    np.testing.assert_allclose(np.r_[states.ravel(), found], np.linalg.solve(normal, right), atol=1e-10)
    np.testing.assert_allclose(chain.covariances(), blocks(np.linalg.inv(normal))[epochs, epochs], atol=1e-10)
