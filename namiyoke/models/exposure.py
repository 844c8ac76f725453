"""What a real site does to an offshore storm: refraction and diffraction, surge, and a climate that changes."""

from collections.abc import Collection
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.factors import FLOOR
from namiyoke.probability import normal
from namiyoke.probability.lifetime import age_at
from namiyoke.probability.transforms import from_standard, to_standard

RISE, AGE = TREND_VARIABLES = ("sea_level_rise", "age")
"""What a storm has besides its own variables, when it is drawn apart from its life in a climate that changes."""


class Epoch(NamedTuple):
    """The climate at one time in a structure's life."""

    rise: Real = 0.0
    """Of the sea since the life began, in metres."""
    growth: Real = 1.0
    """The factor on the offshore heights."""


TODAY = Epoch()


class Trends(NamedTuple):
    """How the climate changes over a life of `storms` storms. Both trends are linear in the age, from 0 to 1."""

    rise: Real = 0.0
    """The mean rise of the sea by the end of the life, in metres."""
    rise_std: Real = 0.0
    growth: Real = 0.0
    """The fraction by which the offshore heights have grown by then."""
    storms: Real = 1.0

    @property
    def any(self) -> bool:
        """Whether the climate changes at all. The numbers must be concrete."""
        return any(float(number) for number in (self.rise, self.rise_std, self.growth))

    def final_rise(self, once: Collection[str]) -> Real:
        """Draw the site `sea_level_rise`, if it is among those that are drawn `once`. Otherwise it is certain."""
        if RISE in once:
            return jnp.asarray(numpyro.sample(RISE, dist.Normal(self.rise, self.rise_std, validate_args=False)))
        return self.rise

    def at(self, age: Real, final_rise: Real) -> Epoch:
        """The climate at an `age`, a share of the life."""
        return Epoch(final_rise * age, 1 + self.growth * age)

    def rise_at(self, score: Real) -> Real:
        """The final rise at a standard normal `score`."""
        return self.rise + self.rise_std * score

    def age_at(self, score: Real) -> Array:
        """The age of the storm that a standard normal `score` picks."""
        return age_at(normal.cdf(score), self.storms)


class Exposure(NamedTuple):
    """All of that, as a pytree."""

    sheltering: Real = 1.0
    """Kr·Kd. The surf zone gets the equivalent deep-water height H0′ = Kr·Kd·H0, with the period of H0."""
    surge: Any = None
    """The distribution of the storm surge, or None."""
    design_surge: Real = 0.0
    """The surge that comes with the design wave."""
    trends: Trends = Trends()

    def storm(self, offshore: Any, design_height: Real, epoch: Epoch) -> tuple[Array, Real]:
        """Draw the site `offshore_height`. Gives H0 at the `epoch`, and what the surge and the sea's rise add.

        The surge takes the same quantile as the offshore height.
        """
        drawn = numpyro.sample("offshore_height", offshore)
        level = epoch.rise if self.surge is None else epoch.rise + self.surge_with(offshore, drawn)
        return jnp.maximum(drawn, FLOOR * design_height) * epoch.growth, level

    def surge_with(self, offshore: Any, height: Real) -> Real:
        """The surge that comes with a storm of that offshore `height`."""
        if self.surge is None:
            return 0.0
        return from_standard(self.surge, jnp.clip(to_standard(offshore, height), -30, 30))

    def observed(self) -> "Exposure":
        """For a storm whose height and water level are known, and so already include the surge and the trends."""
        return self._replace(surge=None, trends=Trends())
