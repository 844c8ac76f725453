"""Problems that a method derives from the one that it was given."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.probability.black_box.ledger import Ledger
from namiyoke.probability.limit_state import LimitState, interned
from namiyoke.probability.problem import Problem


def with_model(problem: Problem, model: Callable[..., Any]) -> Problem:
    """Another model of the same arguments. Its calls of black boxes count as the problem's own."""
    assert problem.source is not None
    other = object.__new__(Problem)
    other._read(model, *problem.source[1:], problem.ledger or Ledger())
    return other


def seen_from(problem: Problem, centre: np.ndarray, axes: np.ndarray, scales: np.ndarray) -> Problem:
    """The same margin without its observations, where u has another Gaussian density.

    That has this `centre`, and these `scales` along the orthonormal columns of `axes`.
    """
    original, inputs = problem.limit_state, (*problem.inputs, centre, axes, scales)

    def outputs(v: Array, *given: Array) -> list[Array]:
        centre, axes, scales = given[-3:]
        return original(given[:-3], centre + v + axes @ ((scales - 1) * (v @ axes)))[:3]

    closed, identity = jax.make_jaxpr(outputs)(centre, *inputs), (original.fingerprint, axes.shape)
    framed = LimitState(closed.jaxpr, identity, hash(identity), original.variables, original.components)
    other = problem._with(problem.system, problem.chosen)
    other.limit_state, other.inputs, other.source = interned(framed), (*closed.consts, *inputs), None
    return other
