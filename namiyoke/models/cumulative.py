"""Nagao's (2009) four toy problems of accumulation, from its section 3."""

from functools import partial

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability.problem import Problem

TERMS = 15
TOYS = {"3.1": (0.05, 1, False), "3.2": (1.88, 5, False), "3.3": (2.18, 1, True), "3.4": (3.08, 5, True)}
"""For each section: the limit d, how many terms share one resistance, and whether the terms are clipped."""


def cumulative(limit: Real, smoothing: Real, *, shared: int, clipped: bool) -> Array:
    """The margin d − Σ(S − R), or d − Σ max(0, S − R) if `clipped`. `smoothing` rounds that corner into a softplus."""
    with numpyro.plate("groups", TERMS // shared, dim=-2):
        resistance = numpyro.sample("resistance", dist.Normal(1.1, 0.2))
        with numpyro.plate("terms", shared, dim=-1):
            excess = numpyro.sample("load", dist.Normal(0.9, 0.25)) - resistance
    if clipped:
        width = jnp.maximum(smoothing, 1e-12)
        excess = width * jnp.logaddexp(excess / width, 0.0)
    return limit - excess.sum()


def toy(section: str, *, smoothing: float = 0.0) -> Problem:
    """One of Nagao's four toy problems of a cumulative load. Each fails with a probability near 0.007.

    Args:
        section: "3.1", "3.2", "3.3" or "3.4". The last two clip each term at 0, so they are flat at the origin.
        smoothing: Above 0, in the units of the load, it gives a nearby problem with a slope everywhere.

    Returns:
        The problem, for any method.

    References:
        Nagao (2009), section 3.
    """
    if section not in TOYS:
        raise ValueError(f"section must be one of {', '.join(map(repr, TOYS))}; got {section!r}")
    if not smoothing >= 0:
        raise ValueError(f"smoothing must be 0 or more; got {smoothing!r}")
    limit, shared, clipped = TOYS[section]
    return Problem(partial(cumulative, shared=shared, clipped=clipped), limit, float(smoothing))
