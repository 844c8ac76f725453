"""The search for design points from several starts."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.form.hidden_modes import hidden_modes
from namiyoke.inference.form.hlrf import STALLED_TOLERANCE, curvature_checks, dot, hlrf, is_minimum, length
from namiyoke.probability.derivatives import gradient_cost, gradient_of, hessian_times
from namiyoke.probability.problem import Problem

STARTS = 16
RIVAL = 0.05
"""Another design point matters if its probability is this share of the nearest one's."""
BEYOND = 1.25  # the probes' radius, over that of the first point
MOST_BRANCHES = 2048
"""How many branches of a margin FORM looks behind. Each costs about 20 calls."""
_RIVAL_REACH = 2.0  # a point this much farther than the nearest has under 5% of its probability
MOST_DIMENSIONS = 2000
"""FORM's results are built from square matrices of the problem's dimension."""


class Status(IntEnum):
    """How a search, or an approximation built on one, ended."""

    CONVERGED = 0
    NO_SURFACE = 1
    NO_MINIMUM = 2
    UNDEFINED = 3
    TOO_CURVED = 4
    FALSE_GRADIENT = 5
    ROUGH = 6
    NO_JOINT_POINT = 7


REASONS = {
    Status.CONVERGED: "",
    Status.NO_SURFACE: (
        "no design point: the margin did not change sign anywhere that the search went, "
        "so failure may be impossible, or certain"
    ),
    Status.NO_MINIMUM: (
        "no design point: the nearest failure found is not a smooth minimum of the distance, as at a corner or a jump, "
        "or where the margin is flat; use failure_probability"
    ),
    Status.UNDEFINED: (
        "no design point: the margin is not a finite number at the origin; check the distributions' parameters"
    ),
    Status.TOO_CURVED: (
        "the surface curves towards the origin too strongly for a second-order formula; use failure_probability"
    ),
    Status.FALSE_GRADIENT: (
        "no design point: the gradient does not match differences of the margin, as with a solver that bisects, "
        "a look-up table, rounding or stop_gradient; use problem.with_differences(step) or failure_probability"
    ),
    Status.ROUGH: "the margin is too rough at the design point to have curvatures; use form or failure_probability",
    Status.NO_JOINT_POINT: "no point was found at which all the margins fail",
}


class Search(NamedTuple):
    """Where each start led. `radius` is infinite for one that was not tried, or found no minimum."""

    nearest: Array
    points: Array
    radius: Array
    status: Array
    calls: Array
    jump: Array
    """The logarithm of the rough probability of the likeliest other failure that lies behind a jump, or −∞."""


class _Progress(NamedTuple):
    """`points` and `radii` are only written, so that they cost nothing where only the nearest point is wanted."""

    pending: Array
    first: tuple[Array, Array]
    best: tuple[Array, Array]
    points: Array
    radii: Array
    crossed: Array
    calls: Array


def _either(condition: Array, new: tuple[Array, Array], old: tuple[Array, Array]) -> tuple[Array, Array]:
    return jnp.where(condition, new[0], old[0]), jnp.where(condition, new[1], old[1])


@cache
def probe_directions(dimension: int, count: int) -> np.ndarray:
    """Opposed pairs of unit vectors: the axes where they fit, a little askew to break symmetry, and then scattered."""
    half = np.random.default_rng(1).standard_normal((-(-count // 2), dimension))
    if dimension <= len(half):
        half[:dimension] = np.eye(dimension) + 0.02 * half[:dimension]
    if dimension == 2 and len(half) >= 2:
        angle = np.pi * (np.arange(len(half)) + 0.05) / len(half)
        half = np.column_stack([np.cos(angle), np.sin(angle)])
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.stack([half, -half], axis=1).reshape(-1, dimension)[:count]


def search(
    problem: Problem,
    starts: int,
    thorough: Array | bool,
    near: Array | None = None,
    branches: int = MOST_BRANCHES,
    behind: Array | bool = True,
) -> Search:
    """Search from the origin, then probe a sphere a little beyond the point found, and search again from the probes.

    Unless `thorough`, a probe is followed only if its tangent plane passes nearer the origin than the point found, or
    nothing was found. Under `vmap` that costs nothing while no probe is followed. With `near`, the starts are that
    point and others scattered around it by one standard deviation in each variable. The nearest failures on up to
    `branches` branches of the margin are starts too, unless `behind`, which may be traced, is false.
    """
    gradient_at, dimension = gradient_of(problem), problem.dimension
    at_origin = problem.margin(jnp.zeros(dimension))
    origin_fails = at_origin <= 0
    modes = hidden_modes(problem, origin_fails, branches, behind) if branches and starts else None
    total = starts + 2 + (0 if modes is None else len(modes.points))
    # Differences cannot place a point more finely than a share of their step.
    blur = 0.0 if problem.step is None else problem.step / 10
    directions = jnp.vstack(
        [np.zeros(dimension), probe_directions(dimension, starts), probe_directions(dimension, 2 * dimension + 2)[-1]]
    )
    ladder = jnp.array([3.0, 6.0, 1.5, 9.0, 4.5])[
        (np.arange(starts + 2) - 1) // 2 % 5
    ]  # radii, if the first search fails

    def attempt(start: Array) -> tuple[Array, Array, Array, Array]:
        """The point reached, its radius if it is a design point, a radius known to cross the surface, and the calls."""
        state = hlrf(gradient_at, start, origin_fails)
        point, radius = state.point, length(state.point)
        converged = state.residual < STALLED_TOLERANCE + blur
        across = np.array([[1.0], [-1.0]]) * (1e-4 + 2 * blur) * state.normal
        safe_side, failed_side = jax.vmap(problem.margin)(point + across)
        facing = jnp.where(origin_fails, 1, -1) * dot(point, state.normal) > -1e-6
        good = (
            converged
            & ~(safe_side <= 0)
            & ~(failed_side > 0)
            & (facing | jnp.isnan(at_origin))
            & is_minimum(hessian_times(problem, state.u), state)
        )
        # A search that stalls on the surface, as at a corner, shows that failure comes about that near.
        stalled = ~converged & jnp.isfinite(state.residual) & (jnp.abs(state.distance) < 1e-3)
        crossed = jnp.minimum(state.crossed, jnp.where(stalled, radius + 0.05, jnp.inf))
        gradients = state.calls + curvature_checks(dimension)
        return point, jnp.where(good, radius, jnp.inf), crossed, 2 + gradients * gradient_cost(problem)

    def start_at(index: Array, first_point: Array, first_radius: Array) -> Array:
        """The origin; the probes; just off the first point, to run down from it if it is no minimum; the branches."""
        reach = jnp.where(jnp.isfinite(first_radius), BEYOND * jnp.maximum(first_radius, 1.0), ladder[index])
        probe = reach * directions[index] if near is None else near + dimension**0.5 * directions[index]
        start = jnp.where(index > starts, first_point + 0.1 * directions[index], probe)
        return start if modes is None else jnp.where(index > starts + 1, modes.points[index - starts - 2], start)

    def probe(point: Array, radius: Array) -> Array:
        """Which starts to follow, given where the first search ended."""
        lost = jnp.isinf(radius)

        def promises(direction: Array) -> Array:
            u = BEYOND * jnp.maximum(radius, 1.0) * direction
            margin, gradient = gradient_at(u)
            side, steepness = jnp.where(origin_fails, -1, 1), length(gradient)
            nearer = side * (margin - dot(gradient, u)) < (radius - 1e-6) * steepness
            elsewhere = -side * dot(gradient, point) < 0.8 * radius * steepness  # else it leads back to the same point
            crossed = origin_fails != (margin <= 0)
            return jnp.where(steepness > 0, nearer & (elsewhere | crossed), crossed)

        promising = jax.lax.map(promises, directions[1:-1])
        pending = jnp.concatenate([jnp.array([False]), thorough | lost | promising, lost[None]])
        if modes is None:
            return pending
        new = _first_of_each(modes.points, modes.radius) & (lost | (length(modes.points - point) > 1e-2))
        return jnp.concatenate([pending, new & (modes.radius < radius + jnp.where(thorough, _RIVAL_REACH, 0.0))])

    def follow(state: _Progress) -> _Progress:
        """One loop serves the first search and the later ones, so that the search is compiled once."""
        index = jnp.argmax(state.pending)
        point, radius, crossed, calls = attempt(start_at(index, *state.first))
        this = jnp.arange(total) == index
        return _Progress(
            pending=jax.lax.cond(index == 0, lambda: probe(point, radius), lambda: state.pending & ~this),
            first=_either(index == 0, (point, radius), state.first),
            best=_either(radius < state.best[1] - 1e-9, (point, radius), state.best),
            points=jnp.where(this[:, None], point, state.points),
            radii=jnp.where(this, radius, state.radii),
            crossed=jnp.minimum(state.crossed, crossed),
            calls=state.calls + calls,
        )

    none = (jnp.zeros(dimension), jnp.full((), jnp.inf))
    every = (jnp.zeros((total, dimension)), jnp.full(total, jnp.inf))
    start = _Progress(
        jnp.arange(total) == 0, none, none, *every, none[1], jnp.array(1 + starts * gradient_cost(problem))
    )
    _, _, (point, best), points, radii, crossed, calls = jax.lax.while_loop(
        lambda state: state.pending.any(), follow, start
    )

    jump = jnp.full((), -jnp.inf)
    if modes is not None:
        crossed, calls = jnp.minimum(crossed, modes.radius.min()), calls + modes.calls
        # The steps of a rounded margin are jumps too, but lie on the tangent plane, which pf has counted.
        apart = dot(modes.points, point) < best * (best - 0.5)
        jump = jnp.max(jnp.where(apart, modes.log_probability, -jnp.inf))
    failure = jnp.where(
        jnp.isfinite(crossed),
        Status.NO_MINIMUM,
        jnp.where(jnp.isfinite(at_origin), Status.NO_SURFACE, Status.UNDEFINED),
    )
    return Search(
        point,
        points,
        radii,
        jnp.where(jnp.isfinite(best) & (best <= crossed + 1e-4 * (1 + best) + blur), Status.CONVERGED, failure),
        calls,
        jump,
    )


def distinct(found: Search, problem: Problem) -> Array:
    """Which of the points are design points that no earlier start reached."""
    apart = 0.05 if problem.step is None else 0.05 + 5 * problem.step
    return _first_of_each(found.points, found.radius, apart)


def _first_of_each(points: Array, radius: Array, apart: Array | float = 0.05) -> Array:
    valid = jnp.isfinite(radius)
    same = length(points[:, None] - points[None]) < apart
    return valid & ~jnp.any(jnp.tril(same & valid[None], -1), axis=1)
