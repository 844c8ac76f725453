"""Measured mean discharges, in series of tests that each have their own decay with the freeboard.

ln Q is normal around the formula's. A discharge too small to measure well, or none at all, is censored.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.models.observed.structures import OWN
from namiyoke.models.physics.overtopping import log_rubble_rate, log_wall_rate
from namiyoke.probability import normal

SCALE, DECAY, SPREAD, SCATTER = PARAMETERS = tuple(
    f"overtopping_{name}" for name in ("scale", "decay", "spread", "scatter")
)
SMALLEST = 1e-6
"""The dimensionless discharge Q at and below which a test is censored."""

_HALF_CENTRED = 2.0  # measured tests in a series, at which they say about as much of its decay as the other series do


class Tests(NamedTuple):
    """One entry a test."""

    priors: dict[str, Prior]
    """Of the `PARAMETERS`."""
    series: Any
    height: Any
    period: Any
    """Tm−1,0."""
    section: dict[str, Any]
    """The keywords of the formula: of a wall's if it has a `depth`, and else of a rubble slope's."""
    rate: Any
    """Q = q/√(g·H³)."""
    measured: Any
    """For each series, how many of its tests are not censored."""

    def expected(self, drawn: Mapping[str, Array], scores: Array) -> Array:
        """The mean of ln Q.

        Args:
            drawn: The parameters.
            scores: Of each series' decay, which are standard normal.

        Returns:
            One for each test.
        """
        formula: Any = log_wall_rate if "depth" in self.section else log_rubble_rate
        decay = drawn[DECAY] * jnp.exp(drawn[SPREAD] * scores)
        return jnp.log(drawn[SCALE]) + formula(self.height, self.period, decay=decay[self.series], **self.section)


def measured(tests: Tests) -> None:
    """The NumPyro model. Its sites are the `PARAMETERS` and `series_decay`, and the factor `discharge` has each test.

    Args:
        tests: The observations and the priors.
    """
    drawn = parameters(tests.priors)
    # NUTS moves best in a long series' own decay, and in a short one's score. This is between the two.
    centred, spread = tests.measured / (tests.measured + _HALF_CENTRED), drawn[SPREAD]
    middle, width = centred * jnp.log(drawn[DECAY]), spread**centred
    scores = (numpyro.sample("_series", dist.Normal(middle, width, validate_args=False)) - middle) / width
    numpyro.deterministic(OWN, scores[:, None])
    numpyro.deterministic("series_decay", drawn[DECAY] * jnp.exp(spread * scores))
    miss = (jnp.log(jnp.maximum(tests.rate, SMALLEST)) - tests.expected(drawn, scores)) / drawn[SCATTER]
    density = normal.log_density(miss) - jnp.log(drawn[SCATTER])
    numpyro.factor("discharge", jnp.where(tests.rate > SMALLEST, density, normal.log_cdf(miss)))
