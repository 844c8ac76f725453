"""The standard normal space in which the tuned estimators place a storm."""

from collections.abc import Collection

import jax.numpy as jnp
from jax import Array

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Factor
from namiyoke.models.sliding import STORM_VARIABLES, Storm, storm
from namiyoke.probability.standard_space import run_at

_FORCE = "force_accuracy"
ALL_COORDINATES = (*STORM_VARIABLES, _FORCE)


def coordinates(once: Collection[str]) -> tuple[str, ...]:
    """A storm's own variables. The force accuracy is one more if it is drawn once, and else belongs to each wave."""
    return ALL_COORDINATES if _FORCE in once else STORM_VARIABLES


def storm_at(breakwater: Breakwater, u: Array) -> tuple[Storm, Factor]:
    """The model's storm at one point, and the distribution of the force accuracy of its waves."""
    count, force = len(STORM_VARIABLES), breakwater.uncertainty[_FORCE]
    if len(u) > count:
        force = Factor(force.bias + force.std * u[count], jnp.zeros(()))
    return run_at(u[:count], storm, breakwater), force
