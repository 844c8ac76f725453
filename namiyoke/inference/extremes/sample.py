"""What every method of fitting takes and gives."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability import normal
from namiyoke.probability.marginals import extreme_law


class Peaks(NamedTuple):
    """The highest `values`, from the top down, of `storms` in all."""

    values: np.ndarray
    storms: float
    threshold: float
    """Where the generalised Pareto distribution starts."""

    @property
    def ceiling(self) -> float:
        """The highest location of a Weibull distribution. Its likelihood can grow without bound at the lowest peak."""
        return float(self.values[-1] - np.diff(np.unique(self.values)).min() / 2)


class Fit(NamedTuple):
    """A fitted distribution, and the 95% interval of the value exceeded with each probability that was asked for."""

    distribution: str
    shape: float
    """0 for Gumbel."""
    scale: float
    location: float
    low: np.ndarray
    high: np.ndarray
    details: dict[str, Any]
    reason: str = ""


@partial(jax.jit, static_argnums=0)
def reduced(distribution: str, shape: Real, exceedance: Real) -> Array:
    """The value that is exceeded with that probability, at a scale of 1 and a location of 0."""
    exceedance = jnp.asarray(exceedance)
    return extreme_law(distribution, shape, 1.0, 0.0).from_standard(normal.quantile(1 - exceedance, exceedance))


def log_likelihood(distribution: str, peaks: Peaks, shape: Real, scale: Real, location: Real) -> Array:
    """The storms that are not among the values are known only to be below the lowest."""
    law, unseen = extreme_law(distribution, shape, scale, location), peaks.storms - len(peaks.values)
    if distribution == "gpd":  # it has no storms below its threshold
        return jnp.sum(law.log_prob(peaks.values))
    return jnp.sum(law.log_prob(peaks.values)) + unseen * normal.log_cdf(law.to_standard(peaks.values[-1]))
