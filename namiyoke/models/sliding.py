"""Cumulative sliding of a caisson over its life (Nagao 2009), as a NumPyro generative model."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.exposure import TODAY, Epoch
from namiyoke.models.factors import FLOOR, Life, positive_factor
from namiyoke.models.physics.motion import moving_mass
from namiyoke.models.physics.sizing import submerged_weight
from namiyoke.probability import normal
from namiyoke.probability.effects import Sum
from namiyoke.probability.lifetime import Lifetime
from namiyoke.probability.transforms import from_standard

STORM_VARIABLES = (
    "offshore_height",
    "tide",
    "reinforced_concrete",
    "plain_concrete",
    "sand",
    "friction",
    "wave_accuracy",
)
"""The sites of `storm`, in the order of standard normal space."""


class Storm(NamedTuple):
    """The caisson and the sea during one storm. Heights are those before the wave accuracy multiplies them."""

    wall: physics.Wall
    heights: physics.WaveHeights
    significant_height: Array
    highest_height: Array
    """Hmax."""
    waves: Array
    """How many."""
    wave_accuracy: Array
    friction: Array
    submerged_weight: Array
    mass: Array

    def load_ratio(self, height: Real) -> Array:
        """(P2 + f·U)/(f·W′), which grows with `height`. The caisson moves if this times the force accuracy passes 1."""
        load = physics.goda_pressure(self.wall, self.wave_accuracy * height)
        return (load.force + self.friction * load.uplift) / (self.friction * self.submerged_weight)

    def sliding(self, height: Real, force_accuracy: Real) -> Array:
        """How far one wave slides the caisson, in metres."""
        history = physics.force_history(self.wall, self.wave_accuracy * height)
        return physics.sliding_distance(
            history,
            friction=self.friction,
            submerged_weight=self.submerged_weight,
            mass=self.mass,
            force_factor=force_accuracy,
        )


class SurfZoneHeight(dist.Distribution):
    """The height of one wave in the surf zone."""

    pytree_data_fields = ("heights",)

    def __init__(self, heights: physics.WaveHeights) -> None:
        self.heights = heights
        super().__init__(batch_shape=jnp.shape(heights.rayleigh), validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.interval(0.0, self.heights.highest)

    def from_standard(self, u: Real) -> Array:
        """F⁻¹(Φ(u))."""
        return self.heights.exceeded_with(normal.cdf(-u))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_standard(jax.random.normal(key, (*sample_shape, *self.batch_shape)))

    def log_prob(self, value: Any) -> Array:
        return jnp.log(self.heights.density(value))


def storm(breakwater: Breakwater, epoch: Epoch = TODAY) -> Storm:
    """Draw one storm's seven variables, the `STORM_VARIABLES`, each in its physical unit."""
    b = breakwater

    def draw(name: str, nominal: Real) -> Array:
        return jnp.asarray(numpyro.sample(name, b.uncertainty[name].of(nominal)))

    offshore_height, raised = b.exposure.storm(b.offshore, b.design_height, epoch)
    offshore_height = offshore_height * b.exposure.sheltering
    tide = jnp.maximum(draw("tide", b.tide) + raised, (FLOOR - 1) * b.mound_depth)  # the mound stays under water
    unit_weight = sum(b.materials[name][0] * draw(name, b.materials[name][1]) for name in STORM_VARIABLES[2:5])
    friction = positive_factor("friction", b.uncertainty, b.friction)
    wave_accuracy = positive_factor("wave_accuracy", b.uncertainty)

    offshore_height, tide, unit_weight, friction, wave_accuracy = jnp.broadcast_arrays(
        offshore_height, tide, unit_weight, friction, wave_accuracy
    )
    depth = b.depth + tide
    significant_height = b.surf.significant_height(offshore_height, depth)
    wall = b.wall(offshore_height, tide, significant_height)
    weight = jnp.maximum(unit_weight, FLOOR) * b.width * (b.base_depth + b.crest_level)
    return Storm(
        wall=wall,
        heights=b.surf.heights(offshore_height, depth),
        significant_height=significant_height,
        highest_height=b.surf.highest_height(offshore_height, depth),
        waves=b.wave_count(offshore_height),
        wave_accuracy=wave_accuracy,
        friction=friction,
        submerged_weight=jnp.maximum(submerged_weight(wall, weight), FLOOR * weight),
        mass=moving_mass(weight, wall.base_depth),
    )


def most_waves(breakwater: Breakwater) -> int:
    """The size of the waves' plate: the count in a storm so low that one in 10⁹ is lower."""
    lowering = breakwater.exposure.sheltering * min(1 + breakwater.exposure.trends.growth, 1.0)
    return int(breakwater.wave_count(lowering * from_standard(breakwater.offshore, -6.0)))


def wave_height(sea: Storm) -> Array:
    """Draw one wave's height."""
    return jnp.asarray(numpyro.sample("wave_height", SurfZoneHeight(sea.heights)))


def wave(breakwater: Breakwater, sea: Storm) -> tuple[Array, Array]:
    """Draw one wave's height and its force accuracy."""
    return wave_height(sea), jnp.asarray(
        numpyro.sample("force_accuracy", breakwater.uncertainty["force_accuracy"].of())
    )


def lifetime(breakwater: Breakwater, life: Life, waves: int) -> Lifetime:
    """The sliding, summed over every wave of every storm. No storm has more than `waves` (see `most_waves`)."""
    trends = breakwater.exposure.trends
    return Lifetime(
        structure=partial(trends.final_rise, life.once),
        storm=lambda rise, age: storm(breakwater, trends.at(age, rise)),
        wave=partial(wave, breakwater),
        waves=lambda sea: jnp.minimum(sea.waves, waves),
        most_waves=waves,
        effects={"sliding": Sum(lambda sea, drawn: sea.sliding(*drawn), life.limits, over="waves", unit="m")},
        storms=life.storms,
        once=life.once,
    )
