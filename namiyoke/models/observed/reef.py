"""Counts of stones that moved in a flume, and tilt tests."""

from dataclasses import dataclass
from typing import Any, NamedTuple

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
from namiyoke.probability.transforms import to_standard

_NODES = np.linspace(-6, 6, 81)[:, None]
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.log(np.exp(-(_NODES**2) / 2).sum())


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
        index = jnp.where(held, self._index(drawn["resistance_mean"], drawn["resistance_std"], needed), 40.0)
        moves, stays = (logsumexp(_LOG_WEIGHTS + normal.log_cdf(side * index), axis=0) for side in (1, -1))
        numpyro.sample("moved", dist.BinomialLogits(moves - stays, trials.stones), obs=trials.moved)

    def _index(self, mean: Array, std: Array, needed: Array) -> Array:
        """Φ⁻¹ of the probability that the resistance is less than that `needed`."""
        if self.law != "normal":
            needed = jnp.maximum(needed, 1e-9)
        return to_standard(resistance_law(self.law, mean, std), needed)


@dataclass(frozen=True)
class Tilted:
    """The site `resistance` is the tangent of the tilt at which each stone rolled off."""

    law: str

    def __call__(self, data: tuple[dict[str, Prior], Array]) -> None:
        drawn = parameters(data[0])
        law = resistance_law(self.law, drawn["resistance_mean"], drawn["resistance_std"])
        numpyro.sample("resistance", law, obs=data[1])
