"""The conditional estimator as a smooth function of the breakwater."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from namiyoke.probability.estimate import exceedances
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.nested import Nest, jackknife
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.sampling.lifetime.simulation import real_numbers
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.studies.caisson_checks import off_the_mound
from namiyoke.studies.derivatives import BATCHES, STEP, GradientDerivatives, by_batch, either_side, rounds
from namiyoke.studies.result import shortfall
from namiyoke.studies.section import Section, breakwater_of
from namiyoke.studies.sliding.conditional import Adapted, adapted
from namiyoke.studies.sliding.design_point import FailingStorm, failing_storm
from namiyoke.studies.sliding.result import EXPECTED, labelled
from namiyoke.studies.sliding.storm_integrals import BACKWARD, vector_jacobian
from namiyoke.studies.sliding.storm_samples import NestedProposal, draw

_SIZES = {"caisson.width": "width", "caisson.crest_level": "crest_level"}
_STRUCTURES = 8  # in a batch, for a target of 1%


class SlidingDerivatives(GradientDerivatives):
    """The risks are each limit's probability, and then the expected sliding. A batch is one scrambling.

    The frozen storms are in groups of `BACKWARD`. Where factors are drawn once, a group is half of a structure's.
    Each is at a random age, so in a changing climate a slope is that of a life of one period (see `Periods`).
    """

    def __init__(self, section: Section, seed: int, stop: Stop, found: Adapted | None = None) -> None:
        super().__init__(section.case)
        risk, integrator, results, proposal = found or adapted(section, seed, stop)
        self._integrator = replace(integrator, periods=None)
        self._results = replace(results, periods=Periods.of(section.case.storms, changes=False))
        passing = labelled(exceedances(risk.exceedance, self._integrator.limits))
        self.risks = [*passing, (EXPECTED, risk.expected_sliding)]
        self.fault = risk.fault or shortfall(passing, stop, f"{risk.storms:,} storms")
        self.warnings = off_the_mound(risk.expected_sliding.value, section.case.caisson.width)
        rng, self._nest = generator(seed, Stream.DERIVATIVES), None
        if isinstance(proposal, NestedProposal):
            cube = SobolPoints(len(proposal.storms.once), BATCHES, rng).take(rounds(stop, _STRUCTURES))
            self._nest = nest = proposal.draw(cube, BACKWARD, rng)
            (self._u, self._shifts), self._weights = nest.flat(), nest.storm_weights.ravel()
        else:
            sobol = SobolPoints(len(proposal.basis) + 2, BATCHES, rng)
            self._u, self._shifts, weights = draw(sobol, proposal, BACKWARD * rounds(stop, 1))
            self._weights = weights[:, 0]
        self.samples, self._rows = risk.storms + len(self._u), self._integrator(self._u, self._shifts)

    def numbers(self, case: Any) -> np.ndarray:
        return np.append(real_numbers(breakwater_of(case, case.site.tide)), case.lifetime * case.waves.rate)

    def values(self, case: Any) -> np.ndarray:
        rows = replace(self._integrator, breakwater=breakwater_of(case, case.site.tide))(self._u, self._shifts)
        results = replace(self._results, periods=Periods.of(case.storms, changes=False))
        if self._nest is None:
            _, expected, *passing = results(self._weights @ rows / len(rows))
        else:
            _, expected, *passing = _over_structures(self._nest, jackknife(results, self._nest.halves(rows))[0])
        return np.array([*passing, expected])

    def slopes(self, risk: int, keys: Sequence[str]) -> np.ndarray:
        """Those in the sizes alone are differences, which compile nothing. Others may move the count of waves."""
        if set(keys) <= _SIZES.keys():
            return np.column_stack([self._size_slope(risk, _SIZES[key]) for key in keys])
        return super().slopes(risk, keys)

    def _size_slope(self, risk: int, size: str) -> np.ndarray:
        breakwater, ends = self._integrator.breakwater, either_side(getattr(self.case.caisson, size), STEP)
        sizes: list[dict[str, Any]] = [{size: end} for end in ends]
        below, above = (
            replace(self._integrator, breakwater=breakwater._replace(**size_at_end))(self._u, self._shifts)
            for size_at_end in sizes
        )
        changes = self._group_weights[:, None] * self._group_means(above - below) / (ends[1] - ends[0])
        if risk == len(self._integrator.limits):
            return by_batch(list(self._results.storms * changes[:, 1].real))[:, 0]
        slopes, _ = self._linearised(self._group_means(self._rows), risk)
        return by_batch(list((slopes * changes[:, self._terms(risk)]).sum(axis=1).real))[:, 0]

    def gradient(self, risk: int) -> np.ndarray:
        """The life is linearised in each group's mean storm by hand, and the rest by autodiff."""
        breakwater, limits, storms = self._integrator.breakwater, self._integrator.limits, self._results.storms
        means, weights = self._group_means(self._rows), self._group_weights
        if risk == len(limits):
            limit, per_storm = limits[0], means[:, 1].real
            factors = np.broadcast_to(storms * np.eye(1 + compound.TERMS)[0], (len(means), 1, 1 + compound.TERMS))
        else:
            limit, (slopes, per_storm) = limits[risk], self._linearised(means, risk)
            factors = np.pad(slopes.reshape(len(means), -1, compound.TERMS), ((0, 0), (0, 0), (1, 0)))

        def group(index: int) -> Any:
            part = slice(index * BACKWARD, (index + 1) * BACKWARD)
            points = (self._u[part], self._shifts[part], weights[index] * self._weights[part] / BACKWARD)
            blocks = [
                vector_jacobian(breakwater, *points, limit, block, row.astype(complex))[1][0]
                for block, row in enumerate(factors[index])
            ]
            return jax.tree.map(lambda *leaves: sum(map(np.asarray, leaves)), *blocks)

        return np.hstack([by_batch(list(map_chunks(group, range(len(means))))), by_batch(list(weights * per_storm))])

    def design_points(self) -> Sequence[FailingStorm]:
        points = []
        for risk, limit in enumerate(self._integrator.limits):
            transforms = self._rows[:, self._terms(risk)]
            chances = (transforms @ compound.euler_weights(transforms.shape[1])).real
            if self._nest is None:
                alone = compound.n_fold(self._weights @ chances / len(chances), self._results.storms)
            else:
                given = self._nest.halves(chances).mean(axis=1).clip(0, 1)
                alone = _over_structures(self._nest, compound.n_fold(given, self._results.storms))[0]
            share = min(alone / max(self._frozen_risk(risk), 1e-300), 1)
            points.append(failing_storm(self._integrator, limit, self._u, chances, self._results.rate, float(share)))
        return points

    @property
    def _group_weights(self) -> np.ndarray:
        return np.ones(len(self._u) // BACKWARD) if self._nest is None else np.repeat(self._nest.structure_weights, 2)

    def _group_means(self, rows: np.ndarray) -> np.ndarray:
        return (self._weights[:, None] * rows).reshape(-1, BACKWARD, rows.shape[1]).mean(axis=1)

    def _frozen_risk(self, risk: int) -> float:
        if self._nest is None:
            return self._results(self._weights @ self._rows / len(self._rows))[2 + risk]
        return _over_structures(self._nest, self._results(self._nest.halves(self._rows).mean(axis=1)))[2 + risk]

    def _linearised(self, means: np.ndarray, risk: int) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the derivative of a limit's probability in the group's transform, and in the storms."""
        storms, own = self._results.storms, self._results.possible(means)[:, self._terms(risk)]
        euler = compound.euler_weights(own.shape[1])

        def at(mean: np.ndarray) -> np.ndarray:
            # One more storm counts half way between the last one's effect and the next one's.
            one_more = (1 - compound.n_fold(mean, storms - 1)) * (1 - mean / 2) * own
            return euler * np.stack([np.broadcast_to(compound.n_fold_slope(mean, storms), own.shape), one_more])

        if self._nest is None:
            slopes, one_more = at(own.mean(axis=0))
        else:
            slopes, one_more = 2 * at(np.repeat(own.reshape(-1, 2, own.shape[1]).mean(axis=1), 2, axis=0)) - at(own)
        return slopes, one_more.sum(axis=1).real

    def _terms(self, risk: int) -> slice:
        """Where the transform at the limit number `risk` lies in a row."""
        count = self._integrator.term_blocks * compound.TERMS
        return slice(2 + risk * count, 2 + (risk + 1) * count)


def _over_structures(nest: Nest, values: np.ndarray) -> np.ndarray:
    return nest.structure_weights @ values / len(values)
