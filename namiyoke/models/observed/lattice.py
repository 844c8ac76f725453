"""The probability of an increase over several storms, with the unseen states between them summed out on a lattice.

This is the forward recursion of a hidden Markov chain. The state cannot fall, so between two readings it lies between
them, and the lattice need span no more. A storm adds max(0, X) with X normal. That distribution is shared between the
nearest nodes by its stop-loss transform E[(X − t)⁺], which keeps its mean and its atom at zero however narrow it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.observed.structures import UNSEEN
from namiyoke.probability import normal

_LEAST = 1e-11  # of a probability; rounding leaves about 1e-14 in each node


class Lattice(NamedTuple):
    """Each pair of a node and a distance beyond it at which the stop-loss transform is needed."""

    node: Any
    distance: Any
    differences: Any
    """Shape (nodes, pairs): what each transform adds to each node, which is its second difference."""

    @classmethod
    def of(cls, cells: int) -> "Lattice":
        """The lattice with that many cells.

        Args:
            cells: The error falls with their square, and the cost grows with it.

        Returns:
            Its pairs.
        """
        node, end = np.triu_indices(cells + 1, m=cells + 2)
        offset = np.arange(cells + 1)[:, None] - end
        itself = np.where(end == node, -1.0, -2.0)
        return cls(
            node, (end - node).astype(float), (offset == 1) + itself * (offset == 0) + (offset == -1) * (end > node)
        )


def log_likelihood(
    lattice: Lattice, step: Callable[[Array, Any], tuple[Array, Array]], storms: Any, added: Array, resolution: Real
) -> Array:
    """The log-density of each span's increase, or the log-probability that it is too small to show.

    Args:
        lattice: Its size.
        step: `step(increase so far, storm)` gives the mean and the variance of X, each of shape (nodes, spans).
        storms: A pytree, with the storms along the first axis.
        added: The difference of each span's two readings.
        resolution: The step to which the readings were rounded.

    Returns:
        One for each span.
    """
    cells = lattice.differences.shape[0] - 1
    is_unseen = added < UNSEEN * resolution
    seen = jnp.where(is_unseen, resolution, added)
    # The increase falls on a node, and so do the ends of its rounding if that is wider than a cell.
    in_a_digit = jnp.floor(cells * resolution / (seen + resolution) + 1e-9)
    spacing = jnp.where(in_a_digit >= 1, resolution / jnp.maximum(in_a_digit, 1), seen / cells)
    nodes = jnp.arange(cells + 1)[:, None] * spacing

    def one_storm(state: tuple[Array, Array], storm: Any) -> tuple[tuple[Array, Array], None]:
        mass, expected = state
        mean, variance = step(nodes, storm)
        expected, mean, variance = expected + mean[0], mean / spacing, variance / spacing**2
        # Sharing between two nodes adds a variance of 1/6, which is taken off where X is clear of zero.
        variance -= jnp.minimum(1 / 6, 0.75 * variance) * mean**2 / (mean**2 + 4 * variance + 1e-30)
        spread = jnp.sqrt(variance + 1e-24)
        excess = jnp.minimum(mean, 1e4)[lattice.node] - lattice.distance[:, None]
        z = jnp.abs(excess) * (1 / spread)[lattice.node]
        loss = spread[lattice.node] * (jnp.exp(normal.log_density(z)) - z * normal.cdf(-z)) + jnp.maximum(excess, 0)
        return (mass + lattice.differences @ (mass[lattice.node] * loss), expected), None

    (mass, expected), _ = jax.lax.scan(one_storm, (jnp.zeros(nodes.shape).at[0].set(1.0), 0 * seen), storms)
    width = jnp.maximum(resolution, spacing)
    near = jnp.maximum(1 - jnp.abs(nodes - seen) / width, 0) / width  # two roundings make a triangle
    chance = jnp.sum(mass * jnp.where(is_unseen, jnp.clip(2 - nodes / resolution, 0, 1), near), axis=0)
    # Far out, the recursion has only its rounding errors. A slope is left there, for the sampler to climb.
    distance = jnp.log((expected + resolution) / (seen + resolution))
    return jnp.log(jnp.maximum(chance, 0) + _LEAST / (1 + distance**2) ** 2)
