"""The coverage check: whether a sampler could have drawn the failures that other means find."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import FEW_VARIABLES, ExploratorySamples, widened_draws
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.subset_levels import descend_levels
from namiyoke.sampling.switches import Switches, search_switches

_WIDENED = 600
_PER_LEVEL = 400

CoverageCheck = Callable[[Estimate, int], str]
"""The final estimate and number of draws to what the sampler has missed, or empty."""


class Survey(NamedTuple):
    """What the exploratory searches found."""

    samples: list[ExploratorySamples]
    switches: Switches

    def check(self, weigh: Callable[[np.ndarray], np.ndarray], most: int = 1000) -> CoverageCheck:
        """The check of a sampler that gives points the weights `weigh(points)`, on `most` of each search's failures."""
        samples = [each.thinned(most) for each in self.samples if len(each.points) and most]
        weighed = [(each, weigh(each.points)) for each in samples]

        def missed(estimate: Estimate, draws: int) -> str:
            faults = (each.fault(weights, estimate, draws) for each, weights in weighed)
            return next(filter(None, faults), self.switches.fault)

        return missed

    def extend(self, proposal: Mixture, pf: float, rng: np.random.Generator, budget: int) -> Mixture:
        """The proposal for a region of about `pf`, with components for the failures beyond rare switches."""
        runs = self.switches.runs
        if not runs:
            return proposal
        parts = [proposal, *self.switches.proposals(rng, budget)]
        masses = np.array([pf, *(run.pf for run in runs)])
        return Mixture.blend(*zip(masses / masses.sum() + 0.1, parts, strict=True))


def survey(
    margin: Evaluator, rng: np.random.Generator, budget: int, pf: float, known: np.ndarray, *, one_region: bool = False
) -> Survey:
    """Look for failure by widened draws, beyond rare switches and, in many variables, by subset simulation.

    Args:
        margin: It counts the calls.
        rng: For the draws.
        budget: The sampler's, of which this takes a few per cent as a rule, and at most two thirds.
        pf: A rough value, or 0.
        known: Points that the sampler's proposal covers, as rows.
        one_region: Searches by gradients all led to one point, so that following the margin would find nothing new.
    """
    samples = [widened_draws(margin, rng, min(_WIDENED, budget // 10))]
    allowance = min(budget // 4, (budget - margin.calls) // 3)
    if margin.dimension > FEW_VARIABLES and not one_region and (per_level := min(_PER_LEVEL, allowance // 8)) >= 50:
        samples.append(ExploratorySamples.of_run(descend_levels(margin, rng, per_level, margin.calls + allowance)))
    pf = pf or max(float(each.mass.sum()) for each in samples)
    switches = search_switches(margin, rng, pf, known, min(budget // 3, (budget - margin.calls) // 2))
    return Survey([*samples, *map(ExploratorySamples.of_run, switches.runs)], switches)
