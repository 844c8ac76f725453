"""The pressure under the heel of a caisson, which a rigid base spreads as a triangle or a trapezium."""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.physics.pressure import Wall
from namiyoke.models.physics.sizing import base_reaction


def heel_pressure(wall: Wall, height: Real, *, submerged_weight: Real, force_factor: Real = 1.0) -> Array:
    """The greatest pressure of a caisson on its mound, under one wave.

    The reaction V = W′ − U acts at t = (W′·B/2 − MU − MP)/V from the heel. The pressure is 2V/(3t) if t ≤ B/3, and
    otherwise (2V/B)·(2 − 3t/B).

    Args:
        wall: From `wall`.
        height: Of the wave.
        submerged_weight: W′, in kN/m.
        force_factor: It multiplies the force, the uplift and their moments.

    Returns:
        The pressure in kPa. It is infinite where the caisson overturns.

    References:
        Goda (2010).
    """
    inverse = inverse_heel_pressure(*base_reaction(wall, height, submerged_weight, force_factor), wall.width)
    return jnp.where(inverse > 0, 1 / jnp.where(inverse > 0, inverse, 1.0), jnp.inf)


def inverse_heel_pressure(reaction: Array, moment: Array, width: Real) -> Array:
    """One over the pressure, from V and V·t. It falls smoothly through 0 as the caisson overturns."""
    reaction = jnp.maximum(reaction, 1e-6)  # an uplift that outweighs the caisson has overturned it long before
    arm = moment / reaction
    return jnp.where(arm <= width / 3, 3 * arm, width / jnp.maximum(2 - 3 * arm / width, 1e-6)) / (2 * reaction)
