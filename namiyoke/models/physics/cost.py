"""The quantities and the cost of a metre of composite breakwater (after Takayama, Suzuki and Kawai 1994, eq. 19).

The paper prints its prices but not its section. The one here is drawn and explained in docs/theory/stability.md.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real

_BLOCK_DENSITY = 2.3  # t/m³


class Layout(NamedTuple):
    """The standard section, in metres. Slopes are run over rise."""

    width: Real
    height: Real
    """From the caisson's base to the crest."""
    mound_height: Real
    sea_berm: Real
    harbour_berm: Real
    sea_slope: Real
    harbour_slope: Real
    armor_thickness: Real
    crown_thickness: Real
    lid_thickness: Real
    concrete_share: Real
    """Of the caisson's box, for its walls and base."""
    caisson_length: Real
    sea_blocks: Real
    """The cross-section of the foot blocks on that side, in m²."""
    harbour_blocks: Real
    pile_depth: Real
    pile_spread: Real
    """The improved width over the mound's."""


def construction_quantities(layout: Layout) -> dict[str, Real]:
    """For a metre of breakwater, in the unit of each item's price: m³, m², tonnes or caissons."""
    s = layout
    sides = (
        _side(s, s.sea_berm, s.sea_slope, s.sea_blocks),
        _side(s, s.harbour_berm, s.harbour_slope, s.harbour_blocks),
    )
    mound = {item: sides[0][item] + sides[1][item] for item in sides[0]}
    footprint = s.width + s.sea_berm + s.harbour_berm + (s.sea_slope + s.harbour_slope) * s.mound_height
    return {
        "caisson_concrete": s.concrete_share * _box(s),
        **_setting(s),
        **mound,
        "rubble": mound["rubble"] + s.width * s.mound_height,
        "sand_piles": s.pile_spread * footprint * s.pile_depth,
    }


def repair_quantities(layout: Layout) -> dict[str, Real]:
    """For one failure: the same caisson is set, filled and crowned again, and the mound's harbour side is rebuilt."""
    return _setting(layout) | _side(layout, layout.harbour_berm, layout.harbour_slope, layout.harbour_blocks)


def cost(quantities: Mapping[str, Real], prices: Mapping[str, Real], caisson_length: Real) -> Array:
    """Of a metre. Caisson concrete is cheaper by `caisson_discount` for each m³ in one caisson, to `caisson_least`."""
    volume = quantities.get("caisson_concrete", 0.0) * caisson_length
    concrete = jnp.maximum(prices["caisson_concrete"] - prices["caisson_discount"] * volume, prices["caisson_least"])
    unit = {**prices, "caisson_concrete": concrete}
    return jnp.asarray(sum(unit[item] * amount for item, amount in quantities.items()))


def discounted_years(years: Real, rate: Real) -> Array:
    """The present value of 1 a year, spent evenly over the `years`, at the yearly discount `rate`."""
    decay = years * jnp.log1p(rate)
    small = jnp.abs(decay) < 1e-6
    return jnp.where(small, 1 - decay / 2, -jnp.expm1(-decay) / jnp.where(small, 1.0, decay)) * years


def _box(s: Layout) -> Real:
    """The caisson below its crown."""
    return s.width * jnp.maximum(s.height - s.crown_thickness, 0)


def _setting(s: Layout) -> dict[str, Real]:
    """What it takes to set a caisson on the mound and finish it."""
    cells = (1 - s.concrete_share) * _box(s)
    lid = jnp.minimum((1 - s.concrete_share) * s.width * s.lid_thickness, cells)
    return {
        "fill_sand": cells - lid,
        "lid_concrete": lid,
        "crown_concrete": s.width * s.height - _box(s),
        "placing": 1 / s.caisson_length,
        "fine_levelling": s.width,
    }


def _side(s: Layout, berm: Real, slope: Real, blocks: Real) -> dict[str, Real]:
    """The mound on one side of the caisson."""
    surface = berm + s.mound_height * jnp.hypot(1.0, slope)
    return {
        "rubble": (berm + slope * s.mound_height / 2) * s.mound_height,
        "rough_levelling": surface,
        "armor_stone": surface * s.armor_thickness,
        "armor_levelling": surface,
        "foot_blocks": _BLOCK_DENSITY * blocks,
        "foot_block_placing": _BLOCK_DENSITY * blocks,
    }
