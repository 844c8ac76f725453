"""From a caisson's case to the models' `Breakwater`: the design wave, the default crest and width, and checks."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.runtime.kernels import kernel
from namiyoke.studies.caisson_checks import impulsive_breaking, overturning
from namiyoke.studies.offshore import Sea, design_sea, factors, sea_ranges
from namiyoke.studies.storm_checks import CAISSON_SHARE, lesser_storm, omitted_storms
from namiyoke.studies.validity import Range, factor_ranges, outside


@dataclass(frozen=True)
class DesignWave:
    """The 50-year wave at the design tide, and the caisson's safety factors under it."""

    offshore_height: float
    period: float
    significant_height: float
    highest_height: float
    sliding_safety_factor: float
    overturning_safety_factor: float

    def describe(self) -> list[str]:
        """As lines of text."""
        return [
            f"50-year wave: H0 {self.offshore_height:.2f} m, T {self.period:.1f} s; "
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


def prepare(case: Any, level: float | None = None, *, models_overturning: bool = False) -> Section:
    """Work out what the case leaves open. Raises `CaseError` for a fault that only the physics shows.

    The design water `level` is by default the case's `site.tide`. Overturning is checked by its safety factor, and
    the warning says whether the study `models_overturning`.
    """
    waves, site, caisson = case.waves, case.site, case.caisson
    sea, level = design_sea(case), site.tide if level is None else level
    draft = assemble(case, sea, level)
    sized, checks = _size(
        draft, caisson.section_unit_weight, caisson.safety_factor, approximate=caisson.design_waves == "approximate"
    )
    crest_level, width, least, *rest = sized.tolist()
    lesser_share, *breaking = checks.tolist()
    if not width <= 1e4:
        raise case.fault(
            "caisson.width",
            "cannot be sized, for the 50-year wave's uplift outweighs the caisson; "
            "raise caisson.unit_weight or caisson.crest_level, or give the width",
        )
    filled = case.model_copy(
        update={"caisson": caisson.model_copy(update={"crest_level": crest_level, "width": width})}
    )
    design = DesignWave(sea.height, *rest)
    breakwater = jax.device_put(draft._replace(crest_level=crest_level, width=width))
    ranges = [
        *sea_ranges(case, sea, level),
        Range("waves.angle", "the angle", waves.angle, -60, 60, "Goda's pressure formula"),
        Range("caisson.friction", "the friction", caisson.friction, 0.3, 1, "concrete on rubble or a friction mat"),
        *factor_ranges(case.uncertainty, exempt=("tide", "force_accuracy")),
    ]
    range_warnings = outside(ranges)
    notes = (
        *range_warnings,
        *overturning(width, design.overturning_safety_factor, caisson.safety_factor, modelled=models_overturning),
        *impulsive_breaking(*breaking),
        *omitted_storms(case, lesser_share, CAISSON_SHARE),
    )
    return Section(filled, breakwater, design, least, notes, range_warnings)


def breakwater_of(case: Any, level: float) -> Breakwater:
    """That of a case with nothing left open, at the design water `level`."""
    return assemble(case, design_sea(case), level)


def assemble(case: Any, sea: Sea, level: Real) -> Breakwater:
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
        tide=level,
        base_depth=caisson.base_depth,
        mound_depth=caisson.mound_depth,
        berm_width=caisson.berm_width,
        crest_level=math.nan if caisson.crest_level is None else caisson.crest_level,
        width=math.nan if caisson.width is None else caisson.width,
        friction=caisson.friction,
        materials={name: (material.share, scale * material.unit_weight) for name, material in caisson.materials},
        uncertainty=factors(case.uncertainty),
    )


@partial(kernel, static=("approximate",), brief=True)
def _size(draft: Breakwater, unit_weight: float, safety_factor: float, *, approximate: bool) -> tuple[Array, Array]:
    """The crest and the width (sized where `draft` has NaN), the design width, and the rest of a `DesignWave`.

    Then, for the checks: a lesser storm's Hmax over the 50-year one, αI, α2, and the force over that with α2 alone.
    """
    height, depth, surf = draft.design_height, draft.depth + draft.tide, draft.surf
    if approximate:
        significant, highest = physics.approximate_heights(height, depth, surf.steepness, surf.slope)
    else:
        significant, highest = surf.significant_height(height, depth), surf.highest_height(height, depth)
    crest_level = jnp.where(jnp.isnan(draft.crest_level), draft.tide + 0.6 * significant, draft.crest_level)
    wall = draft._replace(crest_level=crest_level).wall(height, draft.tide, significant)
    least = physics.design_width(
        wall, highest, unit_weight=unit_weight, friction=draft.friction, safety_factor=safety_factor
    )
    width = jnp.where(jnp.isnan(draft.width), least, draft.width)
    safety = physics.safety_factors(
        wall._replace(width=width), highest, unit_weight=unit_weight, friction=draft.friction
    )
    lesser, greatest = surf.highest_height(jnp.stack([lesser_storm(draft.offshore, height), height]), depth)
    load = physics.goda_pressure(wall, highest)
    ordinary = physics.goda_pressure(wall._replace(impulsive_factor=jnp.zeros(())), highest)
    checks = [lesser / greatest, load.alpha_impulsive, load.alpha_2, load.force / ordinary.force]
    return jnp.stack([crest_level, width, least, wall.period, significant, highest, *safety]), jnp.stack(checks)
