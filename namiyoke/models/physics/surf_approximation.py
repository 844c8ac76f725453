"""Goda's approximate formulas for wave heights in the surf zone."""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.physics.shoaling import shuto_shoaling


def approximate_heights(offshore_height: Real, depth: Real, steepness: Real, slope: Real) -> tuple[Array, Array]:
    """The wave heights in the surf zone, by Goda's approximate formulas.

    Args:
        offshore_height: H0, the equivalent deep-water significant height, in metres.
        depth: h with the tide, in metres.
        steepness: H0/L0.
        slope: Of the seabed, rise over run.

    Returns:
        H1/3 and Hmax, in metres.

    References:
        Goda (2010), Random Seas and Design of Maritime Structures.
    """
    relative_depth = depth * steepness / offshore_height
    shoaled = shuto_shoaling(relative_depth, steepness) * offshore_height
    shore = steepness**-0.38 * jnp.exp(20 * slope**1.5)
    peak = steepness**-0.29 * jnp.exp(2.4 * slope)

    def least(beta_0: Real, beta_1: Array, beta_max: Array, unbroken: Array) -> Array:
        broken = jnp.minimum(beta_0 * offshore_height + beta_1 * depth, beta_max * offshore_height)
        return jnp.where(relative_depth >= 0.2, unbroken, jnp.minimum(broken, unbroken))

    return (
        least(0.028 * shore, 0.52 * jnp.exp(4.2 * slope), jnp.maximum(0.92, 0.32 * peak), shoaled),
        least(0.052 * shore, 0.63 * jnp.exp(3.8 * slope), jnp.maximum(1.65, 0.53 * peak), 1.8 * shoaled),
    )
