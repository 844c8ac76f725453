"""Correlated marginals."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import central

import namiyoke as ny

LOGNORMAL = dist.LogNormal(0.0, 1.0)
MARGINALS = [
    (ny.Gumbel(location=3, scale=2), stats.gumbel_r(3, 2)),
    (ny.Weibull(shape=1.2, scale=2, location=1), stats.weibull_min(1.2, 1, 2)),
    (ny.Uniform(low=0, high=1), stats.uniform()),
    (ny.Gamma(shape=2, scale=3), stats.gamma(2, scale=3)),
    (ny.Arcsine(low=-1, high=1), stats.arcsine(-1, 2)),
    (ny.GEV(shape=0.1, scale=1), stats.genextreme(-0.1)),
]


def test_two_lognormals():
    assert ny.Nataf([LOGNORMAL] * 2, 0.5).normal_correlation[0, 1] == pytest.approx(0.620115, abs=1e-6)
    assert ny.Nataf([LOGNORMAL] * 2, -0.3678).normal_correlation[0, 1] < -0.999
    with pytest.raises(ValueError, match=r"allow -0\.367879 to 1"):
        ny.Nataf([LOGNORMAL] * 2, -0.368)


def test_a_matrix_that_stops_being_positive_definite_is_refused():
    assert np.linalg.eigvalsh(np.where(np.eye(3), 1, -0.3)).min() > 0
    with pytest.raises(ValueError, match="not positive definite in normal space"):
        ny.Nataf([LOGNORMAL] * 3, -0.3)


@given(first=st.floats(0.05, 1.5), second=st.floats(0.05, 1.5), normal=st.floats(-0.95, 0.95))
def test_lognormal_closed_form(first, second, normal):
    pearson = np.expm1(normal * first * second) / np.sqrt(np.expm1(first**2) * np.expm1(second**2))
    joint = ny.Nataf([dist.LogNormal(1.0, first), dist.LogNormal(-2.0, second)], pearson)
    assert joint.normal_correlation[0, 1] == pytest.approx(normal, abs=1e-7)


@given(first=st.sampled_from(MARGINALS), second=st.sampled_from(MARGINALS), pearson=st.floats(-0.6, 0.8))
def test_the_pearson_correlation_is_met(first, second, pearson):
    axis = np.linspace(-9, 9, 91)
    u = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    x = np.asarray(ny.from_standard(ny.Nataf([first[0], second[0]], pearson), u))
    covariance = np.cov(x.T, aweights=stats.norm.pdf(u).prod(axis=1), ddof=0)
    assert_allclose(np.diag(covariance), [first[1].var(), second[1].var()], rtol=1e-6)
    assert covariance[0, 1] / (first[1].std() * second[1].std()) == pytest.approx(pearson, abs=1e-6)


@pytest.mark.whole
def test_density_is_the_gaussian_copula():
    ours, theirs = zip(*MARGINALS, strict=True)
    joint = ny.Nataf(ours, normal_correlation=0.4)
    x = np.asarray(joint.sample(jax.random.key(0), (5,)))
    z = np.column_stack([stats.norm.ppf(marginal.cdf(column)) for marginal, column in zip(theirs, x.T, strict=True)])
    copula = stats.multivariate_normal(cov=joint.normal_correlation).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    expected = copula + sum(marginal.logpdf(column) for marginal, column in zip(theirs, x.T, strict=True))
    assert_allclose(joint.log_prob(x), expected, rtol=1e-7)
    assert joint.log_prob(np.full(6, -5.0)) == -np.inf


def correlated(rho, order=("resistance", "load")):
    marginals = {"resistance": dist.LogNormal(1.0, 0.2), "load": dist.LogNormal(0.0, 0.4)}
    x = dict(zip(order, numpyro.sample("x", ny.Nataf({name: marginals[name] for name in order}, rho)), strict=True))
    return x["resistance"] - x["load"]


def exact_beta(rho):
    return 1 / np.sqrt(0.2 - 2 * np.log1p(rho * np.sqrt(np.expm1(0.04) * np.expm1(0.16))))


@pytest.mark.whole
def test_form_under_correlation_does_not_depend_on_the_order():
    one, other = (
        ny.form(ny.Problem(correlated, 0.7, order)) for order in (("resistance", "load"), ("load", "resistance"))
    )
    assert one.beta == pytest.approx(exact_beta(0.7))
    assert one.alpha["resistance"] == pytest.approx(0.2 / np.sqrt(0.2))
    assert one.alpha == pytest.approx(other.alpha)
    assert one.design_point == pytest.approx(other.design_point)


@pytest.mark.whole
def test_the_derivative_in_the_correlation_and_a_traced_impossible_one():
    both = jax.jit(jax.value_and_grad(lambda rho: ny.form(ny.Problem(correlated, rho)).beta))
    assert both(0.3)[1] == pytest.approx(central(exact_beta, 0.3), rel=1e-6)
    assert np.isnan(both(-0.99)).all()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ny.Nataf([LOGNORMAL] * 2, [[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: ny.Nataf([LOGNORMAL] * 2, np.eye(3)), "shape"),
        (lambda: ny.Nataf([LOGNORMAL] * 2, np.nan), "between -1 and 1"),
        (lambda: ny.Nataf({"a": LOGNORMAL, "n": dist.Poisson(2.0)}, 0.1), "n must be a scalar, continuous"),
        (lambda: ny.Nataf([LOGNORMAL, ny.GEV(shape=0.6, scale=1)], 0.1), "finite, non-zero variances"),
    ],
)
def test_bad_input_is_refused(build, words):
    with pytest.raises(ValueError, match=words):
        build()
