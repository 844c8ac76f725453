"""The search for design points from several starts."""

from enum import IntEnum
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.descent import Slope, curvature_checks, descend, is_minimum, length
from namiyoke.probability.problem import Problem

STARTS = 16
MOST_DIMENSIONS = 2000
"""FORM's results are built from square matrices of the problem's dimension."""


class Status(IntEnum):
    """How a search, or an approximation built on one, ended."""

    CONVERGED = 0
    NO_SURFACE = 1
    NO_MINIMUM = 2
    UNDEFINED = 3
    TOO_CURVED = 4


REASONS = {
    Status.CONVERGED: "",
    Status.NO_SURFACE: "no design point: the margin did not change sign anywhere that the search went, so failure may be impossible, or certain",
    Status.NO_MINIMUM: (
        "no design point: the nearest failure found is not a smooth minimum of the distance, as at a corner or a jump, "
        "or where the margin is flat; use failure_probability"
    ),
    Status.UNDEFINED: "no design point: the margin is not a finite number at the origin; check the distributions' parameters",
    Status.TOO_CURVED: "the surface curves towards the origin too strongly for a second-order formula; use failure_probability",
}


class Search(NamedTuple):
    """Where each start led. `radius` is infinite for one that was not tried, or found no minimum."""

    points: Array
    radius: Array
    status: Array
    calls: Array


def slope_of(problem: Problem) -> Slope:
    """The margin and its gradient: by reverse mode, or by forward mode for a model with a `while_loop`."""
    reverse = jax.jit(jax.value_and_grad(Problem.margin, argnums=1))
    try:
        reverse.eval_shape(problem, jnp.zeros(problem.dimension))
    except ValueError as error:
        if "Reverse-mode" not in str(error):
            raise
        return lambda u: (problem.margin(u), jax.jacfwd(problem.margin)(u))
    return partial(reverse, problem)


@cache
def _directions(dimension: int, count: int) -> np.ndarray:
    """Opposed pairs of unit vectors: the axes where they fit, a little askew to break symmetry, and then scattered."""
    half = np.random.default_rng(1).standard_normal((-(-count // 2), dimension))
    if dimension <= len(half):
        half[:dimension] = np.eye(dimension) + 0.02 * half[:dimension]
    if dimension == 2 and len(half) >= 2:
        angle = np.pi * (np.arange(len(half)) + 0.05) / len(half)
        half = np.column_stack([np.cos(angle), np.sin(angle)])
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.stack([half, -half], axis=1).reshape(-1, dimension)[:count]


def search(problem: Problem, starts: int, thorough: Array | bool) -> Search:
    """Search from the origin, then probe a sphere a little beyond the point found, and search again from the probes.

    Unless `thorough`, a probe is followed only if its tangent plane passes nearer the origin than the point found, or
    nothing was found. Under `vmap` that costs nothing while no probe is followed.
    """
    slope_at, dimension = slope_of(problem), problem.dimension
    at_origin = problem.margin(jnp.zeros(dimension))
    origin_fails = at_origin <= 0
    directions = _directions(dimension, starts)

    def attempt(start: Array) -> tuple[Array, Array, Array, Array]:
        """The point reached, its radius if it is a design point, a radius known to cross the surface, and the calls."""
        state = descend(slope_at, start, origin_fails)
        point, radius = state.point, length(state.point)
        safe_side, failed_side = jax.vmap(problem.margin)(point + np.array([[1e-4], [-1e-4]]) * state.normal)
        facing = jnp.where(origin_fails, 1, -1) * (point @ state.normal) > -1e-6
        good = state.converged & ~(safe_side <= 0) & ~(failed_side > 0) & (facing | jnp.isnan(at_origin)) & is_minimum(slope_at, state)
        # A search that stalls on the surface, as at a corner, shows that failure comes about that near.
        stalled = ~state.converged & jnp.isfinite(state.residual) & (jnp.abs(state.distance) < 1e-3)
        crossed = jnp.minimum(state.crossed, jnp.where(stalled, radius + 0.05, jnp.inf))
        return point, jnp.where(good, radius, jnp.inf), crossed, state.calls + 2 + curvature_checks(dimension)

    def probe(point: Array, radius: Array) -> tuple[Array, Array]:
        """The further starts, given where the first search ended, and which of them to follow."""
        found = jnp.isfinite(radius)
        ladder = np.array([3.0, 6.0, 1.5, 9.0, 4.5])[np.arange(starts) // 2 % 5]
        probes = jnp.where(found, 1.25 * jnp.maximum(radius, 1.0), ladder)[:, None] * directions
        margins, gradients = jax.vmap(slope_at)(probes)
        plane = jnp.where(origin_fails, -1, 1) * (margins - jnp.sum(gradients * probes, axis=1))
        slopes = length(gradients)
        promising = jnp.where(slopes > 0, plane < (radius - 1e-6) * slopes, jnp.where(origin_fails, margins > 0, margins <= 0))
        # One more start, just off a stationary point that is not a minimum, runs down from it.
        beside = point + 0.1 * _directions(dimension, 2 * dimension + 2)[-1]
        wanted = jnp.concatenate([jnp.array([False]), thorough | ~found | promising, ~found[None]])
        return wanted, jnp.concatenate([point[None], probes, beside[None]])

    def follow(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        """One loop serves the first search and the later ones, so that the search is compiled once."""
        pending, points, radii, crossed, calls = carry
        index = jnp.argmax(pending)
        point, radius, nearest, spent = attempt(points[index])
        this = jnp.arange(starts + 2) == index
        done = (pending & ~this, jnp.where(this[:, None], point, points))
        pending, points = jax.lax.cond(index == 0, lambda: probe(point, radius), lambda: done)
        return pending, points, jnp.where(this, radius, radii), jnp.minimum(crossed, nearest), calls + spent

    nowhere = jnp.full(starts + 2, jnp.inf)
    carry = (jnp.arange(starts + 2) == 0, jnp.zeros((starts + 2, dimension)), nowhere, nowhere[0], jnp.array(1 + starts))
    _, points, radii, crossed, calls = jax.lax.while_loop(lambda carry: carry[0].any(), follow, carry)

    best = radii.min()
    failure = jnp.where(jnp.isfinite(crossed), Status.NO_MINIMUM, jnp.where(jnp.isfinite(at_origin), Status.NO_SURFACE, Status.UNDEFINED))
    return Search(points, radii, jnp.where(jnp.isfinite(best) & (best <= crossed + 1e-4 * (1 + best)), Status.CONVERGED, failure), calls)


def distinct(found: Search) -> Array:
    """Which of the points are design points that no earlier start reached."""
    valid = jnp.isfinite(found.radius)
    same = length(found.points[:, None] - found.points[None]) < 0.05
    return valid & ~jnp.any(jnp.tril(same & valid[None], -1), axis=1)
