"""From a case to the model's `Breakwater`: the design wave, the default crest and width, and the range checks."""

import math
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.models import physics
from namiyoke.models.sliding import FLOOR, Breakwater, Factor
from namiyoke.probability.marginals import Marginal
from namiyoke.studies.offshore import distribution, return_value
from namiyoke.studies.sliding.case import DESIGN_RETURN_PERIOD, STEEPEST, SlidingCase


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

    case: SlidingCase
    """With the crest and the width filled in."""
    breakwater: Breakwater
    design: DesignWave
    warnings: tuple[str, ...]


def prepare(case: SlidingCase) -> Section:
    """Work out what the case leaves open. Raises `CaseError` for a fault that only the physics shows."""
    waves, site, caisson = case.waves, case.site, case.caisson
    offshore = distribution(waves)
    height, length = map(float, _design_sea(offshore, waves.rate, waves.period or 1.0))
    if not 0.01 <= height <= 100:
        raise case.fault(
            "waves.scale", f"with waves.location it gives a 50-year wave of {height:.3g} m; must be from 0.01 to 100 m"
        )
    steepness = waves.steepness or height / length
    if steepness > STEEPEST:
        raise case.fault(
            "waves.period",
            f"found {waves.period:g}, at which the 50-year wave of {height:.3g} m has a steepness of {steepness:.3g}; "
            f"waves break at {STEEPEST}",
        )

    scale = caisson.section_unit_weight / caisson.materials.unit_weight
    draft = Breakwater(
        offshore=offshore,
        design_height=height,
        surf=physics.surf_zone(steepness, site.seabed_slope),
        storm_duration=waves.duration,
        angle=waves.angle,
        depth=site.depth,
        tide=site.tide,
        base_depth=caisson.base_depth,
        mound_depth=caisson.mound_depth,
        berm_width=caisson.berm_width,
        crest_level=math.nan if caisson.crest_level is None else caisson.crest_level,
        width=math.nan if caisson.width is None else caisson.width,
        friction=caisson.friction,
        materials={name: (material.share, scale * material.unit_weight) for name, material in caisson.materials},
        uncertainty={name: Factor(factor.bias, factor.deviation) for name, factor in case.uncertainty},
    )
    sized = _size(
        draft, caisson.section_unit_weight, caisson.safety_factor, approximate=caisson.design_waves == "approximate"
    )
    crest_level, width, *rest = sized.tolist()
    if not width <= 1e4:
        raise case.fault(
            "caisson.width",
            "cannot be sized, for the 50-year wave's uplift outweighs the caisson; "
            "raise caisson.unit_weight or caisson.crest_level, or give the width",
        )
    filled = case.model_copy(
        update={"caisson": caisson.model_copy(update={"crest_level": crest_level, "width": width})}
    )
    design = DesignWave(height, *rest)
    breakwater = jax.device_put(draft._replace(crest_level=crest_level, width=width))
    return Section(filled, breakwater, design, tuple(_outside_validity(case, design, steepness)))


@jax.jit
def _design_sea(offshore: Marginal, rate: float, period: float) -> tuple[Array, Array]:
    return return_value(offshore, DESIGN_RETURN_PERIOD, rate), physics.deep_water_length(period)


@partial(jax.jit, static_argnames="approximate")
def _size(draft: Breakwater, unit_weight: float, safety_factor: float, *, approximate: bool) -> Array:
    """The crest level and the width, where `draft` has NaN for them, and then the rest of a `DesignWave`."""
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
    factors = physics.safety_factors(
        wall._replace(width=width), highest, unit_weight=unit_weight, friction=draft.friction
    )
    return jnp.stack([crest_level, width, wall.period, significant, highest, *factors])


def _outside_validity(case: SlidingCase, design: DesignWave, steepness: float) -> list[str]:
    waves, site = case.waves, case.site
    surf = "Goda's surf-zone model"
    ranges = [
        ("site.seabed_slope", "the slope", site.seabed_slope, 0, 0.1, surf),
        ("waves.period" if waves.period else "waves.steepness", "the steepness H0/L0", steepness, 0.005, 0.08, surf),
        (
            "site.depth",
            "the depth over the 50-year H0",
            (site.depth + site.tide) / design.offshore_height,
            0.5,
            math.inf,
            surf,
        ),
        ("waves.angle", "the angle", waves.angle, 0, 60, "Goda's pressure formula"),
        ("caisson.friction", "the friction", case.caisson.friction, 0.3, 1, "concrete on rubble or a friction mat"),
    ]
    if waves.distribution in ("gev", "gpd"):
        ranges.append(
            (
                "waves.shape",
                "the shape",
                waves.shape or 0.0,
                -2,
                0.25,
                "an expected sliding that the far tail does not govern",
            )
        )
    for name in ("friction", "wave_accuracy"):
        factor = getattr(case.uncertainty, name)
        reason = f"a normal factor, which is held at {FLOOR} where it would be less"
        ranges.append((f"uncertainty.{name}", "the cov", factor.deviation / factor.bias, 0, 0.25, reason))
    return [
        f"{key}: {what}, {value:.3g}, is outside the range "
        f"{f'{low:g} to {high:g}' if high < math.inf else f'{low:g} and above'} of {subject}"
        for key, what, value, low, high, subject in ranges
        if not low <= value <= high
    ]
