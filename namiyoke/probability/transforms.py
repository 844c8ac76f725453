"""The map from standard normal variables to any supported distribution, and back: families, transforms and mixtures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints, transforms

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability import normal
from namiyoke.probability.discrete import discrete_from_standard
from namiyoke.probability.equations import quantile_scope
from namiyoke.probability.inversion import continuous_quantile
from namiyoke.probability.marginals import Marginal
from namiyoke.probability.parameters import as_floats
from namiyoke.probability.quantile_maps import bounds_of, family_map, has_own_map
from namiyoke.probability.tails import family_tails, normal_tails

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
    distribution = unwrap(distribution)
    if isinstance(distribution, dist.MixtureGeneral):
        return all(map(is_discrete, distribution.component_distributions))
    return getattr(distribution, "support", None) is not None and bool(distribution.is_discrete)


def is_mixture(distribution: Any) -> bool:
    """Whether it is one of NumPyro's mixtures."""
    return isinstance(unwrap(distribution), dist.MixtureSameFamily | dist.MixtureGeneral)


def unwrap(distribution: Any) -> Any:
    """The distribution inside `expand`, `to_event` and `mask`."""
    while isinstance(distribution, _WRAPPERS):
        distribution = distribution.base_dist
    return distribution


def from_standard(distribution: Any, u: Real) -> Array:
    """The value of a NumPyro `distribution` at the standard normal point `u`: F⁻¹(Φ(u)) for a scalar one.

    It is NaN where the parameters are invalid, for traced parameters escape NumPyro's own checks. A distribution of
    your own is supported if it has a method `from_standard(u)`, `icdf` or `cdf`. A discrete one gives integers.

    Args:
        distribution: The distribution. A transform of one may be increasing or decreasing.
        u: Standard normal values, which broadcast against the distribution's shape.

    Returns:
        The values.
    """
    distribution = unwrap(distribution)
    u = jnp.asarray(u, float)
    if is_discrete(distribution) and not hasattr(distribution, "from_standard"):
        return _map(distribution, u)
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
    return has_own_map(distribution) or is_mixture(distribution)


def is_increasing(distribution: Any) -> bool:
    """Whether `from_standard` is known to increase with u, without trying it."""
    distribution = unwrap(distribution)
    if isinstance(distribution, dist.TransformedDistribution) and not hasattr(distribution, "from_standard"):
        return is_increasing(distribution.base_dist) and all(type(t) in _INCREASING for t in distribution.transforms)
    return _is_built_in(distribution) or not hasattr(distribution, "from_standard")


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
    """Φ⁻¹(F(value)) of a scalar distribution. Where only its CDF is known, it is limited to u ≤ 8."""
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
        return to_standard(distribution.base_dist, _before_transforms(distribution, value)) * _direction(distribution)
    value = jnp.asarray(value, float)
    below, above = tails(distribution, value) if is_mixture(distribution) else family_tails(distribution, value)
    return normal.quantile(jnp.maximum(below, 1e-300), jnp.where(above > 0, above, 1e-16))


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
    positive = [name for name, rule in rules if rule is constraints.positive and hasattr(distribution, name)]
    return [as_floats(getattr(distribution, name)) > 0 for name in positive]


def _map(distribution: Any, u: Array) -> Array:
    try:
        if is_mixture(distribution):
            return _mixture(distribution, u)
        if is_discrete(distribution) and not distribution.event_shape:
            return discrete_from_standard(distribution, u)
        if not isinstance(distribution, dist.TransformedDistribution):
            return family_map(distribution, u)
    except NotImplementedError:
        raise UnsupportedDistributionError(
            f"{type(distribution).__name__} has no map from standard normal space. A scalar distribution needs a "
            "method icdf, cdf or from_standard; see also from_scipy"
        ) from None
    if distribution.base_dist.shape() != distribution.shape():
        raise UnsupportedDistributionError(f"{type(distribution).__name__} changes the shape of its base distribution")
    return _through_transforms(distribution, u if is_increasing(distribution) else u * _direction(distribution))


def _mixture(distribution: Any, u: Array) -> Array:
    """The mixture's own quantile, which lies between those of its components.

    Picking a component first would take a second variable, or put a component's tail in a thin slab.
    """
    if distribution.event_shape:
        raise UnsupportedDistributionError(
            "a mixture of vectors has no quantile; draw a Categorical site, and then the component that it picks"
        )
    u = jnp.broadcast_to(u, jnp.broadcast_shapes(u.shape, distribution.batch_shape))
    with quantile_scope():
        quantiles = _of_components(distribution, lambda part, u: (_monotone_quantile(part, u),), u)[0]
        x = continuous_quantile(partial(tails, distribution), u, quantiles.min(axis=-1), quantiles.max(axis=-1))
        if is_discrete(distribution):
            return jnp.round(x).astype(int)
        return nan_unless(~jnp.isnan(quantiles).any(axis=-1), x)


def _monotone_quantile(component: Any, u: Array) -> Array:
    """A component's quantile. It is NaN if a transform folds, for then the component's tails are not known."""
    component = unwrap(component)
    if isinstance(component, dist.Delta):
        return component.v + jnp.zeros_like(u)
    if isinstance(component, dist.FoldedDistribution):
        raise UnsupportedDistributionError("a FoldedDistribution cannot be part of a mixture")
    value = from_standard(component, u).astype(float)
    if isinstance(component, dist.TransformedDistribution) and not is_increasing(component):
        low, middle, high = (from_standard(component, jnp.full(component.shape(), at)) for at in (-5.0, 0.0, 5.0))
        return nan_unless((low < middle) & (middle < high), value)
    return value


def _of_components(mixture: Any, function: Callable[[Any, Array], Any], x: Array) -> list[Array]:
    """Each result of `function(component, x)`, with the components along a last axis."""
    if isinstance(mixture, dist.MixtureSameFamily):
        return list(function(mixture.component_distribution, x[..., None]))
    results = zip(*(function(component, x) for component in mixture.component_distributions), strict=True)
    return [jnp.stack(jnp.broadcast_arrays(*parts), axis=-1) for parts in results]


def tails(distribution: Any, x: Real) -> tuple[Array, Array]:
    """P(X ≤ x) and P(X > x) of a scalar distribution, at any real x.

    Raises:
        NotImplementedError: If it has no CDF.
    """
    distribution, x = unwrap(distribution), jnp.asarray(x, float)
    if isinstance(distribution, dist.Delta):
        return 1.0 * (x >= distribution.v), 1.0 * (x < distribution.v)
    if is_mixture(distribution):
        shares = distribution.mixing_distribution.probs
        below, above = ((shares * part).sum(axis=-1) for part in _of_components(distribution, tails, x))
        return below, above
    low, high = bounds_of(distribution)
    if is_discrete(distribution):
        below, above = family_tails(distribution, jnp.clip(jnp.floor(x), jnp.maximum(low, 0), high))
        return jnp.where(x < 0, 0.0, below), jnp.where(x < 0, 1.0, above)
    # Outside the support a formula may be NaN, or have such a derivative, so it is given the median there.
    median = jax.lax.stop_gradient(from_standard(distribution, 0.0))
    inside = (x > low) & (x < high)
    if isinstance(distribution, dist.TransformedDistribution):  # its declared support may be too wide
        inside &= jnp.isfinite(_before_transforms(distribution, jax.lax.stop_gradient(jnp.where(inside, x, median))))
    within = jnp.where(inside, x, median)
    if hasattr(distribution, "to_standard"):
        below, above = normal_tails(distribution.to_standard(within))
    elif isinstance(distribution, dist.TransformedDistribution):
        first, second = tails(distribution.base_dist, _before_transforms(distribution, within))
        rises = _direction(distribution) > 0
        below, above = jnp.where(rises, first, second), jnp.where(rises, second, first)
    else:
        below, above = family_tails(distribution, within)
    return jnp.where(inside, below, 1.0 * (x > median)), jnp.where(inside, above, 1.0 * (x <= median))


def _before_transforms(distribution: Any, value: Any) -> Array:
    for transform in reversed(distribution.transforms):
        value = transform.inv(value)
    return value  # type: ignore[no-any-return]
