"""Derivatives of a design point and of β in the model's arguments, from the optimality conditions alone."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.inference.form.hlrf import length
from namiyoke.inference.form.search import gradient_of
from namiyoke.probability.problem import Problem


@jax.custom_jvp
def design_point(problem: Problem, found: Array) -> Array:
    """The point `found`, as a differentiable function of the problem."""
    return found


@design_point.defjvp
def _design_point_jvp(primals: tuple[Problem, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """Differentiate u + μ·∇g = 0 and g = 0."""
    problem, u = primals[0], design_point(*primals)
    (_, gradient), (margin_change, gradient_change) = jax.jvp(lambda p: gradient_of(p)(u), (problem,), tangents[:1])
    steepness = length(gradient)
    normal = gradient / steepness
    factor = -(u @ normal) / steepness
    lagrangian = jnp.eye(len(u)) + factor * jax.jacfwd(lambda point: gradient_of(problem)(point)[1])(u)
    system = jnp.block([[lagrangian, normal[:, None]], [normal[None], jnp.zeros((1, 1))]])
    return u, -jnp.linalg.solve(system, jnp.append(factor * gradient_change, margin_change / steepness))[:-1]


@jax.custom_jvp
def reliability_index(problem: Problem, found: Array) -> Array:
    """β at the design point `found`: its distance from the origin, negative where the origin fails."""
    return -jnp.sign(found @ gradient_of(problem)(found)[1]) * length(found)


@reliability_index.defjvp
def _reliability_index_jvp(primals: tuple[Problem, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """dβ = dg/|∇g|. It needs no Hessian, and so holds where the design point is not unique."""
    problem, u = primals[0], design_point(*primals)
    _, margin_change = jax.jvp(lambda p: p.margin(u), (problem,), tangents[:1])
    return reliability_index(*primals), margin_change / length(gradient_of(problem)(u)[1])
