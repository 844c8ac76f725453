"""Goda's wave pressure on a caisson, with Takahashi's impulsive coefficient."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.constants import SEA_UNIT_WEIGHT
from namiyoke.models.physics.dispersion import sech, shallowness, wave_number


class Wall(NamedTuple):
    """A caisson in one sea state: all of Goda's formula that does not depend on the wave's height. See `wall`."""

    period: Array
    depth: Array
    base_depth: Array
    mound_depth: Array
    crest_height: Array
    width: Array
    cos_angle: Array
    alpha_1: Array
    alpha_3: Array
    mound_factor: Array
    """(hb − d)/3hb, of α2."""
    impulsive_factor: Array
    """αI1, the part of αI that the mound's shape sets."""
    covered: Real = 0.0
    """1 if the wall is fully covered with wave-dissipating blocks, and otherwise 0."""


class Pressure(NamedTuple):
    """Pressures in kPa; forces in kN and moments about the heel in kN·m, for a metre of breakwater."""

    alpha_2: Array
    alpha_impulsive: Array
    alpha_star: Array
    """α* = max(α2, αI)."""
    reach: Array
    """η*, the level at which the pressure vanishes, in metres above the water."""
    at_water_level: Array
    """p1."""
    at_base: Array
    """p3."""
    at_crest: Array
    """p4."""
    under_toe: Array
    """pu."""
    force: Array
    """P, horizontal."""
    standing_force: Array
    """P with α* = 0."""
    uplift: Array
    """U."""
    force_moment: Array
    """MP."""
    uplift_moment: Array
    """MU."""


def wall(
    *,
    period: Real,
    significant_height: Real,
    depth: Real,
    base_depth: Real,
    mound_depth: Real,
    crest_height: Real,
    berm_width: Real,
    width: Real,
    slope: Real,
    angle: Real = 0.0,
    covered: Real = False,
) -> Wall:
    """Prepare Goda's formula for one sea state.

    Args:
        period: The significant period, in seconds.
        significant_height: H1/3 at the wall. It sets the depth hb at five heights seaward.
        depth: h, of the seabed below the water level.
        base_depth: h′, of the caisson's base below the water level.
        mound_depth: d, of the mound's armour below the water level.
        crest_height: hc, above the water level.
        berm_width: Of the mound in front of the wall.
        width: B, of the caisson.
        slope: Of the seabed, as rise over run.
        angle: β, in degrees from the wall's normal. It is used as given.
        covered: Whether the wall is fully covered with wave-dissipating blocks.

    Returns:
        All of the formula that does not depend on the wave's height, for `goda_pressure`.

    References:
        Goda (2010); Takahashi, Tanimoto and Shimosako (1990, 1994).
    """
    k = wave_number(period, depth)
    seaward_depth = depth + 5 * slope * significant_height

    berm = berm_width * k / (2 * jnp.pi) - 0.12
    mound = (depth - mound_depth) / depth - 0.6
    delta_11 = 0.93 * berm + 0.36 * mound
    delta_22 = -0.36 * berm + 0.93 * mound
    delta_1 = jnp.where(delta_11 <= 0, 20, 15) * delta_11
    delta_2 = jnp.where(delta_22 <= 0, 4.9, 3) * delta_22
    root_sech = jnp.exp(-jnp.abs(delta_2) / 2) * jnp.sqrt(2 / (1 + jnp.exp(-2 * jnp.abs(delta_2))))

    return Wall(
        *jnp.broadcast_arrays(
            period,
            depth,
            base_depth,
            mound_depth,
            jnp.maximum(crest_height, 0),
            width,
            jnp.cos(jnp.radians(angle)),
            0.6 + shallowness(k * depth) ** 2 / 2,
            1 - base_depth / depth * (1 - sech(k * depth)),
            (seaward_depth - mound_depth) / (3 * seaward_depth),
            sech(delta_1) * jnp.where(delta_2 <= 0, jnp.cos(delta_2), root_sech),
            1.0 * covered,
        )
    )


def goda_pressure(wall: Wall, height: Real) -> Pressure:
    """The pressures and loads of one wave on an upright wall, by Goda's formula with the impulsive coefficient.

    On a wall that is covered with blocks α* = 0, and λ = 1.2 − (2/3)·H/h, held from 0.8 to 1, multiplies η*, p1 and pu.

    Args:
        wall: From `wall`.
        height: H, of the wave, 0 or more.

    Returns:
        The pressures, the force and the uplift, and their moments about the heel.

    References:
        Goda (2010); Takahashi, Tanimoto and Shimosako (1990, 1994).
    """
    relative_height = jnp.maximum(height / wall.mound_depth, 1e-12)
    alpha_2 = jnp.minimum(wall.mound_factor * relative_height**2, 2 / relative_height)
    alpha_impulsive = jnp.minimum(relative_height, 2) * wall.impulsive_factor
    alpha_star = jnp.where(wall.covered, 0.0, jnp.maximum(alpha_2, alpha_impulsive))
    damping = jnp.where(wall.covered, jnp.clip(1.2 - 2 / 3 * height / wall.depth, 0.8, 1.0), 1.0)

    head = (1 + wall.cos_angle) / 2 * height * damping
    reach = 1.5 * head
    wetted = jnp.minimum(reach, wall.crest_height)
    crest_share = 1 - wetted / jnp.maximum(reach, 1e-12)
    standing = wall.alpha_1 * SEA_UNIT_WEIGHT * head
    p1 = standing + alpha_star * wall.cos_angle**2 * SEA_UNIT_WEIGHT * head
    p3, p4, pu = wall.alpha_3 * p1, crest_share * p1, wall.alpha_3 * standing

    base = wall.base_depth
    loaded_height = (1 + wall.alpha_3) / 2 * base + (1 + crest_share) / 2 * wetted  # P/p1
    uplift = pu * wall.width / 2
    return Pressure(
        alpha_2=alpha_2,
        alpha_impulsive=alpha_impulsive,
        alpha_star=alpha_star,
        reach=reach,
        at_water_level=p1,
        at_base=p3,
        at_crest=p4,
        under_toe=pu,
        force=p1 * loaded_height,
        standing_force=standing * loaded_height,
        uplift=uplift,
        force_moment=(2 * p1 + p3) * base**2 / 6 + (p1 + p4) * base * wetted / 2 + (p1 + 2 * p4) * wetted**2 / 6,
        uplift_moment=2 / 3 * uplift * wall.width,
    )
