"""From a caisson's case to the models' `Breakwater`: the design wave, the default crest and width, and checks."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.discharge import LOGNORMAL
from namiyoke.runtime.kernels import kernel
from namiyoke.studies.caisson_checks import impulsive_breaking, overturning
from namiyoke.studies.offshore import Sea, check_design_level, design_sea, factors, sea_ranges
from namiyoke.studies.storm_checks import CAISSON_SHARE, compared_storms, omitted_storms
from namiyoke.studies.validity import Range, factor_ranges, outside


@dataclass(frozen=True)
class DesignWave:
    """The wave that sizes the section, at the design level in today's climate, and the safety factors under it."""

    offshore_height: float
    period: float
    significant_height: float
    highest_height: float
    sliding_safety_factor: float
    overturning_safety_factor: float
    return_period: float = float(DESIGN_RETURN_PERIOD)

    @property
    def name(self) -> str:
        """Such as "50-year wave"."""
        return f"{self.return_period:g}-year wave"

    def describe(self) -> list[str]:
        """As lines of text."""
        return [
            f"{self.name}: H0 {self.offshore_height:.2f} m, T {self.period:.1f} s; "
            f"at the wall H1/3 {self.significant_height:.2f} m, Hmax {self.highest_height:.2f} m",
            f"Safety factors: sliding {self.sliding_safety_factor:.2f}, "
            f"overturning {self.overturning_safety_factor:.2f}",
        ]


@dataclass(frozen=True)
class Section:
    """A case made ready for the model."""

    case: Any
    """With the crest and the width filled in."""
    breakwater: Breakwater
    design: DesignWave
    design_width: float
    """The least that meets the safety factor; infinite if none does."""
    warnings: tuple[str, ...]
    range_warnings: tuple[str, ...]
    """Those of the `warnings` that are about an input's range, and so hold for any width and lifetime."""


def prepare(case: Any, tide: float | None = None, *, models_overturning: bool = False) -> Section:
    """Work out what the case leaves open. Raises `CaseError` for a fault that only the physics shows.

    The design `tide` is by default the case's `site.tide`, and the design wave's surge adds to it. Overturning is
    checked by its safety factor, and the warning says whether the study `models_overturning`.
    """
    waves, site, caisson = case.waves, case.site, case.caisson
    sea, years = design_sea(case), case.design_return_period
    draft = assemble(case, sea, site.tide if tide is None else tide)
    check_design_level(case, "caisson.crest_level", caisson.crest_level, float(draft.design_level))
    sized, checks = _size(
        draft,
        sea.fifty_year_height,
        caisson.section_unit_weight,
        caisson.safety_factor,
        approximate=caisson.design_waves == "approximate",
    )
    crest_level, width, least, *rest = sized.tolist()
    lesser_share, alpha_impulsive, alpha_2, force_ratio = checks.tolist()
    design = replace(DesignWave(sea.height, *rest), return_period=years)
    if not width <= 1e4:
        raise case.fault(
            "caisson.width",
            f"cannot be sized, for the {design.name}'s uplift outweighs the caisson; "
            "raise caisson.unit_weight or caisson.crest_level, or give the width",
        )
    filled = case.model_copy(
        update={"caisson": caisson.model_copy(update={"crest_level": crest_level, "width": width})}
    )
    breakwater = jax.device_put(draft._replace(crest_level=crest_level, width=width))
    ranges = [
        *sea_ranges(case, sea, float(draft.design_level)),
        Range("waves.angle", "the angle", waves.angle, -60, 60, "Goda's pressure formula"),
        Range("caisson.friction", "the friction", caisson.friction, 0.3, 1, "concrete on rubble or a friction mat"),
        *factor_ranges(case.uncertainty, exempt=("tide", "force_accuracy", *LOGNORMAL)),
    ]
    range_warnings = outside(ranges)
    notes = (
        *range_warnings,
        *overturning(
            width, design.overturning_safety_factor, caisson.safety_factor, design.name, modelled=models_overturning
        ),
        *impulsive_breaking(alpha_impulsive, alpha_2, force_ratio, design.name),
        *omitted_storms(case, lesser_share, CAISSON_SHARE),
    )
    return Section(filled, breakwater, design, least, notes, range_warnings)


def breakwater_of(case: Any, tide: float) -> Breakwater:
    """That of a case with nothing left open, at the design `tide`."""
    return assemble(case, design_sea(case), tide)


def assemble(case: Any, sea: Sea, tide: Real) -> Breakwater:
    """The case's numbers. A crest or a width that it leaves open is NaN."""
    waves, site, caisson = case.waves, case.site, case.caisson
    scale = caisson.section_unit_weight / caisson.materials.unit_weight
    return Breakwater(
        offshore=sea.offshore,
        design_height=sea.height,
        surf=sea.surf,
        storm_duration=getattr(waves, "duration", 0.0),
        angle=waves.angle,
        depth=site.depth,
        tide=tide,
        base_depth=caisson.base_depth,
        mound_depth=caisson.mound_depth,
        berm_width=caisson.berm_width,
        crest_level=math.nan if caisson.crest_level is None else caisson.crest_level,
        width=math.nan if caisson.width is None else caisson.width,
        friction=caisson.friction,
        materials={name: (material.share, scale * material.unit_weight) for name, material in caisson.materials},
        uncertainty=factors(case.uncertainty),
        exposure=sea.exposure,
        covered=float(caisson.cover == "blocks"),
    )


@partial(kernel, static=("approximate",), brief=True)
def _size(
    draft: Breakwater, fifty_year_height: float, unit_weight: float, safety_factor: float, *, approximate: bool
) -> tuple[Array, Array]:
    """The crest and the width (sized where `draft` has NaN), the design width, and the rest of a `DesignWave`.

    Then, for the checks: a lesser storm's Hmax over the 50-year one, αI, α2, and the force over that with α2 alone.
    """
    height, level, surf = draft.equivalent_design_height, draft.design_level, draft.surf
    depth = draft.depth + level
    if approximate:
        significant, highest = physics.approximate_heights(height, depth, surf.steepness, surf.slope)
    else:
        significant, highest = surf.significant_height(height, depth), surf.highest_height(height, depth)
    crest_level = jnp.where(jnp.isnan(draft.crest_level), level + 0.6 * significant, draft.crest_level)
    wall = draft._replace(crest_level=crest_level).wall(height, level, significant)
    least = physics.design_width(
        wall, highest, unit_weight=unit_weight, friction=draft.friction, safety_factor=safety_factor
    )
    width = jnp.where(jnp.isnan(draft.width), least, draft.width)
    safety = physics.safety_factors(
        wall._replace(width=width), highest, unit_weight=unit_weight, friction=draft.friction
    )
    lesser, greatest = surf.highest_height(compared_storms(draft.offshore, fifty_year_height, draft.exposure), depth)
    load = physics.goda_pressure(wall, highest)
    ordinary = physics.goda_pressure(wall._replace(impulsive_factor=jnp.zeros(())), highest)
    checks = [lesser / greatest, load.alpha_impulsive, load.alpha_2, load.force / ordinary.force]
    return jnp.stack([crest_level, width, least, wall.period, significant, highest, *safety]), jnp.stack(checks)
