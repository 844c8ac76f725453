"""Checks of a design point that use the margin's values alone, for its gradient may be false.

A solver that bisects, a look-up table, rounding and `stop_gradient` all let a variable change the margin unseen.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.form.hlrf import length
from namiyoke.probability.derivatives import gradient_of
from namiyoke.probability.problem import Problem

_STEPS = np.array([1e-3, 0.03, 0.5])
_TOLERANCES = np.array([5e-3, 5e-3, 0.05])
"""For each step, as a share of the gradient's length. An error of 0.005 in α moves β by about 1e-5 of itself."""
_SLACK = 0.005  # in β: failure must be seen this much nearer to count, which is about 2% of pf
_ANGLES = np.concatenate([[0.05], np.linspace(0.1, np.pi / 2, 15)])  # a smaller turn cannot gain the slack


class Comparison(NamedTuple):
    """The gradient against differences. The masks have an entry for each coordinate."""

    false: Array
    """It disagrees with the differences over both short steps."""
    doubtful: Array
    """It disagrees over a long step, as a table's does, but so may a true gradient of a wavy margin."""
    trend: Array
    """The central differences over the longest step."""


def comparison_cost(dimension: int) -> int:
    """The calls that `compare_gradient` makes."""
    return 1 + 2 * len(_STEPS) * dimension


def compare_gradient(problem: Problem, u: Array) -> Comparison:
    """Compare the gradient at u with differences of the margin.

    A true derivative lies between the forward and the backward difference, on a curve and at a kink alike.
    """
    margin, gradient = gradient_of(problem)(u)
    moves = np.stack([_STEPS, -_STEPS])

    def one_sided(index: Array) -> Array:
        points = u + moves.reshape(-1, 1) * (jnp.arange(len(u)) == index)
        return (jax.vmap(problem.margin)(points).reshape(moves.shape) - margin) / moves

    forward, backward = jnp.transpose(jax.lax.map(one_sided, jnp.arange(len(u))), (1, 2, 0))
    outside = jnp.maximum(jnp.minimum(forward, backward) - gradient, gradient - jnp.maximum(forward, backward))
    disagrees = outside > _TOLERANCES[:, None] * length(gradient)
    undefined = ~jnp.isfinite(gradient) & jnp.isfinite(forward[0] + backward[0])
    trend = jnp.nan_to_num(forward[-1] + backward[-1], posinf=0.0, neginf=0.0) / 2
    return Comparison((disagrees[0] & disagrees[1]) | undefined, disagrees[1] | disagrees[2], trend)


def arcs_cost(dimension: int) -> int:
    """The calls that `nearer_failures` makes."""
    return 1 + 2 * len(_ANGLES) * (dimension + 1)


def nearer_failures(problem: Problem, u: Array, trend: Array) -> tuple[Array, Array]:
    """Look for failure just inside the sphere through the design point u, where there can be none if u is right.

    It follows great circles from u towards each axis, and towards the `trend`.

    Returns:
        For each axis and then the trend, whether its circle met failure; and one point at which one did.
    """
    radius, origin_fails = length(u), problem.margin(jnp.zeros_like(u)) <= 0
    inner = radius - _SLACK - (0.0 if problem.step is None else problem.step / 10)
    unit, angles = u / jnp.maximum(radius, 1e-12), np.concatenate([_ANGLES, -_ANGLES])[:, None]

    def circle(index: Array) -> tuple[Array, Array]:
        towards = jnp.where(index < len(u), jnp.arange(len(u)) == index, trend / length(trend))
        across = towards - (towards @ unit) * unit
        points = inner * (np.cos(angles) * unit + np.sin(angles) * across / jnp.maximum(length(across), 1e-6))
        margins = jax.vmap(problem.margin)(points)
        crossed = (inner > 0) & jnp.where(origin_fails, margins > 0, margins <= 0)
        return crossed.any(), points[jnp.argmax(crossed)]

    met, points = jax.lax.map(circle, jnp.arange(len(u) + 1))
    return met, points[jnp.argmax(met)]
