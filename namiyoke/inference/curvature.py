"""The curvature of the limit-state surface at a design point, from the exact Hessian."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.form.hlrf import length
from namiyoke.probability.derivatives import gradient_of, hessian
from namiyoke.probability.problem import Problem
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Gaussian

_MOST_DIMENSIONS = 50
_WIDEST = 2.5
_SPARE = 1.3  # a proposal wider than the failures keeps the weights bounded


def bending(problem: Problem, u: Array, stretch: float = 1.0) -> tuple[Array, Array]:
    """Orthonormal columns that span the tangent plane, and the surface's curvature matrix in that basis."""
    gradient = gradient_of(problem)(u)[1]
    # A Householder reflection takes the first axis to the normal, and so the others to the tangent plane.
    mirror = gradient.at[0].add(jnp.where(gradient[0] >= 0, 1, -1) * length(gradient))
    tangents = (jnp.eye(len(u)) - 2 * jnp.outer(mirror, mirror) / (mirror @ mirror))[:, 1:]
    return tangents, tangents.T @ hessian(problem, u, stretch) @ tangents / length(gradient)


_bending = jax.jit(bending)


def spread_at(margin: Evaluator, point: np.ndarray) -> Gaussian:
    """A unit Gaussian at a design point, widened where the surface curves towards the origin."""
    if margin.problem.system is not None or not 1 < margin.dimension <= _MOST_DIMENSIONS:
        return Gaussian.round(point)
    tangents, matrix = jax.device_get(_bending(margin.problem, point))
    margin.calls += margin.dimension
    curvatures, axes = np.linalg.eigh(np.nan_to_num(matrix, posinf=0, neginf=0))
    precision = 1 + np.linalg.norm(point) * curvatures
    wide = precision < 0.9
    scales = np.minimum(_SPARE * np.maximum(precision[wide], 1e-6) ** -0.5, _WIDEST)
    return Gaussian(point, tangents @ axes[:, wide], scales)
