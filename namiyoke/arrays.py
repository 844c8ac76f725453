"""Array helpers that the whole package shares."""

from collections.abc import Callable
from math import factorial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Real: TypeAlias = Array | np.ndarray | float
"""A real number or an array of them."""

STATIC = {"static": True}
"""The metadata of a dataclass field that is not a leaf of its pytree."""


def positive_power(base: Real, exponent: Real) -> Array:
    """max(0, base)**exponent, with a zero derivative in place of NaN where base ≤ 0."""
    flat = jnp.asarray(base) <= 0
    return jnp.where(flat, 0.0, jnp.where(flat, 1.0, base) ** exponent)


def positive_root(value: Real) -> Array:
    """√max(0, value), with a zero derivative in place of NaN where value ≤ 0."""
    flat = jnp.asarray(value) <= 0
    return jnp.where(flat, 0.0, jnp.sqrt(jnp.where(flat, 1.0, value)))


def nan_unless(valid: Any, value: Real) -> Array:
    """`value` where it is `valid`. Elsewhere it is NaN and so are its derivatives, which `where` would make 0."""
    return jnp.where(valid, 1.0, jnp.nan) * value


@jax.jit
def sine_cosine(phase: Real) -> tuple[Array, Array]:
    """sin θ and cos θ for 0 ≤ θ ≤ π, to 1e-13. Unlike the library's, these polynomials vectorise on every CPU."""
    x = jnp.pi / 2 - jnp.asarray(phase)
    return _alternating(x * x, 0), quarter_sine(x)


def quarter_sine(x: Array) -> Array:
    """sin x for |x| ≤ π/2, to full relative precision."""
    return x * _alternating(x * x, 1)


def _alternating(square: Array, offset: int) -> Array:
    total = jnp.zeros_like(square)
    for order in range(9 if square.dtype == jnp.float64 else 6, -1, -1):
        total = (-1) ** order / factorial(2 * order + offset) + square * total
    return total


def at_stationary(formula: Callable[[Any, Any], Any], solve: Callable[[Any], Any], given: Any) -> Any:
    """`formula(given, solve(given))`, for a formula that is stationary in what is solved for.

    Its first derivatives then need no pass through the solver. Its second derivatives still get one.
    """
    whole: Any = jax.custom_jvp(lambda given: formula(given, solve(given)))

    @whole.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        solved = solve(*primals)
        return jax.jvp(lambda given: formula(given, solved), primals, tangents)

    return whole(given)


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
