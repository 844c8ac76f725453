"""From a case's tables to its storms, its design wave and its random factors."""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

from jax import Array

from namiyoke.arrays import Real
from namiyoke.cases import schema
from namiyoke.cases.keys import drawn_once
from namiyoke.cases.schema import Table
from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD, STEEPEST, Extremes, LifetimeCase, check_crest
from namiyoke.constants import GRAVITY
from namiyoke.models import physics
from namiyoke.models.exposure import Exposure, Trends
from namiyoke.models.factors import Factor
from namiyoke.probability import normal
from namiyoke.probability.marginals import Marginal, extreme_law
from namiyoke.runtime.kernels import kernel
from namiyoke.studies.validity import LONGEST_PERIOD, Range, wave_height_range

_HIGHEST_SURGE = 10.0  # metres; about the highest that tropical cyclones have raised
_FASTEST_RISE = 0.04  # metres a year; twice that of the highest projections for this century

_surf_zone = lru_cache(maxsize=32)(kernel(physics.surf_zone, brief=True))  # a derivative asks again and again


class Sea(NamedTuple):
    """A case's storms."""

    offshore: Marginal
    height: Any
    """H0 of the wave that sizes the section."""
    surf: physics.SurfZone
    """For the equivalent deep-water heights."""
    exposure: Exposure
    fifty_year_height: Any
    steepness: Any
    """H0/L0 of every storm, before refraction and diffraction."""


def distribution(table: Extremes) -> Marginal:
    """The table's distribution."""
    return extreme_law(table.distribution, 0.0 if table.shape is None else table.shape, table.scale, table.location)


@partial(kernel, brief=True)
def return_value(storms: Marginal, years: Real, rate: Real) -> Array:
    """The value that one storm in `years` exceeds, at `rate` storms a year."""
    exceedance = 1 / (rate * years)
    return storms.from_standard(normal.quantile(1 - exceedance, exceedance))


def design_sea(case: LifetimeCase) -> Sea:
    """Raises `CaseError` for a design wave or a surge that cannot be."""
    waves, offshore, years = case.waves, distribution(case.waves), case.design_return_period
    fifty, height, steepness = map(float, _design_wave(offshore, waves.rate, years, waves.period, waves.steepness))
    if not 0.01 <= fifty <= 100:
        raise case.fault(
            "waves.scale", f"with waves.location it gives a 50-year wave of {fifty:.3g} m; must be from 0.01 to 100 m"
        )
    if not 0.01 <= height <= 100:
        raise case.fault("design_return_period", f"it gives a wave of {height:.3g} m; must be from 0.01 to 100 m")
    if steepness > STEEPEST:
        raise case.fault(
            "waves.period",
            f"found {waves.period:g}, at which the 50-year wave of {fifty:.3g} m has a steepness of {steepness:.3g}; "
            f"waves break at {STEEPEST}",
        )
    exposure = _exposure(case)
    surf = _surf_zone(float(exposure.sheltering) * steepness, case.site.seabed_slope)
    return Sea(offshore, height, surf, exposure, fifty, steepness)


@partial(kernel, brief=True)
def _design_wave(offshore: Marginal, rate: float, years: float, period: Any, steepness: Any) -> tuple[Array, ...]:
    fifty, design = (return_value(offshore, count, rate) for count in (DESIGN_RETURN_PERIOD, years))
    return fifty, design, fifty / physics.deep_water_length(period) if steepness is None else steepness


def _exposure(case: LifetimeCase) -> Exposure:
    surge, design_surge, years = None, 0.0, case.design_return_period
    if case.surge is not None:
        surge = distribution(case.surge)
        design_surge = float(return_value(surge, years, case.waves.rate))
        if not 0 <= design_surge <= 20:
            found = f"it gives a {years:g}-year surge of {design_surge:.3g} m"
            raise case.fault("surge.scale", f"{found}; must be from 0 to 20 m")
    trends = Trends(case.climate.rise.mean, case.climate.rise.std, case.climate.wave_growth, case.storms)
    return Exposure(case.site.refraction * case.site.diffraction, surge, design_surge, trends)


def check_design_level(case: LifetimeCase, key: str, crest: float | None, level: float) -> None:
    """Raises `CaseError` if the `crest` at that `key` is below the design water `level`, with its surge."""
    try:
        check_crest(key, crest, level, f"high tide plus the {case.design_return_period:g}-year surge")
    except schema.Conflict as conflict:
        raise case.fault(key, str(conflict)) from None


def why_dependent(case: LifetimeCase) -> str:
    """Why the storms of one life are not independent and alike, or empty."""
    if once := drawn_once(case):
        return f"{once[0]} is drawn once"
    return "the climate changes" if case.climate.changes else ""


def factors(uncertainty: Table) -> dict[str, Factor]:
    """A case's `uncertainty` table, for its model."""
    given = ((name, factor) for name, factor in uncertainty if isinstance(factor, schema.Factor))
    return {name: Factor(factor.average, factor.deviation) for name, factor in given}


def sea_ranges(case: LifetimeCase, sea: Sea, level: float) -> list[Range]:
    """Those of the surf-zone model at the design water `level`, those of the storms, and those of the climate."""
    waves, site, surf, years = case.waves, case.site, "Goda's surf-zone model", f"{case.design_return_period:g}-year"
    steepness_key, sheltering = "waves.period" if waves.period else "waves.steepness", float(sea.exposure.sheltering)
    period = math.sqrt(sea.fifty_year_height / (sea.steepness * GRAVITY / (2 * math.pi)))
    depth, surge = (site.depth + level) / (sheltering * sea.height), float(sea.exposure.design_surge)
    steepness = "the steepness H0/L0" if sheltering == 1 else "the steepness Kr·Kd·H0/L0"
    ranges = [
        wave_height_range("waves.scale", sea.fifty_year_height),
        Range(steepness_key, "the 50-year wave's period in seconds", period, 0, LONGEST_PERIOD, "wind waves and swell"),
        Range("site.seabed_slope", "the slope", site.seabed_slope, 0, 0.1, surf),
        Range(steepness_key, steepness, sheltering * sea.steepness, 0.005, 0.08, surf),
        Range("site.depth", f"the depth over the {years} H0", depth, 0.5, math.inf, surf),
        Range("site.refraction", "Kr", site.refraction, 0, 1.5, "real coasts"),
        Range("site.diffraction", "Kd", site.diffraction, 0, 1.5, "real coasts"),
        Range("surge.scale", f"the {years} surge in metres", surge, 0, _HIGHEST_SURGE, "real storms"),
        *_climate_ranges(case),
    ]
    if waves.distribution in ("gev", "gpd"):
        subject = "an expected value that the far tail does not govern"
        ranges.append(Range("waves.shape", "the shape", waves.shape or 0.0, -2, 0.25, subject))
    return ranges


def _climate_ranges(case: LifetimeCase) -> list[Range]:
    rise, subject = case.climate.rise, f"projections for {case.lifetime:g} years"
    most = max(_FASTEST_RISE * case.lifetime, 1.5)
    centimetres = "Is it in centimetres? It must be in metres, by the end of the life"
    percent = "It is a fraction, such as 0.1 for a tenth more by the end of the life"
    return [
        Range("climate.sea_level_rise", "the rise in metres", rise.mean, -most, most, subject, centimetres),
        Range("climate.sea_level_rise.std", "the deviation in metres", rise.std, 0, most / 2, subject, centimetres),
        Range("climate.wave_growth", "the growth", case.climate.wave_growth, -0.5, 0.5, subject, percent),
    ]
