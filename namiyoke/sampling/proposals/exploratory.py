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


def widened_mixture(margin: Evaluator) -> Mixture:
    """Gaussians at the origin, of several widths that together reach far into every tail.

    Where some variables are discrete or mixtures, half of the draws widen those alone, and so meet their rare values
    together however many other variables there are.
    """

    def scales(count: int) -> np.ndarray:
        return 1.3 + 3.5 / count**0.35 * (np.arange(8) + 0.5) / 8

    origin = np.zeros(margin.dimension)
    parts = [Gaussian.round(origin, scale) for scale in scales(margin.dimension)]
    places = [place for variable in margin.problem.limit_state.not_smooth for place in variable.places]
    if 0 < 2 * len(places) < margin.dimension and len(places) <= 4 * FEW_VARIABLES:
        axes = 1.0 * (np.arange(margin.dimension)[:, None] == np.array(places))
        parts += [Gaussian(origin, axes, np.full(len(places), scale)) for scale in scales(len(places))]
    return Mixture(parts)


def widened_draws(margin: Evaluator, rng: np.random.Generator, count: int) -> ExploratorySamples:
    """Spend at most `count` calls on draws that look in every direction, whatever the margin's gradient says."""
    widened, count = widened_mixture(margin), margin.batch(count)
    u = widened.sample(rng, count)
    u = u[margin(u) <= 0]
    u = u[np.argsort(np.linalg.norm(u, axis=1))]
    return ExploratorySamples(u, np.exp(widened.log_weight(u)) / count)
