"""F⁻¹(Φ(u)) for each of NumPyro's continuous families.

NumPyro's own route, `icdf(Φ(u))`, loses the upper tail once Φ(u) rounds to 1. These maps go through the smaller tail.
"""

from functools import partial, singledispatch
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability import normal
from namiyoke.probability.inversion import continuous_quantile
from namiyoke.probability.marginals import reduced_gumbel
from namiyoke.probability.special_quantiles import beta_quantile, gamma_quantile
from namiyoke.probability.student import student_quantile
from namiyoke.probability.tails import family_tails

_LAST = 8.1  # the greatest u at which Φ(u) is still below 1


def by_inversion(distribution: Any, u: Array) -> Array:
    """The map of any scalar distribution, from its `icdf` or else its `cdf`. Its upper tail is good to about u = 7.

    Raises:
        NotImplementedError: If it has neither.
    """
    if distribution.event_shape:
        raise NotImplementedError
    u = jnp.where(u > _LAST, _LAST, jnp.broadcast_to(u, jnp.broadcast_shapes(u.shape, distribution.batch_shape)))
    try:
        return jnp.asarray(distribution.icdf(normal.cdf(u)))
    except (NotImplementedError, ImportError):  # some of NumPyro's quantiles need TensorFlow Probability
        return continuous_quantile(partial(family_tails, distribution), u, *bounds_of(distribution))


def bounds_of(distribution: Any) -> tuple[Real, Real]:
    """The ends of the support, as far as it declares them."""
    return getattr(distribution.support, "lower_bound", -np.inf), getattr(distribution.support, "upper_bound", np.inf)


family_map = singledispatch(by_inversion)


def has_own_map(distribution: Any) -> bool:
    """Whether its family has a map here."""
    return family_map.dispatch(type(distribution)) is not by_inversion


@family_map.register
def _normal(distribution: dist.Normal, u: Array) -> Array:
    return distribution.loc + distribution.scale * u


@family_map.register
def _multivariate_normal(distribution: dist.MultivariateNormal, u: Array) -> Array:
    return distribution.loc + jnp.einsum("...ij,...j->...i", distribution.scale_tril, u)


@family_map.register
def _gumbel(distribution: dist.Gumbel, u: Array) -> Array:
    return distribution.loc + distribution.scale * reduced_gumbel(u)


@family_map.register
def _weibull(distribution: dist.Weibull, u: Array) -> Array:
    return distribution.scale * normal.hazard(u) ** (1 / distribution.concentration)


@family_map.register
def _exponential(distribution: dist.Exponential, u: Array) -> Array:
    return normal.hazard(u) / distribution.rate


@family_map.register
def _uniform(distribution: dist.Uniform, u: Array) -> Array:
    inset = (distribution.high - distribution.low) * normal.cdf(jnp.where(u > 0, -u, u))
    return jnp.where(u > 0, distribution.high - inset, distribution.low + inset)


@family_map.register
def _gamma(distribution: dist.Gamma, u: Array) -> Array:
    return gamma_quantile(u, distribution.concentration) / distribution.rate


@family_map.register
def _beta(distribution: dist.Beta, u: Array) -> Array:
    return beta_quantile(u, distribution.concentration1, distribution.concentration0)


@family_map.register
def _logistic(distribution: dist.Logistic, u: Array) -> Array:
    return distribution.loc + distribution.scale * (normal.log_cdf(u) - normal.log_cdf(-u))


@family_map.register
def _half_normal(distribution: dist.HalfNormal, u: Array) -> Array:
    return distribution.scale * _between(0.0, jnp.inf, u)


@family_map.register
def _student(distribution: dist.StudentT, u: Array) -> Array:
    return distribution.loc + distribution.scale * student_quantile(u, distribution.df)


@family_map.register
def _cauchy(distribution: dist.Cauchy, u: Array) -> Array:
    cotangent = 1 / jnp.tan(jnp.pi * normal.cdf(jnp.where(u > 0, -u, u)))
    return distribution.loc + distribution.scale * jnp.where(u > 0, cotangent, -cotangent)


@family_map.register
def _laplace(distribution: dist.Laplace, u: Array) -> Array:
    depth = normal.hazard(jnp.where(u > 0, u, -u)) - np.log(2)
    return distribution.loc + distribution.scale * jnp.where(u > 0, depth, -depth)


@family_map.register
def _kumaraswamy(distribution: dist.Kumaraswamy, u: Array) -> Array:
    return (-jnp.expm1(-normal.hazard(u) / distribution.concentration0)) ** (1 / distribution.concentration1)


@family_map.register(dist.LeftTruncatedDistribution)
@family_map.register(dist.RightTruncatedDistribution)
@family_map.register(dist.TwoSidedTruncatedDistribution)
def _truncated(distribution: Any, u: Array) -> Array:
    base = distribution.base_dist
    if not isinstance(base, dist.Normal):
        return by_inversion(distribution, u)

    def reduced(bound: Real) -> Array:
        finite = jnp.isfinite(bound)
        return jnp.where(finite, (jnp.where(finite, bound, 0.0) - base.loc) / base.scale, bound)

    low, high = getattr(distribution, "low", -jnp.inf), getattr(distribution, "high", jnp.inf)
    return jnp.clip(base.loc + base.scale * _between(reduced(low), reduced(high), u), low, high)


def _between(low: Real, high: Real, u: Array) -> Array:
    """A standard normal variable truncated to (low, high), at the same quantile as u."""
    low, high = jnp.clip(low, -40, 40), jnp.clip(high, -40, 40)
    below, above = normal.cdf(u), normal.cdf(-u)
    return normal.quantile(
        normal.cdf(low) * above + normal.cdf(high) * below, normal.cdf(-low) * above + normal.cdf(-high) * below
    )
