"""One wave's sliding in a given storm, as a weighted set of nodes over its height and force accuracy.

The rule is a lattice with a random shift. Its error has zero mean over the shift, whatever kinks the integrand has, so
it goes into the standard error of the average over storms instead of biasing it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.factors import Factor
from namiyoke.models.sliding import Storm
from namiyoke.probability import normal

HEIGHTS = 21
ACCURACIES = 5
"""Of eight shapes from 8 × 3 to 24 × 8, this and 21 × 4 had the least variance × time on Nagao's case 1."""

_REACH = 36.0  # the nodes cover the squared normal distance from the nearest moving wave up to this much more
NEGLECTED = 1e-7
"""A bound on the share of the moving waves that the nodes leave out."""

_GOLDEN = (5**0.5 - 1) / 2


class WaveNodes(NamedTuple):
    """The part of one wave's distribution that moves the caisson."""

    sliding: Array
    probability: Array
    moving: Array
    """The probability that the wave moves the caisson, with the force accuracy integrated in closed form."""


def wave_nodes(storm: Storm, force: Factor, shift: Array) -> WaveNodes:
    """The nodes for a vector of storms, with each lattice moved by a column of `shift`, a point of the unit square.

    The nodes run along the first axis and the storms along the last, where they vectorise best.
    """
    std = jnp.maximum(force.std, 1e-9)

    def threshold(height: Array) -> Array:
        """The force accuracy, in standard deviations, above which this wave moves the caisson."""
        return jnp.clip((1 / storm.load_ratio(height) - force.bias) / std, -1e9, 37)

    # Any range that covers the moving waves gives the same integral, so the range carries no derivative.
    low, high = _height_range(*jax.lax.stop_gradient((storm, force.bias, std)))
    row = jnp.arange(HEIGHTS)[:, None]
    along = (row + shift[0]) / HEIGHTS
    # The spacing closes up at the low end, where a force without scatter makes the integrand jump.
    height = low + (high - low) * along**2 * (2 - along)
    height_weight = (high - low) * along * (4 - 3 * along) / HEIGHTS * storm.heights.density(height)

    start = threshold(jnp.maximum(height, 1e-9))
    first = jnp.maximum(start, -jnp.sqrt(_REACH))
    span = jnp.sqrt(jnp.maximum(first, 0) ** 2 + _REACH) - first
    across = (jnp.arange(ACCURACIES)[:, None, None] + (shift[1] + _GOLDEN * row) % 1) / ACCURACIES
    z = first + span * across * (0.5 + 0.5 * across)
    weight = height_weight * span * (0.5 + across) / ACCURACIES * jnp.exp(normal.log_density(z))
    weight /= jnp.maximum(
        weight.sum(axis=(0, 1)), 1
    )  # where every wave moves the caisson, the rule's error could pass 1

    sliding = storm.sliding(height, force.bias + std * z)
    moving = jnp.minimum(jnp.sum(height_weight * normal.cdf(-start), axis=0), 1)
    return WaveNodes(sliding.reshape(HEIGHTS * ACCURACIES, -1), weight.reshape(HEIGHTS * ACCURACIES, -1), moving)


def _height_range(storm: Storm, bias: Real, std: Array) -> tuple[Array, Array]:
    """The heights outside which a moving wave is negligible, beside those inside."""
    reference = jnp.maximum((1 / storm.load_ratio(storm.highest_height) - bias) / std, 0)
    strongest = bias + std * jnp.sqrt(jnp.minimum(reference, 6) ** 2 + _REACH)
    top = storm.heights.upper_bound(-100.0)

    def halve(step: Array, low: Array) -> Array:
        middle = low + top * 0.5 ** (step + 1)
        return jnp.where(strongest * storm.load_ratio(middle) < 1, middle, low)

    low = jax.lax.fori_loop(0, 16, halve, jnp.zeros_like(top))
    return low, jnp.maximum(storm.heights.upper_bound(-((storm.heights.rayleigh * low) ** 2) - _REACH / 2), low)
