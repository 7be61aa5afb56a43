"""Least squares, variance components and the L-curve on normal matrices, against the textbook's dense formulas."""

import numpy as np
import pytest
from scipy import linalg, sparse

from ionocorr.models.windowed.l_curve import choose_strength
from ionocorr.models.windowed.normals import Adjustment, Normals
from ionocorr.models.windowed.variance_components import estimate_variances, helmert_step, ls_vce_step

WINDOWS, SIZE, SHARED = 3, 4, 5
COLUMNS = ([0, 1, 2], [1, 2, 3, 4], [4])


def problem(counts=(60, 45, 30), variances=(0.76, 1.9, 6.0), seed=0):
    """The groups, and the same as one design matrix, its observations and each group's cofactor diagonal."""
    random = np.random.default_rng(seed)
    truth, groups, rows = random.normal(0, 5, WINDOWS * SIZE + SHARED), [], []
    for number, (count, variance, columns) in enumerate(zip(counts, variances, COLUMNS, strict=True)):
        groups.append(Normals.empty(f"group {number}", WINDOWS, SIZE, columns))
        for window in range(WINDOWS):
            design, own = np.zeros((count // WINDOWS, len(truth))), slice(window * SIZE, (window + 1) * SIZE)
            design[:, own] = random.normal(size=(len(design), SIZE))
            design[:, WINDOWS * SIZE + np.array(columns)] = random.normal(size=(len(design), len(columns)))
            weight = random.uniform(0.2, 1, len(design))
            observed = design @ truth + random.normal(0, np.sqrt(variance / weight))
            groups[-1].add(window, design[:, own], sparse.csr_array(design[:, -SHARED:]), observed, weight)
            rows.append((design, observed, np.outer(1 / weight, np.arange(3) == number)))
    design, observed, cofactors = (np.concatenate(column) for column in zip(*rows, strict=True))
    return groups, design, observed, cofactors.T


def textbook_ls_vce(design, observed, cofactors, variances, known=()):
    parts = [np.diag(diagonal) for diagonal in cofactors]
    weight = np.linalg.inv(sum(s * part for s, part in zip(variances, parts, strict=True)))
    projector = np.eye(len(observed)) - design @ np.linalg.inv(design.T @ weight @ design) @ design.T @ weight
    residual, wp = projector @ observed, weight @ projector
    fixed = sum((variances[k] * parts[k] for k in known), 0 * weight)
    free = [part for k, part in enumerate(parts) if k not in known]
    normal = np.array([[np.trace(one @ wp @ other @ wp) / 2 for other in free] for one in free])
    side = [(residual @ weight @ one @ weight @ residual - np.trace(one @ wp @ fixed @ wp)) / 2 for one in free]
    return np.linalg.solve(normal, side), np.sqrt(np.diag(np.linalg.inv(normal)))


def start(groups, variances=(1.5, 1.0, 4.0)):
    for group, variance in zip(groups, variances, strict=True):
        group.variance = variance
    return np.array(variances)


def test_the_solution_and_its_covariance_are_those_of_the_dense_matrix():
    groups, design, observed, cofactors = problem()
    weight = 1 / (start(groups) @ cofactors)
    covariance = np.linalg.inv(design.T * weight @ design)
    expected = covariance @ design.T @ (weight * observed)
    solved = Adjustment(groups, SHARED)
    assert np.r_[solved.local.ravel(), solved.shared] == pytest.approx(expected)
    assert solved.local_covariance[1] == pytest.approx(covariance[SIZE : 2 * SIZE, SIZE : 2 * SIZE])
    assert solved.cross_covariance[0] == pytest.approx(covariance[:SIZE, -SHARED:])
    assert solved.shared_covariance == pytest.approx(covariance[-SHARED:, -SHARED:])
    own = cofactors[1] > 0
    square = np.sum((observed - design @ expected)[own] ** 2 / cofactors[1, own])
    assert groups[1].residual_square(solved.local, solved.shared) == pytest.approx(square)
    assert sum(map(solved.redundancy, groups)) == pytest.approx(design.shape[0] - design.shape[1])


@pytest.mark.parametrize("known", [(), (1,)])
def test_a_step_of_ls_vce_is_the_textbook_s(known):
    groups, *dense = problem()
    expected = textbook_ls_vce(*dense, start(groups), known)
    for number in known:
        groups[number].known = True
    found = np.array(ls_vce_step(Adjustment(groups, SHARED), groups))
    assert np.delete(found, known, axis=1) == pytest.approx(np.array(expected), rel=1e-9)
    assert np.isnan(found[:, known]).all()


def test_a_step_of_helmert_is_the_weighted_square_over_the_redundancy():
    groups, design, observed, cofactors = problem()
    variances = start(groups)
    root = (variances @ cofactors) ** -0.5
    leaves = np.eye(len(root)) - (design.T * root).T @ linalg.pinv((design.T * root).T)
    residual, member = leaves @ (root * observed), cofactors > 0
    expected = variances * (member @ residual**2) / (member @ np.diag(leaves))
    assert helmert_step(Adjustment(groups, SHARED), groups)[0] == pytest.approx(expected)


def test_both_methods_reach_the_same_variances_and_those_are_the_true_ones():
    found = []
    for method in ("ls-vce", "helmert"):
        groups = problem((9000, 6000, 3000))[0]
        start(groups, (100, 0.01, 1))
        sigmas = estimate_variances(groups, SHARED, method)[1]
        found.append([group.variance for group in groups])
        assert sigmas == pytest.approx(found[-1] * np.sqrt(2 / np.array([9000, 6000, 3000])), rel=0.01)
    assert found[0] == pytest.approx(found[1], rel=1e-5)
    assert found[0] == pytest.approx([0.76, 1.9, 6.0], rel=0.1)


def test_a_group_too_small_to_tell_keeps_its_variance():
    groups = problem((60, 45, 3))[0]
    sigmas = estimate_variances(groups, SHARED, "ls-vce")[1]
    assert groups[2].variance == 1
    assert np.isnan(sigmas).tolist() == [False, False, True]


def test_the_l_curve_s_corner_tames_an_ill_posed_problem():
    place = np.linspace(0, 1, 40)
    design, truth = np.exp(-(((place[:, None] - place) / 0.1) ** 2)), 10 + 5 * np.sin(5 * place)
    observed = design @ truth + np.random.default_rng(1).normal(size=40)
    data, ridge = Normals.empty("data", 1, 40, [0]), Normals.prior("ridge", 1, np.ones(40))
    data.add(0, design, sparse.csr_array((40, 1)), observed, np.ones(40))
    data.shared += 1
    curve = choose_strength([data, ridge], ridge, 1)

    def tikhonov(k):
        return np.linalg.solve(design.T @ design + k**2 * np.eye(40), design.T @ observed)

    strengths = np.geomspace(1e-2, 5, 600)
    x, y = np.log([[linalg.norm(design @ tikhonov(k) - observed), linalg.norm(tikhonov(k))] for k in strengths]).T
    dx, dy = np.gradient(x), np.gradient(y)
    corner = strengths[np.argmax((dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3)]
    assert ridge.variance**-0.5 == pytest.approx(corner, rel=0.35)
    assert curve.y[curve.chosen] == pytest.approx(linalg.norm(tikhonov(ridge.variance**-0.5)))
    assert linalg.norm(Adjustment([data, ridge], 1).local[0] - truth) < linalg.norm(tikhonov(1e-3) - truth) / 20
