"""Sliding and overturning of a caisson under a storm's highest wave (Takayama, Suzuki and Kawai 1994)."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import FLOOR, Life, positive_factor, tide
from namiyoke.models.physics.sizing import submerged_weight
from namiyoke.probability.effects import Worst
from namiyoke.probability.lifetime import Lifetime
from namiyoke.probability.transforms import from_standard, to_standard

VARIABLES = ("offshore_height", "offshore_accuracy", "tide", "wave_accuracy", "friction", "weight", "force_accuracy")
"""The sites, in the order of standard normal space. The margins are linear in the last."""

MODES = ("sliding", "overturning")


class Caisson(NamedTuple):
    """All that the model needs, as a pytree."""

    breakwater: Breakwater
    """Its `tide` is the design level."""
    tide_range: Real
    surge: Any
    """The distribution of the storm surge, or None."""
    weight_in_water: Real = 0.0
    """Whether the weight's scatter is on the submerged weight, instead of on that in air."""
    fixed_period: Real = 0.0
    """Whether Goda's pressure takes the design period in every storm."""


def stability(caisson: Caisson, width: Real) -> dict[str, Array]:
    """The margins of one storm: `sliding` in kN/m and `overturning` in kN·m/m."""
    b = caisson.breakwater._replace(width=width)
    estimated = numpyro.sample("offshore_height", b.offshore)
    offshore = jnp.maximum(estimated, FLOOR * b.design_height) * positive_factor("offshore_accuracy", b.uncertainty)
    level = tide(caisson.tide_range)
    if caisson.surge is not None:
        level = level + from_standard(caisson.surge, jnp.clip(to_standard(b.offshore, estimated), -30, 30))
    level = numpyro.deterministic("water_level", jnp.maximum(level, (FLOOR - 1) * b.mound_depth))

    depth = b.depth + level
    height = b.surf.highest_height(offshore, depth) * positive_factor("wave_accuracy", b.uncertainty)
    wall = b.wall(
        jnp.where(caisson.fixed_period, b.design_height, offshore), level, b.surf.significant_height(offshore, depth)
    )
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


def lifetime(caisson: Caisson, life: Life) -> Lifetime:
    """In each mode, the load less the resistance in the worst storm."""
    return Lifetime(
        storm=lambda *_: stability(caisson, caisson.breakwater.width),
        effects={mode: Worst(partial(_overload, mode), 0.0) for mode in MODES},
        storms=life.storms,
        once=life.once,
    )


def _overload(mode: str, margins: dict[str, Array]) -> Array:
    return -margins[mode]
