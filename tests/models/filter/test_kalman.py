"""The filter and smoother against the dense Gaussian formulas."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from ionocorr.models.filter.kalman import Dynamics, Filter, smooth

MODES, STEPS = 3, 6
DYNAMICS = Dynamics(np.array([0.95, 0.8, 0.6]), np.array([0.7, 0.3, 0.1]))
VARIANCE = np.array([4.0, 1.0, 0.25])


def prior_covariance():
    """Of the values and changes at every step, from the autocorrelation of an autoregression with two roots."""
    slow, fast = DYNAMICS.slow_root, DYNAMICS.fast_root
    lag = np.abs(np.subtract.outer(np.arange(STEPS + 1), np.arange(STEPS + 1)))[..., None]
    correlation = (1 - fast**2) * slow ** (lag + 1) - (1 - slow**2) * fast ** (lag + 1)
    correlation /= (slow - fast) * (1 + slow * fast)
    values = np.eye(STEPS + 1)
    pick = np.stack([values[1:], values[1:] - values[:-1]], axis=1)
    full = np.einsum("aki,ijm,blj,mn->akmbln", pick, correlation * VARIANCE, pick, np.eye(MODES))
    return full.reshape(STEPS * 2 * MODES, -1)


def run(batches, rows, beside=None):
    """Returns the filter, the smoothed columns, and the dense posterior's mean and covariance."""
    random = np.random.default_rng(1)
    kalman = Filter.at_rest(DYNAMICS, VARIANCE, random)
    start, steps, prior = kalman.copy(), [], prior_covariance()
    truth = 0.5 * np.linalg.cholesky(prior + 1e-9 * np.eye(len(prior))) @ random.normal(size=len(prior))
    designs, observed = [], []
    for number in range(STEPS):
        steps.append(kalman.predict(VARIANCE, np.zeros(0), random))
        for _ in range(batches):
            design = random.normal(size=(rows, 2 * MODES))
            designs.append(np.kron(np.eye(STEPS)[number], design))
            observed.append(designs[-1] @ truth + random.uniform(-0.3, 0.3, rows))
            kalman.update(design, observed[-1], np.full(rows, 0.5), random, steps[-1], beside)
    design = np.vstack(designs)
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + 0.5 * np.eye(len(design)))
    return kalman, smooth(start, steps), gain @ np.concatenate(observed), prior - gain @ design @ prior


@pytest.mark.parametrize(("batches", "rows"), [(1, 2), (5, 7)], ids=["few rows", "so many that batches are folded"])
def test_filter_and_smoother_give_the_posterior(batches, rows):
    kalman, smoothed, mean, covariance = run(batches, rows)
    assert smoothed[:, :, 0].ravel() == pytest.approx(mean, abs=1e-3)
    assert kalman.covariance == pytest.approx(covariance[-2 * MODES :, -2 * MODES :], abs=1e-8)
    ratio = np.mean(smoothed[:, :, 1:] ** 2, axis=2).ravel() / np.diag(covariance)
    assert ratio.mean() == pytest.approx(1, abs=0.2)


def test_a_large_covariance_advances_as_by_the_transition_matrix():
    random = np.random.default_rng(3)
    dynamics, transition = Dynamics(*random.random((2, 210))), np.eye(2 * 210 + 4)
    dynamics.advance(transition)
    covariance = np.cov(random.normal(size=(len(transition), 50)))
    expected = transition @ covariance @ transition.T
    dynamics.advance_covariance(covariance)
    assert np.allclose(covariance, expected)


def test_a_second_thread_changes_no_bit():
    with ThreadPoolExecutor(1) as beside:
        shared, alone = run(5, 7, beside), run(5, 7)
    assert np.array_equal(shared[0].covariance, alone[0].covariance)
    assert np.array_equal(shared[1], alone[1])


def test_an_outlier_is_found_and_moves_nothing():
    random = np.random.default_rng(2)
    design = random.normal(size=(30, 2 * MODES))
    clean, spoilt = (Filter.at_rest(DYNAMICS, VARIANCE, random) for _ in range(2))
    observed = design[:, 0] + random.normal(0, 0.1, 30)
    clean.update(design, observed, np.full(30, 0.01), random, None)
    observed[7] += 5
    residuals = spoilt.update(design, observed, np.full(30, 0.01), random, None)
    assert np.argmax(np.abs(residuals.sigmas)) == 7
    assert spoilt.columns[:, 0] == pytest.approx(clean.columns[:, 0], abs=0.05)


def test_an_observation_that_no_other_checks_is_believed():
    random = np.random.default_rng(3)
    kalman = Filter.at_rest(DYNAMICS, VARIANCE, random)
    residuals = kalman.update(np.eye(1, 2 * MODES), np.array([20.0]), np.array([0.01]), random, None)
    assert residuals.sigmas[0] > 9
    assert kalman.columns[0, 0] == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("least", [0.5, 6.0, 80.0])
def test_a_bound_leaves_the_mean_and_variance_of_the_cut_distribution_in_filter_and_smoother(least):
    random = np.random.default_rng(4)
    kalman = Filter.at_rest(DYNAMICS, VARIANCE, random)
    start, step = kalman.copy(), kalman.predict(VARIANCE, np.zeros(0), random)
    kalman.bound(np.eye(2 * MODES)[0], least, 0.0, random, step)
    cut = stats.truncnorm(least / 2, np.inf, scale=2)
    assert kalman.columns[0, 0] == pytest.approx(cut.mean(), rel=1e-4)
    assert kalman.covariance[0, 0] == pytest.approx(cut.var(), rel=0.02)
    assert smooth(start, [step])[0, 0, 0] == pytest.approx(cut.mean(), rel=1e-4)
