"""Derivatives of a design point and of β in the model's arguments, from the optimality conditions alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from namiyoke.inference.form.hlrf import length
from namiyoke.probability.derivatives import gradient_of, hessian, verified_in_arguments
from namiyoke.probability.problem import Problem


def _change(function: Callable[[Problem, Array], Array], problem: Problem, tangent: Any, u: Array) -> Array:
    """The change in `function(problem, u)` along the `tangent` of the problem, at a fixed u.

    Only the inputs that are being varied take part. A zero tangent would not do: in the exponent of a negative number
    it is multiplied by NaN.
    """
    leaves, structure = jax.tree.flatten(problem)
    tangents = {
        place: leaf for place, leaf in enumerate(jax.tree.leaves(tangent)) if not isinstance(leaf, SymbolicZero)
    }
    function = verified_in_arguments(function, problem)

    def varied(moved: dict[int, Array]) -> Array:
        return function(jax.tree.unflatten(structure, [moved.get(i, leaf) for i, leaf in enumerate(leaves)]), u)

    return jax.jvp(varied, ({place: leaves[place] for place in tangents},), (tangents,))[1]  # type: ignore[no-any-return]


def _margin_and_gradient(problem: Problem, u: Array) -> Array:
    return jnp.append(*gradient_of(problem)(u))


@jax.custom_jvp
def design_point(problem: Problem, found: Array) -> Array:
    """The point `found`, as a differentiable function of the problem."""
    return found


@partial(design_point.defjvp, symbolic_zeros=True)
def _design_point_jvp(primals: tuple[Problem, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """Differentiate u + μ·∇g = 0 and g = 0."""
    problem, u = primals[0], design_point(*primals)
    gradient, change = gradient_of(problem)(u)[1], _change(_margin_and_gradient, problem, tangents[0], u)
    steepness = length(gradient)
    normal = gradient / steepness
    factor = -(u @ normal) / steepness
    lagrangian = jnp.eye(len(u)) + factor * hessian(problem, u)
    system = jnp.block([[lagrangian, normal[:, None]], [normal[None], jnp.zeros((1, 1))]])
    return u, -jnp.linalg.solve(system, jnp.append(factor * change[1:], change[0] / steepness))[:-1]


@jax.custom_jvp
def reliability_index(problem: Problem, found: Array) -> Array:
    """β at the design point `found`: its distance from the origin, negative where the origin fails."""
    return -jnp.sign(found @ gradient_of(problem)(found)[1]) * length(found)


@partial(reliability_index.defjvp, symbolic_zeros=True)
def _reliability_index_jvp(primals: tuple[Problem, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """dβ = dg/|∇g|. It needs no Hessian, and so holds where the design point is not unique."""
    problem, u = primals[0], design_point(*primals)
    margin_change = _change(Problem.margin, problem, tangents[0], u)
    return reliability_index(*primals), margin_change / length(gradient_of(problem)(u)[1])
