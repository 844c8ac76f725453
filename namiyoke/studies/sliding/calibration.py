"""The biases of the friction and of the force, from how far caissons slid.

A reading's likelihood is the probability that the sliding since the last one lies in its class. The lowest class is
everything up to the detection limit, and each one above is twice as wide. The waves are integrated out as in the
`conditional` estimator. A storm's friction takes a fixed grid of values, so that its bias changes only their weights.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.calibration_tables import SlidingCalibration
from namiyoke.errors import InputWarning
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import FLOOR, Factor
from namiyoke.models.sliding import STORM_VARIABLES, Storm, storm
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_calibration import CaissonSurveys, Classes, in_storm
from namiyoke.studies.calibration import last_digit
from namiyoke.studies.observations import Column
from namiyoke.studies.sliding.storm_integrals import Integrator, moving_chance
from namiyoke.studies.sliding.wave_by_wave import storm_sliding
from namiyoke.studies.surveys.histories import Histories
from namiyoke.studies.surveys.layout import Kind

_LEAST_COV = 0.03  # of a friction that each storm draws, which its grid must resolve
_OFFSET = 0.3  # the grid is even in ln(friction factor + this)
_KNOWN_TIDE = {"tide": Factor(1.0, 0.0)}
_FRICTION = STORM_VARIABLES.index("friction")
_OF_WAVES, _OF_HEIGHTS = 0.08, 0.04
"""The scatter of the load at which a storm slides a caisson: with a force accuracy for each wave, and without."""


class FromSliding(CaissonSurveys):
    """Of a caisson that slid by measured distances."""

    reading, kind, factors = Column("sliding", "m", 0, 100), Kind.AMOUNT, (*STORM_VARIABLES[2:], "force_accuracy")
    knot_steps, forces_at_once = (0.06, 0.15), 1
    inversion = compound.euler_weights(compound.TERMS) / (1 + compound.ALIASING)

    def settings(self, case: Any) -> Any:
        return case.calibration or SlidingCalibration()

    def classes(self, case: Any, histories: Histories) -> Classes:
        friction, slid, limit = case.uncertainty.friction, histories.readings, case.calibration.detection_limit
        if friction.drawn != "once" and friction.deviation < _LEAST_COV * friction.bias:
            raise case.fault(
                "uncertainty.friction", f"its cov must be at least {_LEAST_COV} for its bias to be learned"
            )
        resolution = case.calibration.resolution or last_digit(slid, 0.01 if len(np.unique(slid)) < 6 else 0.1)
        edges = class_edges(limit, resolution)
        for index, name in enumerate(histories.names if "caisson" in histories.rows else ()):
            own = slid[histories.groups.index == index]
            if (np.diff(own) >= 0).all() and ((np.diff(own) == 0) & (own[1:] > 5 * edges[1])).any():
                message = (
                    f"{name} never slides less than in its row before; give the sliding since then, and not the total"
                )
                warnings.warn(f"{histories.rows.table.source}: {message}", InputWarning, stacklevel=4)
        classes = np.searchsorted(edges[1:], slid)
        step = f"{np.count_nonzero(classes)} reading(s) are beyond the detection limit of {limit:g} m"
        if under := np.count_nonzero(slid[classes == 0]):
            step += f"; {under} smaller sliding(s) count with the zeros"
        return Classes(
            edges[classes[:, None] + np.arange(2)],
            lambda slid: np.where(slid > edges[1], np.maximum(np.round(slid / resolution), 1) * resolution, 0.0),
            [step],
            {"resolution": resolution},
        )

    def tides(self, case: Any) -> np.ndarray:
        factor = case.uncertainty.tide
        return case.site.tide * (factor.bias + factor.deviation * np.array([-1.0, 1.0]))

    def least_scatter(self, own: Sequence[str]) -> float:
        return _OF_HEIGHTS if "force_accuracy" in own else _OF_WAVES

    def complements(
        self,
        breakwater: Breakwater,
        friction: Factor,
        state: np.ndarray,
        limits: tuple[float, ...],
        far: bool,
        forces: np.ndarray,
    ) -> np.ndarray:
        ((bias, std),) = forces.tolist()
        u, shifts, weights = _rule(breakwater, friction, _OF_WAVES if std else _OF_HEIGHTS)
        own = _KNOWN_TIDE | {"friction": Factor(0.0, 1.0), "force_accuracy": Factor(bias, std)}
        model = jax.tree.map(np.float64, in_storm(breakwater, state, own))
        moves, positive = moving_chance(model, u, shifts), tuple(limit for limit in limits if limit)
        found = np.zeros((len(limits), len(weights), 1, compound.TERMS), complex)
        if 0 in limits:  # any sliding at all is like an infinite one, whose complement has one value in every term
            found[0] = (weights @ moves)[:, None, None]
        # Where next to no wave can move the caisson, the threshold settles it without the motion.
        if positive and (some := moves > (1e-10 if far else 1e-5)).any():
            integrator = Integrator(model, positive, copies=1 if len(u) > 4 * len(weights) else 2)
            mean = weights[:, some] @ integrator(u[some], shifts[some])[:, 2:]
            found[-len(positive) :, :, 0] = mean.reshape(len(weights), len(positive), -1).swapaxes(0, 1)
        return found

    def load(self, breakwater: Breakwater, state: Array, factors: dict[str, Factor]) -> Array:
        sea = _storm(breakwater, state, factors, jnp.zeros(len(STORM_VARIABLES)))
        return sea.load_ratio(sea.highest_height)

    def simulate(
        self, breakwater: Breakwater, states: np.ndarray, factors: dict[str, Factor], rng: np.random.Generator
    ) -> np.ndarray:
        storms = _storms(breakwater, states, factors, rng.standard_normal((len(states), len(STORM_VARIABLES))))
        return storm_sliding(storms, factors["force_accuracy"], rng.integers(2**32, size=2, dtype=np.uint32))[0]


def class_edges(limit: float, resolution: float) -> np.ndarray:
    """The classes of a sliding. Each edge is half way between two values that can be recorded.

    Args:
        limit: Of detection. If it is 0, the lowest class is the atom at zero.
        resolution: The step to which slidings are rounded.

    Returns:
        −1, and then each class's upper edge.
    """
    tops = max(limit, resolution / 4) * 2.0 ** np.arange(32)
    edges = np.unique((np.floor(tops / resolution + 1e-6) + 0.5) * resolution)
    return np.concatenate([[-1.0], edges if limit else [0.0, *edges[1:]]])


def _rule(breakwater: Breakwater, friction: Factor, scatter: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes over the friction factor, the wave accuracy and the weight; their shifts; and each friction's weights."""
    bias, std = np.asarray(friction.bias), np.asarray(friction.std)
    factors = jax.device_get(breakwater.uncertainty)
    wave = float(factors["wave_accuracy"].std / factors["wave_accuracy"].bias)
    step = min(1.0, float(np.hypot(np.min(std / bias), scatter)) / max(wave, 1e-9))
    waves = step * np.arange(-np.ceil(4 / step), np.ceil(4 / step) + 1) if wave else np.zeros(1)
    # The three materials act only through their sum.
    along = np.array(
        [np.prod(np.array(breakwater.materials[name])) * factors[name].std for name in STORM_VARIABLES[2:5]]
    )
    spacing = min(0.055, 0.8 * float(np.min(std / (bias + _OFFSET))))
    ends = np.log(np.array([max(np.min(bias - 6 * std), FLOOR), np.max(bias + 6 * std)]) + _OFFSET)
    rungs = np.arange(np.ptp(ends) / spacing) if spacing else np.arange(len(bias))
    grid = np.meshgrid(waves, [-1.0, 1.0] if along.any() else [0.0], rungs, indexing="ij")
    wave_u, weight_u, rung = (part.ravel() for part in grid)
    line, shifts = np.cumsum(rung == 0), SobolPoints(2, 1, generator(0)).take(len(rung))[0]
    if spacing:  # each line of frictions is offset from the last, so that their errors cancel
        value = np.exp(ends[0] + spacing * (rung + line * (5**0.5 - 1) / 2 % 1)) - _OFFSET
        weights = np.exp(-(((value - bias[:, None]) / std[:, None]) ** 2) / 2) * (value + _OFFSET)
    else:  # a caisson's own friction is a node itself, and one shift along a line keeps the table smooth
        value, weights, shifts = bias[rung.astype(int)], 1.0 * (rung == rungs[:, None]), shifts[line - 1]
    weights *= np.exp(-(wave_u**2) / 2)

    u = np.zeros((len(value), len(STORM_VARIABLES)))
    u[:, 2:5], u[:, _FRICTION], u[:, -1] = weight_u[:, None] * along / (np.linalg.norm(along) or 1), value, wave_u
    return u, shifts, weights / weights.sum(axis=1, keepdims=True)


def _storm(breakwater: Breakwater, state: Array, factors: dict[str, Factor], u: Array) -> Storm:
    return run_at(u, storm, in_storm(breakwater, state, factors | _KNOWN_TIDE))


@kernel
def _storms(breakwater: Breakwater, states: Array, factors: dict[str, Factor], u: Array) -> Storm:
    return jax.vmap(_storm, (None, 0, 0, 0))(breakwater, states, factors, u)
