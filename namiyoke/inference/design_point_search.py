"""The design points that a sampler draws around.

A few are found by FORM's own search. Hundreds, as of a long series system or a first passage in time, are found by
plain HL-RF steps from many starts at once, which cost a few calls each: a sampler needs them only roughly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import log_ndtr, ndtr

from namiyoke.inference.differences import difference_count, planes_at
from namiyoke.inference.form import local_points
from namiyoke.inference.form.joint import cuts_of, joint_points
from namiyoke.inference.form.search import BEYOND, MOST_DIMENSIONS, REASONS, STARTS, Status, probe_directions
from namiyoke.probability.branches import branches_of
from namiyoke.probability.derivatives import gradient_cost
from namiyoke.probability.problem import Problem
from namiyoke.sampling.evaluation import Evaluator, calls_a_solver, map_rows
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

_FEW_MARGINS = 8  # FORM's search costs about 1,000 calls for each margin of a system
_SCREENED = 100  # in more variables FORM's search is slow, so plain steps first tell whether the points are few
_MOST_STARTS = 2048
_MOST_STEPS = 20
_SAME = 0.05  # a shorter step ends a search, and points within four times this are one
_REACH = 1.5  # a unit Gaussian still covers a design point this far from its centre
_UNLISTED = 0.01  # the share of pf that may lie around points that were not found
_DIFFERENCE = 0.01  # long enough for a solver's noise

Linearise = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Rows of standard normal space, and the number of each one's start, to the margins and then their gradients."""


class DesignPoints(NamedTuple):
    """The result of a search."""

    points: np.ndarray
    """As rows, nearest first."""
    fault: str = ""
    """What is amiss with them, or empty."""
    complete: bool = True
    """False if the last starts still found new points."""


def around(points: np.ndarray) -> Mixture:
    """Unit Gaussians at the points, in proportion to their first-order probabilities, but none quite left out."""
    log_shares = log_ndtr(-np.linalg.norm(points, axis=1))
    shares = np.exp(log_shares - log_shares.max())
    return Mixture([Gaussian.round(point) for point in points], shares + 0.1 * np.sqrt(shares) + 1e-3)


def first_order_pf(points: np.ndarray) -> float:
    """Φ(−β) of the nearest point, or 0 if there is none."""
    return float(ndtr(-np.linalg.norm(points, axis=1)).max(initial=0))


def find_points(margin: Evaluator, rng: np.random.Generator, budget: int, *, rough: bool = False) -> DesignPoints:
    """Search for the design points by gradients.

    Args:
        margin: It counts the calls.
        rng: For the starts.
        budget: A search for very many points keeps within this.
        rough: Whether the points need not be shown to be minima, for the caller searches in other ways too.

    Returns:
        The points, and what is amiss with them.
    """
    problem, nothing = margin.problem, np.zeros((0, margin.dimension))
    if problem.dimension > MOST_DIMENSIONS:
        return DesignPoints(nothing, f"no design point was sought among more than {MOST_DIMENSIONS} variables")
    try:
        if calls_a_solver(problem):
            found = _from_many_starts(margin, _by_differences(margin), rng, budget, 1 + difference_count(problem))
        elif problem.limit_state.not_smooth:  # FORM's checks would find the steps, and only give up
            found = _from_many_starts(margin, _by_gradients(margin, problem), rng, budget, gradient_cost(problem))
        elif problem.system == "series" and len(problem.components) > _FEW_MARGINS:
            found = _of_each_margin(margin, rng, budget)
        elif problem.system is not None:
            found = _of_system(margin, rng, budget)
        elif rough and len(points := _of_smooth_margin(margin, rng)):
            found = DesignPoints(points)
        else:
            found = _of_margin(margin, problem, rng, budget)
    except NotImplementedError:  # JAX's way to say that an operation has no rule
        return DesignPoints(nothing, "no design point was sought, for the model has no derivative")
    if not len(found.points):
        return found._replace(fault=found.fault or REASONS[Status.NO_SURFACE])
    return found._replace(points=found.points[np.argsort(np.linalg.norm(found.points, axis=1), kind="stable")])


def _of_system(margin: Evaluator, rng: np.random.Generator, budget: int) -> DesignPoints:
    problem = margin.problem
    if problem.system != "series":
        used = sorted(set().union(*cuts_of(problem)))
        own = {place: _of_margin(margin, problem.component(place), rng, budget).points for place in used}
        joints: list[np.ndarray] = []
        for cut in cuts_of(problem):
            found, calls = joint_points(problem, cut, [own[place] for place in cut])
            joints, margin.calls = joints + found, margin.calls + calls
        if not joints:
            return DesignPoints(np.zeros((0, margin.dimension)), REASONS[Status.NO_JOINT_POINT])
        return DesignPoints(np.array(joints))
    parts = [_of_margin(margin, problem.component(name), rng, budget) for name in problem.components]
    points = np.concatenate([part.points for part in parts])
    fault = next((part.fault for part in parts if part.fault), "")
    return DesignPoints(points, fault, all(part.complete for part in parts))


def _of_margin(margin: Evaluator, problem: Problem, rng: np.random.Generator, budget: int) -> DesignPoints:
    """The points of one margin. That it cannot fail is no fault."""
    linearise, cost = _by_gradients(margin, problem), gradient_cost(problem)
    if problem.dimension > _SCREENED:
        screened = _from_many_starts(margin, linearise, rng, budget, cost)
        if 3 * len(screened.points) > STARTS:
            return screened
    points, status, calls = local_points(problem, STARTS)
    margin.calls += calls
    fault = "" if status in (Status.CONVERGED, Status.NO_SURFACE, Status.UNDEFINED) else REASONS[status]
    if not 3 < problem.dimension <= _SCREENED or 3 * len(points) <= STARTS:
        return DesignPoints(points, fault)
    # So many starts found a point of their own that there must be more.
    more = _from_many_starts(margin, linearise, rng, budget, cost)
    return DesignPoints(_distinct(np.vstack([points, more.points])), fault, more.complete)


def _of_smooth_margin(margin: Evaluator, rng: np.random.Generator) -> np.ndarray:
    """The few points at which plain steps from nearly all of FORM's starts settle, or none if it is not so simple."""
    problem, nothing = margin.problem, np.zeros((0, margin.dimension))
    if problem.limit_state.traits.hides_variables or branches_of(problem.limit_state) is not None:
        return nothing
    linearise = _by_gradients(margin, problem)
    first = _hlrf(linearise, 0.1 * rng.standard_normal((1, margin.dimension)))
    if not len(first):
        return nothing
    reach = BEYOND * max(float(np.linalg.norm(first)), 1.0)
    settled = np.vstack([first, _hlrf(linearise, reach * probe_directions(margin.dimension, STARTS))])
    points = _distinct(settled)
    return points if len(settled) > STARTS - 2 and 3 * len(points) <= STARTS else nothing


def _of_each_margin(margin: Evaluator, rng: np.random.Generator, budget: int) -> DesignPoints:
    """Search each margin of a long series system from two opposed starts, which find both sides of an `abs`."""
    count = len(margin.problem.components)
    if margin.batch(2 * count) < 2 * count or margin.calls + 4 * count * gradient_cost(margin.problem) > budget:
        return DesignPoints(np.zeros((0, margin.dimension)), "the margins are too many to search", complete=False)
    starts = rng.standard_normal((count, margin.dimension)) / 2
    points = _hlrf(_by_gradients(margin, margin.problem), np.vstack([starts, -starts]))
    return DesignPoints(_distinct(points))


def _from_many_starts(
    margin: Evaluator, linearise: Linearise, rng: np.random.Generator, budget: int, cost: int
) -> DesignPoints:
    """Double the starts until new ones lead to known points. A step from one start takes `cost` calls."""
    points, tried, unlisted, before = np.zeros((0, margin.dimension)), 0, 0.0, margin.calls
    each = cost * _MOST_STEPS / 2
    while (count := int(min(max(tried, STARTS), _MOST_STARTS - tried, (budget - margin.calls) / each))) > tried // 8:
        count = margin.batch(count)
        points = np.vstack([points, _hlrf(linearise, 1.5 * rng.standard_normal((count, margin.dimension)))])
        tried += count
        each, unlisted = (margin.calls - before) / tried, _unlisted_share(points)
        if unlisted <= _UNLISTED:
            break
    return DesignPoints(_distinct(points), complete=unlisted <= _UNLISTED)


def _hlrf(linearise: Linearise, starts: np.ndarray) -> np.ndarray:
    """Where the steps from each start settle, if they do. Later steps are halved, which damps a zigzag."""
    u, numbers, settled = starts, np.arange(len(starts)), [starts[:0]]
    for step in range(_MOST_STEPS):
        planes = linearise(u, numbers)
        with np.errstate(all="ignore"):
            planes = planes / np.abs(planes[:, 1:]).max(axis=1, keepdims=True)
            value, gradient = planes[:, 0], planes[:, 1:]
            target = gradient * (((gradient * u).sum(axis=1) - value) / (gradient**2).sum(axis=1))[:, None]
            target *= np.minimum(1, (3 + np.linalg.norm(u, axis=1)) / np.linalg.norm(target, axis=1))[:, None]
            length = np.linalg.norm(target - u, axis=1)
        settled.append(target[length < _SAME])
        going = length >= _SAME  # and so not NaN, as it is where the margin is flat
        if not going.any():
            break
        u, numbers = (target if step < 4 else (u + target) / 2)[going], numbers[going]
    return np.vstack(settled)


def _plane(problem: Problem, row: Array) -> Array:
    """The margin and its gradient at `row[1:]`. Of a series it is the margin whose number is `row[0]`."""

    def margin(u: Array) -> Array:
        return problem.margin(u) if problem.system != "series" else problem.outputs(u)[0][row[0].astype(int)]

    value, gradient = jax.value_and_grad(margin)(row[1:])
    return jnp.append(value, gradient)


def _by_gradients(margin: Evaluator, problem: Problem) -> Linearise:
    def linearise(u: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        margin.calls += len(u) * gradient_cost(problem)
        return map_rows(_plane, problem, np.column_stack([numbers % len(problem.components), u]))

    return linearise


def _by_differences(margin: Evaluator) -> Linearise:
    """Every call goes through `map_model`, so a solver is called as often as is counted, and from one thread."""
    problem = margin.problem
    step = max(_DIFFERENCE, problem.ledger.step if problem.ledger else 0.0)

    def linearise(u: np.ndarray, _: np.ndarray) -> np.ndarray:
        margin.calls += len(u) * (1 + difference_count(problem))
        return planes_at(problem, u, step)

    return linearise


def _within(points: np.ndarray, distance: float) -> np.ndarray:
    """Whether each pair of points is nearer together than `distance`."""
    points = points.astype(np.float32)
    squares = (points**2).sum(axis=1)
    return squares[:, None] + squares - 2 * points @ points.T < distance**2


def _distinct(points: np.ndarray) -> np.ndarray:
    return points[~np.tril(_within(points, 4 * _SAME), -1).any(axis=1)]


def _unlisted_share(points: np.ndarray) -> float:
    """The share of pf around points not yet found, from those found only once (Good 1953, Biometrika 40, 237-264)."""
    if not len(points):
        return 0.0
    log_shares = log_ndtr(-np.linalg.norm(points, axis=1))
    neighbours = _within(points, _REACH).sum(axis=1)
    shares = np.exp(log_shares - log_shares.max()) / neighbours
    return float(shares[neighbours == 1].sum() / shares.sum())
