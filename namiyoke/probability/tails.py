"""Both tails of NumPyro's scalar families, each to full relative precision. A CDF alone loses the upper one."""

from functools import singledispatch
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import betainc, gammainc, gammaincc

from namiyoke.probability import normal
from namiyoke.probability.student import student_score

Pair = tuple[Array, Array]


@singledispatch
def family_tails(distribution: Any, x: Array) -> Pair:
    """P(X ≤ x) and P(X > x), for an x within the support.

    Raises:
        NotImplementedError: If the family is not one of these, and has no `cdf`.
    """
    below = distribution.cdf(x)
    return below, 1 - below


def normal_tails(z: Array) -> Pair:
    """Those of a standard normal variable."""
    return normal.cdf(z), normal.cdf(-z)


def _symmetric(z: Array, smaller: Array) -> Pair:
    return jnp.where(z > 0, 1 - smaller, smaller), jnp.where(z > 0, smaller, 1 - smaller)


def _of_hazard(hazard: Array) -> Pair:
    return -jnp.expm1(-hazard), jnp.exp(-hazard)


def _of_beta(a: Any, b: Any, x: Array) -> Pair:
    a, b, x = (jnp.asarray(value, float) for value in (a, b, x))
    return betainc(a, b, x), betainc(b, a, 1 - x)


@family_tails.register
def _normal(distribution: dist.Normal, x: Array) -> Pair:
    return normal_tails((x - distribution.loc) / distribution.scale)


@family_tails.register
def _half_normal(distribution: dist.HalfNormal, x: Array) -> Pair:
    return jax.lax.erf(x / distribution.scale / 2**0.5), 2 * normal.cdf(-x / distribution.scale)


@family_tails.register
def _student(distribution: dist.StudentT, x: Array) -> Pair:
    return normal_tails(student_score((x - distribution.loc) / distribution.scale, distribution.df))


@family_tails.register
def _cauchy(distribution: dist.Cauchy, x: Array) -> Pair:
    z = (x - distribution.loc) / distribution.scale
    return jnp.arctan2(1.0, -z) / jnp.pi, jnp.arctan2(1.0, z) / jnp.pi


@family_tails.register
def _laplace(distribution: dist.Laplace, x: Array) -> Pair:
    z = (x - distribution.loc) / distribution.scale
    return _symmetric(z, jnp.exp(jnp.where(z > 0, -z, z)) / 2)


@family_tails.register
def _logistic(distribution: dist.Logistic, x: Array) -> Pair:
    z = (x - distribution.loc) / distribution.scale
    return jax.nn.sigmoid(z), jax.nn.sigmoid(-z)


@family_tails.register
def _gumbel(distribution: dist.Gumbel, x: Array) -> Pair:
    return _of_hazard(jnp.exp(jnp.minimum((distribution.loc - x) / distribution.scale, 700)))[::-1]


@family_tails.register
def _weibull(distribution: dist.Weibull, x: Array) -> Pair:
    return _of_hazard((x / distribution.scale) ** distribution.concentration)


@family_tails.register
def _exponential(distribution: dist.Exponential, x: Array) -> Pair:
    return _of_hazard(distribution.rate * x)


@family_tails.register
def _gamma(distribution: dist.Gamma, x: Array) -> Pair:
    return tuple(tail(distribution.concentration, distribution.rate * x) for tail in (gammainc, gammaincc))  # type: ignore[return-value]


@family_tails.register
def _beta(distribution: dist.Beta, x: Array) -> Pair:
    return _of_beta(distribution.concentration1, distribution.concentration0, x)


@family_tails.register
def _poisson(distribution: dist.Poisson, k: Array) -> Pair:
    return gammaincc(k + 1, distribution.rate), gammainc(k + 1, distribution.rate)


@family_tails.register(dist.BernoulliProbs)
@family_tails.register(dist.BernoulliLogits)
@family_tails.register(dist.BinomialProbs)
@family_tails.register(dist.BinomialLogits)
def _binomial(distribution: Any, k: Array) -> Pair:
    left = getattr(distribution, "total_count", 1) - k
    above, below = _of_beta(k + 1, jnp.maximum(left, 1), distribution.probs)
    return jnp.where(left > 0, below, 1.0), jnp.where(left > 0, above, 0.0)


@family_tails.register
def _negative_binomial(distribution: dist.GammaPoisson, k: Array) -> Pair:
    return _of_beta(distribution.concentration, k + 1, distribution.rate / (1 + distribution.rate))


@family_tails.register(dist.GeometricProbs)
@family_tails.register(dist.GeometricLogits)
def _geometric(distribution: Any, k: Array) -> Pair:
    return _of_hazard(-(k + 1) * jnp.log1p(-distribution.probs))


@family_tails.register
def _zero_inflated(distribution: dist.discrete.ZeroInflatedProbs, k: Array) -> Pair:
    below, above = family_tails(distribution.base_dist, k)
    return distribution.gate + (1 - distribution.gate) * below, (1 - distribution.gate) * above
