"""Lifetime damage of armour blocks (Hanzawa, Takahashi and Shimosako 1996), as a NumPyro generative model."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real, positive_root
from namiyoke.models import physics
from namiyoke.models.exposure import TODAY, Epoch, Exposure
from namiyoke.models.factors import Factor, Life
from namiyoke.models.slope_sea import sea_state
from namiyoke.probability.effects import Markov
from namiyoke.probability.lifetime import Lifetime

STORM_VARIABLES = ("offshore_height", "offshore_accuracy", "tide", "wave_accuracy", "damage_noise")
"""The sites of `storm`, in the order of standard normal space."""


class Armor(NamedTuple):
    """All that the model needs, as a pytree."""

    offshore: Any
    """The distribution of a storm's offshore significant height H0."""
    design_height: Real
    """H0 of the wave that sizes the blocks."""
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
    exposure: Exposure = Exposure()
    initial_damage: Real = 0.0


class Storm(NamedTuple):
    """One storm, as the blocks meet it."""

    offshore_height: Array
    height: Array
    """H1/3 at the structure."""
    noise: Array
    """In the damage that it does."""


def storm(armor: Armor, epoch: Epoch = TODAY) -> Storm:
    """Draw one storm's five variables, the `STORM_VARIABLES`."""
    sea = sea_state(armor, epoch)
    return Storm(sea.offshore_height, sea.height, jnp.asarray(numpyro.sample("damage_noise", dist.Normal(0.0, 1.0))))


def after_storm(damage: Array, expected: Array, scatter: Real, noise: Array, floor: Any) -> Array:
    """The `damage` with the `expected` increment and its noise added."""
    return jnp.maximum(damage + (expected + scatter * positive_root(expected) * noise), jnp.where(floor, damage, 0.0))


def damage_after(armor: Armor, damage: Array, sea: Storm) -> Array:
    """One step of the Markov chain."""
    expected = physics.damage_increment(damage, sea.height.astype(float), armor.mass, **armor.formula)
    return after_storm(damage, expected, armor.scatter, sea.noise, armor.floor)


def lifetime(armor: Armor, life: Life) -> Lifetime:
    """The damage, as a Markov chain over the storms."""
    trends = armor.exposure.trends
    return Lifetime(
        structure=partial(trends.final_rise, life.once),
        storm=lambda rise, age: storm(armor, trends.at(age, rise)),
        effects={"damage": Markov(partial(damage_after, armor), life.limits, initial=armor.initial_damage)},
        storms=life.storms,
        once=life.once,
    )
