"""The biases of the friction and of the force, from storms in which caissons failed or stood."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.handlers import substitute
from scipy.special import ndtri

from namiyoke.cases.calibration_tables import StabilityCalibration
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Factor
from namiyoke.models.stability import MODES, Caisson, stability
from namiyoke.probability import normal
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_calibration import CaissonSurveys, Classes, in_storm
from namiyoke.studies.observations import YES_OR_NO, Column
from namiyoke.studies.surveys.histories import Histories
from namiyoke.studies.surveys.layout import Kind

_UNSEEN = ("offshore_accuracy", "wave_accuracy", "friction", "weight")
_POINTS = (1, 256, 1024, 2048, 4096)  # by how many of those a storm draws
_WIDER = 1.4  # than the standard normal, for the failure in a small storm lies far out
_BLUR = 0.02  # the least scatter of the force, over its bias; without any, a table could not follow the likelihood


class FromFailures(CaissonSurveys):
    """Of a caisson that failed or stood. One that failed is rebuilt as it was."""

    reading, kind, factors = Column("failed", YES_OR_NO), Kind.FAILURE, (*_UNSEEN, "force_accuracy")
    knot_steps, forces_at_once, inversion = (0.12, 0.12), 128, np.ones(1)

    def settings(self, case: Any) -> StabilityCalibration:
        return case.calibration or StabilityCalibration()

    def classes(self, case: Any, histories: Histories) -> Classes:
        edges = np.where(histories.readings[:, None] > 0, [0.0, np.inf], [-1.0, 0.0])
        return Classes(edges, lambda failures: 1.0 * (failures > 0))

    def tides(self, case: Any) -> np.ndarray:
        return case.site.tide_range * (1 + np.cos(np.pi * np.array([1, 3, 5]) / 6)) / 2  # Gauss and Chebyshev's rule

    def least_scatter(self, own: Sequence[str]) -> float:
        return _BLUR if "force_accuracy" in own else 0.1

    def complements(
        self,
        breakwater: Breakwater,
        friction: Factor,
        state: np.ndarray,
        limits: tuple[float, ...],
        far: bool,
        forces: np.ndarray,
    ) -> np.ndarray:
        """The force accuracy is integrated out in closed form, and the other unseen variables on Sobol points."""
        drawn = tuple(bool(np.any((breakwater.uncertainty | {"friction": friction})[name].std)) for name in _UNSEEN)
        return np.asarray(_chances(breakwater, state, friction, forces, *_rule(drawn)))[None, :, :, None]

    def load(self, breakwater: Breakwater, state: Array, factors: dict[str, Factor]) -> Array:
        return 1 / jnp.maximum(_strongest(breakwater, state, factors, jnp.zeros(len(_UNSEEN))), 1e-3)

    def simulate(
        self, breakwater: Breakwater, states: np.ndarray, factors: dict[str, Factor], rng: np.random.Generator
    ) -> np.ndarray:
        limits = _limits(breakwater, states, factors, rng.standard_normal((len(states), len(_UNSEEN))))
        return 1.0 * (rng.normal(*factors["force_accuracy"]) >= np.asarray(limits))


@cache
def _rule(drawn: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Points over those of the `_UNSEEN` that a storm draws, and their weights."""
    u = np.zeros((_POINTS[sum(drawn)], len(_UNSEEN)))
    if any(drawn):
        u[:, np.array(drawn)] = _WIDER * ndtri(SobolPoints(sum(drawn), 1, generator(0)).take(len(u))[0])
    weights = np.exp(np.sum(u**2, axis=1) * (_WIDER**-2 - 1) / 2)
    return u, weights / weights.sum()


def _strongest(breakwater: Breakwater, state: Array, factors: dict[str, Factor], u: Array) -> Array:
    """The force accuracy that the caisson just stands. Both margins are linear in it."""

    def margins(accuracy: Array) -> Array:
        model = substitute(stability, {"tide": state[1], "force_accuracy": accuracy})
        found = run_at(jnp.append(0.0, u), model, Caisson(in_storm(breakwater, state, factors), 0.0), state[2])
        return jnp.stack([found[mode] for mode in MODES])

    bare, slope = jax.jvp(margins, (0.0,), (1.0,))
    return jnp.min(bare / -jnp.minimum(slope, -1e-100))


@kernel
def _limits(breakwater: Breakwater, states: Array, factors: dict[str, Factor], u: Array) -> Array:
    return jax.vmap(_strongest, (None, 0, 0, 0))(breakwater, states, factors, u)


@kernel
def _chances(breakwater: Breakwater, state: Array, friction: Factor, forces: Array, u: Array, weights: Array) -> Array:
    """The probability of failure, by friction and force."""
    at_points = jax.vmap(_strongest, (None, None, None, 0))
    limits = jax.vmap(at_points, (None, None, 0, None))(breakwater, state, {"friction": friction}, u)
    bias, std = forces.T[..., None]
    return normal.cdf((bias - limits[:, None]) / jnp.maximum(std, _BLUR * bias)) @ weights
