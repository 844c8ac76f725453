"""Exploratory samples: failures found by means that share no blind spot with a sampler's proposal."""

from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.subset_levels import Run

FEW_VARIABLES = 8
"""In more, widened draws no longer cover the directions."""


class ExploratorySamples(NamedTuple):
    """Points that failed, found without the proposal, likeliest first."""

    points: np.ndarray
    mass: np.ndarray
    """The probability that each stands for. The sum is a rough pf."""

    @classmethod
    def of_run(cls, run: Run) -> "ExploratorySamples":
        """The failures of a run of subset simulation."""
        return cls(run.failures, np.full(len(run.failures), run.pf / max(len(run.failures), 1)))

    def thinned(self, count: int) -> "ExploratorySamples":
        """At most `count` of the points, which stand for all of them (by systematic resampling)."""
        if len(self.points) <= count or not self.mass.any():
            return ExploratorySamples(self.points[:count], self.mass[:count])
        ends = np.cumsum(self.mass)
        chosen, times = np.unique(
            np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1]), return_counts=True
        )
        return ExploratorySamples(self.points[chosen], times * ends[-1] / count)

    def fault(self, weights: np.ndarray, estimate: Estimate, draws: int) -> str:
        """What a sampler has missed, or empty. `weights` are those that it would give the `points`.

        A region in which one draw would move the estimate by several standard errors cannot have been drawn from.
        """
        missed = self.mass[weights > 4 * (estimate.value + estimate.std_error * draws)].sum()
        if missed <= 2 * estimate.std_error:
            return ""
        return f"failure also occurs elsewhere, with a probability of roughly {missed:.1g} that pf leaves out"


def widened_mixture(dimension: int) -> Mixture:
    """Gaussians at the origin, of several widths that together reach far into every tail."""
    scales = 1.3 + 3.5 / dimension**0.35 * (np.arange(8) + 0.5) / 8
    return Mixture([Gaussian.round(np.zeros(dimension), scale) for scale in scales])


def widened_draws(margin: Evaluator, rng: np.random.Generator, count: int) -> ExploratorySamples:
    """Spend at most `count` calls on draws that look in every direction, whatever the margin's gradient says."""
    widened, count = widened_mixture(margin.dimension), margin.batch(count)
    u = widened.sample(rng, count)
    u = u[margin(u) <= 0]
    u = u[np.argsort(np.linalg.norm(u, axis=1))]
    return ExploratorySamples(u, np.exp(widened.log_weight(u)) / count)
