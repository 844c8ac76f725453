"""Overtopping as a mode of failure: its random factors, and how far a storm's discharge is above a limit."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.factors import Factor
from namiyoke.models.physics.overtopping import discharge_unit

LOGNORMAL = ("overtopping_scale", "overtopping_decay")
SPECTRAL_PERIOD = 0.955
"""Tm−1,0 over the significant period."""


class Overtopping(NamedTuple):
    """What a structure is asked, as a pytree."""

    limit: Real | None
    """Of the mean discharge, in m³/s for a metre. With None, overtopping is not a mode."""
    scatter: Real
    """The standard deviation of ln q between storms that are otherwise the same."""
    is_scattered: bool

    def draw(self, factors: dict[str, Factor], height: Array) -> tuple[Array, Array]:
        """Draw `overtopping_scale`, `overtopping_decay`, and `overtopping_noise` if there is any scatter.

        Gives the factor on Rc/H, and the formula's ln Q at which a storm of this `height` just reaches the limit.
        """
        scale, decay = (_lognormal(name, factors[name]) for name in LOGNORMAL)
        noise = numpyro.sample("overtopping_noise", dist.Normal(0.0, 1.0)) if self.is_scattered else 0.0
        limit = 1.0 if self.limit is None else self.limit
        return decay, jnp.log(limit / (scale * discharge_unit(height))) - self.scatter * noise


def _lognormal(name: str, factor: Factor) -> Array:
    """With the factor's mean and standard deviation."""
    spread = jnp.sqrt(jnp.log1p(jnp.square(factor.std / factor.bias)) + 1e-30)  # the root has no derivative at 0
    law = dist.LogNormal(jnp.log(factor.bias) - spread**2 / 2, spread, validate_args=False)
    return jnp.asarray(numpyro.sample(name, law))
