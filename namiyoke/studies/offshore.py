"""From a case's tables to its storms, its design wave and its random factors."""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

from jax import Array

from namiyoke.arrays import Real
from namiyoke.cases.schema import Table
from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD, STEEPEST, Extremes, LifetimeCase
from namiyoke.constants import GRAVITY
from namiyoke.models import physics
from namiyoke.models.factors import Factor
from namiyoke.probability import normal
from namiyoke.probability.marginals import Marginal, extreme_law
from namiyoke.runtime.kernels import kernel
from namiyoke.studies.validity import LONGEST_PERIOD, Range, wave_height_range

_surf_zone = lru_cache(maxsize=32)(kernel(physics.surf_zone, brief=True))  # a derivative asks again and again


class Sea(NamedTuple):
    """A case's storms."""

    offshore: Marginal
    height: Any
    """The 50-year H0."""
    surf: physics.SurfZone


def distribution(table: Extremes) -> Marginal:
    """The table's distribution."""
    return extreme_law(table.distribution, 0.0 if table.shape is None else table.shape, table.scale, table.location)


@partial(kernel, brief=True)
def return_value(storms: Marginal, years: Real, rate: Real) -> Array:
    """The value that one storm in `years` exceeds, at `rate` storms a year."""
    exceedance = 1 / (rate * years)
    return storms.from_standard(normal.quantile(1 - exceedance, exceedance))


def design_sea(case: LifetimeCase) -> Sea:
    """Raises `CaseError` for a 50-year wave that cannot be."""
    waves, offshore = case.waves, distribution(case.waves)
    height, steepness = map(float, _design_wave(offshore, waves.rate, waves.period, waves.steepness))
    if not 0.01 <= height <= 100:
        raise case.fault(
            "waves.scale", f"with waves.location it gives a 50-year wave of {height:.3g} m; must be from 0.01 to 100 m"
        )
    if steepness > STEEPEST:
        raise case.fault(
            "waves.period",
            f"found {waves.period:g}, at which the 50-year wave of {height:.3g} m has a steepness of {steepness:.3g}; "
            f"waves break at {STEEPEST}",
        )
    return Sea(offshore, height, _surf_zone(steepness, case.site.seabed_slope))


@partial(kernel, brief=True)
def _design_wave(offshore: Marginal, rate: float, period: Any, steepness: Any) -> tuple[Array, Array]:
    height = return_value(offshore, DESIGN_RETURN_PERIOD, rate)
    return height, height / physics.deep_water_length(period) if steepness is None else steepness


def factors(uncertainty: Table) -> dict[str, Factor]:
    """A case's `uncertainty` table, for its model."""
    return {name: Factor(factor.bias, factor.deviation) for name, factor in uncertainty}


def sea_ranges(case: LifetimeCase, sea: Sea, level: float) -> list[Range]:
    """Those of the surf-zone model at the design water `level`, and those of the storms."""
    waves, site, surf = case.waves, case.site, "Goda's surf-zone model"
    steepness_key = "waves.period" if waves.period else "waves.steepness"
    period = math.sqrt(sea.height / (float(sea.surf.steepness) * GRAVITY / (2 * math.pi)))
    ranges = [
        wave_height_range("waves.scale", sea.height),
        Range(steepness_key, "the 50-year wave's period in seconds", period, 0, LONGEST_PERIOD, "wind waves and swell"),
        Range("site.seabed_slope", "the slope", site.seabed_slope, 0, 0.1, surf),
        Range(steepness_key, "the steepness H0/L0", float(sea.surf.steepness), 0.005, 0.08, surf),
        Range("site.depth", "the depth over the 50-year H0", (site.depth + level) / sea.height, 0.5, math.inf, surf),
    ]
    if waves.distribution in ("gev", "gpd"):
        subject = "an expected value that the far tail does not govern"
        ranges.append(Range("waves.shape", "the shape", waves.shape or 0.0, -2, 0.25, subject))
    return ranges
