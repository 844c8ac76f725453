"""Quantiles of a distribution of which only the tails are known, by bisection through the smaller tail."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability import normal

Tails = Callable[[Array], tuple[Array, Array]]
"""A value x to P(X ≤ x) and P(X > x)."""

_FARTHEST = 1e100  # stands for an infinite bound; its cube is still a float
_MOST_COUNTS = 2.0**52


def _shortfall(tails: Tails, u: Array) -> Callable[[Array], Array]:
    """A function that is positive below the quantile at u, and only there."""
    wanted = normal.cdf(jnp.where(u > 0, -u, u))

    def shortfall(x: Array) -> Array:
        below, above = tails(x)
        return jnp.where(u > 0, above - wanted, wanted - below)

    return shortfall


def _ordered(bits: Array) -> Array:
    """Between a float's bits and an integer that rises with the float. It is its own inverse."""
    return jnp.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def continuous_quantile(tails: Tails, u: Array, low: Real, high: Real) -> Array:
    """The least x with F(x) ≥ Φ(u), with its first two derivatives.

    It halves the floats between the bounds, and not their distance, so 64 steps give every digit at any scale.

    Args:
        tails: Of the distribution, which may have atoms and gaps.
        u: Standard normal values, in the shape of the result.
        low: A bound on the quantile, which may be infinite.
        high: The other.

    Returns:
        The quantile.
    """
    shortfall = _shortfall(tails, u)

    def rank(x: Real) -> Array:
        x = jnp.broadcast_to(jnp.clip(jax.lax.stop_gradient(jnp.asarray(x, float)), -_FARTHEST, _FARTHEST), u.shape)
        return _ordered(jax.lax.bitcast_convert_type(x, jnp.int64))

    def value(rank: Array) -> Array:
        return jax.lax.bitcast_convert_type(_ordered(rank), jnp.float64)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] >> 1) + (ends[1] >> 1) + (ends[0] & ends[1] & 1)
        short = jax.lax.stop_gradient(shortfall(value(middle)))
        is_below = jnp.where(jnp.isnan(short), middle < 0, short > 0)  # a formula may overflow far out
        return jnp.where(is_below, middle, ends[0]), jnp.where(is_below, ends[1], middle)

    x = value(jax.lax.fori_loop(0, 64, halve, (rank(low) - 1, rank(high)))[1])
    x = jnp.where(jnp.abs(x) < np.finfo(float).tiny, 0.0, x)
    for _ in range(2):  # Newton's steps, of no length, carry the implicit derivatives
        short, slope = jax.jvp(shortfall, (x,), (jnp.ones_like(x),))
        held, slope = jax.lax.stop_gradient((short, slope))
        smooth = (slope < 0) & (jnp.abs(held) < 1e-6 * normal.cdf(-jnp.abs(u)) + 1e-15)
        x = x - jnp.where(smooth, short - held, 0.0) / jnp.where(smooth, slope, 1.0)
    return x


def count_quantile(tails: Tails, u: Array, low: Real, guess: Real) -> Array:
    """The least whole number k ≥ `low` with F(k) ≥ Φ(u), by doubling steps from a `guess` and then by bisection."""
    shortfall = _shortfall(tails, jax.lax.stop_gradient(u))
    low, guess = (jnp.broadcast_to(jax.lax.stop_gradient(jnp.asarray(x, float)), u.shape) for x in (low, guess))
    State = tuple[Array, Array, Array, Array]

    def narrow(state: State) -> State:
        under, over, trial, step = state
        is_below = jax.lax.stop_gradient(shortfall(trial)) > 0
        going = over - under > 1
        under, over = jnp.where(going & is_below, trial, under), jnp.where(going & ~is_below, trial, over)
        middle = jnp.floor((under + over + 1) / 2)
        trial = jnp.where(is_below, jnp.minimum(under + step, middle), jnp.maximum(over - step, middle))
        return under, over, trial, 2 * step

    first = jnp.clip(jnp.round(jnp.nan_to_num(guess)), low, _MOST_COUNTS - 1)
    start = (low - 1, jnp.full(u.shape, _MOST_COUNTS), first, jnp.ones(()))
    return jax.lax.while_loop(lambda state: jnp.any(state[1] - state[0] > 1), narrow, start)[1]
