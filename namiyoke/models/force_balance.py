"""Sliding as a balance of forces under the design wave, which is what a design code's partial factors guard."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.exposure import Epoch
from namiyoke.models.physics.sizing import submerged_weight
from namiyoke.models.sliding import storm

FACTORS = ("friction", "weight", "wave_height", "force")
"""Each multiplies its nominal value: the weight is that in air, and the force includes the uplift."""


def design_storm(breakwater: Breakwater, width: Real) -> Array:
    """The margin under Hmax of the design storm, with the sliding model's variables."""
    known = breakwater._replace(offshore=dist.Delta(breakwater.design_height), exposure=breakwater.exposure.observed())
    sea = storm(known._replace(width=width), Epoch(rise=breakwater.exposure.design_surge))
    force_accuracy = numpyro.sample("force_accuracy", breakwater.uncertainty["force_accuracy"].of())
    return 1 / sea.load_ratio(sea.highest_height) - force_accuracy


def unit_weight(breakwater: Breakwater, drawn: dict[str, Array] | None = None) -> Real:
    """Of the whole section: nominal, or with the materials' `drawn` values."""
    parts = (share * (drawn[name] if drawn else nominal) for name, (share, nominal) in breakwater.materials.items())
    return sum(parts)


def factored_width(breakwater: Breakwater, factors: Array) -> Array:
    """The width at which the factored resistance just holds the factored force."""
    b, depth = breakwater._replace(width=jnp.array([0.0, 1.0])), breakwater.depth + breakwater.design_level
    height = b.equivalent_design_height
    wall = b.wall(height, b.design_level, b.surf.significant_height(height, depth))
    weight = factors[1] * unit_weight(b) * b.width * (b.base_depth + b.crest_level)
    bare, metre = physics.stability_margins(
        wall,
        factors[2] * b.surf.highest_height(height, depth),
        submerged_weight=submerged_weight(wall, weight),
        friction=factors[0] * b.friction,
        force_factor=factors[3],
    )[0]
    return jnp.where(metre > bare, bare / (bare - metre), jnp.nan)  # the margin is linear in the width
