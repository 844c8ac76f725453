"""Lifetime damage of armour blocks (Hanzawa, Takahashi and Shimosako 1996), as a NumPyro generative model."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real, positive_root
from namiyoke.models import physics
from namiyoke.models.factors import FLOOR, Factor, last_storm, positive_factor, tide

STORM_VARIABLES = ("offshore_height", "offshore_accuracy", "tide", "wave_accuracy", "damage_noise")
"""The sites in the plate `years`, in the order of standard normal space."""


class Armor(NamedTuple):
    """All that the model needs, as a pytree."""

    offshore: Any
    """The distribution of a storm's offshore significant height H0."""
    design_height: Real
    """The 50-year H0."""
    surf: physics.SurfZone
    depth: Real
    tide_range: Real
    mass: Real
    formula: dict[str, Real]
    """The keywords of `physics.damage_increment`."""
    scatter: Real
    """The standard deviation of an increment δ, over √δ."""
    floor: Any
    """Whether an increment is held at 0 or more. If not, only the damage itself is."""
    uncertainty: dict[str, Factor]


class History(NamedTuple):
    """One lifetime, storm by storm."""

    offshore_height: Array
    height: Array
    """H1/3 at the structure."""
    damage: Array
    """After the storm."""


def weather(armor: Armor, storms: float) -> tuple[Array, Array, Array]:
    """Draw each storm's offshore height, its height at the structure, and the noise in its damage.

    Of a fractional number of `storms`, the last occurs with the probability that is left over.
    """
    with numpyro.plate("years", math.ceil(storms)):
        offshore = jnp.maximum(numpyro.sample("offshore_height", armor.offshore), FLOOR * armor.design_height)
        offshore = offshore * positive_factor("offshore_accuracy", armor.uncertainty)
        height = armor.surf.significant_height(offshore, armor.depth + tide(armor.tide_range))
        height = height * positive_factor("wave_accuracy", armor.uncertainty)
        noise = numpyro.sample("damage_noise", dist.Normal(0.0, 1.0))
    height = jnp.broadcast_to(height, (math.ceil(storms),))
    if storms % 1:
        height = height.at[-1].multiply(last_storm(storms))
    return offshore, height, jnp.broadcast_to(noise, height.shape)


def after_storm(damage: Array, expected: Array, scatter: Real, noise: Array, floor: Any) -> Array:
    """The `damage` with the `expected` increment and its noise added."""
    return jnp.maximum(damage + (expected + scatter * positive_root(expected) * noise), jnp.where(floor, damage, 0.0))


def accumulate(armor: Armor, height: Array, noise: Array) -> Array:
    """The damage after each storm."""

    def storm(damage: Array, drawn: tuple[Array, Array]) -> tuple[Array, Array]:
        expected = physics.damage_increment(damage, drawn[0].astype(float), armor.mass, **armor.formula)
        damage = after_storm(damage, expected, armor.scatter, drawn[1], armor.floor)
        return damage, damage

    return jax.lax.scan(storm, jnp.zeros(()), (height, noise))[1]


def history(armor: Armor, storms: float) -> History:
    """Draw a lifetime."""
    offshore, height, noise = weather(armor, storms)
    return History(offshore, height, accumulate(armor, height, noise))


def lifetime(armor: Armor, limit: Real, *, storms: float) -> Array:
    """The margin: `limit` less the final damage. The deterministic sites are `height`, `damage` and `total_damage`."""
    life = history(armor, storms)
    numpyro.deterministic("height", life.height)
    numpyro.deterministic("damage", life.damage)
    return limit - numpyro.deterministic("total_damage", life.damage[-1])
