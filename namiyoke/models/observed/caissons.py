"""What caissons did in known storms, through a likelihood that is tabulated over the friction and the force."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.handlers import block

from namiyoke.arrays import Real
from namiyoke.models.factors import FLOOR, Factor
from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.models.observed.structures import OWN_VALUE, own_scores
from namiyoke.probability.standard_space import HANDLERS

BIASES = {"friction_bias": "friction", "force_bias": "force_accuracy"}
"""The parameters, and the factor whose bias each is."""
REACH = 4.5
"""Of the table, in standard deviations of each prior."""

_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # by power and coefficient


class Axis(NamedTuple):
    """Even steps in the logarithm of a factor."""

    knots: Any

    @classmethod
    def across(cls, prior: Prior, step: float, most: int = 61) -> "Axis":
        """The axis that covers a prior.

        Args:
            prior: If it is fixed, the axis has one knot.
            step: The greatest between two knots, unless that takes more than the `most`.
            most: Knots.

        Returns:
            The axis.
        """
        if prior.log_std is None:
            return cls(np.log(np.atleast_1d(prior.median)))
        count = int(np.clip(np.ceil(2 * REACH * prior.log_std / step) + 1, 5, most))
        return cls(np.log(prior.median) + prior.log_std * np.linspace(-REACH, REACH, count))

    def interpolation(self) -> np.ndarray:
        """The matrix from the values at the knots to the B-spline coefficients of the not-a-knot cubic spline."""
        count = len(self.knots)
        if count == 1:
            return np.ones((4, 1))
        identity = np.eye(count + 2)
        at_knots = (identity[:-2] + 4 * identity[1:-1] + identity[2:]) / 6
        return np.linalg.inv(np.vstack([at_knots, np.diff(identity, 4, axis=0)[[0, -1]]]))[:, :count]

    def weights(self, value: Array) -> tuple[Array, Array]:
        """The four B-splines that reach each value. Beyond the ends of the axis they are those at the end.

        Args:
            value: Of the factor, for each row.

        Returns:
            Their indices and their weights, each of shape (rows, 4).
        """
        count = len(self.knots)
        step = self.knots[1] - self.knots[0] if count > 1 else 1.0
        position = jnp.clip((jnp.log(value) - self.knots[0]) / step, 0, count - 1)
        piece = jnp.minimum(position.astype(int), max(count - 2, 0))
        t = position - piece
        return piece[:, None] + np.arange(4), jnp.stack([1 + 0 * t, t, t * t, t * t * t], axis=1) @ _B_SPLINE


class Storms(NamedTuple):
    """The log-likelihood of each reading, as a cubic spline."""

    priors: dict[str, Prior]
    axes: tuple[Axis, ...]
    """The friction and the force. If there is a third, it is the force's bias, which then sets only its scatter."""
    coefficients: Any
    """By reading, and then by axis."""

    @classmethod
    def through(cls, priors: dict[str, Prior], axes: Sequence[Axis], table: np.ndarray) -> "Storms":
        """The spline through a table.

        Args:
            priors: Of the `BIASES`.
            axes: The table's.
            table: By reading, and then by the knots of each axis.

        Returns:
            The data of the model.
        """
        for axis in axes:
            table = np.tensordot(table, axis.interpolation(), axes=(1, 1))
        return cls(priors, tuple(axes), table)

    def at(self, *values: Real) -> Array:
        """The log-likelihood of each reading.

        Args:
            *values: On each axis, one for all the readings or one for each.

        Returns:
            Shape (readings,).
        """
        count = len(self.coefficients)
        index, weights = jnp.arange(count)[:, None], jnp.ones((count, 1))
        for axis, size, value in zip(self.axes, self.coefficients.shape[1:], values, strict=False):
            near, own = axis.weights(jnp.broadcast_to(value, (count,)))
            index = (index[:, :, None] * size + near[:, None]).reshape(count, -1)
            weights = (weights[:, :, None] * own[:, None]).reshape(count, -1)
        return jnp.sum(jnp.ravel(self.coefficients)[index] * weights, axis=1)


def tabulated(storms: Storms) -> None:
    """The NumPyro model. Its sites are the `BIASES` and `friction_over_force`; the factor `storms` has each reading.

    Args:
        storms: The observations and the priors.
    """
    numpyro.factor("storms", storms.at(*itemgetter(*BIASES)(_biases(storms))))


def biased(factor: Any, bias: Any) -> Factor:
    """A case's factor with another bias.

    Args:
        factor: It keeps its `cov` or its `std`, whichever it was given by.
        bias: A number or an array.

    Returns:
        The model's factor.
    """
    return Factor(bias, bias * (factor.cov or 0.0) + (factor.std or 0.0))


def factors_of(uncertainty: Any, own: Sequence[str], drawn: Mapping[str, Any], scores: Any) -> dict[str, Factor]:
    """The factors that the storms of some caissons draw.

    Args:
        uncertainty: The case's table.
        own: The factors that are drawn once. Each has the caisson's own value, and no scatter.
        drawn: The `BIASES`.
        scores: The caissons' own standard normal variables, along the last axis.

    Returns:
        Those that are learned, by name.
    """
    factors = {name: biased(getattr(uncertainty, name), drawn[bias]) for bias, name in BIASES.items()}
    for index, name in enumerate(own):
        given = getattr(uncertainty, name)
        bias, std = factors.get(name, Factor(given.bias, given.deviation))
        value = bias + std * scores[..., index]
        factors[name] = Factor(value.clip(FLOOR), 0 * value)
    return factors


@dataclass(frozen=True, eq=False)
class WithOwnFactors:
    """The model of caissons that each keep their own value of some factors.

    An own friction or force accuracy is a place on an axis of the table. The others act as the change of the force
    that would load the caisson as much, in the greatest storm of the span.

    Args:
        uncertainty: The case's table.
        own: The factors that are drawn once.
        load: From a storm and some factors to the load over the resistance, before the force accuracy.
        greatest: The greatest storm before each reading.
        caisson: Of each reading.
        caissons: How many there are.
    """

    uncertainty: Any
    own: tuple[str, ...]
    load: Callable[[Array, dict[str, Factor]], Array]
    greatest: Any
    caisson: np.ndarray
    caissons: int

    def __call__(self, storms: Storms) -> None:
        factors = factors_of(self.uncertainty, self.own, _biases(storms), own_scores(self.caissons, len(self.own)))
        for name in self.own:
            numpyro.deterministic(OWN_VALUE + name, factors[name].bias)
        factors = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (self.caissons,))[self.caisson], factors)
        friction, force = (factors[name].bias for name in BIASES.values())
        numpyro.factor("storms", jnp.minimum(storms.at(friction, force * self.overload(factors), force), 0))

    def overload(self, factors: dict[str, Factor]) -> Real:
        """The change of the force that the other own factors amount to.

        Args:
            factors: Those of each reading.

        Returns:
            A multiplier for each reading.
        """
        usual = {name: factors[name] for name in BIASES.values()}
        if usual.keys() == factors.keys():
            return 1.0
        with HANDLERS, block():  # the storm's sites are not this model's
            return jax.vmap(self.load)(self.greatest, factors) / jax.vmap(self.load)(self.greatest, usual)


def _biases(storms: Storms) -> dict[str, Array]:
    drawn = parameters(storms.priors)
    numpyro.deterministic("friction_over_force", drawn["friction_bias"] / drawn["force_bias"])
    return drawn
