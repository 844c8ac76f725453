"""Discrete variables as step functions of a standard normal u. Each value has a slab of its own probability."""

from contextlib import suppress
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from scipy.special import ndtri

from namiyoke.arrays import is_traced
from namiyoke.probability import normal
from namiyoke.probability.equations import quantile_scope
from namiyoke.probability.inversion import count_quantile
from namiyoke.probability.tails import family_tails
from namiyoke.probability.tracing import at_once

_TABLES = 256, 4096, 65536  # the lengths that are tried
_REACH = 13.0  # of a table, in u
_SHORT = 64  # a longer table is searched, and not compared entry by entry


def discrete_from_standard(distribution: Any, u: Array) -> Array:
    """The value of a scalar discrete distribution at u, as an integer.

    A count rises with u. The classes of a categorical variable come in order of falling probability, so that a rare
    class lies in the tail, where the samplers look, and not in a thin slab between two common ones.

    Args:
        distribution: It needs a `cdf`, or else a `log_prob` and parameters that are not traced.
        u: Standard normal values, which broadcast against its shape.

    Returns:
        The values.

    Raises:
        NotImplementedError: If it has neither.
    """
    u = jnp.broadcast_to(u, jnp.broadcast_shapes(u.shape, distribution.batch_shape))
    if isinstance(distribution, dist.BernoulliProbs | dist.BernoulliLogits):
        with quantile_scope():
            threshold = normal.quantile(1 - jnp.asarray(distribution.probs, float), distribution.probs)
        return (u > threshold).astype(int)  # outside the scope, so that a search for switches sees it
    with quantile_scope():
        if isinstance(distribution, dist.CategoricalProbs | dist.CategoricalLogits):
            return _categorical(jnp.asarray(distribution.probs, float), u)
        low = getattr(distribution.support, "lower_bound", 0)
        if not is_traced((vars(distribution), low)) and (steps := _steps(distribution, low)) is not None:
            passed, thresholds = steps
            if thresholds.ndim == 1 and len(thresholds) > _SHORT:
                return low + passed + jnp.searchsorted(thresholds, u).astype(int)
            return low + passed + (u[..., None] > thresholds).sum(axis=-1)
        guess = low
        with suppress(NotImplementedError):
            guess = distribution.mean + jnp.sqrt(distribution.variance) * u + (u**2 - 1) / 6
        try:
            return count_quantile(partial(family_tails, distribution), u, low, guess).astype(int)
        except NotImplementedError:
            if is_traced(high := getattr(distribution.support, "upper_bound", None)) or high is None:
                raise
        return _enumerated(distribution, low, int(np.max(high)) + 1, u)


def has_valid_parameters(distribution: Any) -> Any:
    """Whether its rate and its probabilities are possible. A whole number cannot be NaN, to say that they are not."""
    valid: Any = True
    for name, most in (("rate", np.inf), ("probs", 1.0)):
        if is_traced(value := vars(distribution).get(name)):
            valid = valid & jnp.all((value >= 0) & (value <= most))
    return valid


def _categorical(probabilities: Array, u: Array) -> Array:
    order = jnp.argsort(-probabilities, axis=-1, stable=True)
    rarer = jnp.cumsum(jnp.take_along_axis(probabilities, order, -1)[..., ::-1], axis=-1)[..., ::-1]
    rank = (normal.cdf(-u)[..., None] * rarer[..., :1] < rarer[..., 1:]).sum(axis=-1)
    order = jnp.broadcast_to(order, (*rank.shape, order.shape[-1]))
    return jnp.take_along_axis(order, rank[..., None], -1)[..., 0].astype(int)


def _masses(distribution: Any, low: Any, count: int) -> Array:
    """The probabilities of the first `count` values, along the last axis."""
    values = low + np.arange(count).reshape(-1, *[1] * len(distribution.batch_shape))
    high = getattr(distribution.support, "upper_bound", None)
    if high is None:
        return jnp.moveaxis(jnp.exp(distribution.log_prob(values)), 0, -1)
    return jnp.moveaxis(jnp.where(values <= high, jnp.exp(distribution.log_prob(np.minimum(values, high))), 0), 0, -1)


def _steps(distribution: Any, low: Any) -> tuple[int, np.ndarray] | None:
    """How many values lie below the reach, and the u at which each of the others ends. None if they are too many."""
    for count in _TABLES:
        try:
            with at_once():
                masses = np.asarray(_masses(distribution, low, count), float)
        except NotImplementedError:
            return None
        if np.all(masses.sum(axis=-1) > 1 - 1e-6) and masses[..., -1].max() < 1e-45:
            masses = masses / masses.sum(axis=-1, keepdims=True)
            below, above = masses.cumsum(axis=-1)[..., :-1], masses[..., :0:-1].cumsum(axis=-1)[..., ::-1]
            thresholds = np.where(below < above, ndtri(np.minimum(below, 1)), -ndtri(np.minimum(above, 1)))
            rows = thresholds.reshape(-1, count - 1)
            passed, end = int((rows.max(axis=0) < -_REACH).sum()), int((rows.min(axis=0) <= _REACH).sum())
            return passed, thresholds[..., passed:end]
    return None


def _enumerated(distribution: Any, low: Any, count: int, u: Array) -> Array:
    masses = _masses(distribution, low, count)
    below, above = jnp.cumsum(masses, axis=-1)[..., :-1], jnp.cumsum(masses[..., :0:-1], axis=-1)[..., ::-1]
    u = u[..., None]
    return low + jnp.where(u > 0, normal.cdf(-u) < above, normal.cdf(u) > below).sum(axis=-1)
