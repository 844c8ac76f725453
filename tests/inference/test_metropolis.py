"""Independence Metropolis-Hastings and the leave-out weights, against a normal model with a closed form."""

import numpy as np
import pytest
from scipy import stats
from support import assert_close_in_errors

from namiyoke.inference.bayes.leave_out import weighted_quantiles, weights_without
from namiyoke.inference.bayes.metropolis import Target, sample_chains

OWNER = np.repeat(np.arange(8), 5)
ALONG = np.tile(np.linspace(0, 1, 5), 8)
DESIGN = np.column_stack([3 + 0 * ALONG, 2 * ALONG, 0.7 * (OWNER[:, None] == np.arange(8))])
NOISE = 0.3
SEEN = DESIGN @ np.random.default_rng(0).standard_normal(10) + NOISE * np.random.default_rng(1).standard_normal(40)


def exact(rows=slice(None)):
    covariance = np.linalg.inv(np.eye(10) + DESIGN[rows].T @ DESIGN[rows] / NOISE**2)
    return covariance @ DESIGN[rows].T @ SEEN[rows] / NOISE**2, covariance


def log_likelihood(points, own):
    return -((SEEN - np.hstack([points, own[..., 0]]) @ DESIGN.T) ** 2) / (2 * NOISE**2)


def test_shared_and_own_variables_have_the_exact_posterior():
    drawn = next(sample_chains(Target(log_likelihood, 2, (8, 1), OWNER, 16), (0,), 4, 500, 1000))
    draws, (mean, covariance) = np.concatenate([drawn.points, drawn.own[..., 0]], axis=-1), exact()
    batches = draws.reshape(40, 100, 10)  # each is many times as long as a chain's memory
    for statistic, truth in ((batches, mean), ((batches - mean) ** 2, np.diag(covariance))):
        means = statistic.mean(axis=1)
        assert np.abs((means.mean(axis=0) - truth) / stats.sem(means)).max() < 4.5
    np.testing.assert_allclose(drawn.log_likelihood[0], log_likelihood(drawn.points[0], drawn.own[0]))


def test_a_likelihood_that_is_a_step_and_no_shared_parameter():
    """A structure that has stood: its own variable is normal, cut off below 0.5."""
    target = Target(lambda _, own: np.where(own[:, :, 0] > 0.5, 0.0, -np.inf), 0, (1, 1), np.zeros(1, int), 16)
    own = next(sample_chains(target, (0,), 4, 500, 1000)).own.reshape(40, 100)
    assert own.min() > 0.5
    assert_close_in_errors(own.mean(), stats.sem(own.mean(axis=1)), stats.truncnorm(0.5, np.inf).mean())


def test_the_weights_give_the_posterior_without_a_group():
    draws, rows = np.random.default_rng(2).multivariate_normal(*exact(), 40_000), OWNER == 3
    logs = log_likelihood(draws[:, :2], draws[:, 2:, None])[:, rows].sum(axis=1)
    weights, (mean, covariance) = weights_without(logs, draws[:, :2], draws[:, 5:6]), exact(~rows)
    errors = np.sqrt(np.diag(covariance)[:2] * (weights @ weights))
    assert np.abs((weights @ draws[:, :2] - mean[:2]) / errors).max() < 4
    assert np.abs((exact()[0] - mean)[:2] / errors).max() > 8  # so the whole posterior would not pass


def test_weighted_quantiles():
    values, weights = np.array([[3.0, 1], [1, 1], [2, 5]]), np.array([0.7, 0.1, 0.2])
    assert weighted_quantiles(values, weights, (0.05, 0.25, 0.95)) == pytest.approx(np.array([[1, 1], [2, 1], [3, 5]]))
