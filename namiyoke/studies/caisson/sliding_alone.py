"""The share of the lives that slide too far in which no sudden mode fails as well.

P(any failure) = P(a sudden failure) + share·P(sliding). Given the structure, let S be the chance that no storm of the
life fails it suddenly. Given that too, the storms are still independent, and each has the law of a storm that does not.
So the life's sliding follows from the mean Laplace transform over such storms, as in the conditional estimator. S comes
from whole lifetimes of the same structure, which are cheap, for they have no waves.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from namiyoke.models.exposure import AGE
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.nested import Nest, jackknife
from namiyoke.sampling.lifetime.simulation import Lives, Simulator
from namiyoke.sampling.lifetime.single_storms import age_of, lives_with
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson.section import PreparedCaisson
from namiyoke.studies.sliding.conditional import Adapted
from namiyoke.studies.sliding.coordinates import coordinates, numbers_of, structure_coordinates
from namiyoke.studies.sliding.storm_integrals import Integrator
from namiyoke.studies.sliding.storm_samples import NestedProposal, draw

_STRUCTURES, _LIVES = 4, 16  # in each group, and of each structure
_SOFTNESS = 0.03  # of a mode's excess, over which a step is spread so that it has a derivative


@dataclass(frozen=True)
class SlidingAlone:
    """Some structures in independent groups, each with its severe storms and with some whole lives."""

    groups: int
    integrator: Integrator
    nest: Nest
    storms: Lives
    """The nest's storms, for `Prepared.one_storm`."""
    numbers: np.ndarray | None
    """Their places in the life, if the climate changes."""
    lives: Lives

    @classmethod
    def drawn(cls, prepared: PreparedCaisson, found: Adapted, groups: int, rng: np.random.Generator) -> "SlidingAlone":
        """From the proposal and the rule that were adapted to the sliding."""
        case, simulator, count = prepared.case, prepared.simulator, groups * _STRUCTURES
        integrator = replace(found.integrator, limits=found.integrator.limits[-1:], periods=None)
        nest, names = _nest(found, groups, rng), coordinates(case)
        u = nest.flat()[0]
        own = {name: rng.standard_normal(count) for name in simulator.once}
        own |= {name: nest.u[:, 0, 0, names.index(name)] for name in structure_coordinates(case)}
        numbers = numbers_of(u, case.storms) if AGE in names else None
        ages = age_of(rng.integers(math.ceil(case.storms), size=len(u)) if numbers is None else numbers, case.storms)
        of_storms = dict(zip(names, u.T, strict=True)) | {name: x.repeat(len(u) // count) for name, x in own.items()}
        storms = lives_with(prepared.one_storm, {**of_storms, **ages}, len(u), rng)
        lives = lives_with(simulator, {name: x.repeat(_LIVES) for name, x in own.items()}, count * _LIVES, rng)
        return cls(groups, integrator, nest, storms, numbers, lives)

    @property
    def samples(self) -> int:
        """Its storms and its lives."""
        return len(self.storms.once) + len(self.lives.once)

    def within(self, prepared: PreparedCaisson, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each group, P(sliding alone) within each of the `counts` of storms, and the life's P(sliding)."""
        storms, (totals, _, first) = prepared.case.storms, prepared.simulator(self.lives, prepared.simulator.few)
        failed = (totals > 0).any(axis=1)[:, None] * _is_within(first, counts, storms)
        standing = 1 - failed.reshape(-1, _LIVES, len(counts)).mean(axis=1)
        transforms = self.integrator(*self.nest.flat())[:, 2:]
        spared = transforms * (self._excesses(prepared.simulator, prepared.one_storm).max(axis=1)[:, None] <= 0)
        alone = []
        for count, own in zip(counts, standing.T, strict=True):
            rows = spared
            if self.numbers is not None:
                rows = spared * _is_within(self.numbers, count[None], storms) * storms / count
            alone.append(self._sliding(rows, count, own))
        return np.column_stack(alone), self._sliding(transforms, storms, np.ones(len(standing)))

    def smoothly(self, breakwater: Any, simulator: Simulator, one_storm: Simulator, storms: float) -> np.ndarray:
        """For each group, the life's two probabilities in a nearby case, as smooth functions of its numbers."""
        transforms = replace(self.integrator, breakwater=breakwater)(*self.nest.flat())[:, 2:]
        totals = simulator(self.lives, simulator.few).totals
        stands = expit(-totals / _SOFTNESS).prod(axis=1).reshape(-1, _LIVES).mean(axis=1)
        spared = transforms * expit(-self._excesses(simulator, one_storm) / _SOFTNESS).prod(axis=1)[:, None]
        alone = self._sliding(spared, storms, stands ** (storms / simulator.storms))
        return np.column_stack([alone, self._sliding(transforms, storms, np.ones(len(stands)))])

    def _excesses(self, simulator: Simulator, one_storm: Simulator) -> np.ndarray:
        return one_storm(self.storms).totals[:, : len(simulator.limits)]

    def _sliding(self, rows: np.ndarray, count: float, standing: np.ndarray) -> np.ndarray:
        """Each group's mean of S·P(sliding in `count` storms), from the `rows` of the storms that spare it."""
        in_a_storm = np.maximum(standing, 1e-9) ** (1 / max(count, 1))
        values = jackknife(partial(_passing, count), self.nest.halves(rows) / in_a_storm[:, None, None])[0]
        return (self.nest.structure_weights * standing * values).reshape(self.groups, -1).mean(axis=1)


def _passing(count: float, complement: np.ndarray) -> np.ndarray:
    total = compound.n_fold(compound.possible(complement), count)
    return (total @ compound.euler_weights(total.shape[-1])).real


def _is_within(numbers: np.ndarray, counts: np.ndarray, storms: float) -> np.ndarray:
    """The chance that a storm with each of the `numbers` is among the first `counts`: shape (numbers, counts)."""
    return np.clip((counts - numbers[:, None]) / np.clip(storms - numbers[:, None], 1e-9, 1), 0, 1)


def _nest(found: Adapted, groups: int, rng: np.random.Generator) -> Nest:
    proposal, half, count = found.proposal, found.integrator.storms_in_half, groups * _STRUCTURES
    if isinstance(proposal, NestedProposal):
        return proposal.draw(SobolPoints(len(proposal.storms.once), groups, rng).take(_STRUCTURES), half, rng)
    u, shifts, weights = draw(SobolPoints(len(proposal.basis) + 2, 2 * count, rng), proposal, half)
    shape = (count, 2, half)
    return Nest(np.ones(count), u.reshape(*shape, -1), shifts.reshape(*shape, 2), weights.reshape(shape))
