"""The map from standard normal variables to each supported distribution, and back.

NumPyro's own route, `icdf(Φ(u))`, loses the upper tail once Φ(u) rounds to 1. These maps go through the smaller tail.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import ndtri
from numpyro.distributions import constraints, transforms

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability import normal
from namiyoke.probability.equations import quantile_scope
from namiyoke.probability.marginals import Marginal, reduced_gumbel
from namiyoke.probability.parameters import as_floats
from namiyoke.probability.special_quantiles import beta_quantile, gamma_quantile

_WRAPPERS = (dist.ExpandedDistribution, dist.Independent, dist.MaskedDistribution)
_INCREASING = (
    transforms.ExpTransform,
    transforms.IdentityTransform,
    transforms.SigmoidTransform,
    transforms.SoftplusTransform,
)


class UnsupportedDistributionError(ValueError):
    """A distribution has no map from standard normal space."""


class OwnMarginal(dist.Distribution):
    """Any object with a method `from_standard(u)`, as a scalar NumPyro distribution."""

    support = constraints.real
    pytree_aux_fields = ("given",)

    def __init__(self, given: Any) -> None:
        self.given = given
        super().__init__(validate_args=False)

    def from_standard(self, u: Array) -> Array:
        return jnp.asarray(self.given.from_standard(u))


def is_discrete(distribution: Any) -> bool:
    """Whether it is declared so. A class of the user's own need not declare a support."""
    return unwrap(distribution).support is not None and bool(distribution.is_discrete)


def unwrap(distribution: Any) -> Any:
    """The distribution inside `expand`, `to_event` and `mask`."""
    while isinstance(distribution, _WRAPPERS):
        distribution = distribution.base_dist
    return distribution


def from_standard(distribution: Any, u: Real) -> Array:
    """The value of a NumPyro `distribution` at the standard normal point `u`: F⁻¹(Φ(u)) for a scalar one.

    It is NaN where the parameters are invalid, for traced parameters escape NumPyro's own checks. A distribution of
    your own is supported if it has a method `from_standard(u)`.

    Args:
        distribution: The distribution. A transform of one may be increasing or decreasing.
        u: Standard normal values, which broadcast against the distribution's shape.

    Returns:
        The values.
    """
    distribution = unwrap(distribution)
    u = jnp.asarray(u, float)
    if _is_built_in(distribution):
        with quantile_scope():
            value = distribution.from_standard(u) if isinstance(distribution, Marginal) else _map(distribution, u)
    else:
        value = distribution.from_standard(u) if hasattr(distribution, "from_standard") else _map(distribution, u)
    with quantile_scope():
        for valid in _checks(distribution):
            if is_traced(valid) or not np.all(valid):
                value = nan_unless(valid, value)
    return value


def _is_built_in(distribution: Any) -> bool:
    """Whether its map is one of this package's, which are smooth and increasing."""
    if hasattr(distribution, "from_standard"):
        return isinstance(distribution, Marginal) and type(distribution).__module__.startswith("namiyoke.")
    return not isinstance(distribution, dist.TransformedDistribution)


def is_increasing(distribution: Any) -> bool:
    """Whether `from_standard` is known to increase with u, without trying it."""
    distribution = unwrap(distribution)
    if isinstance(distribution, dist.TransformedDistribution) and not hasattr(distribution, "from_standard"):
        return is_increasing(distribution.base_dist) and all(type(t) in _INCREASING for t in distribution.transforms)
    return _is_built_in(distribution)


def direction_of(scalar_map: Callable[[Array], Array], shape: tuple[int, ...] = ()) -> Array:
    """−1 where a monotone map of u decreases, and 1 elsewhere.

    It is tried, for a transform's own `sign` may be missing, or hold only for positive values.
    """
    with quantile_scope():
        return jnp.where(scalar_map(jnp.ones(shape)) < scalar_map(-jnp.ones(shape)), -1.0, 1.0)


def _direction(distribution: Any) -> Real:
    """The direction of each element of a transformed distribution's map. One that mixes elements has none."""
    parts = distribution.transforms
    mixed = unwrap(distribution.base_dist).event_shape or any(part.domain.event_dim for part in parts)
    if mixed or is_increasing(distribution):
        return 1.0
    return direction_of(lambda u: _through_transforms(distribution, u), distribution.shape())


def _through_transforms(distribution: Any, u: Array) -> Array:
    value = from_standard(distribution.base_dist, u)
    for transform in distribution.transforms:
        value = transform(value)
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
    if isinstance(distribution, dist.TransformedDistribution):
        for transform in reversed(distribution.transforms):
            value = transform.inv(value)
        return to_standard(distribution.base_dist, value) * _direction(distribution)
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
    if not hasattr(distribution, "_batch_shape"):  # a plain class
        return []
    if isinstance(distribution, dist.Normal):  # with no scatter it is a constant
        return [as_floats(distribution.scale) >= 0]
    if isinstance(distribution, dist.Uniform | dist.TwoSidedTruncatedDistribution):
        return [as_floats(distribution.low) <= as_floats(distribution.high)]
    if distribution.event_shape or not distribution._validate_args:
        return []
    rules = distribution.arg_constraints.items()
    return [as_floats(getattr(distribution, name)) > 0 for name, rule in rules if rule is constraints.positive]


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
    return _through_transforms(distribution, u if is_increasing(distribution) else u * _direction(distribution))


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
