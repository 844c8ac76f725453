"""One local search for a design point, and the check that it ended at a minimum.

The step is Hasofer, Lind, Rackwitz and Fiessler's, with its part along the surface scaled by a secant estimate of the
curvature. The line search is on an augmented Lagrangian. The margin only ever appears divided by the length of its
gradient, so its scale does not matter. Nothing here costs more than a vector of the problem's dimension.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Gradient = Callable[[Array], tuple[Array, Array]]
"""A point to the margin there, and its gradient."""

_MOST_CALLS = 200
_PENALTY = 4.0
_TOLERANCE = 1e-7
STALLED_TOLERANCE = 1e-5
"""The residual that will do where rounding in the margin stops the line search first."""


class Iterate(NamedTuple):
    """The state of a search: the last accepted point, and the step that is being tried from it."""

    u: Array
    normal: Array
    """The unit gradient."""
    steepness: Array
    """The gradient's length."""
    distance: Array
    """The margin over `steepness`."""
    residual: Array
    step: Array
    fraction: Array
    calls: Array
    crossed: Array
    """The least radius at which the margin was seen to have the other sign than at the origin."""

    @property
    def point(self) -> Array:
        """`u` brought onto the surface."""
        return self.u - self.distance * self.normal


def dot(a: Array, b: Array) -> Array:
    """Over the last axis. A short sum is written out, which lets it fuse with its neighbours under `vmap`."""
    products = a * b
    if products.shape[-1] > 12:
        return products.sum(axis=-1)
    return reduce(jnp.add, jnp.unstack(products, axis=-1))


def length(vector: Array) -> Array:
    """The Euclidean norm over the last axis."""
    return jnp.sqrt(dot(vector, vector))


def kept(condition: Array) -> Array:
    """`condition`, computed once. XLA repeats cheap work for each element that uses it, but never a square root."""
    return jnp.sqrt(1.0 * condition) > 0


def hlrf(gradient_at: Gradient, start: Array, origin_fails: Array) -> Iterate:
    """Search from `start`, or from nearer the origin if the margin is flat or undefined there."""

    def going(state: Iterate) -> Array:
        stalled = (state.fraction < 1e-7) | ((state.calls > 0) & (length(state.step) == 0))
        lost = jnp.isinf(state.residual) & (state.fraction < 0.1)
        return (state.residual > _TOLERANCE) & (state.calls < _MOST_CALLS) & ~stalled & ~lost

    def advance(state: Iterate) -> Iterate:
        move = state.fraction * state.step
        u = state.u + move
        margin, gradient = gradient_at(u)
        steepness, radius = length(gradient), length(u)
        first = jnp.isinf(state.residual)

        # The change in ½|u|² + μ·g + ½ρ·g², with the old point's multiplier and scale.
        multiplier = state.distance - dot(state.u, state.normal)
        scaled = margin / state.steepness
        change = dot(move, state.u + move / 2) + (scaled - state.distance) * (
            multiplier + _PENALTY / 2 * (scaled + state.distance)
        )
        accepted = kept(
            jnp.isfinite(margin)
            & jnp.isfinite(steepness)
            & (steepness > 0)
            & (first | (change < 1e-13 * (1 + radius**2)))
        )

        normal, distance = gradient / steepness, margin / steepness
        along = u - dot(u, normal) * normal
        sideways = move - dot(move, normal) * normal
        bend = dot(
            sideways, sideways + (distance - dot(u, normal)) * (normal - state.normal * state.steepness / steepness)
        )
        secant = jnp.where(bend > 0, jnp.clip(bend / dot(sideways, sideways), 1 / 30, 1e3), 1 / 3)
        stretch = 1 / jnp.where(~first & (dot(sideways, sideways) > 0.5 * dot(move, move)), secant, 1.0)
        step = -distance * normal - stretch * along
        reach = (4 + radius) / jnp.maximum(length(step), 4 + radius)
        residual = jnp.hypot(distance, length(along)) / (1 + radius)

        moved = Iterate(u, normal, steepness, distance, residual, step, reach, state.calls, state.crossed)
        retried = state._replace(fraction=state.fraction * jnp.where(first, 0.8, 0.4))
        chosen: Iterate = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), moved, retried)
        crossed = jnp.where(origin_fails, margin > 0, margin <= 0)
        return chosen._replace(
            calls=state.calls + 1, crossed=jnp.where(crossed, jnp.minimum(state.crossed, radius), state.crossed)
        )

    zero, one, inf = jnp.zeros_like(start), jnp.ones(()), jnp.full((), jnp.inf)
    return jax.lax.while_loop(
        going, advance, Iterate(zero, zero, one, 0 * one, inf, start, one, jnp.zeros((), int), inf)
    )


def curvature_checks(dimension: int) -> int:
    """How many products with the Hessian `is_minimum` takes."""
    return min(dimension - 1, 40)


def is_minimum(hessian_times: Callable[[Array], Array], state: Iterate) -> Array:
    """Whether no way along the surface leads nearer the origin.

    Conjugate gradients on the Lagrangian's Hessian in the tangent plane meet a direction of negative curvature if there
    is one. A flat direction, as on a sphere, passes.
    """
    u, normal = state.u, state.normal
    factor = -(dot(u, normal)) / state.steepness

    def tangent(vector: Array) -> Array:
        return vector - dot(vector, normal) * normal

    def iterate(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        residual, direction, convex = carry
        image = tangent((1 + 1e-5) * direction + factor * hessian_times(direction))
        size, curvature = dot(residual, residual), dot(direction, image)
        live = size > 1e-20
        residual = jnp.where(live, residual - size / curvature * image, 0.0)
        return (
            residual,
            tangent(residual + jnp.where(live, dot(residual, residual) / size, 0.0) * direction),
            convex & ~(live & (curvature < 0)),
        )

    seed = tangent(jnp.asarray(np.random.default_rng(0).standard_normal(len(u))))
    return jax.lax.fori_loop(0, curvature_checks(len(u)), iterate, (seed, seed, jnp.array(True)))[2]
