"""The joint design points of a parallel system: the locally nearest points at which every margin fails."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, product

import jax
import numpy as np
from jax import Array
from scipy.optimize import minimize

from namiyoke.probability.derivatives import gradient_cost
from namiyoke.probability.problem import Problem
from namiyoke.runtime.kernels import kernel

_MOST_COMBINATIONS = 64  # all of six two-sided margins
_MOST_SINGLES = 8
_SAME = 0.05  # points nearer together than this are one, as in FORM's search


@kernel
def _linearise(system: Problem, u: Array) -> tuple[Array, Array]:
    return system.outputs(u)[0], jax.jacfwd(lambda point: system.outputs(point)[0])(u)


def cuts_of(system: Problem) -> tuple[tuple[int, ...], ...]:
    """The positions of the margins that must fail together, in each way that a parallel or cut-set system can fail."""
    return system.cuts if system.system == "cut-set" else (tuple(range(len(system.components))),)


def joint_points(
    system: Problem, cut: Sequence[int], groups: Sequence[Sequence[np.ndarray] | np.ndarray]
) -> tuple[list[np.ndarray], int]:
    """Find the joint design points by sequential quadratic programming from several starts.

    A margin that fails on two sides makes two regions, so there is a start for each choice of one design point from
    every margin: the nearest point at which their tangent planes meet.

    Args:
        system: A system.
        cut: The positions of the margins that must all fail.
        groups: The design points of each of those on its own, nearest first.

    Returns:
        The distinct points, nearest first, and the calls.
    """
    at = lru_cache(maxsize=4)(lambda u: [part[list(cut)] for part in jax.device_get(_linearise(system, np.array(u)))])
    origin = np.zeros(system.dimension)
    if (at(tuple(origin))[0] <= 0).all():
        return [origin], gradient_cost(system)
    choices = islice(product(*(group for group in groups if len(group))), _MOST_COMBINATIONS)
    meetings = [np.linalg.lstsq(np.array(c), np.square(c).sum(axis=1), rcond=1e-3)[0] for c in choices if c]
    singles = [point for group in groups for point in group]
    blur = 0.0 if system.step is None else float(system.step) / 10
    found: list[np.ndarray] = []
    for start in (origin, sum(singles, origin + 0.1), *singles[:_MOST_SINGLES], *meetings):
        # Each margin is measured as a distance, or by its own value where it is flat, so that its units do not matter.
        margins, gradients = at(tuple(start))
        scale = np.maximum(np.linalg.norm(gradients, axis=1), np.abs(margins) / 40)
        scale = -np.where(scale > 0, scale, 1.0)
        failing = {
            "type": "ineq",
            "fun": lambda u, s=scale: at(tuple(u))[0] / s,
            "jac": lambda u, s=scale: at(tuple(u))[1] / s[:, None],
        }
        options = {"ftol": 1e-12 + blur**2}
        solution = minimize(
            lambda u: (u @ u / 2, u), start, jac=True, method="SLSQP", constraints=failing, options=options
        )
        margins, gradients = at(tuple(solution.x))
        fails = (margins <= (1e-6 + blur) * np.linalg.norm(gradients, axis=1)).all()
        if solution.success and fails and all(np.linalg.norm(solution.x - other) > _SAME for other in found):
            found.append(solution.x)
    return sorted(found, key=lambda point: float(np.linalg.norm(point))), at.cache_info().misses * gradient_cost(system)
