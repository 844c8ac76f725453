"""Discrete variables, mixtures, SciPy's distributions and those with only a CDF, against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import namiyoke as ny

whole, slow = pytest.mark.whole, pytest.mark.slow
U = np.linspace(-11.9, 11.9, 120)


def quantiles(frozen, u):
    return np.where(u > 0, frozen.isf(stats.norm.sf(u)), frozen.ppf(stats.norm.cdf(u)))


def scores(frozen, x):
    return np.where(frozen.cdf(x) < 0.5, stats.norm.ppf(frozen.cdf(x)), stats.norm.isf(frozen.sf(x)))


def assert_is_the_quantile(counts, frozen):
    assert counts.dtype == int
    assert (scores(frozen, counts - 1) < U).all()
    assert (scores(frozen, counts) >= U).all()


COUNTS = {
    "poisson": (dist.Poisson, 3.0, stats.poisson(3)),
    "large poisson": (dist.Poisson, 2e5, stats.poisson(2e5)),
    "bernoulli": (dist.Bernoulli, 1e-20, stats.bernoulli(1e-20)),
    "binomial": (lambda p: dist.Binomial(400, p), 0.3, stats.binom(400, 0.3)),
    "geometric": (dist.Geometric, 0.2, stats.geom(0.2, loc=-1)),
    "negative binomial": (lambda rate: dist.GammaPoisson(4.0, rate), 2.0, stats.nbinom(4, 2 / 3)),
    "beta-binomial": (lambda a: dist.BetaBinomial(a, 3.0, 12), 2.0, stats.betabinom(12, 2, 3)),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=whole if name == "poisson" else slow) for name in COUNTS])
def test_counts_in_both_tails_with_known_and_with_traced_parameters(name):
    family, parameter, frozen = COUNTS[name]
    assert_is_the_quantile(np.asarray(jax.jit(lambda: ny.from_standard(family(parameter), U))()), frozen)
    assert_is_the_quantile(np.asarray(jax.jit(lambda x: ny.from_standard(family(x), U))(parameter)), frozen)


def test_each_class_has_its_probability_and_the_rare_one_is_in_the_tail():
    shares = np.array([0.25, 1e-12, 0.0, 0.75 - 1e-12])
    u = np.append(stats.norm.ppf((np.arange(1000) + 0.5) / 1000), stats.norm.isf([1.01e-12, 0.99e-12, 1e-200]))
    classes = np.asarray(jax.jit(lambda: ny.from_standard(dist.Categorical(shares), u))())
    assert np.bincount(classes[:1000]).tolist() == [250, 0, 0, 750]
    assert classes[1000:].tolist() == [0, 1, 1]


@whole
def test_a_count_with_an_impossible_rate_makes_the_margin_nan():
    problem = ny.Problem(lambda: 9 - numpyro.sample("n", dist.Poisson(numpyro.sample("rate", dist.Normal(2.0)))))
    margins = jax.jit(jax.vmap(problem.margin))(np.array([[0.0, 0.0], [-3.0, 0.0]]))
    assert margins[0] == 7
    assert np.isnan(margins[1])


class OnlyCdf(dist.Distribution):
    """The log-logistic distribution of shape 3."""

    support = dist.constraints.positive

    def cdf(self, value):
        return value**3 / (1 + value**3)


CONTINUOUS = {
    "only a cdf": (OnlyCdf, stats.fisk(3), 6),
    "laplace": (lambda: dist.Laplace(1.0, 2.0), stats.laplace(1, 2), 12),
    "cauchy": (lambda: dist.Cauchy(1.0, 2.0), stats.cauchy(1, 2), 12),
    "student": (lambda: dist.StudentT(4.0, 1.0, 2.0), stats.t(4, 1, 2), 12),
    "gompertz": (lambda: dist.Gompertz(0.5, 2.0), stats.gompertz(0.5, scale=0.5), 6),
    "half-cauchy": (lambda: dist.HalfCauchy(2.0), stats.halfcauchy(scale=2), 6),
    "pareto": (lambda: dist.Pareto(2.0, 3.0), stats.pareto(3, scale=2), 6),
    "truncated": (lambda: dist.TruncatedDistribution(dist.Logistic(), low=0.0), stats.halflogistic(), 5),
}


@pytest.mark.parametrize("name", [n if n == "only a cdf" else pytest.param(n, marks=slow) for n in CONTINUOUS])
def test_any_distribution_with_a_quantile_function_or_a_cdf(name):
    family, frozen, reach = CONTINUOUS[name]
    u = np.linspace(-reach, reach, 25)
    x, slopes = jax.jit(jax.vmap(jax.value_and_grad(lambda u: ny.from_standard(family(), u))))(u)
    assert_allclose(scores(frozen, x), u, atol=1e-6)
    assert_allclose(slopes, stats.norm.pdf(u) / frozen.pdf(x), rtol=1e-5)


@whole
def test_a_mixture_of_unlike_families_in_both_tails():
    parts = stats.norm(1, 2), stats.lognorm(0.5), stats.gumbel_r(9, 0.5)
    shares = np.array([0.7, 0.299, 0.001])

    def quantile(u):
        components = [dist.Normal(1.0, 2.0), dist.LogNormal(0.0, 0.5), dist.Gumbel(9.0, 0.5)]
        mixture = dist.MixtureGeneral(dist.Categorical(shares), components, support=dist.constraints.real)
        return ny.from_standard(mixture, u)

    x, slopes = jax.jit(jax.vmap(jax.value_and_grad(quantile)))(U)
    with np.errstate(over="ignore"):
        below, above, density = (shares @ [getattr(part, name)(x) for part in parts] for name in ("cdf", "sf", "pdf"))
    assert_allclose(np.minimum(below, above), stats.norm.sf(abs(U)), rtol=1e-9)
    assert_allclose(slopes, stats.norm.pdf(U) / density, rtol=1e-7)


@slow
def test_mixtures_with_an_atom_and_of_counts():
    halves, parts = dist.Categorical(np.ones(2) / 2), [dist.Delta(0.0), dist.Exponential()]
    calm = dist.MixtureGeneral(halves, parts, support=dist.constraints.real)
    assert_allclose(ny.from_standard(calm, U), np.maximum(-np.log(2 * stats.norm.sf(U)), 0), rtol=1e-10)
    counts = np.asarray(ny.from_standard(dist.MixtureSameFamily(halves, dist.Poisson(np.array([1.0, 9.0]))), U))
    above = [stats.poisson.sf(k[:, None], [1, 9]).mean(axis=1) for k in (counts - 1, counts)]
    assert ((above[0] >= stats.norm.sf(U)) & (stats.norm.sf(U) >= above[1])).all()


SCIPY = {
    "genpareto": (stats.genpareto(0.1, loc=2, scale=0.7), -7, 12),
    "genextreme": (stats.genextreme(0.2, 3, 1), -12, 12),
    "t": (stats.t(2.5), -12, 12),
    "beta": (stats.beta(2, 5, loc=-1, scale=3), -9, 12),
    "triang": (stats.triang(0.3), -12, 7),
    "pearson3": (stats.pearson3(0.8, 10, 2), -12, 7),
    "rice": (stats.rice(1.5), -12, 7),
    "tiny": (stats.norm(1e-9, 1e-12), -12, 12),
    "histogram": (stats.rv_histogram(([3, 5, 1, 2], [0.0, 1, 2, 4, 5]), density=False), -7, 7),
}


@pytest.mark.parametrize("name", [n if n == "genpareto" else pytest.param(n, marks=slow) for n in SCIPY])
def test_from_scipy(name):
    frozen, low, high = SCIPY[name]
    ours, u = ny.from_scipy(frozen), np.linspace(-5.9, 5.9, 200)
    assert ours.exact_range[0] <= low
    assert ours.exact_range[1] >= high
    x = np.asarray(jax.jit(ours.from_standard)(np.append(u, [low, high])))
    assert_allclose(scores(frozen, x[:-2]), u, atol=2e-7)
    assert_allclose(scores(frozen, x[-2:]), [low, high], atol=1e-3)
    inner = x[30:-32]
    back, log_density = jax.jit(lambda law, x: (law.to_standard(x), law.log_prob(x)))(ours, inner)
    assert_allclose(back, u[30:-30], atol=1e-9)
    assert_allclose(log_density, frozen.logpdf(inner), atol=1e-4)
    assert ours.mean == frozen.mean()


@slow
def test_from_scipy_takes_the_newer_kind_a_gap_and_a_copula():
    assert_allclose(ny.from_standard(ny.from_scipy(stats.Normal(mu=1, sigma=2)), U), 1 + 2 * U, atol=1e-7)
    gapped, u = stats.rv_histogram(([3, 0, 2], [0.0, 1, 2, 3]), density=False), np.linspace(-5, 5, 301)
    assert_allclose(ny.from_standard(ny.from_scipy(gapped), u), quantiles(gapped, u), atol=1e-7)
    pair = ny.Nataf([ny.from_scipy(stats.lognorm(1.0))] * 2, 0.5)
    assert pair.normal_correlation[0, 1] == pytest.approx(0.620115, abs=1e-6)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        (stats.poisson(2), ValueError, "discrete"),
        (stats.gamma, TypeError, "give the distribution its parameters"),
        (stats.gamma(-1), ValueError, "check its parameters"),
        (stats.norm([1, 2]), ValueError, "one number for each"),
        (stats.multivariate_normal([0, 0]), TypeError, "scalar SciPy distribution"),
        (dist.Normal(), TypeError, "scalar SciPy distribution"),
    ],
)
def test_from_scipy_refuses_by_name(given, error, words):
    with pytest.raises(error, match=words):
        ny.from_scipy(given)


def test_from_scipy_refuses_a_random_parameter():
    def model():
        return numpyro.sample("x", ny.from_scipy(stats.norm(numpyro.sample("mean", dist.Normal()))))

    with pytest.raises(TypeError, match="shift and scale"):
        ny.Problem(model)


def test_a_mixture_of_vectors_is_refused_with_the_remedy():
    mixture = dist.MixtureSameFamily(dist.Categorical(np.ones(2) / 2), dist.Normal(jnp.zeros((2, 3))).to_event(1))
    with pytest.raises(ValueError, match=r"'x' is not supported.*Categorical site"):
        ny.Problem(lambda: numpyro.sample("x", mixture).sum())
