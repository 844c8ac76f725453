"""The most likely way for a caisson to pass a limit: one storm, and the luck of its waves.

A storm's waves are too many to have a design point of their own. They count as one more standard normal variable,
whose value at failure is the reliability index of the storm's sliding, given its seven variables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.sliding import STORM_VARIABLES, storm
from namiyoke.probability.problem import Problem
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.sliding.smooth import Smooth
from namiyoke.studies.sliding.storm_integrals import PULLED, pull_back

_SETTLED = 0.005
_FAINT = 1e-6
_MOST_STEPS = 60


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FailingStorm:
    """The design point of one limit. The numbers are NaN if the search failed."""

    limit: float
    beta: float
    """Its distance from the origin: the reliability index of one storm."""
    design_point: dict[str, float]
    """In metres and kN/m³; the friction as a coefficient, and the wave accuracy as a factor."""
    alpha: dict[str, float]
    """Also for `waves`, which stands for every wave's height and force accuracy."""
    return_period: float
    """Of the offshore height, in years."""
    wave_chance: float
    """The probability that the waves of this storm pass the limit."""
    single_storm_share: float
    """Of the lifetimes that pass the limit, those in which one storm does so alone."""

    def describe(self) -> str:
        """In words."""
        if np.isnan(self.beta):
            return f"No most likely way past {self.limit:g} m was found."
        x = self.design_point
        return (
            f"Past {self.limit:g} m, most likely: a storm of {x['offshore_height']:.1f} m offshore (once in "
            f"{float(f'{self.return_period:.2g}'):,.10g} years), a friction of {x['friction']:.2f}, a tide of "
            f"{x['tide']:.2f} m, and waves {x['wave_accuracy']:.2f} times those computed. Such a storm does it "
            f"{self.wave_chance:.0%} of the time. One storm alone causes {self.single_storm_share:.0%} of the failures."
        )


def failing_storm(smooth: Smooth, risk: int) -> FailingStorm:
    """Minimise the distance in all eight variables, from the frozen storm that is nearest."""
    limit, terms = smooth.integrator.limits[risk], smooth.terms(risk)
    euler = compound.euler_weights(terms.stop - terms.start)
    shifts = SobolPoints(2, 1, generator(0)).take(PULLED)[0]

    def chance(u: np.ndarray) -> tuple[float, np.ndarray]:
        storms = (smooth.model, np.tile(u, (PULLED, 1)), shifts, np.full(PULLED, 1 / PULLED), limit)
        blocks = [pull_back(*storms, i, np.append(0j, row)) for i, row in enumerate(euler.reshape(-1, compound.TERMS))]
        slopes = [np.sum(slope, axis=0) for _, (_, slope) in blocks]
        return float(np.sum([value for value, _ in blocks])), np.sum(slopes, axis=0)

    chances = (smooth.rows[:, terms] @ euler).real
    unresolved = np.abs(_luck(chances)) > 3
    start = smooth.u[np.argmin((smooth.u**2).sum(axis=1) + _luck(chances) ** 2 + 1e3 * unresolved)]
    found = 0 * start if chance(0 * start)[0] >= 0.5 else _nearest(chance, start)
    passing = chance(found)[0]
    u = np.append(found, np.maximum(_luck(passing), 0))
    beta, lifetime = float(np.linalg.norm(u)), smooth.lifetime
    alone = compound.repeated((smooth.mean[terms] @ euler).real, lifetime.storms)
    return FailingStorm(
        limit=limit,
        beta=beta,
        design_point=dict(zip(STORM_VARIABLES, np.asarray(_physical(smooth.model, u[:-1])).tolist(), strict=True)),
        alpha=dict(zip((*STORM_VARIABLES, "waves"), (-u / max(beta, 1e-12)).tolist(), strict=True)),
        return_period=float(1 / (lifetime.rate * ndtr(-u[0]))),
        wave_chance=float(np.clip(passing, 0, 1)),
        single_storm_share=float(min(alone / max(lifetime(smooth.mean)[2 + risk], 1e-300), 1)),
    )


def _luck(probability: Any) -> Any:
    """The waves' standard normal value at which a storm with this probability of failing does so."""
    return -ndtri(np.clip(probability, _FAINT, 1 - _FAINT))


def _nearest(chance: Callable[[np.ndarray], tuple[float, np.ndarray]], u: np.ndarray) -> np.ndarray:
    """Gauss and Newton's method on |u|² + luck², with shorter steps once they turn back. NaN if it does not settle.

    It follows the gradient alone, for the whole number of waves makes the value itself a fine staircase.
    """
    damping, last = 1.0, np.zeros_like(u)
    for _ in range(_MOST_STEPS):
        probability, slope = chance(u)
        if not _FAINT < probability < 1 - _FAINT:  # the last step left the range that the transform resolves
            last, damping = last / 2, damping / 2
            u = u - last
            continue
        luck = _luck(probability)
        normal = -slope / norm.pdf(luck)
        step = normal * (normal @ u - luck) / (1 + normal @ normal) - u
        damping *= 0.6 if step @ last < 0 else 1.0
        last = damping * step / max(np.linalg.norm(step), 1)
        u = u + last
        if np.linalg.norm(step) < _SETTLED or damping < _SETTLED:  # the second is a kink in the pressure formula
            return u
    return u * np.nan


@kernel
def _physical(breakwater: Breakwater, u: jax.Array) -> jax.Array:
    return Problem(lambda b: storm(b).friction, breakwater).outputs(u)[1]
