"""What every method of fitting takes and gives."""

from typing import Any, NamedTuple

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
    draws: np.ndarray | None = None
    """If it has a posterior: a row of the shape, the scale and the location for each draw."""


def reduced(distribution: str, shape: Any, exceedance: Any) -> np.ndarray:
    """The value that is exceeded with that probability, at a scale of 1 and a location of 0.

    It is `extreme_law` in NumPy, and a test ties the two. JAX would compile for each size of array, which takes longer
    than all the rest of a least-squares fit.
    """
    from scipy.special import boxcox

    if distribution == "weibull":
        return (-np.log(exceedance)) ** (1 / np.asarray(shape))
    return -boxcox(exceedance if distribution == "gpd" else -np.log1p(-np.asarray(exceedance)), -np.asarray(shape))


def log_likelihood(distribution: str, peaks: Peaks, shape: Real, scale: Real, location: Real) -> Array:
    """The storms that are not among the values are known only to be below the lowest."""
    law, unseen = extreme_law(distribution, shape, scale, location), peaks.storms - len(peaks.values)
    if distribution == "gpd":  # it has no storms below its threshold
        return jnp.sum(law.log_prob(peaks.values))
    return jnp.sum(law.log_prob(peaks.values)) + unseen * normal.log_cdf(law.to_standard(peaks.values[-1]))
