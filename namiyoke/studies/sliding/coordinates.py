"""The standard normal space in which the tuned estimators place a storm."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.keys import drawn_once
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.exposure import AGE, RISE, TREND_VARIABLES, Epoch
from namiyoke.models.factors import Factor
from namiyoke.models.sliding import STORM_VARIABLES, Storm, storm
from namiyoke.probability.lifetime import storm_numbers
from namiyoke.probability.standard_space import run_at

FORCE = "force_accuracy"
ALL_COORDINATES = (*STORM_VARIABLES, FORCE)
"""In a steady climate."""


def coordinates(case: Any) -> tuple[str, ...]:
    """A storm's own variables, and then the sea's rise and the storm's age if the climate changes.

    The force accuracy is one more if it is drawn once, and else belongs to each wave.
    """
    names = (*STORM_VARIABLES, *TREND_VARIABLES) if case.climate.changes else STORM_VARIABLES
    return (*names, FORCE) if FORCE in drawn_once(case) else names


def structure_coordinates(case: Any) -> tuple[str, ...]:
    """Those that keep one value for the whole life."""
    return tuple(name for name in drawn_once(case) if name in coordinates(case))


def names_of(dimension: int) -> tuple[str, ...]:
    """The `coordinates` that are this many."""
    if dimension <= len(ALL_COORDINATES):
        return ALL_COORDINATES[:dimension]
    return (*STORM_VARIABLES, *TREND_VARIABLES, FORCE)[:dimension]


def epoch_at(breakwater: Breakwater, u: Array) -> Epoch:
    """The climate at one point. Where there is no trend, it is that of mid-life, so that one can be differentiated."""
    trends, names = breakwater.exposure.trends, names_of(len(u))
    if AGE not in names:
        return trends.at(0.5, trends.rise)
    return trends.at(trends.age_at(u[names.index(AGE)]), trends.rise_at(u[names.index(RISE)]))


def storm_at(breakwater: Breakwater, u: Array) -> tuple[Storm, Factor]:
    """The model's storm at one point, and the distribution of the force accuracy of its waves."""
    force = breakwater.uncertainty[FORCE]
    if FORCE in names_of(len(u)):
        force = Factor(force.bias + force.std * u[-1], jnp.zeros(()))
    return run_at(u[: len(STORM_VARIABLES)], storm, breakwater, epoch_at(breakwater, u)), force


def numbers_of(u: np.ndarray, storms: float) -> np.ndarray:
    """Which of a life's `storms`, from 0, each row of `u` is."""
    return storm_numbers(u[..., names_of(u.shape[-1]).index(AGE)], storms)
