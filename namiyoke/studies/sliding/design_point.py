"""The most likely way for a caisson to pass a limit: one storm, and how its waves fall.

A storm's waves are too many to have a design point of their own. They count as one more standard normal variable,
whose value at failure is the reliability index of the storm's sliding, given the storm's own variables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import ndtr, ndtri

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.exposure import AGE, RISE
from namiyoke.models.sliding import storm
from namiyoke.probability.standard_space import values_at
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.sliding.coordinates import FORCE, epoch_at, names_of, storm_at
from namiyoke.studies.sliding.storm_integrals import BACKWARD, Integrator, vector_jacobian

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

    @property
    def label(self) -> str:
        """The limit, with its unit."""
        return f"{self.limit:g} m"

    @property
    def published(self) -> tuple[str, dict[str, str]]:
        """A source to compare with, and its `alpha` and `beta`."""
        return "Nagao's force balance", {"friction": "+0.689", "wave_accuracy": "-0.704", "beta": "2.4"}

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


def failing_storm(
    integrator: Integrator, limit: float, storms: np.ndarray, chances: np.ndarray, rate: float, alone: float
) -> FailingStorm:
    """Minimise the distance in a storm's variables and that of its waves, from the nearest of some storms.

    Args:
        integrator: The breakwater, and the rule that resolves the limit.
        limit: Of the sliding, in metres.
        storms: Points of standard normal space.
        chances: The probability that each of those passes the limit.
        rate: The storms in a year.
        alone: The `single_storm_share`.
    """
    breakwater, euler = integrator.breakwater, compound.euler_weights(integrator.term_blocks * compound.TERMS)
    shifts, names = SobolPoints(2, 1, generator(0)).take(BACKWARD)[0], names_of(storms.shape[1])

    def chance(u: np.ndarray) -> tuple[float, np.ndarray]:
        copies = (breakwater, np.tile(u, (BACKWARD, 1)), shifts, np.full(BACKWARD, 1 / BACKWARD), limit)
        rows = euler.reshape(-1, compound.TERMS)
        blocks = [vector_jacobian(*copies, block, np.append(0j, row)) for block, row in enumerate(rows)]
        slopes = [np.sum(slope, axis=0) for _, (_, slope) in blocks]
        return float(np.sum([value for value, _ in blocks])), np.sum(slopes, axis=0)

    indices = _conditional_index(chances)
    start = storms[np.argmin((storms**2).sum(axis=1) + indices**2 + 1e3 * (np.abs(indices) > 3))]
    found = 0 * start if chance(0 * start)[0] >= 0.5 else _nearest(chance, start)
    passing = chance(found)[0]
    u = np.append(found, np.maximum(_conditional_index(passing), 0))
    beta = float(np.linalg.norm(u))
    return FailingStorm(
        limit=limit,
        beta=beta,
        design_point=dict(zip(names, np.asarray(_physical(breakwater, found)).tolist(), strict=True)),
        alpha=dict(zip((*names, "waves"), (-u / max(beta, 1e-12)).tolist(), strict=True)),
        return_period=float(1 / (rate * ndtr(-u[0]))),
        wave_chance=float(np.clip(passing, 0, 1)),
        single_storm_share=alone,
    )


def _conditional_index(probability: Any) -> Any:
    """The reliability index of a given storm, whose waves pass the limit with this probability."""
    return -ndtri(np.clip(probability, _FAINT, 1 - _FAINT))


def _nearest(chance: Callable[[np.ndarray], tuple[float, np.ndarray]], u: np.ndarray) -> np.ndarray:
    """Gauss and Newton's method on |u|² + β², with β the conditional index. NaN if it does not settle.

    The steps shorten once they turn back. It follows the gradient alone, for the whole number of waves
    makes the value itself a fine staircase.
    """
    damping, last = 1.0, np.zeros_like(u)
    for _ in range(_MOST_STEPS):
        probability, slope = chance(u)
        if not _FAINT < probability < 1 - _FAINT:  # the last step left the range that the transform resolves
            last, damping = last / 2, damping / 2
            u = u - last
            continue
        index = _conditional_index(probability)
        normal = -slope * np.sqrt(2 * np.pi) * np.exp(index**2 / 2)
        step = normal * (normal @ u - index) / (1 + normal @ normal) - u
        damping *= 0.6 if step @ last < 0 else 1.0
        last = damping * step / max(np.linalg.norm(step), 1)
        u = u + last
        if np.linalg.norm(step) < _SETTLED or damping < _SETTLED:  # the second is a kink in the pressure formula
            return u
    return u * np.nan


@partial(kernel, brief=True)
def _physical(breakwater: Breakwater, u: jax.Array) -> jax.Array:
    """The value of each of a point's coordinates."""
    values: dict[str, Any] = values_at(u, storm, breakwater)
    trends, names = breakwater.exposure.trends, names_of(len(u))
    values["offshore_height"] *= epoch_at(breakwater, u).growth
    values[FORCE] = storm_at(breakwater, u)[1].bias
    if AGE in names:
        values |= {RISE: trends.rise_at(u[names.index(RISE)]), AGE: trends.age_at(u[names.index(AGE)])}
    return jax.numpy.stack([values[name] for name in names])
