"""From a rubble case to its model: the design wave, the default mass and crest, and the checks of their ranges."""

import math
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from namiyoke.cases.keys import changed, drawn_once
from namiyoke.cases.standing import present
from namiyoke.models import physics
from namiyoke.models.discharge import LOGNORMAL
from namiyoke.models.factors import Life
from namiyoke.models.rubble import MEAN_PERIOD, Rubble, lifetime
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.kernels import kernel
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.sampling.lifetime.single_storms import one_storm_of
from namiyoke.studies.offshore import Sea, check_design_level, design_sea, factors, sea_ranges
from namiyoke.studies.rubble.case import COEFFICIENTS, RubbleCase
from namiyoke.studies.storm_checks import ARMOR_SHARE, compared_storms, omitted_storms
from namiyoke.studies.structure.prepared import Prepared, litres, overtopping_of
from namiyoke.studies.structure.storm_ranges import FREEBOARD, StormRange, emerged_crest
from namiyoke.studies.validity import Range, factor_ranges, outside

MOST_DAMAGE = 20.0
"""S, up to which the formulas were fitted."""
_FORMULAS = {"van-der-meer": "Van der Meer's formula", "van-gent": "Van Gent's formula"}


def prepare(case: RubbleCase) -> Prepared:
    """Size the rock for `design_damage` and put the crest one H1/3 above the design level, if the case does not."""
    case, sea = _with_coefficients(case), design_sea(case)
    mound, level = case.rubble, case.site.tide_range + float(sea.exposure.design_surge)
    check_design_level(case, "rubble.crest_level", mound.crest_level, level)
    draft, depth = assemble(case, sea), case.site.depth + level
    height, steepness, sized, lesser_share = map(float, _size(draft, sea, depth, mound.design_damage))
    crest = level + height if mound.crest_level is None else mound.crest_level
    case = changed(case, {"rubble.mass": mound.mass or sized, "rubble.crest_level": crest})

    formula, design = _FORMULAS[mound.formula], {"depth": depth / height, "steepness": steepness}
    ranges = [
        *sea_ranges(case, sea, level),
        Range("rubble.cot_slope", "cot α", mound.cot_slope, 1.5, 6, formula),
        Range("rubble.permeability", "the permeability P", mound.permeability, 0.1, 0.6, formula),
        Range("rubble.waves", "the number of waves N", mound.waves, 0, 7500, formula),
        Range("rubble.density", "the density in t/m³", mound.density, 2, 3.2, "natural rock"),
        Range("rubble.roughness", "the roughness γf", mound.roughness, 0.35, 0.6, "armoured slopes"),
        Range("limits.damage", "the damage S", max(case.limits.damage), 0, MOST_DAMAGE, formula),
        Range("waves.angle", "the angle", case.waves.angle, -80, 80, "the overtopping formula"),
        *(
            Range(r.key, f"{r.what} under the design wave", design[r.quantity], r.low, r.high, r.subject, r.advice)
            for r in storm_ranges(case)
            if r.quantity in design
        ),
        *factor_ranges(case.uncertainty, exempt=LOGNORMAL),
    ]
    notes = (
        *outside(ranges),
        *litres(case.limits.overtopping, height),
        *omitted_storms(case, lesser_share, ARMOR_SHARE),
    )
    numbers = parameters(case)
    return Prepared(
        case=case,
        warnings=notes,
        design_level=level,
        design_wave_height=height,
        simulator=Simulator(declare, numbers, trusted=True),
        one_storm=Simulator(_declare_one_storm, numbers, trusted=True),
    )


def storm_ranges(case: RubbleCase) -> list[StormRange]:
    """Those that depend on the storm."""
    formula, key = _FORMULAS[case.rubble.formula], "waves.period" if case.waves.period else "waves.steepness"
    confirm = "Check the period; if it is right, confirm the armour by model tests"
    ranges = [
        StormRange("damage", "steepness", key, "the steepness H/L0 of the mean period", 0.01, 0.06, formula, confirm),
        emerged_crest("damage", "rubble.crest_level"),
    ]
    if case.rubble.formula == "van-der-meer":
        advice = 'For shallower water, set rubble.formula = "van-gent"'
        ranges.append(StormRange("damage", "depth", "site.depth", "h/H at the toe", 3, math.inf, formula, advice))
    if case.limits.overtopping is not None:
        ranges.append(emerged_crest("overtopping", "rubble.crest_level"))
    return ranges


def parameters(case: RubbleCase) -> tuple[Rubble, Life]:
    """Those of the declaration, for a case with nothing left open."""
    return assemble(case, design_sea(case)), Life(case.storms, case.limits.damage, drawn_once(case))


def declare(parameters: tuple[Rubble, Life]) -> Lifetime:
    """The study's declaration."""
    return lifetime(*parameters)


def assemble(case: RubbleCase, sea: Sea) -> Rubble:
    """The case's numbers. A mass or a crest that it leaves open is NaN."""
    mound = case.rubble
    return Rubble(
        offshore=sea.offshore,
        design_height=sea.height,
        surf=sea.surf,
        two_percent=_two_percent(sea.surf) if mound.formula == "van-gent" else None,
        exposure=sea.exposure,
        angle=case.waves.angle,
        depth=case.site.depth,
        tide_range=case.site.tide_range,
        mass=math.nan if mound.mass is None else mound.mass,
        density=mound.density,
        waves=mound.waves,
        cot_slope=mound.cot_slope,
        permeability=mound.permeability,
        roughness=mound.roughness,
        crest_level=math.nan if mound.crest_level is None else mound.crest_level,
        crest_width=mound.crest_width,
        overtopping=overtopping_of(case),
        uncertainty=factors(case.uncertainty),
        initial_damage=present(case, "damage"),
    )


def _with_coefficients(case: RubbleCase) -> RubbleCase:
    """With the formula's own mean and deviation of each coefficient, where the case gives none."""
    filled: dict[str, Any] = {}
    for name, (mean, std) in COEFFICIENTS[case.rubble.formula].items():
        given = getattr(case.uncertainty, name)
        filled[f"uncertainty.{name}.mean"] = given.mean or mean
        if given.cov is None and given.std is None:
            filled[f"uncertainty.{name}.std"] = std
    return changed(case, filled)


def _declare_one_storm(parameters: tuple[Rubble, Life]) -> Lifetime:
    quantities = {
        "depth": lambda sea: sea.depth / sea.height,
        "steepness": lambda sea: _steepness(sea.height, sea.period),
        FREEBOARD: lambda sea: sea.relative_freeboard,
    }
    return one_storm_of(lifetime(*parameters), quantities)


def _steepness(height: Array, period: Array) -> Array:
    return height / physics.deep_water_length(MEAN_PERIOD * period)


@partial(kernel, brief=True)
def _two_percent(surf: physics.SurfZone) -> Array:
    return surf.tabulate_exceeded(0.02)


@partial(kernel, brief=True)
def _size(draft: Rubble, sea: Sea, depth: float, damage: float) -> tuple[Any, ...]:
    """The design H1/3 at the structure, its steepness, the mass that it needs, and a lesser storm's share of H1/3."""
    equivalent = sea.exposure.sheltering * sea.height
    compared = compared_storms(sea.offshore, sea.fifty_year_height, sea.exposure)
    lesser, fifty, height = sea.surf.significant_height(jnp.append(compared, equivalent), depth)
    coefficients = (draft.uncertainty[name].bias for name in ("plunging", "surging"))
    stability = draft.stability(equivalent, depth, height, *coefficients)
    diameter = physics.rock_diameter(height, stability, damage=damage, waves=draft.waves, density=draft.density)
    return height, _steepness(height, sea.surf.period(equivalent)), draft.density * diameter**3, lesser / fifty
