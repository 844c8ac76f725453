"""The priors of the parameters, which are all positive."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real


class Prior(NamedTuple):
    """A lognormal distribution, by its median and the standard deviation of its logarithm. None holds it fixed."""

    median: Real
    log_std: Real | None


def parameters(priors: Mapping[str, Prior]) -> dict[str, Array]:
    """Draw a site for each parameter.

    Args:
        priors: By name. A fixed one has a deterministic site.

    Returns:
        The values, by name.
    """
    return {
        name: jnp.asarray(
            numpyro.deterministic(name, median)
            if log_std is None
            else numpyro.sample(name, dist.LogNormal(jnp.log(median), log_std, validate_args=False))
        )
        for name, (median, log_std) in priors.items()
    }
