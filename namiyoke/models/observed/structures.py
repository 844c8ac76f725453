"""Surveyed structures: the variables that are each one's own, and the storms between their readings as arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

OWN = "_own"
"""The site of the standard normal variables that are drawn once for each structure: shape (structures, variables)."""
PRESENT = "_present"
"""That of each structure's true state after its last reading, in a model that has the true states as variables."""
OWN_VALUE = "own_"
"""With a variable's name after it, the site of its value in each structure."""

UNSEEN = 1.5
"""An increment below this many units of the last digit may be rounding alone."""


def own_scores(structures: int, variables: int) -> Array:
    """Draw the site `OWN`, unless there is nothing to draw.

    Args:
        structures: How many there are.
        variables: Of each.

    Returns:
        Shape (structures, variables).
    """
    if not variables:
        return jnp.zeros((structures, 0))
    return jnp.asarray(numpyro.sample(OWN, dist.Normal().expand((structures, variables))))


class Bundle(NamedTuple):
    """Spans of storms of about one length, side by side in lanes. Each span ends with a reading.

    A lane has one span, which starts from the reading before it. If the readings have errors, it has all the spans
    from a structure's start or repair to its next repair, one after another.
    """

    structure: Any
    """Shape (lanes,)."""
    start: Any
    """The state before a lane's first storm."""
    storms: dict[str, Any]
    """What is known of each, or NaN: shape (spans, storms, lanes)."""
    occurs: Any
    """The probability that each storm does. It is 0 for padding, and a fraction for one that a gap may hide."""
    reading: Any
    """Shape (spans, lanes)."""


class Spans(NamedTuple):
    """All the spans of a table."""

    bundles: tuple[Bundle, ...]
    place: Any
    """Of each reading, among those of the bundles laid end to end."""

    def in_order(self, parts: Iterable[Array]) -> Array:
        """One value for each reading.

        Args:
            parts: For each bundle, an array of the shape of its `reading`.

        Returns:
            Shape (readings,).
        """
        return jnp.concatenate([jnp.ravel(part) for part in parts])[self.place]
