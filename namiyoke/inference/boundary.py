"""The exact failure probability of a margin in two correlated standard normals, each of which brings failure nearer.

With y1 = a·t + b·s and y2 = a·t − b·s, the variables t and s are independent, and each line of constant s crosses the
boundary once. So pf = ∫ φ(s)·Φ(−t(s)) ds. The integrand stays smooth even if one variable has next to no effect.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability import normal
from namiyoke.probability.roots import root

Margin = Callable[[Array, Array], Array]
"""Continuous, and never increasing in either argument. It must broadcast."""

NODES = (129, 1025, 8193)
"""The usual rule, and those to try if it has not settled."""
TOLERANCE = 1e-4

_FARTHEST = 25.0
_HALVINGS = 18


def distance_along(margin: Callable[[Array], Array], shape: tuple[int, ...] = ()) -> Array:
    """The t, within ±25, at which a margin that falls along a line is 0. It has the implicit first derivatives."""
    return root(margin, np.full(shape, -_FARTHEST), _FARTHEST, halvings=_HALVINGS, order=1)


def crossing(margin: Margin, across: Real, correlation: Real = 0.0) -> tuple[Array, Array, Array]:
    """For each s in `across`: the t at which the margin is 0, and the point (y1, y2)."""
    a, b = jnp.sqrt((1 + correlation) / 2), jnp.sqrt((1 - correlation) / 2)
    t = distance_along(lambda t: margin(a * t + b * across, a * t - b * across), jnp.shape(across))
    return t, a * t + b * across, a * t - b * across


def plane_probability(margin: Margin, correlation: Real = 0.0, nodes: int = NODES[0]) -> tuple[Array, Array]:
    """pf by the trapezoidal rule, and its relative change when every other node is left out."""
    across, step = np.linspace(-10, 10, nodes, retstep=True)
    terms = step * jnp.exp(normal.log_density(across)) * normal.cdf(-crossing(margin, across, correlation)[0])
    total = terms.sum()
    return jnp.minimum(total, 1.0), jax.lax.stop_gradient(jnp.abs(2 * terms[::2].sum() - total) / (total + 1e-30))
