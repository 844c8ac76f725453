"""Sliding and overturning of a caisson under a storm's highest wave (Takayama, Suzuki and Kawai 1994)."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.exposure import AGE, RISE, TODAY, TREND_VARIABLES, Epoch
from namiyoke.models.factors import FLOOR, Life, positive_factor, tide
from namiyoke.models.physics.sizing import submerged_weight
from namiyoke.probability.effects import Worst
from namiyoke.probability.lifetime import Lifetime

VARIABLES = ("offshore_height", "offshore_accuracy", "tide", "wave_accuracy", "friction", "weight", "force_accuracy")
"""The sites, in the order of standard normal space. The margins are linear in the last."""

MODES = ("sliding", "overturning")


class Caisson(NamedTuple):
    """All that the model needs, as a pytree."""

    breakwater: Breakwater
    """Its `tide` is high tide."""
    tide_range: Real
    weight_in_water: Real = 0.0
    """Whether the weight's scatter is on the submerged weight, instead of on that in air."""
    fixed_period: Real = 0.0
    """Whether Goda's pressure takes the design period in every storm."""


def stability(caisson: Caisson, width: Real, epoch: Epoch = TODAY) -> dict[str, Array]:
    """The margins of one storm: `sliding` in kN/m and `overturning` in kN·m/m."""
    b = caisson.breakwater._replace(width=width)
    offshore, raised = b.exposure.storm(b.offshore, b.design_height, epoch)
    offshore = b.exposure.sheltering * offshore * positive_factor("offshore_accuracy", b.uncertainty)
    level = jnp.maximum(tide(caisson.tide_range) + raised, (FLOOR - 1) * b.mound_depth)
    level = numpyro.deterministic("water_level", level)

    depth = b.depth + level
    height = b.surf.highest_height(offshore, depth) * positive_factor("wave_accuracy", b.uncertainty)
    sets_period = jnp.where(caisson.fixed_period, b.equivalent_design_height, offshore)
    wall = b.wall(sets_period, level, b.surf.significant_height(offshore, depth))
    friction = positive_factor("friction", b.uncertainty, b.friction)
    nominal = sum(share * unit_weight for share, unit_weight in b.materials.values())
    nominal, factor = nominal * width * (b.base_depth + b.crest_level), positive_factor("weight", b.uncertainty)
    weight = jnp.where(
        caisson.weight_in_water, factor * submerged_weight(wall, nominal), submerged_weight(wall, factor * nominal)
    )
    margins = physics.stability_margins(
        wall,
        numpyro.deterministic("highest_height", height),
        submerged_weight=weight,
        friction=friction,
        force_factor=numpyro.sample("force_accuracy", b.uncertainty["force_accuracy"].of()),
    )
    return dict(zip(MODES, margins, strict=True))


def at_any_age(caisson: Caisson, width: Real) -> dict[str, Array]:
    """The margins of a storm at a random time in the life. Its first sites are the `TREND_VARIABLES`."""
    trends = caisson.breakwater.exposure.trends
    rise = trends.final_rise([RISE])
    return stability(caisson, width, trends.at(numpyro.sample(AGE, dist.Uniform(0.0, 1.0)), rise))


def variables(caisson: Caisson) -> tuple[str, ...]:
    """The sites of one storm, drawn apart from its life."""
    return (*TREND_VARIABLES, *VARIABLES) if caisson.breakwater.exposure.trends.any else VARIABLES


def lifetime(caisson: Caisson, life: Life) -> Lifetime:
    """In each mode, the load less the resistance in the worst storm."""
    trends = caisson.breakwater.exposure.trends
    return Lifetime(
        structure=partial(trends.final_rise, life.once),
        storm=lambda rise, age: stability(caisson, caisson.breakwater.width, trends.at(age, rise)),
        effects={mode: Worst(partial(_overload, mode), 0.0) for mode in MODES},
        storms=life.storms,
        once=life.once,
    )


def _overload(mode: str, margins: dict[str, Array]) -> Array:
    return -margins[mode]
