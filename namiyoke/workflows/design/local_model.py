"""The risks of a section near one point, and the cheapest section that meets the goals by that model.

Each mode's reliability index β is linear in the two dimensions. Their union is not: it turns from one mode to the
other, which is what places the least cost. So the union's cumulative hazard is kept in proportion to the sum of its
modes', with a linear term that gives it its own measured slopes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from namiyoke.probability.estimate import Estimate

_PENALTY = 30.0  # on a unit of β, in ln(cost); far above what a unit of β can save
_CRESTS, _ZOOMS, _THIRDS = 41, 4, 45


class Response(NamedTuple):
    """One risk at the point."""

    risk: Estimate
    slopes: np.ndarray | None = None
    """∂β in each dimension, whose unit is its longest step. None if the risk is too near 0 or 1 to tell."""
    slope_cov: float = 0.0

    @property
    def beta(self) -> float:
        """The reliability index."""
        return index_of(self.risk.value)


def index_of(probability: float) -> float:
    """β, within the range that a sample can tell."""
    return float(-ndtri(np.clip(probability, 1e-30, 1 - 1e-4)))


@dataclass(frozen=True)
class LocalModel:
    """A move has the two dimensions along its last axis."""

    modes: Mapping[str, Response]
    """Each has its slopes."""
    union_name: str
    union: Response | None

    def beta(self, name: str, move: np.ndarray) -> np.ndarray:
        """Of a mode, or of their union."""
        if name in self.modes:
            return self.modes[name].beta + move @ self.modes[name].slopes
        assert self.union is not None
        beta = self._in_proportion(move)
        if self.union.slopes is not None:
            implied = (self._in_proportion(1e-4 * np.eye(2)) - self.union.beta) / 1e-4
            beta = beta + move @ (self.union.slopes - implied)
        return beta

    def change(self, name: str, move: np.ndarray) -> float:
        """How much a move changes the logarithm of a risk. In a union, a fall does not cancel a rise."""
        parts = [name] if name in self.modes else list(self.modes)
        before, after = (np.array([ndtr(-self.beta(part, point)) for part in parts]) for point in (0 * move, move))
        return float(np.abs(after - before).sum() / min(before.sum(), max(after.sum(), 1e-300)))

    def cheapest(
        self, goals: Mapping[str, float], cost: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        """The move between `low` and `high` of least cost that meets the `goals` on β, or comes nearest to them."""

        def merit(sizes: np.ndarray, crests: np.ndarray) -> np.ndarray:
            move = np.stack([sizes, crests], axis=-1)
            shortfall = sum(np.maximum(least - self.beta(name, move), 0) for name, least in goals.items())
            return np.log(cost(move)) + _PENALTY * shortfall

        lowest, highest = low[1], high[1]
        for _ in range(_ZOOMS):
            crests = np.linspace(lowest, highest, _CRESTS)
            below, above = np.full(_CRESTS, low[0]), np.full(_CRESTS, high[0])
            for _ in range(_THIRDS):  # a ternary search for the size, at each crest
                first, second = (2 * below + above) / 3, (below + 2 * above) / 3
                falls = merit(second, crests) < merit(first, crests)
                below, above = np.where(falls, first, below), np.where(falls, above, second)
            best = int(merit(above, crests).argmin())
            lowest, highest = crests[max(best - 1, 0)], crests[min(best + 1, _CRESTS - 1)]
        return np.array([above[best], crests[best]])

    def _in_proportion(self, move: np.ndarray) -> np.ndarray:
        assert self.union is not None

        def log_hazard(point: np.ndarray) -> np.ndarray:
            return logsumexp([_log_hazard(self.beta(name, point)) for name in self.modes], axis=0)

        hazard = np.exp(_log_hazard(self.union.beta) + log_hazard(move) - log_hazard(np.zeros(2)))
        return ndtri_exp(-hazard)


def _log_hazard(beta: np.ndarray | float) -> np.ndarray:
    return np.log(-log_ndtr(np.minimum(beta, 30)))
