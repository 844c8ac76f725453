"""A whole caisson breakwater: sliding, overturning, the pressure at its heel and overtopping, in the same storms."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import sliding
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.discharge import SPECTRAL_PERIOD, Overtopping
from namiyoke.models.exposure import Epoch
from namiyoke.models.factors import Life
from namiyoke.models.physics.bearing import inverse_heel_pressure
from namiyoke.models.physics.overtopping import log_rubble_rate, log_wall_rate, without_jump
from namiyoke.models.physics.sizing import base_reaction
from namiyoke.probability.effects import Sum, Worst
from namiyoke.probability.lifetime import Lifetime

_BLOCKS = {"cot_slope": 4 / 3, "roughness": 0.38}  # a cover of Tetrapods


class WholeCaisson(NamedTuple):
    """All that the model needs, as a pytree."""

    breakwater: Breakwater
    heel_limit: Real | None
    """In kPa. With None, the heel's pressure is not a mode."""
    overtopping: Overtopping
    is_covered: bool

    @property
    def sudden_modes(self) -> tuple[str, ...]:
        """Those in which one storm fails it, whatever came before."""
        limits = {"overturning": 0.0, "heel_pressure": self.heel_limit, "overtopping": self.overtopping.limit}
        return tuple(mode for mode, limit in limits.items() if limit is not None)


class Storm(NamedTuple):
    """One storm, as the whole caisson meets it."""

    sea: sliding.Storm
    force_accuracy: Array
    """In the force balance under Hmax."""
    excess: dict[str, Array]
    """Of each sudden mode: a continuous number without a unit, which is above 0 on failure."""
    relative_freeboard: Real
    """Of the crest over the water, in significant heights. It is below 0 if the crest is under water."""


def storm(caisson: WholeCaisson, once: Collection[str], epoch: Epoch) -> Storm:
    """Draw the variables of the sliding model's storm, the force balance's own accuracy, and those of overtopping.

    A force accuracy that is drawn `once` serves the balance and every wave alike.
    """
    b, sea = caisson.breakwater, sliding.storm(caisson.breakwater, epoch)
    name = "force_accuracy" if "force_accuracy" in once else "balance_accuracy"
    accuracy = jnp.asarray(numpyro.sample(name, b.uncertainty["force_accuracy"].of()))
    reaction, moment = base_reaction(sea.wall, sea.wave_accuracy * sea.highest_height, sea.submerged_weight, accuracy)
    excess = {"overturning": -moment / (sea.submerged_weight * b.width / 2)}
    if caisson.heel_limit is not None:
        excess["heel_pressure"] = 1 - caisson.heel_limit * inverse_heel_pressure(reaction, moment, b.width)

    height, wall = sea.wave_accuracy * sea.significant_height, sea.wall
    period, freeboard = SPECTRAL_PERIOD * wall.period, b.crest_level + b.depth - wall.depth
    decay, allowed = caisson.overtopping.draw(b.uncertainty, height)
    if caisson.is_covered:
        rate = log_rubble_rate(height, period, freeboard=freeboard, angle=b.angle, decay=decay, **_BLOCKS)
        excess["overtopping"] = rate - allowed
    else:
        depths = {"depth": wall.depth, "mound_depth": wall.mound_depth}
        excess["overtopping"] = log_wall_rate(
            height, period, freeboard=freeboard, decay=decay, datum=allowed, choose=without_jump, **depths
        )
    return Storm(sea, accuracy, excess, freeboard / height)


def sudden_failures(caisson: WholeCaisson, life: Life) -> Lifetime:
    """The life without its sliding, and so without its waves. Each mode's effect is its worst `excess`."""
    trends = caisson.breakwater.exposure.trends
    return Lifetime(
        structure=partial(trends.final_rise, life.once),
        storm=lambda rise, age: storm(caisson, life.once, trends.at(age, rise)),
        effects={mode: Worst(partial(_excess, mode), 0.0) for mode in caisson.sudden_modes},
        storms=life.storms,
        once=life.once,
    )


def lifetime(caisson: WholeCaisson, life: Life, waves: int) -> Lifetime:
    """Every mode. No storm has more than `waves` waves (see `sliding.most_waves`)."""

    def wave(drawn: Storm) -> tuple[Array, Array]:
        if "force_accuracy" in life.once:
            return sliding.wave_height(drawn.sea), drawn.force_accuracy
        return sliding.wave(caisson.breakwater, drawn.sea)

    sudden = sudden_failures(caisson, life)
    slides = Sum(lambda drawn, own: drawn.sea.sliding(*own), life.limits, over="waves", unit="m")
    return replace(
        sudden,
        wave=wave,
        waves=lambda drawn: jnp.minimum(drawn.sea.waves, waves),
        most_waves=waves,
        effects={"sliding": slides, **sudden.effects},
    )


def _excess(mode: str, drawn: Storm) -> Array:
    return drawn.excess[mode]
