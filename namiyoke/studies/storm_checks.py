"""Whether the storms that a case of annual maxima leaves out would add to its risk."""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.cases.sea_tables import LifetimeCase
from namiyoke.models.exposure import Exposure
from namiyoke.models.factors import FLOOR
from namiyoke.probability.marginals import Marginal

CAISSON_SHARE = 0.8
"""Of the 50-year Hmax. Above it, annual maxima understated the expected sliding by over a tenth, in Gumbel climates
at depths of 4 to 20 m, against the same climate's five storms a year."""
ARMOR_SHARE = 0.7
"""Of the 50-year H1/3. Above it, they understated the expected damage by over a tenth, in the same runs."""
_LESSER_SCORE = -1.1015
"""Φ⁻¹(e⁻²). If storms come at random, two a year pass this quantile of the annual maximum."""
_FEW_STORMS = 3  # a year


def compared_storms(offshore: Marginal, fifty_year_height: Real, exposure: Exposure) -> Array:
    """The equivalent deep-water heights of a storm that annual maxima mostly leave out, and of the 50-year one."""
    lesser = jnp.maximum(offshore.from_standard(_LESSER_SCORE), FLOOR * fifty_year_height)
    return jnp.stack([lesser, fifty_year_height]) * exposure.sheltering


def omitted_storms(case: LifetimeCase, share: float, most: float) -> list[str]:
    """A warning if the case has about one storm a year, and those that it leaves out would add to the risk.

    At the structure, the lesser storm is `share` times as high as the 50-year one. It counts above the share `most`.
    """
    if case.waves.rate >= _FEW_STORMS or share <= most:
        return []
    return [
        f"waves.rate: the case has {case.waves.rate:g} storm(s) a year, but at the structure a lesser storm is "
        f"{share:.0%} as high as the 50-year one, as happens where breaking limits the waves. The lesser storms then "
        "count, and annual maxima leave them out, so the risk is too low. Describe every storm over a low threshold, "
        "five or more a year, with their waves.rate; `namiyoke fit` finds both from a record"
    ]
