"""Random streams, Sobol points, weights and compound sums."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from namiyoke.probability.estimate import proportion
from namiyoke.runtime.streams import standard_normals, stream_key, threefry
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.sampling.weights import Weights


def test_threefry_is_jax_own():
    key, counters = jnp.asarray(stream_key(3)), jnp.arange(200, dtype=jnp.uint32) * 20_000_003
    assert_array_equal(
        jnp.concatenate(jax.jit(threefry)(key, counters[:100], counters[100:])), threefry_2x32(key, counters)
    )


def test_single_precision_normals_have_the_right_tails():
    u = np.asarray(jax.jit(standard_normals, static_argnums=(1, 2))(stream_key(0), 4, 2**21))
    edges = np.array([-np.inf, -4.5, -4, -3, -2, -1, -0.01, 0, 0.01, 1, 2, 3, 4, 4.5, np.inf])
    assert stats.chisquare(np.histogram(u, edges)[0], u.size * np.diff(stats.norm.cdf(edges))).pvalue > 1e-4
    for power in (1, 2):  # the two halves share their radii
        assert np.abs(np.corrcoef(u.reshape(8, -1) ** power) - np.eye(8)).max() < 4.5 / 2**10


def test_scrambled_points_stay_a_net_and_are_uniform():
    points = SobolPoints(5, 2000, np.random.default_rng(0)).take(64)
    assert (np.sort((points * 64).astype(int), axis=1) == np.arange(64)[:, None]).all()
    assert len({tuple(cell) for cell in (points[0, :, :2] * 8).astype(int)}) == 64
    assert stats.kstest(points[:, 7].ravel(), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("hits", [0, 3, 100])
def test_a_proportion_has_the_exact_interval(hits):
    assert_allclose(proportion(hits, 100).interval, stats.binomtest(hits, 100).proportion_ci())


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_weights_against_direct_sums_and_a_known_tail(shape):
    values, weights = 1e-200 * stats.genpareto.rvs(shape, size=200_000, random_state=0), Weights()
    for batch in np.array_split(values, 7):
        weights.add(batch)
    estimate, scaled = weights.estimate(), values * 1e200
    assert_allclose([estimate.value * 1e200, estimate.std_error * 1e200], [scaled.mean(), stats.sem(scaled)])
    assert weights.effective_size == pytest.approx(scaled.sum() ** 2 / (scaled @ scaled))
    assert weights.tail_index == pytest.approx(shape, abs=4 * (1 + shape) / np.sqrt(3 * np.sqrt(200_000)))


@pytest.mark.parametrize("probability", [1e-12, 0.003, 0.9])
@pytest.mark.parametrize("limit", [0.01, 1.0, 30.0])
def test_a_binomial_sum_of_exponentials(probability, limit):
    x = np.geomspace(1e-9, 60, 20_000)
    mass = probability * x * np.exp(-x) * np.log(x[1] / x[0])
    total = compound.n_fold(np.hstack([compound.laplace_complement(x, mass, limit, block) for block in (0, 1)]), 50)
    counts = np.arange(1, 51)
    exact = stats.binom.pmf(counts, 50, probability) @ stats.gamma.sf(limit, counts)
    assert (total @ compound.euler_weights(len(total))).real == pytest.approx(
        exact, rel=2 * compound.ALIASING, abs=1e-8 * probability
    )


@pytest.mark.parametrize("count", [2, 20])
def test_mixture_weights_against_scipy(count):
    rng = np.random.default_rng(0)
    parts = [
        Gaussian(rng.normal(size=3), np.linalg.qr(rng.normal(size=(3, 2)))[0], rng.uniform(0.2, 2, 2), 1.3)
        for _ in range(count)
    ]
    mixture, u, density = Mixture(parts, rng.random(count)), rng.normal(size=(50, 3)), 0
    for share, part in zip(mixture.shares, parts, strict=True):
        root = part.place(np.eye(3)) - part.centre
        density += share * stats.multivariate_normal(part.centre, root.T @ root).pdf(u)
    assert_allclose(np.exp(mixture.log_weight(u)), stats.norm.pdf(u).prod(axis=1) / density)


def test_a_fractional_count_is_the_chance_of_one_more():
    assert compound.n_fold(np.array(0.2), 2.5) == pytest.approx(1 - 0.8**2 * 0.9)
