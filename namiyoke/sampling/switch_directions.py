"""The directions in which a model's switches trip, read from its equations.

A switch on one variable lies along that variable's axis. One on a sum, or on several conditions at once, does not.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.branches import branches_of, on_branch
from namiyoke.probability.derivatives import gradient_cost
from namiyoke.probability.problem import Problem
from namiyoke.sampling.evaluation import Evaluator, calls_a_solver, map_rows

_MOST_BRANCHES = 64
_MOST_STEPS = 40  # Newton's method gains about one factor e a step in a tail
_LONGEST_MOVE = 3.0
_INSIDE = 0.01  # how far past each condition to aim
_RARE = 2.0  # plain draws trip a switch that is nearer
_PARALLEL = 0.99  # the cosine between directions that count as one


def switch_directions(margin: Evaluator, reach: float, allowance: int) -> np.ndarray:
    """Unit vectors, off the axes, to the rare branches within `reach`. It takes at most `allowance` calls.

    From the origin, Newton steps meet whichever of a branch's conditions is most violated, until all hold.
    """
    problem, found = margin.problem, [np.zeros((0, margin.dimension))]
    if calls_a_solver(problem) or (branches := branches_of(problem.limit_state)) is None:
        return found[0]
    rows = np.arange(len(branches.sides))
    if len(rows) > _MOST_BRANCHES:  # as of a maximum over time, whose many kinks have gradients that lead to them
        rows = rows[branches.compares][-_MOST_BRANCHES:]
    askew = 0.01 * np.random.default_rng(2).standard_normal(margin.dimension)  # off any point of symmetry
    u, budget = np.tile(askew / margin.dimension**0.5, (len(rows), 1)), margin.calls + allowance
    for _ in range(_MOST_STEPS):
        if not len(rows) or margin.calls + len(rows) * gradient_cost(problem) > budget:
            break
        margin.calls += len(rows) * gradient_cost(problem)
        try:
            planes = map_rows(_worst_condition, problem, np.column_stack([rows, u]))
        except NotImplementedError:  # JAX's way to say that an operation has no derivative
            break
        found.append(u[planes[:, 0] <= 0])
        with np.errstate(all="ignore"):
            steepness = np.linalg.norm(planes[:, 1:], axis=1)
            moves = np.clip(planes[:, 0] / steepness + _INSIDE, 0, _LONGEST_MOVE)
            u = u - planes[:, 1:] / steepness[:, None] * moves[:, None]
        going = (planes[:, 0] > 0) & (np.linalg.norm(u, axis=1) < reach + _LONGEST_MOVE)
        rows, u = rows[going], u[going]
    points = np.vstack(found)
    radii = np.linalg.norm(points, axis=1)
    kept = (radii > _RARE) & (np.abs(points).max(axis=1) < _PARALLEL * radii)
    directions = points[kept] / radii[kept, None]
    return directions[~np.tril(directions @ directions.T > _PARALLEL, -1).any(axis=1)]


def _worst_condition(problem: Problem, row: Array) -> Array:
    """The most violated condition of the branch `row[0]` at `row[1:]`, and its gradient."""
    value, gradient = jax.value_and_grad(lambda u: problem.differentiable(_violation, u, row[0].astype(int)))(row[1:])
    return jnp.append(value, gradient)


def _violation(problem: Problem, u: Array, branch: Array) -> Array:
    branches = branches_of(problem.limit_state)
    assert branches is not None
    return on_branch(branches, problem.inputs, u, branch)[1].max()
