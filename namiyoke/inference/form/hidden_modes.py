"""The nearest failure on each branch of a margin, which a search by gradients cannot see from another branch.

Each branch is a small parallel system: its margin must fail, and its switches must go its way. The nearest such point
is found by the HL-RF step for several constraints, which projects onto the half-spaces that the tangent planes bound.
"""

from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.form.hlrf import length
from namiyoke.probability import normal
from namiyoke.probability.branches import branches_of, on_branch
from namiyoke.probability.derivatives import gradient_cost
from namiyoke.probability.problem import Problem

_CONDITIONS = 3  # the most violated of a branch's conditions that one step attends to
_STEPS = 50  # Newton's method gains about one factor e a step in a tail, so this reaches a switch as rare as 1e-15
_PULLING_STEPS = 35  # after these the point is only brought into the failure region, and no longer towards the origin
_LONGEST_MOVE = 2.0
_INSIDE = 1e-4  # how far past each boundary to aim, so that the point truly fails
_KEPT = 16  # the nearest points, from which the search proper may start


class Modes(NamedTuple):
    """A point for each of the nearest branches. `radius` is infinite where the model does not fail there."""

    points: Array
    radius: Array
    log_probability: Array
    """Roughly, of the failures around the point if it lies at a jump of the margin; else −∞."""
    calls: Array


def hidden_modes(problem: Problem, origin_fails: Array, most: int, wanted: Array | bool) -> Modes | None:
    """Search every branch of the margin for its nearest failure, or its nearest safe point if the origin fails.

    Args:
        problem: One margin.
        origin_fails: Whether the margin is at most 0 at the origin.
        most: The greatest number of branches to search. Of more, an evenly spread selection is taken.
        wanted: If false, no step is taken and nothing is found. One compiled search can then serve both ways.

    Returns:
        The nearest points, or None if the margin has no switch.
    """
    branches = branches_of(problem.limit_state)
    if branches is None:
        return None
    side = jnp.where(origin_fails, -1.0, 1.0)
    count = min(_CONDITIONS, int((branches.sides >= 0).sum(axis=1).max()))

    def margin(problem: Problem, u: Array, branch: Array) -> Array:
        return problem.combine(on_branch(branches, problem.inputs, u, branch)[0])[None]

    def conditions(problem: Problem, u: Array, branch: Array) -> Array:
        return jax.lax.top_k(on_branch(branches, problem.inputs, u, branch)[1], count)[0]

    def nearest_on(branch: Array) -> tuple[Array, Array, Array]:
        def advance(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
            u, _, _, steps = state
            # Apart, so that a margin that is NaN off its own branch leaves the conditions' gradients whole.
            gradient, value = jax.jacrev(lambda u: (problem.differentiable(margin, u, branch),) * 2, has_aux=True)(u)
            rows, values = jax.jacrev(lambda u: (problem.differentiable(conditions, u, branch),) * 2, has_aux=True)(u)
            rows, values = jnp.vstack([side * gradient, rows]), jnp.concatenate([side * value, values])
            pull = jnp.where(steps < _PULLING_STEPS, 0.9**steps, 0.0)
            move, multipliers = _projection(-pull * u, rows, values)
            size = length(move)
            return u + move * _LONGEST_MOVE / jnp.maximum(size, _LONGEST_MOVE), size, multipliers / pull, steps + 1

        def going(state: tuple[Array, Array, Array, Array]) -> Array:
            u, size, _, steps = state
            return wanted & (size > _INSIDE / 10) & (steps < _STEPS) & (length(u) < 40)

        askew = 0.01 * np.random.default_rng(2).standard_normal(problem.dimension)  # off any point of symmetry
        start = (jnp.asarray(askew), jnp.ones(()), jnp.zeros(1 + count), jnp.zeros((), int))
        u, _, multipliers, steps = jax.lax.while_loop(going, advance, start)
        # At the point, and 0.1% and 1% nearer the origin. Across a jump, the first step makes most of the change.
        here, near, far = side * jax.vmap(problem.margin)(np.array([[1.0], [0.999], [0.99]]) * u)
        crossed = wanted & jnp.where(origin_fails, here < 0, here <= 0)
        jump = crossed & (near > 0) & (near - here > 0.5 * (far - here))
        # Each active boundary but the first cuts a wedge from the half-space, by its own Mills ratio.
        others = jnp.sort(jnp.nan_to_num(multipliers, posinf=0.0))[:-1]
        wedge = jnp.sum(jnp.where(others > 1e-3, others**2 / 2 + normal.log_cdf(-others), 0.0))
        log_probability = jnp.where(jump, normal.log_cdf(-length(u)) + wedge, -jnp.inf)
        return u, jnp.stack([jnp.where(crossed, length(u), jnp.inf), log_probability]), steps

    chosen = np.unique(np.linspace(0, len(branches.sides) - 1, min(most, len(branches.sides))).round().astype(int))
    points, measures, steps = jax.lax.map(nearest_on, chosen)
    kept = jnp.argsort(measures[:, 0])[:_KEPT]
    calls = steps.sum() * (1 + count) * gradient_cost(problem) + 3 * len(chosen)
    return Modes(points[kept], measures[kept, 0], measures[kept, 1], calls)


def _projection(wanted: Array, gradients: Array, values: Array) -> tuple[Array, Array]:
    """The move nearest to `wanted` that makes values + gradients·move negative, and the multipliers of the rows.

    There are so few rows that every set of active ones is tried. A row that is flat or not finite is left out.
    """
    steepness = length(gradients)
    usable = jnp.isfinite(values) & jnp.isfinite(steepness) & (steepness > 0)
    normals = jnp.where(usable[:, None], gradients / steepness[:, None], 0.0)
    excess = jnp.where(usable, values / steepness + _INSIDE + normals @ wanted, -1.0)
    gram = normals @ normals.T + 1e-10 * jnp.eye(len(values))
    active = np.array(list(product((0.0, 1.0), repeat=len(values))))
    matrices = active[:, :, None] * gram * active[:, None] + (1 - active[:, None]) * np.eye(len(values))
    multipliers = jnp.linalg.solve(matrices, (active * excess)[..., None])[..., 0]
    fault = jnp.maximum(-multipliers, (1 - active) * (excess - multipliers @ gram)).max(axis=1)
    best = multipliers[jnp.argmin(fault)]
    return wanted - best @ normals, best
