"""The weight of a rectangular caisson, its safety factors, and the width that meets them."""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.constants import SEA_UNIT_WEIGHT
from namiyoke.models.physics.pressure import Wall, goda_pressure


def submerged_weight(wall: Wall, weight: Real) -> Array:
    """W′ = W − w0·B·h′, in kN/m, from the `weight` W in air."""
    return jnp.asarray(weight) - SEA_UNIT_WEIGHT * wall.width * wall.base_depth


def _weight_in_water(wall: Wall, unit_weight: Real) -> Array:
    return submerged_weight(wall, unit_weight * wall.width * (wall.base_depth + wall.crest_height))


def safety_factors(wall: Wall, height: Real, *, unit_weight: Real, friction: Real) -> tuple[Array, Array]:
    """The safety factors of a rectangular caisson under Goda's pressure.

    Args:
        wall: The caisson in its sea state.
        height: H of the wave, in metres.
        unit_weight: Of the whole section in air, in kN/m³.
        friction: f, between the base and the mound.

    Returns:
        That against sliding, f(W′ − U)/P, and that against overturning, (W′B/2 − MU)/MP.

    References:
        Goda (2010), Random Seas and Design of Maritime Structures.
    """
    resisting, driving = _balance(wall, height, _weight_in_water(wall, unit_weight), friction, 1.0)
    return resisting[0] / driving[0], resisting[1] / driving[1]


def stability_margins(
    wall: Wall, height: Real, *, submerged_weight: Real, friction: Real, force_factor: Real = 1.0
) -> tuple[Array, Array]:
    """The limit states of a caisson as balances of force and of moment, under Goda's pressure.

    Args:
        wall: The caisson in its sea state.
        height: H of the wave, in metres.
        submerged_weight: W′, in kN/m.
        friction: f, between the base and the mound.
        force_factor: It multiplies the force, the uplift and their moments.

    Returns:
        The margin against sliding, f(W′ − U) − P in kN/m, and that against overturning, W′B/2 − MU − MP in kN·m/m.

    References:
        Takayama, Suzuki and Kawai (1994).
    """
    resisting, driving = _balance(wall, height, submerged_weight, friction, force_factor)
    return resisting[0] - driving[0], resisting[1] - driving[1]


def base_reaction(wall: Wall, height: Real, submerged_weight: Real, force_factor: Real) -> tuple[Array, Array]:
    """The mound's vertical reaction V = W′ − U in kN/m, and its moment about the heel in kN·m/m."""
    resisting, driving = _balance(wall, height, submerged_weight, 1.0, force_factor)
    return resisting[0], resisting[1] - driving[1]


def _balance(wall: Wall, height: Real, weight: Real, friction: Real, factor: Real) -> tuple[list[Array], list[Array]]:
    """What resists sliding and overturning, and what drives them."""
    load = goda_pressure(wall, height)
    resisting = [
        (jnp.asarray(weight) - load.uplift * factor) * friction,
        wall.width / 2 * weight - load.uplift_moment * factor,
    ]
    return resisting, [load.force * factor, load.force_moment * factor]


def design_width(wall: Wall, height: Real, *, unit_weight: Real, friction: Real, safety_factor: Real = 1.2) -> Array:
    """Size a rectangular caisson by the safety-factor method.

    Args:
        wall: The caisson in its sea state. Its width is ignored.
        height: H of the design wave, in metres.
        unit_weight: Of the whole section in air, in kN/m³.
        friction: f, between the base and the mound.
        safety_factor: Against both sliding and overturning.

    Returns:
        The least width B that meets it, in metres. It is infinite where the uplift outweighs the caisson.

    References:
        Goda (2010), Random Seas and Design of Maritime Structures.
    """
    # The sliding factor is proportional to B and the overturning factor to B².
    unit = wall._replace(width=jnp.ones_like(wall.width))
    sliding, overturning = safety_factors(unit, height, unit_weight=unit_weight, friction=friction)
    possible = (sliding > 0) & (overturning > 0)
    sliding, overturning = jnp.where(possible, sliding, 1.0), jnp.where(possible, overturning, 1.0)
    return jnp.where(possible, jnp.maximum(safety_factor / sliding, jnp.sqrt(safety_factor / overturning)), jnp.inf)
