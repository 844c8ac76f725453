"""Counts of stones that moved in a flume, the velocities at which single stones first moved, and tilt tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import logsumexp

from namiyoke.models import physics
from namiyoke.models.factors import FLOOR
from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.models.reef import Reef, resistance_law
from namiyoke.probability import normal
from namiyoke.probability.transforms import from_standard, to_standard

_NODES = np.linspace(-6, 6, 81)[:, None]
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.log(np.exp(-(_NODES**2) / 2).sum())


FASTEST = 100.0
"""In m/s. A flow up a slope presses a stone down too, and may never move it; it is then said to move at this."""


class Trials(NamedTuple):
    """One entry a run of the flume, each on stones laid afresh."""

    priors: dict[str, Prior]
    """Of `resistance_mean`, `resistance_std` and `drag`."""
    reef: Reef
    velocity: Any
    stones: Any
    moved: Any


@dataclass(frozen=True)
class Counted:
    """The site `moved` is binomial, with the force balance's probability."""

    law: str

    def __call__(self, trials: Trials) -> None:
        drawn, reef = parameters(trials.priors), trials.reef
        numpyro.deterministic("resistance_over_drag", drawn["resistance_mean"] / drawn["drag"])
        mean, std = reef.statistics[2:]
        stone, diameter = reef.stone._replace(drag=drawn["drag"]), jnp.maximum(mean + std * _NODES, FLOOR * mean)
        # The margin is linear in the resistance, and does not depend on it once the stone has lifted off.
        bare, unit = (physics.force_balance(stone, diameter, f, trials.velocity[None], reef.direction) for f in (0, 1))
        held = unit - bare > 1e-9
        needed = -bare / jnp.where(held, unit - bare, 1.0)
        index = jnp.where(held, _index(self.law, drawn, needed), 40.0)
        moves, stays = (logsumexp(_LOG_WEIGHTS + normal.log_cdf(side * index), axis=0) for side in (1, -1))
        numpyro.sample("moved", dist.BinomialLogits(moves - stays, trials.stones), obs=trials.moved)


class Stones(NamedTuple):
    """One entry a stone."""

    priors: dict[str, Prior]
    """Of `resistance_mean`, `resistance_std` and `drag`."""
    reef: Reef
    diameter: Any
    density: Any
    velocity: Any
    """At which it first moved, or else the greatest that it met."""
    has_moved: Any

    def forces(self, drag: Array, velocity: Any) -> tuple[Array, Array]:
        """The forces on each stone, over its weight.

        Args:
            drag: CD.
            velocity: Of the flow at each.

        Returns:
            The force that drives it, and that which presses it on the bed. Both are linear in the squared velocity.
        """
        stone = self.reef.stone._replace(drag=drag, density=self.density)
        along, pressing = stone.forces(self.diameter, self.reef.direction * velocity)
        return along * self.reef.direction, pressing


@dataclass(frozen=True)
class FirstMotion:
    """The factor `moved_at` has the density of the velocity at which each stone first moved.

    That velocity shows the stone's resistance, by the force balance. A stone that never moved is censored. Every stone
    lay still in still water, so the resistances that could not hold it there are ruled out.
    """

    law: str

    def __call__(self, stones: Stones) -> None:
        drawn = parameters(stones.priors)
        numpyro.deterministic("resistance_over_drag", drawn["resistance_mean"] / drawn["drag"])

        def index(velocity: Array) -> Array:
            driving, pressing = stones.forces(drawn["drag"], velocity)
            return _index(self.law, drawn, driving / jnp.maximum(pressing, 1e-3))

        at_motion, slope = jax.jvp(index, (stones.velocity,), (jnp.ones_like(stones.velocity),))
        density = normal.log_density(at_motion) + jnp.log(jnp.maximum(slope, 1e-100))
        seen = jnp.where(stones.has_moved, density, normal.log_cdf(-at_motion))
        numpyro.factor("moved_at", seen - normal.log_cdf(-index(0 * stones.velocity)))

    def replica(self, stones: Stones, drawn: Mapping[str, Array], uniform: Array) -> Array:
        """The velocities at which stones like these would first move.

        Args:
            stones: Their sizes and densities.
            drawn: The parameters.
            uniform: A random number for each.

        Returns:
            One for each stone.
        """
        (driving, pressing), (driven, pressed) = (stones.forces(drawn["drag"], velocity) for velocity in (0.0, 1.0))
        above = uniform * normal.cdf(-_index(self.law, drawn, driving / pressing))
        law = resistance_law(self.law, drawn["resistance_mean"], drawn["resistance_std"])
        resistance = from_standard(law, normal.quantile(1 - above, above))
        at_rest = jnp.maximum(resistance * pressing - driving, 0)
        loss = at_rest - (resistance * pressed - driven)  # of the margin, at 1 m/s
        return jnp.minimum(jnp.sqrt(at_rest / jnp.maximum(loss, 1e-100)), FASTEST)


def _index(law: str, drawn: Mapping[str, Array], needed: Array) -> Array:
    """Φ⁻¹ of the probability that the resistance is less than that `needed`."""
    if law != "normal":
        needed = jnp.maximum(needed, 1e-9)
    return to_standard(resistance_law(law, drawn["resistance_mean"], drawn["resistance_std"]), needed)


@dataclass(frozen=True)
class Tilted:
    """The site `resistance` is the tangent of the tilt at which each stone rolled off."""

    law: str

    def __call__(self, data: tuple[dict[str, Prior], Array]) -> None:
        drawn = parameters(data[0])
        law = resistance_law(self.law, drawn["resistance_mean"], drawn["resistance_std"])
        numpyro.sample("resistance", law, obs=data[1])
