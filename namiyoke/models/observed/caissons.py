"""What caissons did in known storms, through a likelihood that is tabulated over the two biases."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from scipy.interpolate import CubicSpline

from namiyoke.models.observed.priors import Prior, parameters

BIASES = ("friction_bias", "force_bias")
REACH = 4.5
"""Of the table, in standard deviations of each prior."""


class Axis(NamedTuple):
    """Even steps in the logarithm of a bias, and the cubic spline through them."""

    knots: Any
    pieces: Any
    """By power, interval and knot."""

    @classmethod
    def across(cls, prior: Prior, step: float) -> "Axis":
        """With at most that `step`. A fixed bias has one knot."""
        if prior.log_std is None:
            return cls(np.log(np.atleast_1d(prior.median)), np.eye(4)[3].reshape(4, 1, 1))
        count = int(np.clip(np.ceil(2 * REACH * prior.log_std / step) + 1, 5, 61))
        knots = np.log(prior.median) + prior.log_std * np.linspace(-REACH, REACH, count)
        return cls(knots, CubicSpline(knots, np.eye(count)).c)

    def weights(self, bias: Array) -> Array:
        """Of each knot. Beyond the ends it is that at the end, and the prior brings a chain back."""
        held = jnp.clip(jnp.log(bias), self.knots[0], self.knots[-1])
        piece = jnp.clip(jnp.sum(self.knots <= held) - 1, 0, self.pieces.shape[1] - 1)
        (a, b, c, d), t = jnp.asarray(self.pieces)[:, piece], held - jnp.asarray(self.knots)[piece]
        return ((a * t + b) * t + c) * t + d


class Storms(NamedTuple):
    """The log-likelihood of each row, by row, friction knot and force knot."""

    priors: dict[str, Prior]
    friction: Axis
    force: Axis
    table: Any

    def at(self, friction: Array, force: Array) -> Array:
        """That of each row, between the knots."""
        return self.table @ self.force.weights(force) @ self.friction.weights(friction)


def tabulated(storms: Storms) -> None:
    """The sites are the `BIASES` and `friction_over_force`. The factor `storms` has an entry for each row."""
    friction, force = itemgetter(*BIASES)(parameters(storms.priors))
    numpyro.deterministic("friction_over_force", friction / force)
    numpyro.factor("storms", storms.at(friction, force))
