"""A caisson breakwater and its sea, as the sliding and the stability models see it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.exposure import Exposure
from namiyoke.models.factors import FLOOR, Factor


class Breakwater(NamedTuple):
    """All that the model needs, as a pytree. Depths and levels are from the datum, without the tide.

    Its methods and its `surf` take the equivalent deep-water height, after refraction and diffraction.
    """

    offshore: Any
    """The distribution of a storm's offshore significant height H0."""
    design_height: Real
    """H0 of the wave that sizes the section."""
    surf: physics.SurfZone
    storm_duration: Real
    """In seconds."""
    angle: Real
    depth: Real
    tide: Real
    base_depth: Real
    mound_depth: Real
    berm_width: Real
    crest_level: Real
    width: Real
    friction: Real
    materials: dict[str, tuple[Real, Real]]
    """Each material's share of the volume, and its nominal unit weight."""
    uncertainty: dict[str, Factor]
    exposure: Exposure = Exposure()
    covered: Real = 0.0
    """1 if the wall is covered with blocks."""

    @property
    def design_level(self) -> Real:
        """The tide, and the surge that comes with the design wave."""
        return self.tide + self.exposure.design_surge

    @property
    def equivalent_design_height(self) -> Real:
        """H0′ of the design wave."""
        return self.exposure.sheltering * self.design_height

    def wave_count(self, offshore_height: Real) -> Array:
        """The whole waves in a storm, whose mean period is the significant period over 1.2.

        Its derivative is that of the trend, for that of each step is 0.
        """
        trend = 1.2 * self.storm_duration / self.surf.period(jnp.maximum(offshore_height, FLOOR * self.design_height))
        return jnp.floor(trend) + (trend - jax.lax.stop_gradient(trend))

    def wall(self, offshore_height: Real, tide: Real, significant_height: Real) -> physics.Wall:
        """The caisson in one sea state."""
        return physics.wall(
            period=self.surf.period(offshore_height),
            significant_height=significant_height,
            depth=self.depth + tide,
            base_depth=self.base_depth + tide,
            mound_depth=self.mound_depth + tide,
            crest_height=self.crest_level - tide,
            berm_width=self.berm_width,
            width=self.width,
            slope=self.surf.slope,
            angle=self.angle,
            covered=self.covered,
        )
