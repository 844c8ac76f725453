"""A whole rubble-mound breakwater: the damage of its rock armour and its overtopping, in the same storms."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.discharge import SPECTRAL_PERIOD, Overtopping
from namiyoke.models.exposure import TODAY, Epoch, Exposure
from namiyoke.models.factors import FLOOR, Factor, Life, positive_factor
from namiyoke.models.physics.overtopping import log_rubble_rate
from namiyoke.models.slope_sea import sea_state
from namiyoke.probability.effects import Effect, Markov, Worst
from namiyoke.probability.lifetime import Lifetime

MEAN_PERIOD = 1 / 1.2
"""Tm over the significant period."""


class Rubble(NamedTuple):
    """All that the model needs, as a pytree. Depths and levels are from the datum, without the tide."""

    offshore: Any
    """The distribution of a storm's offshore significant height H0."""
    design_height: Real
    """H0 of the wave that sizes the rock."""
    surf: physics.SurfZone
    two_percent: Array | None
    """For Van Gent's formula, `SurfZone.tabulate_exceeded(0.02)`. With None the formula is Van der Meer's."""
    exposure: Exposure
    angle: Real
    depth: Real
    tide_range: Real
    mass: Real
    density: Real
    waves: Real
    cot_slope: Real
    permeability: Real
    roughness: Real
    crest_level: Real
    crest_width: Real
    overtopping: Overtopping
    uncertainty: dict[str, Factor]
    initial_damage: Real = 0.0

    @property
    def diameter(self) -> Array:
        """Dn."""
        return jnp.cbrt(self.mass / self.density)

    def stability(self, equivalent_height: Real, depth: Real, height: Real, plunging: Real, surging: Real) -> Array:
        """K in a storm of that equivalent deep-water height, whose H1/3 at the structure is taken to be `height`."""
        period = self.surf.period(equivalent_height)
        slope = {"cot_slope": self.cot_slope, "permeability": self.permeability}
        if self.two_percent is None:
            return physics.van_der_meer(height, MEAN_PERIOD * period, plunging=plunging, surging=surging, **slope)
        computed = self.surf.significant_height(equivalent_height, depth)
        return physics.van_gent(
            height,
            SPECTRAL_PERIOD * period,
            two_percent_height=self.surf.height_from(self.two_percent, equivalent_height, depth) * height / computed,
            plunging=plunging,
            surging=surging,
            **slope,
        )


class Storm(NamedTuple):
    """One storm, as the slope meets it."""

    height: Array
    """H1/3 at the structure."""
    period: Array
    """The significant period."""
    depth: Array
    stability: Array
    """K."""
    overtopping: Array
    """ln(q/limit)."""
    relative_freeboard: Array
    """Of the crest over the water, in significant heights. It is below 0 if the crest is under water."""


def storm(rubble: Rubble, epoch: Epoch = TODAY) -> Storm:
    """Draw the sea state, the formula's two coefficients, and the factors of overtopping."""
    r, sea = rubble, sea_state(rubble, epoch)
    depth, period = jnp.maximum(r.depth + sea.level, FLOOR * r.depth), r.surf.period(sea.equivalent_height)
    plunging, surging = (positive_factor(name, r.uncertainty) for name in ("plunging", "surging"))
    stability = r.stability(sea.equivalent_height, depth, sea.height, plunging, surging)
    decay, allowed = r.overtopping.draw(r.uncertainty, sea.height)
    freeboard = r.crest_level - sea.level
    rate = log_rubble_rate(
        sea.height,
        SPECTRAL_PERIOD * period,
        freeboard=freeboard,
        cot_slope=r.cot_slope,
        roughness=r.roughness,
        angle=r.angle,
        crest_width=r.crest_width,
        decay=decay,
    )
    return Storm(sea.height, period, depth, stability, rate - allowed, freeboard / sea.height)


def damage_after(rubble: Rubble, damage: Array, sea: Storm) -> Array:
    """One step of the Markov chain."""
    return physics.rock_damage(
        damage, sea.height, sea.stability, diameter=rubble.diameter, waves=rubble.waves, density=rubble.density
    )


def lifetime(rubble: Rubble, life: Life) -> Lifetime:
    """The damage as a Markov chain, and the worst storm's ln(q/limit) if there is a limit."""
    effects: dict[str, Effect] = {
        "damage": Markov(partial(damage_after, rubble), life.limits, initial=rubble.initial_damage)
    }
    if rubble.overtopping.limit is not None:
        effects["overtopping"] = Worst(lambda sea: sea.overtopping, 0.0)
    trends = rubble.exposure.trends
    return Lifetime(
        structure=partial(trends.final_rise, life.once),
        storm=lambda rise, age: storm(rubble, trends.at(age, rise)),
        effects=effects,
        storms=life.storms,
        once=life.once,
    )
