"""Widened draws, which look for failure in every direction whatever the margin's slope says."""

from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

_CHECKING = 600


class ExploratorySamples(NamedTuple):
    """The draws that failed, likeliest first."""

    points: np.ndarray
    mass: np.ndarray
    """The probability that each stands for. The sum is a rough pf."""

    def fault(self, weights: np.ndarray, estimate: Estimate, draws: int) -> str:
        """What a sampler has missed, or empty. `weights` are those that it would give the first few `points`.

        A region in which one draw would move the estimate by several standard errors cannot have been drawn from.
        """
        missed = self.mass[: len(weights)][weights > 4 * (estimate.value + estimate.std_error * draws)].sum()
        if missed <= 2 * estimate.std_error:
            return ""
        return f"failure also occurs elsewhere, with a probability of roughly {missed:.1g} that pf leaves out"


def widened_draws(margin: Evaluator, rng: np.random.Generator, count: int) -> ExploratorySamples:
    """Spend at most `count` calls."""
    origin, count = np.zeros(margin.dimension), margin.batch(count)
    scales = 1.3 + 3.5 / margin.dimension**0.35 * (np.arange(8) + 0.5) / 8
    widened = Mixture([Gaussian.round(origin, scale) for scale in scales])
    u = widened.sample(rng, count)
    u = u[margin(u) <= 0]
    u = u[np.argsort(np.linalg.norm(u, axis=1))]
    return ExploratorySamples(u, np.exp(widened.log_weight(u)) / count)


def coverage_samples(margin: Evaluator, rng: np.random.Generator, budget: int) -> ExploratorySamples:
    """The few draws that a sampler can spare from its `budget` to check its own result."""
    return widened_draws(margin, rng, min(_CHECKING, budget // 10))
