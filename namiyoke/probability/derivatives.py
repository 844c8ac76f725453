"""Derivatives of a limit-state function in both modes and to any order, whatever JAX itself can do with it.

A model with a `custom_vjp`, such as one that calls Diffrax, has reverse mode alone, and one with a `while_loop` forward
mode alone. Here the Jacobian is taken in the mode that exists and multiplied into the tangent, which JAX can both
evaluate and transpose. `Problem.margin` and `Problem.outputs` pass through this, so any caller may use `jax.grad`,
`jax.jacfwd` or `jax.hessian` on them. A model of plain operations is left as it is.

Every function here takes the problem first and the point u second.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from namiyoke.probability.equations import Traits

Function = Callable[..., Array]

FINE_STEP = 1e-4
"""For differences in standard normal space: truncation costs about 1e-9, and noise of 1e-10 in the margin 1e-6."""
_ARGUMENT_SHARE = 0.1  # a standard deviation is typically this share of a value, which turns a step in u into one in it
_TRIAL_STEPS = np.array([1e-5, 1e-4, 1e-3, 1e-2, 3e-2])  # relative; the longer ones span the steps of a table
_AGREEMENT = 0.02  # between differences at two steps, for them to be believed


def needs_rules(traits: Traits, step: Any) -> bool:
    """Whether JAX's own derivatives have to be replaced."""
    return step is not None or (traits.one_mode and not traits.calls_back)


def with_derivatives(function: Function, traits: Traits, step: Any) -> Function:
    """Give a function of the problem and u the derivatives that the model's `traits` call for.

    Args:
        function: It evaluates the traced model, and returns one array.
        traits: Of that model.
        step: The problem's step of differences, or None to use whichever of JAX's modes exists.

    Returns:
        A function with the same values.
    """
    if not needs_rules(traits, step):
        return function
    if step is not None:
        return _by_differences(function)
    return _by_either_mode(function, traits.custom_vjp)


def _with_rule(function: Function, jacobian_in: Callable[[int], Function]) -> Function:
    """`function`, whose Jacobian in the leaf at each place among its arguments is `jacobian_in(place)`."""
    wrapped: Any = jax.custom_jvp(function)

    def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        value = wrapped(*primals)
        change = jnp.zeros_like(value)
        for place, tangent in enumerate(jax.tree.leaves(tangents)):
            if not isinstance(tangent, SymbolicZero) and tangent.dtype != jax.dtypes.float0:
                change += jnp.tensordot(jacobian_in(place)(*primals), tangent, tangent.ndim)
        return value, change

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped  # type: ignore[no-any-return]


def _of_one_leaf(function: Function, place: int, arguments: tuple[Any, ...]) -> tuple[Function, Array, bool]:
    """`function` of the leaf at `place` alone, that leaf, and whether it is u."""
    leaves, structure = jax.tree.flatten(arguments)

    def restricted(leaf: Array) -> Array:
        return function(*jax.tree.unflatten(structure, [*leaves[:place], leaf, *leaves[place + 1 :]]))

    return restricted, jnp.asarray(leaves[place]), place == len(jax.tree.leaves(arguments[0]))


def _by_differences(function: Function) -> Function:
    def jacobian(place: int, *arguments: Any) -> Array:
        restricted, leaf, is_u = _of_one_leaf(wrapped, place, arguments)
        step = FINE_STEP if arguments[0].step is None else arguments[0].step
        return _differences(restricted, leaf, step if is_u else _ARGUMENT_SHARE * step * _size(leaf))

    # JAX drops a custom rule from a loop that it differentiates, so the Jacobian has a rule of its own.
    wrapped = _with_rule(function, lambda place: _by_differences(partial(jacobian, place)))
    return wrapped


def _by_either_mode(function: Function, custom_vjp: bool) -> Function:
    def jacobian(place: int, *arguments: Any) -> Array:
        restricted, leaf, _ = _of_one_leaf(function, place, arguments)
        mode = jax.jacrev if custom_vjp else jax.jacfwd
        try:
            return jax.jit(mode(restricted))(leaf)  # type: ignore[no-any-return]
        except ValueError:  # a `while_loop` beside the `custom_vjp` leaves neither mode
            return _differences(restricted, leaf, FINE_STEP * _ARGUMENT_SHARE * _size(leaf))

    def differentiable_jacobian(place: int) -> Function:
        # The backward pass of a custom_vjp need not be differentiable, nor truly so, and is differenced.
        if custom_vjp:
            return _by_differences(partial(jacobian, place))
        return _by_either_mode(partial(jacobian, place), custom_vjp)

    return _with_rule(function, differentiable_jacobian)


def _size(leaf: Array) -> Array:
    return jax.lax.stop_gradient(jnp.where(leaf == 0, 1.0, jnp.abs(leaf)))


def _differences(function: Function, leaf: Array, steps: Any) -> Array:
    """The Jacobian by central differences, with a step for each entry of `leaf` or one for all."""
    steps = jnp.broadcast_to(steps, leaf.shape).astype(leaf.dtype)

    def column(index: Array) -> Array:
        move = jnp.where(jnp.arange(leaf.size).reshape(leaf.shape) == index, steps, 0)
        above, below = jax.lax.map(function, jnp.stack([leaf + move, leaf - move]))
        return (above - below) / (2 * move.sum())

    columns = jax.lax.map(column, jnp.arange(leaf.size))
    return jnp.moveaxis(columns, 0, -1).reshape(*columns.shape[1:], *leaf.shape)


def verified_in_arguments(function: Function, problem: Any) -> Function:
    """Compare the derivatives of `function` in the model's arguments with differences, and correct the false ones.

    An argument may reach the margin through a solver or a table although no random variable does. JAX's derivative is
    replaced where it agrees with the differences at no step, and the differences at two steps agree with each other.
    """
    if problem.step is not None or not problem.limit_state.traits.hides_arguments:
        return function

    def jacobian(place: int, *arguments: Any) -> Array:
        restricted, leaf, is_u = _of_one_leaf(function, place, arguments)
        own = jax.jacfwd(restricted)(leaf)
        if is_u:
            return own  # type: ignore[no-any-return]
        trials = jax.lax.map(lambda share: _differences(restricted, leaf, share * _size(leaf)), _TRIAL_STEPS)
        gaps = jnp.abs(trials[1:] - trials[:-1]) / jnp.abs(trials[1:])
        gaps = jnp.where(jnp.isnan(gaps), jnp.inf, gaps)
        steadiest = jnp.take_along_axis(trials[1:], jnp.argmin(gaps, axis=0)[None], axis=0)[0]
        # Between two entries of a table a short difference is 0 too; only a long one shows the trend.
        confirmed = jnp.abs(own - steadiest) <= (1e-4 + 2 * gaps.min(axis=0)) * jnp.abs(steadiest)
        at_a_kink = (own != 0) & (jnp.abs(own - trials[0]) <= 1e-4 * jnp.abs(own))
        return jnp.where((gaps.min(axis=0) < _AGREEMENT) & ~confirmed & ~at_a_kink, steadiest, own)

    return _with_rule(function, lambda place: partial(jacobian, place))


def gradient_of(problem: Any) -> Callable[[Array], tuple[Array, Array]]:
    """The function from u to the problem's margin and its gradient, traced once however often it is used."""
    return partial(_value_and_gradient, problem)


@jax.jit
def _value_and_gradient(problem: Any, u: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(problem.margin)(u)  # type: ignore[no-any-return]


def gradient_cost(problem: Any) -> int:
    """The calls that a gradient counts as."""
    return 1 if problem.step is None else 1 + 2 * problem.dimension


def hessian_times(problem: Any, u: Array) -> Callable[[Array], Array]:
    """The function that multiplies a vector by the margin's Hessian at u, without forming the Hessian."""
    gradient_at = gradient_of(problem)
    if not needs_rules(problem.limit_state.traits, problem.step):
        return jax.linearize(lambda point: gradient_at(point)[1], u)[1]  # type: ignore[no-any-return]
    step = FINE_STEP if problem.step is None else curvature_step(problem.step)

    def product(vector: Array) -> Array:
        size = jnp.linalg.norm(jax.lax.stop_gradient(vector))
        move = step * vector / jnp.where(size > 0, size, 1.0)
        above, below = jax.lax.map(lambda point: gradient_at(point)[1], jnp.stack([u + move, u - move]))
        return (above - below) * size / (2 * step)

    return product


def hessian(problem: Any, u: Array, stretch: float = 1.0) -> Array:
    """The margin's Hessian at u.

    Where the gradient could be false, so could its own derivative even if the gradient is true, as after a last Newton
    step from a root held constant. There the gradient is differenced, over `stretch` times the usual step.
    """
    gradient_at = gradient_of(problem)
    if problem.step is None and not problem.limit_state.traits.hides_variables:
        return jax.jacfwd(lambda point: gradient_at(point)[1])(u)  # type: ignore[no-any-return]
    step = FINE_STEP if problem.step is None else curvature_step(problem.step)
    matrix = _differences(lambda point: gradient_at(point)[1], u, stretch * step)
    return (matrix + matrix.T) / 2


def curvature_step(step: Any) -> Any:
    """The step for differences of gradients that are differences themselves, and so noisier."""
    return jnp.sqrt(step)
