"""A search with its checks, and what to try when they fail: differences for the gradient, or another start."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import is_traced
from namiyoke.inference.form.checks import arcs_cost, compare_gradient, comparison_cost, nearer_failures
from namiyoke.inference.form.few_calls import few_call_search
from namiyoke.inference.form.search import MOST_BRANCHES, Search, Status, distinct, search
from namiyoke.probability.branches import branches_of
from namiyoke.probability.derivatives import FINE_STEP
from namiyoke.probability.problem import Problem
from namiyoke.runtime.kernels import kernel

_STEPS = (FINE_STEP, 1e-2, 0.1)  # for a solver's noise, a fine table, and a coarse one; β is good to a tenth of each
_SPARING_BRANCHES = 32  # these, and the variables below, keep a sampler's search within about 1,000 calls more
_SPARING_DIMENSIONS = 100

Outcome = TypeVar("Outcome")


def checked_search(
    problem: Problem,
    starts: int,
    thorough: Array | bool,
    near: Array | None,
    sparing: bool = False,
    behind: Array | bool = True,
) -> tuple[Search, Array, Array]:
    """`search`, and then the checks by values, unless the margin's equations show that its gradient is true.

    Returns:
        The search with its status corrected; which coordinates the gradient misses; and a failure nearer than the point
        found, which is NaN if none was seen.
    """
    branches, dimension = branches_of(problem.limit_state), problem.dimension
    too_many = sparing and branches is not None and len(branches.sides) > _SPARING_BRANCHES
    found = search(problem, starts, thorough, near, 0 if too_many else MOST_BRANCHES, behind)
    witness = jnp.full(dimension, jnp.nan)
    if not problem.limit_state.traits.hides_variables or (sparing and dimension > _SPARING_DIMENSIONS):
        return found, jnp.zeros(dimension, bool), witness

    # Where there is no design point, an arbitrary one serves to try the gradient.
    located = jnp.isfinite(found.radius).any()
    point = jnp.where(located, found.nearest, 0.5 * np.random.default_rng(3).standard_normal(dimension))
    comparison, calls = compare_gradient(problem, point), found.calls + comparison_cost(dimension)
    met = jnp.zeros(dimension + 1, bool)
    if not sparing:
        met, seen = nearer_failures(problem, point, comparison.trend)
        met, calls = met & located, calls + arcs_cost(dimension)
        witness = jnp.where(met.any(), seen, jnp.nan)
    failed = (found.status != Status.CONVERGED) | met.any()
    false = (comparison.false | (failed & comparison.doubtful)) & (problem.step is None)
    status = jnp.where(false.any(), Status.FALSE_GRADIENT, jnp.where(met.any(), Status.NO_MINIMUM, found.status))
    return found._replace(status=status, calls=calls), jnp.where(false.any(), false, met[:-1]), witness


def recover(
    problem: Problem, attempt: Callable[[Problem, Array | None], tuple[Outcome, Array, Array]]
) -> tuple[list[Outcome], Problem]:
    """Search until the checks pass, or nothing is left to try.

    Args:
        problem: One margin, whose numbers are known.
        attempt: From a problem and a point to start near, to the outcome, its status and the nearer failure seen.

    Returns:
        Every outcome in turn, and the problem that gave the last if that converged.
    """
    if problem.limit_state.traits.calls_back and problem.step is None:
        problem = problem.with_differences()
    outcome, status, witness = attempt(problem, None)
    outcomes = [outcome]
    if is_traced(status):  # the caller is inside `jit`
        return outcomes, problem
    if int(status) == Status.FALSE_GRADIENT:
        retries = [(problem.with_differences(step), None) for step in _STEPS]
    elif int(status) == Status.NO_MINIMUM and np.isfinite(witness).all():
        retries = [(problem, witness)]  # type: ignore[list-item]
    else:
        retries = []
    for other, near in retries:
        outcome, status, _ = attempt(other, near)
        outcomes.append(outcome)
        if int(status) == Status.CONVERGED:
            return outcomes, other
    return outcomes, problem


def all_points(
    problem: Problem, starts: int, near: np.ndarray | None = None, *, sparing: bool = False
) -> tuple[np.ndarray, Status, int, Problem]:
    """The distinct design points, nearest first; the status of the nearest; the calls; the problem as solved."""
    if (ledger := problem.ledger) is not None:
        before, few = ledger.calls, few_call_search(problem, starts, near, every=True)
        return few.points, few.status, ledger.calls - before, few.problem

    def attempt(problem: Problem, witness: Array | None) -> tuple[tuple[Search, np.ndarray], Array, Array]:
        found, kept, seen = jax.device_get(_all(problem, starts, near if witness is None else witness, sparing))
        return (found, kept), found.status, seen

    if sparing and problem.limit_state.traits.calls_back:  # JAX refuses, unless the problem itself asks for differences
        outcomes = [attempt(problem, None)[0]]
    else:
        outcomes, problem = recover(problem, attempt)
    found, kept = outcomes[-1] if outcomes[-1][0].status == Status.CONVERGED else outcomes[0]
    points = np.asarray(found.points)[kept][np.argsort(found.radius[kept], kind="stable")]
    return points, Status(int(found.status)), sum(int(each.calls) for each, _ in outcomes), problem


@partial(kernel, static=("starts", "sparing"))
def _all(problem: Problem, starts: int, near: Array | None, sparing: bool) -> tuple[Search, Array, Array]:
    found, _, witness = checked_search(problem, int(starts), True, near, sparing)
    return found, distinct(found, problem), witness
