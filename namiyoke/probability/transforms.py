"""The map from standard normal variables to each supported distribution, and back.

NumPyro's own route, `icdf(Φ(u))`, loses the upper tail once Φ(u) rounds to 1. These maps go through the smaller tail.
"""

from functools import singledispatch
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import ndtri
from numpyro.distributions import constraints

from namiyoke.arrays import Real, nan_unless
from namiyoke.probability import normal
from namiyoke.probability.marginals import reduced_gumbel
from namiyoke.probability.special_quantiles import beta_quantile, gamma_quantile

_WRAPPERS = (dist.ExpandedDistribution, dist.Independent, dist.MaskedDistribution)


class UnsupportedDistributionError(ValueError):
    """A distribution has no map from standard normal space."""


def unwrap(distribution: Any) -> Any:
    """The distribution inside `expand`, `to_event` and `mask`."""
    while isinstance(distribution, _WRAPPERS):
        distribution = distribution.base_dist
    return distribution


def from_standard(distribution: Any, u: Real) -> Array:
    """The value of a NumPyro `distribution` at the standard normal point `u`: F⁻¹(Φ(u)) for a scalar one.

    It is NaN where the parameters are invalid, for traced parameters escape NumPyro's own checks. A distribution of
    your own is supported if it has a method `from_standard(u)`.
    """
    distribution = unwrap(distribution)
    u = jnp.asarray(u, float)
    value = distribution.from_standard(u) if hasattr(distribution, "from_standard") else _map(distribution, u)
    for valid in _checks(distribution):
        value = nan_unless(valid, value)
    return value


def to_standard(distribution: Any, value: Real) -> Array:
    """Φ⁻¹(F(value)) of a scalar distribution. For families without an exact form it is limited to |u| ≤ 8."""
    distribution = unwrap(distribution)
    if hasattr(distribution, "to_standard"):
        return distribution.to_standard(value)
    if isinstance(distribution, dist.Normal | dist.LogNormal):
        return (
            (value if isinstance(distribution, dist.Normal) else jnp.log(value)) - distribution.loc
        ) / distribution.scale
    if isinstance(distribution, dist.Gumbel):
        return -normal.from_hazard(jnp.exp((distribution.loc - value) / distribution.scale))
    return ndtri(jnp.clip(distribution.cdf(value), 1e-15, 1 - 1e-15))


def mean_of(distribution: Any) -> Array:
    """The mean, by Gauss-Hermite quadrature where NumPyro does not give it."""
    distribution = unwrap(distribution)
    try:
        return jnp.asarray(distribution.mean, float)
    except NotImplementedError:
        nodes, weights = np.polynomial.hermite_e.hermegauss(32)
        values = from_standard(
            distribution, nodes.reshape(-1, *[1] * len(distribution.shape())) * np.ones(distribution.shape())
        )
        return jnp.tensordot(weights / weights.sum(), values, 1)


def _checks(distribution: Any) -> list[Any]:
    if isinstance(distribution, dist.Normal):  # with no scatter it is a constant
        return [distribution.scale >= 0]
    if isinstance(distribution, dist.Uniform | dist.TwoSidedTruncatedDistribution):
        return [distribution.low <= distribution.high]
    if distribution.event_shape or not distribution._validate_args:
        return []
    rules = distribution.arg_constraints.items()
    return [getattr(distribution, name) > 0 for name, rule in rules if rule is constraints.positive]


@singledispatch
def _map(distribution: Any, u: Array) -> Array:
    raise UnsupportedDistributionError(f"{type(distribution).__name__} has no map from standard normal space")


@_map.register
def _normal(distribution: dist.Normal, u: Array) -> Array:
    return distribution.loc + distribution.scale * u


@_map.register
def _multivariate_normal(distribution: dist.MultivariateNormal, u: Array) -> Array:
    return distribution.loc + jnp.einsum("...ij,...j->...i", distribution.scale_tril, u)


@_map.register
def _transformed(distribution: dist.TransformedDistribution, u: Array) -> Array:
    if distribution.base_dist.shape() != distribution.shape():
        raise UnsupportedDistributionError(f"{type(distribution).__name__} changes the shape of its base distribution")
    value = from_standard(distribution.base_dist, u)
    for transform in distribution.transforms:
        value = transform(value)
    return value


@_map.register
def _gumbel(distribution: dist.Gumbel, u: Array) -> Array:
    return distribution.loc + distribution.scale * reduced_gumbel(u)


@_map.register
def _weibull(distribution: dist.Weibull, u: Array) -> Array:
    return distribution.scale * normal.hazard(u) ** (1 / distribution.concentration)


@_map.register
def _exponential(distribution: dist.Exponential, u: Array) -> Array:
    return normal.hazard(u) / distribution.rate


@_map.register
def _uniform(distribution: dist.Uniform, u: Array) -> Array:
    inset = (distribution.high - distribution.low) * normal.cdf(jnp.where(u > 0, -u, u))
    return jnp.where(u > 0, distribution.high - inset, distribution.low + inset)


@_map.register
def _gamma(distribution: dist.Gamma, u: Array) -> Array:
    return gamma_quantile(u, distribution.concentration) / distribution.rate


@_map.register
def _beta(distribution: dist.Beta, u: Array) -> Array:
    return beta_quantile(u, distribution.concentration1, distribution.concentration0)


@_map.register
def _logistic(distribution: dist.Logistic, u: Array) -> Array:
    return distribution.loc + distribution.scale * (normal.log_cdf(u) - normal.log_cdf(-u))


@_map.register
def _half_normal(distribution: dist.HalfNormal, u: Array) -> Array:
    return distribution.scale * _between(0.0, jnp.inf, u)


@_map.register(dist.LeftTruncatedDistribution)
@_map.register(dist.RightTruncatedDistribution)
@_map.register(dist.TwoSidedTruncatedDistribution)
def _truncated(distribution: Any, u: Array) -> Array:
    base = distribution.base_dist
    if not isinstance(base, dist.Normal):
        raise UnsupportedDistributionError(f"a truncated {type(base).__name__} has no map from standard normal space")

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
