"""Array helpers that the whole package shares."""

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
    square = x * x
    sine = cosine = jnp.zeros_like(x)
    for order in range(9, -1, -1):
        sine = (-1) ** order / factorial(2 * order) + square * sine
        cosine = (-1) ** order / factorial(2 * order + 1) + square * cosine
    return sine, x * cosine


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
