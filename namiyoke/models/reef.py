"""Movement of a cover stone on an artificial reef (Araki, Fujiwara and Deguchi), as NumPyro generative models."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.factors import FLOOR
from namiyoke.models.physics.three_spheres import starting_margins
from namiyoke.probability.families import LogNormal

SPHERES = ("top_diameter", "shoreward_diameter", "seaward_diameter")


class Reef(NamedTuple):
    """All that the models need, as a pytree."""

    stone: physics.Stone
    statistics: Any
    """The mean and std of the resistance coefficient (or of the rolling friction), and then of the diameter."""
    direction: Real
    """k, for the force balance."""
    period: Real
    waves: Any
    steps: Any
    """In a wave."""


def resistance_law(law: str, mean: Real, std: Real) -> Any:
    """The `law` is "normal"; "truncated", which is that normal cut off at 0; or "lognormal", with that mean and std."""
    if law == "truncated":
        return dist.TruncatedNormal(mean, std, low=0.0, validate_args=False)
    return LogNormal(mean=mean, std=std) if law == "lognormal" else dist.Normal(mean, std, validate_args=False)


def _diameter(reef: Reef, name: str) -> Array:
    mean, std = reef.statistics[2:]
    return jnp.maximum(numpyro.sample(name, dist.Normal(mean, std, validate_args=False)), FLOOR * mean)


def force_balance(reef: Reef, velocity: Real, *, law: str = "normal") -> Array:
    """The margin of one stone, over its weight. The sites are `resistance` and `diameter`."""
    resistance = numpyro.sample("resistance", resistance_law(law, *reef.statistics[:2]))
    return physics.force_balance(reef.stone, _diameter(reef, "diameter"), resistance, velocity, reef.direction)


def spheres(reef: Reef) -> tuple[tuple[Array, Array, Array], Array]:
    """Draw the `rolling_friction`, and then the diameters of the three `SPHERES`."""
    friction = numpyro.sample("rolling_friction", resistance_law("normal", *reef.statistics[:2]))
    top, shoreward, seaward = (_diameter(reef, name) for name in SPHERES)
    return (top, shoreward, seaward), jnp.asarray(friction)


def start_of_rolling(reef: Reef, velocity: Real) -> Array:
    """The margins against starting to roll, shoreward and seaward. A stone must start before it can move."""
    return starting_margins(reef.stone, *spheres(reef), velocity)


def three_spheres(reef: Reef, velocity: Real) -> Array:
    """A margin that is negative if the stone moves. Its size is that of the margin against starting."""
    drawn = spheres(reef)
    moved = physics.rolls_over(reef.stone, *drawn, velocity, period=reef.period, waves=reef.waves, steps=reef.steps)
    size = jnp.abs(starting_margins(reef.stone, *drawn, velocity).min(axis=0)) + 1e-12
    return jnp.where(numpyro.deterministic("moved", moved), -size, size)
