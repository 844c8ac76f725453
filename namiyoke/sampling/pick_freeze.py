"""The sums from which Sobol' indices are estimated, by picking and freezing groups of standard normal variables."""

from typing import Protocol

import numpy as np
from scipy.special import ndtri

from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import widened_mixture
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.proposals.quasi_random import QuasiRandomDraws
from namiyoke.sampling.sobol_importance import SCRAMBLINGS
from namiyoke.sampling.sobol_points import SobolPoints
from namiyoke.sampling.weights import Weights

_TAIL_EFFECT = 0.3  # the error in an index, for the share of the variance that lies beyond the margins seen
_MOST_EVEN = 200  # variables; more are drawn at random


class Design(Protocol):
    """A way to estimate the indices from means that each scrambling has of its own."""

    cost: int
    """The most calls for one point."""

    def sums(self, count: int) -> np.ndarray:
        """Of `count` more points in each scrambling: shape (scramblings, sums)."""

    def indices(self, means: np.ndarray) -> np.ndarray:
        """The first-order indices and then the total ones, from the means of those sums."""

    def unseen(self, means: np.ndarray) -> float:
        """How far an index may be off for what the points have not met, and their scatter cannot show."""


def _by_scrambling(terms: list[np.ndarray]) -> np.ndarray:
    return np.array(terms).reshape(len(terms), SCRAMBLINGS, -1).sum(axis=2).T


class OfMargin:
    """Saltelli's (2010) estimator of the first-order indices, and Jansen's (1999) of the total ones.

    `groups` has a row for each group, which is true at its coordinates. `wide` widened draws look for rare values that
    matter to the variance.
    """

    def __init__(self, margin: Evaluator, groups: np.ndarray, rng: np.random.Generator, wide: int) -> None:
        self.margin, self.groups, self.cost, self._rng = margin, groups, len(groups) + 2, rng
        self._sobol = SobolPoints(2 * margin.dimension, SCRAMBLINGS, rng) if margin.dimension <= _MOST_EVEN else None
        self._units: tuple[float, float] | None = None
        self._range = np.inf, -np.inf
        widened = widened_mixture(margin)
        far = QuasiRandomDraws(widened, 1, rng).take(margin.batch(wide))
        self._far = margin.probe(far), np.exp(widened.log_weight(far)) / len(far)

    def _at(self, u: np.ndarray) -> np.ndarray:
        values = self.margin(u)
        if (wrong := ~(np.abs(values) < np.finfo(float).max)).any():
            point = self.margin.problem.physical(u[wrong.argmax()])
            where = ", ".join(f"{name} = {np.array2string(np.asarray(x), threshold=6)}" for name, x in point.items())
            raise ValueError(f'the margin is not a finite number at {where}, so it has no variance; try of="failure"')
        self._range = min(self._range[0], values.min()), max(self._range[1], values.max())
        if self._units is None:  # centred, a large mean costs no precision
            self._units = float(values.mean()), float(np.ptp(values)) or 1.0
        return (values - self._units[0]) / self._units[1]  # type: ignore[no-any-return]

    def sums(self, count: int) -> np.ndarray:
        shape = SCRAMBLINGS * count, 2 * self.margin.dimension
        both = ndtri(self._sobol.take(count)).reshape(shape) if self._sobol else self._rng.standard_normal(shape)
        first, second = both[:, : self.margin.dimension], both[:, self.margin.dimension :]
        a, b = self._at(first), self._at(second)
        changes = [self._at(np.where(group, second, first)) - a for group in self.groups]
        moments = [(a + b) / 2, (a**2 + b**2) / 2]
        return _by_scrambling([*moments, *(b * each for each in changes), *(each**2 / 2 for each in changes)])

    def indices(self, means: np.ndarray) -> np.ndarray:
        if not (variance := means[1] - means[0] ** 2) > 0:
            raise ValueError("the margin did not vary, so there is no variance to share out")
        return means[2:] / variance  # type: ignore[no-any-return]

    def unseen(self, means: np.ndarray) -> float:
        assert self._units is not None
        values, masses = self._far
        beyond = (np.abs(values) < 1e150) & ((values < self._range[0]) | (values > self._range[1]))
        missing = masses[beyond] @ ((values[beyond] - self._units[0]) / self._units[1] - means[0]) ** 2
        return _TAIL_EFFECT * float(missing / (missing + means[1] - means[0] ** 2))


class OfFailure:
    """The indices of the indicator of failure, from weighted failures alone.

    With the rest drawn afresh, a failure fails again with the probability pf + S·(1 − pf). With one group drawn afresh,
    it survives with the probability T·(1 − pf).
    """

    def __init__(self, margin: Evaluator, groups: np.ndarray, rng: np.random.Generator, proposal: Mixture) -> None:
        self.margin, self.groups, self.cost, self._rng = margin, groups, 2 * len(groups) + 1, rng
        self._draws, self.weights = QuasiRandomDraws(proposal, SCRAMBLINGS, rng), Weights()

    def sums(self, count: int) -> np.ndarray:
        u = self._draws.take(count)
        failed, weights = self.margin(u) <= 0, np.zeros(len(u))
        u, fresh = u[failed], self._rng.standard_normal(u[failed].shape)
        weights[failed] = np.exp(self._draws.mixture.log_weight(u))
        self.weights.add(weights)
        terms = np.tile(weights, (self.cost, 1))
        for row, group in enumerate(self.groups, 1):
            terms[row, failed] *= self.margin(np.where(group, u, fresh)) <= 0
            terms[row + len(self.groups), failed] *= self.margin(np.where(group, fresh, u)) > 0
        return _by_scrambling(list(terms))

    def indices(self, means: np.ndarray) -> np.ndarray:
        if not 0 < (pf := means[0]) < 1:
            raise ValueError(f"{'every' if pf else 'no'} draw failed, so failure has no variance to share out")
        again, survives = np.split(means[1:] / pf, 2)
        return np.concatenate([again - pf, survives]) / (1 - pf)  # type: ignore[no-any-return]

    def unseen(self, means: np.ndarray) -> float:
        return float(1 / (self.weights.effective_size * (1 - means[0])))  # one failure more or less
