"""The storms of the conditional estimator, and the life's results from them.

Where every factor is drawn in each storm, the results are functions of one mean over storms. Where some are drawn
once, they are means of those functions over structures (`namiyoke.sampling.lifetime.nested`).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from namiyoke.inference.design_point_locus import LocusProposal
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.nested import Nest, StormsGivenStructure, fitted_structures, jackknife
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.sampling.proposals.mixture import Gaussian
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.sliding.storm_integrals import CHUNK, Integrator

_SHIFTS = [4, 5]  # the Sobol coordinates that shift the lattice over one wave
_PILOT_STRUCTURES, _PILOT_STORMS = 64, 8  # in each of two rounds, and in each half
_BATCH = 8192  # the most storms in memory at once


@dataclass(frozen=True)
class LifeResults:
    """From the mean of the `Integrator`'s rows to the annual probability, the expected sliding and each exceedance."""

    rate: float
    periods: Periods
    limits: int

    @property
    def storms(self) -> float:
        """In the life."""
        return self.periods.storms

    def __call__(self, rows: np.ndarray, dropped: int = 0) -> np.ndarray:
        periods, rows = self.periods, self.possible(self.periods.split(rows))
        annual = periods.mean(compound.n_fold(rows[..., :1].real, self.rate))
        return self._joined(annual, periods.mean(rows), periods.n_fold(rows[..., 2:]), dropped)

    def change(self, mean: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The first-order effect on the results of adding each row of `changes` to `mean`."""
        periods = self.periods
        mean, changes = self.possible(periods.split(np.atleast_2d(mean))), periods.split(changes)
        annual = periods.mean(compound.n_fold_slope(mean[..., :1].real, self.rate) * changes[..., :1].real)
        transforms = (periods.n_fold_slopes(mean[..., 2:]) * changes[..., 2:]).sum(axis=0)
        return self._joined(annual, periods.mean(changes), transforms, 0)

    def moving(self, rows: np.ndarray) -> np.ndarray:
        """The probability that a storm moves the caisson, in a column."""
        return self.periods.mean(self.periods.split(rows)[..., :1].real)

    @staticmethod
    def possible(rows: np.ndarray) -> np.ndarray:
        """Without what only noise in the weights could give."""
        transforms = compound.possible(rows[..., 2:])
        return np.concatenate([np.minimum(rows[..., :1].real, 1), rows[..., 1:2], transforms], axis=-1)

    def _joined(self, annual: np.ndarray, rows: np.ndarray, transforms: np.ndarray, dropped: int) -> np.ndarray:
        by_limit = transforms.reshape(*transforms.shape[:-1], self.limits, -1)
        exceedance = (by_limit @ compound.euler_weights(by_limit.shape[-1], dropped=dropped)).real
        return np.concatenate([annual, self.storms * rows[..., 1:2].real, exceedance], axis=-1)


class Look(NamedTuple):
    """The estimate so far. The `LifeResults` are along the last axis of each array."""

    value: np.ndarray
    error: np.ndarray
    freedom: int
    moving: float
    """The probability that a storm moves the caisson."""
    truncation: np.ndarray
    """How much the last terms of the Laplace inversion add."""
    refinement: np.ndarray
    """For each of some storms, an estimate of what a finer rule over one wave would add."""
    correction: np.ndarray
    """How much of the jackknife's correction is surely not noise."""
    storms: int
    is_even: bool
    """Whether the Sobol points are at a power of two, where they are most even, or so many that it does not matter."""


def draw(sobol: SobolPoints, proposal: LocusProposal, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next `count` storms of each scrambling in turn, their lattices' shifts, and a column of their weights."""
    cube = sobol.take(count).reshape(-1, len(proposal.basis) + 2)
    u, weights = proposal.place(np.delete(cube, _SHIFTS, axis=1))
    return u, cube[:, _SHIFTS], weights[:, None]


def independent_storms(
    integrator: Integrator, results: LifeResults, proposal: LocusProposal, seed: int, budget: int
) -> Iterator[Look]:
    """Double the storms from one look to the next, until the `budget` is spent."""
    scramblings, sums, points, refinement = 32, np.zeros(()), 0, None
    sobol = SobolPoints(len(proposal.basis) + 2, scramblings, generator(seed, Stream.SAMPLES))
    while not points or budget // scramblings - points >= 4:
        count = min(points or 64, _BATCH // scramblings, max(budget // scramblings - points, 4))
        u, shifts, weight = draw(sobol, proposal, count)
        rows = integrator(u, shifts)
        if refinement is None:
            some = np.arange(len(u)).reshape(scramblings, count)[:, : CHUNK // scramblings].ravel()
            refinement = weight[some] * integrator.refinement(u[some], shifts[some], rows[some])
        sums, points = sums + (weight * rows).reshape(scramblings, count, -1).sum(axis=1), points + count

        mean = sums.mean(axis=0) / points
        value = results(mean)
        yield Look(
            value=value,
            error=results.change(mean, sums / points - mean).std(axis=0, ddof=1) / math.sqrt(scramblings),
            freedom=scramblings - 1,
            moving=results.moving(mean)[0],
            truncation=np.max([np.abs(results(mean, dropped) - value) for dropped in (1, 2)], axis=0),
            refinement=results.change(mean, refinement),
            correction=np.zeros_like(value),
            storms=points * scramblings,
            is_even=points & (points - 1) == 0 or points * scramblings >= 4 * _BATCH,
        )


@dataclass(frozen=True)
class NestedProposal:
    """For the structures, and for their storms."""

    structures: Gaussian
    storms: StormsGivenStructure

    @classmethod
    def fitted(
        cls, integrator: Integrator, results: LifeResults, proposal: LocusProposal, once: Sequence[int], seed: int
    ) -> tuple["NestedProposal", int]:
        """From two small pilots, whose storms are counted."""
        storms = StormsGivenStructure(proposal.mixture, once)
        found, own, terms = cls(storms.marginal(), storms), [], []
        for pilot in range(2):
            rng = generator(seed, Stream.SEARCH, pilot)
            nest = found.draw(SobolPoints(len(once), 1, rng).take(_PILOT_STRUCTURES), _PILOT_STORMS, rng)
            values = results(nest.halves(integrator(*nest.flat())).mean(axis=1))
            own.append(nest.u[:, 0, 0, list(once)])
            terms.append(nest.structure_weights[:, None] * values[:, 1:])
            found = cls(fitted_structures(np.concatenate(own), np.concatenate(terms)), storms)
        return found, 4 * _PILOT_STRUCTURES * _PILOT_STORMS

    def draw(self, cube: np.ndarray, half: int, rng: np.random.Generator) -> Nest:
        """A structure from each point of the `cube` of each group, with twice `half` storms."""
        return self.storms.draw(self.structures, cube, half, 2, rng)


def storms_of_structures(
    integrator: Integrator, results: LifeResults, proposal: NestedProposal, seed: int, budget: int
) -> Iterator[Look]:
    """Add structures from one look to the next, until the `budget` of storms is spent."""
    scramblings, half, sums, points, refinement = 16, integrator.storms_in_half, np.zeros(()), 0, None
    while half > 4 and 4 * half * scramblings > budget:
        half //= 2
    each = 2 * half * scramblings
    sobol = SobolPoints(len(proposal.storms.once), scramblings, generator(seed, Stream.SAMPLES))
    while not points or budget // each > points:
        count = max(min(points or 4, _BATCH // each, budget // each - points), 1)
        rng = generator(seed, Stream.SAMPLES, 1, points)
        nest = proposal.draw(sobol.take(count), half, rng)
        u, shifts = nest.flat()
        rows, weights = integrator(u, shifts), nest.structure_weights[:, None]
        halves = nest.halves(rows)
        means = halves.mean(axis=1)
        if refinement is None:
            some = rng.choice(len(u), CHUNK)
            owner = some // (2 * half)
            finer = nest.storm_weights.ravel()[some, None] * integrator.refinement(u[some], shifts[some], rows[some])
            refinement = weights[owner] * results.change(means[owner], finer)
        values, corrections = jackknife(results, halves)
        truncated = [results(means, dropped) - results(means) for dropped in (1, 2)]
        moving = np.broadcast_to(results.moving(means), values.shape)
        terms = np.stack([values, corrections, *truncated, moving]) * weights
        sums, points = sums + terms.reshape(len(terms), scramblings, count, -1).sum(axis=2), points + count

        mean, error = sums.mean(axis=1) / points, sums.std(axis=1, ddof=1) / points / math.sqrt(scramblings)
        yield Look(
            value=mean[0],
            error=error[0],
            freedom=scramblings - 1,
            moving=mean[4, 0],
            truncation=np.abs(mean[2:4]).max(axis=0),
            refinement=refinement,
            correction=np.maximum(np.abs(mean[1]) - 2 * error[1], 0),
            storms=points * each,
            is_even=points >= 8,
        )
