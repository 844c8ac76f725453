"""The root of a function of one variable within a bracket.

`root` is for functions that JAX traces, and `costly_root` for those that it cannot. A hot kernel, which solves for each
wave or each draw, keeps its own few Newton steps from a good start.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real


def root(falling: Callable[[Array], Array], low: Real, high: Real, *, halvings: int = 30, order: int = 2) -> Array:
    """Solve f(x) = 0 for each element, by bisection and then Newton's method.

    The bisection is not differentiated. Newton's steps give the last digits, and the implicit derivatives
    dx = −df/f′. `lax.custom_root` would too, but by a custom rule, which FORM must then check against differences.

    Args:
        falling: The function f, which acts on each element alone, and is positive below the root and negative above it.
        low: The bracket's lower end. With `high` it sets the shape.
        high: Its upper end.
        halvings: How often to halve the bracket. Newton's method about doubles the digits that this gives.
        order: The number of Newton's steps, which is the highest order of derivative that is right.

    Returns:
        The root. Where f does not change sign, the end of the bracket beyond which it lies, with no derivative.
    """
    low, high = jax.lax.stop_gradient(jnp.broadcast_arrays(jnp.asarray(low, float), jnp.asarray(high, float)))

    def halve(step: Array, below: Array) -> Array:
        middle = below + (high - low) * 0.5 ** (step + 1)
        return jnp.where(jax.lax.stop_gradient(falling(middle)) > 0, middle, below)

    width = (high - low) * 0.5**halvings
    x = jax.lax.fori_loop(0, halvings, halve, low) + width / 2
    for _ in range(order):
        value, derivative = jax.jvp(falling, (x,), (jnp.ones_like(x),))
        derivative = jax.lax.stop_gradient(derivative)
        near = jnp.abs(value) < -derivative * width
        x = x - jnp.where(near, value, 0.0) / jnp.where(near, derivative, 1.0)
    return x  # type: ignore[no-any-return]


def costly_root(
    function: Callable[[float], float], low: float, high: float, *, absolute: float = 1e-300, relative: float = 1e-12
) -> float:
    """Solve f(x) = 0 in few calls, by Brent's method, where f runs a search or a quadrature of its own.

    Args:
        function: The function f, of and to a Python number. It must change sign within the bracket.
        low: One end of the bracket.
        high: The other.
        absolute: The tolerance in x is this, plus `relative` times x.
        relative: See `absolute`.

    Returns:
        The root.
    """
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=absolute, rtol=relative))
