"""The random factors and the tide that the models share."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability.marginals import Arcsine

FLOOR = 0.01
"""A normal variable can be negative. A height, a friction, a size or a weight acts as if it were at least this share
of nominal."""


class Factor(NamedTuple):
    """A normal multiplier on a nominal value."""

    bias: Real
    std: Real

    def of(self, nominal: Real = 1.0) -> dist.Normal:
        """The distribution of the product. A standard deviation of 0 is allowed."""
        return dist.Normal(nominal * self.bias, jnp.abs(nominal) * self.std, validate_args=False)


class Life(NamedTuple):
    """How long a structure serves, and what is asked of it."""

    storms: Real
    limits: Sequence[Real] = ()
    once: Collection[str] = ()
    """The factors that keep one value for the whole life."""


def positive_factor(name: str, factors: dict[str, Factor], nominal: Real = 1.0) -> Array:
    """Draw the site `name`, the `nominal` value times its factor, and hold it above the floor."""
    return jnp.maximum(numpyro.sample(name, factors[name].of(nominal)), FLOOR * nominal)


def tide(tide_range: Real) -> Array:
    """Draw the site `tide`."""
    return jnp.asarray(numpyro.sample("tide", tide_law(tide_range)))


def tide_law(tide_range: Real) -> Arcsine:
    """A sinusoid from 0 to `tide_range`, at a uniform phase."""
    return Arcsine(low=0.0, high=tide_range, validate_args=False)
