"""Each distribution's map from standard normal space, against SciPy and mpmath."""

import jax
import mpmath
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from support import central

import namiyoke as ny

U = np.array([-12.0, -9, -5, -1.3, 0, 0.4, 2, 5, 9, 12])

# Ours and SciPy's, from two parameters a and b between 0.3 and 8.
FAMILIES = {
    "Normal": (lambda a, b: dist.Normal(a, b), lambda a, b: stats.norm(a, b)),
    "LogNormal": (lambda a, b: dist.LogNormal(a, b / 4), lambda a, b: stats.lognorm(b / 4, scale=np.exp(a))),
    "Gumbel": (lambda a, b: dist.Gumbel(a, b), lambda a, b: stats.gumbel_r(a, b)),
    "NumPyro's Weibull": (lambda a, b: dist.Weibull(a, b), lambda a, b: stats.weibull_min(b, scale=a)),
    "Exponential": (lambda a, b: dist.Exponential(a * b), lambda a, b: stats.expon(scale=1 / (a * b))),
    "Uniform": (lambda a, b: dist.Uniform(a, a + b), lambda a, b: stats.uniform(a, b)),
    "Gamma": (lambda a, b: dist.Gamma(a, b), lambda a, b: stats.gamma(a, scale=1 / b)),
    "Beta": (lambda a, b: dist.Beta(a, b), lambda a, b: stats.beta(a, b)),
    "Logistic": (lambda a, b: dist.Logistic(a, b), lambda a, b: stats.logistic(a, b)),
    "HalfNormal": (lambda a, b: dist.HalfNormal(a * b), lambda a, b: stats.halfnorm(scale=a * b)),
    "truncated below": (
        lambda a, b: dist.TruncatedNormal(1.0, b, low=a),
        lambda a, b: stats.truncnorm((a - 1) / b, np.inf, 1, b),
    ),
    "truncated above": (
        lambda a, b: dist.TruncatedNormal(1.0, b, high=a),
        lambda a, b: stats.truncnorm(-np.inf, (a - 1) / b, 1, b),
    ),
    "truncated": (
        lambda a, b: dist.TruncatedNormal(0.0, 2.0, low=-a, high=b),
        lambda a, b: stats.truncnorm(-a / 2, b / 2, 0, 2),
    ),
    "Weibull": (lambda a, b: ny.Weibull(shape=a, scale=b, location=2.0), lambda a, b: stats.weibull_min(a, 2, b)),
    "GEV": (
        lambda a, b: ny.GEV(shape=(a - 4) / 10, scale=b, location=2.0),
        lambda a, b: stats.genextreme((4 - a) / 10, 2, b),
    ),
    "GeneralizedPareto": (
        lambda a, b: ny.GeneralizedPareto(shape=(a - 4) / 10, scale=b),
        lambda a, b: stats.genpareto((a - 4) / 10, 0, b),
    ),
    "Rayleigh": (lambda a, b: ny.Rayleigh(scale=b, location=a), lambda a, b: stats.rayleigh(a, b)),
    "Arcsine": (lambda a, b: ny.Arcsine(low=-a, high=b), lambda a, b: stats.arcsine(-a, a + b)),
}
OWN = ("Weibull", "GEV", "GeneralizedPareto", "Rayleigh", "Arcsine")
MAPS = {
    name: jax.jit(lambda a, b, u, ours=ours: ny.from_standard(ours(a, b), u)) for name, (ours, _) in FAMILIES.items()
}
parameters = st.floats(0.3, 8) | st.sampled_from([1.0, 4.0])


def beta_quantile(a, b, p):
    """SciPy's root finder can fail very near 0, where the first term of the series is exact to 1e-11."""
    first = (p * a * special.beta(a, b)) ** (1 / a)
    return first if first < 1e-12 else stats.beta.ppf(p, a, b)


def quantiles(name, a, b, u):
    reference = FAMILIES[name][1](a, b)
    if name == "truncated above":  # SciPy's upper tail rounds off here
        end = (a - 1) / b
        beyond = stats.norm.sf(end) + stats.norm.cdf(end) * stats.norm.sf(u)
        return np.where(beyond < 0.5, 1 + b * stats.norm.isf(beyond), reference.ppf(stats.norm.cdf(u)))
    if name == "Beta":
        tails = zip(u, stats.norm.sf(np.abs(u)), strict=True)
        return np.array([1 - beta_quantile(b, a, p) if x > 0 else beta_quantile(a, b, p) for x, p in tails])
    if name == "truncated below":
        return 2 - quantiles("truncated above", 2 - a, b, -u)
    return np.where(u > 0, reference.isf(stats.norm.sf(u)), reference.ppf(stats.norm.cdf(u)))


@pytest.mark.parametrize("name", FAMILIES)
@given(a=parameters, b=parameters)
def test_quantiles_are_exact_to_twelve_standard_deviations(name, a, b):
    floor = 1e-13 if name in ("HalfNormal", "Normal", "Gumbel", "Logistic") or "truncated" in name else 0
    assert_allclose(MAPS[name](a, b, U), quantiles(name, a, b, U), rtol=1e-9, atol=floor * 100)


@pytest.mark.whole
@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_are_finite_and_agree_with_differences(name):
    slopes = jax.jit(jax.vmap(jax.grad(MAPS[name], (0, 1, 2)), (None, None, 0)))
    for a, b in ((0.7, 2.5), (4.0, 0.6), (6.0, 3.0)):
        for slope, axis in zip(slopes(a, b, U), np.eye(3), strict=True):
            expected = central(
                lambda t, a=a, b=b, axis=axis: MAPS[name](a + t * axis[0], b + t * axis[1], U + t * axis[2]), 0.0
            )
            assert_allclose(slope, expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("shape", [0.02, 0.5, 30.0, 1e4])
def test_gamma_tails_against_mpmath(shape):
    for u, x in zip(U[2:], ny.from_standard(dist.Gamma(shape, 1.0), U[2:]).tolist(), strict=True):
        if x > 1e-300:
            tail = mpmath.gammainc(shape, *((x, mpmath.inf) if u > 0 else (0, x)), regularized=True)
            assert float(tail) == pytest.approx(stats.norm.sf(abs(u)), rel=1e-8, abs=0)


def test_far_gumbel_tail():
    value, slope = jax.value_and_grad(lambda u: ny.from_standard(dist.Gumbel(0.0, 1.0), u))(9.0)
    assert value == pytest.approx(43.628149, abs=1e-6)
    assert slope == pytest.approx(stats.norm.pdf(9) / stats.norm.sf(9))


@pytest.mark.parametrize("name", OWN)
@given(a=parameters, b=parameters)
def test_own_distributions_agree_with_scipy(name, a, b):
    ours, theirs = (build(a, b) for build in FAMILIES[name])
    q = np.array([0.01, 0.3, 0.5, 0.99])
    x = np.append(theirs.ppf(q), [-1e3, 1e3])
    with np.errstate(all="ignore"):
        assert_allclose(ours.log_prob(x)[:4], theirs.logpdf(x)[:4], rtol=1e-6, atol=1e-8)
        assert_allclose(ours.cdf(x), theirs.cdf(x), atol=1e-8)
    assert_allclose(ours.icdf(q), x[:4], rtol=1e-9, atol=1e-12)
    if abs(a - 4) > 0.01 or a == 4:  # SciPy's GEV moments lose their digits near shape 0
        assert_allclose([ours.mean, ours.variance], theirs.stats(), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", OWN)
def test_own_distributions_sample_and_have_no_density_outside(name):
    ours, theirs = (build(1.5, 2.0) for build in FAMILIES[name])
    assert stats.kstest(ours.sample(jax.random.key(0), (20_000,)), theirs.cdf).pvalue > 1e-4
    assert ours.log_prob(1e3 if name == "GEV" else -1e3) == -np.inf


@pytest.mark.parametrize(
    ("family", "extra"),
    [
        *(
            (family, {})
            for family in (
                ny.Normal,
                ny.LogNormal,
                ny.Gumbel,
                ny.Uniform,
                ny.Gamma,
                ny.Beta,
                ny.Weibull,
                ny.Rayleigh,
                ny.Arcsine,
            )
        ),
        (ny.Weibull, {"location": -1.0}),
        (ny.Weibull, {"shape": 1.4}),
        (ny.GEV, {"shape": 0.1}),
        (ny.GEV, {"shape": 1e-3}),
        (ny.GeneralizedPareto, {"shape": -0.2}),
    ],
)
@given(mean=st.floats(0.1, 0.6), cov=st.floats(0.01, 0.6))
def test_mean_and_std_are_met(family, extra, mean, cov):
    u = np.linspace(-12, 12, 481)
    x, weights = np.asarray(ny.from_standard(family(mean=mean, std=cov * mean, **extra), u)), stats.norm.pdf(u) * 0.05
    assert_allclose([weights @ x, np.sqrt(weights @ (x - mean) ** 2)], [mean, cov * mean], rtol=1e-6)


def test_which_parameters():
    gumbel, lognormal = ny.Gumbel(location=10, scale=2), ny.LogNormal(mean=50, std=10)
    assert_allclose([gumbel.mean, np.sqrt(gumbel.variance)], [11.154431, 2.565100], atol=1e-6)
    assert_allclose([lognormal.loc, lognormal.scale], [3.892413, 0.198042], atol=1e-6)
    assert ny.Exponential(mean=4).rate == ny.Exponential(rate=0.25).rate == 0.25
    assert ny.Gamma(shape=2, scale=3).mean == pytest.approx(6)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: ny.Gumbel(10, 2), TypeError, "positional"),
        (lambda: ny.Weibull(1.4, 2), TypeError, "positional"),
        (lambda: ny.LogNormal(mean=50, log_std=0.2), TypeError, "either log_mean and log_std, or mean and std"),
        (lambda: ny.Gumbel(location=1), TypeError, "got location"),
        (lambda: ny.Normal(mean=1, std=-1), ValueError, "std must be positive"),
        (lambda: ny.LogNormal(mean=-5, std=1), ValueError, "no LogNormal"),
        (lambda: ny.Weibull(mean=-5, std=1), ValueError, "no Weibull"),
        (lambda: ny.Beta(mean=0.5, std=0.6), ValueError, "no Beta"),
        (lambda: ny.GEV(shape=0.7, mean=1, std=1), ValueError, "no GEV"),
        (lambda: ny.Gamma(shape=1, scale=0), ValueError, "scale"),
        (lambda: ny.Weibull(shape=1, scale=-1), ValueError, "scale"),
        (lambda: ny.Uniform(low=2, high=1), ValueError, "low must be below high"),
        (lambda: ny.Arcsine(low=2, high=1), ValueError, "low must be below high"),
    ],
)
def test_bad_parameters_are_refused(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_traced_bad_parameter_gives_nan():
    assert np.isnan(MAPS["Gumbel"](1.0, -1.0, 0.5))
    assert np.isnan(MAPS["Weibull"](1.0, -1.0, 0.5))
