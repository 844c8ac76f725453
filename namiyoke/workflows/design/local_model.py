"""The risks of a section near one point, and the cheapest section that meets the goals by that model.

Each mode's reliability index β is linear in the two dimensions. Their union is not: it turns from one mode to the
other, which is what places the least cost. So the union's cumulative hazard is kept in proportion to the sum of its
modes', with a linear term that gives it its own measured slopes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from namiyoke.probability.estimate import Estimate

_PENALTY = 30.0  # on a unit of β, in ln(cost); far above what a unit of β can save
_GUESSED_SLOPE = 1.5  # of β in a longest step, for a mode that is too certain to have a measured one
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
    tilt: np.ndarray
    """What the union's measured slopes add to those that its modes imply."""

    @classmethod
    def of(cls, responses: Mapping[str, Response], helped_by: Mapping[str, int], union_name: str) -> "LocalModel":
        """A mode with no measured slopes is taken to fall with the dimension that it is `helped_by`."""
        modes = {name: responses[name] for name in helped_by}
        for name, dimension in helped_by.items():
            if modes[name].slopes is None:
                modes[name] = Response(modes[name].risk, _GUESSED_SLOPE * np.eye(2)[dimension], 1.0)
        model = cls(modes, union_name, union := responses.get(union_name), np.zeros(2))
        if union is None or union.slopes is None:
            return model
        implied = (model.beta(union_name, 1e-4 * np.eye(2)) - union.beta) / 1e-4
        return replace(model, tilt=union.slopes - implied)

    def after(self, move: np.ndarray | None, risks: Mapping[str, Estimate], slope_cov: float) -> "LocalModel":
        """With the `risks` of a new run, and slopes that now have at least that error.

        If the run differs from the last by a `move` alone, the secant corrects the length of each mode's slopes.
        """
        modes = {}
        for name, before in self.modes.items():
            assert before.slopes is not None
            slopes, error, expected = before.slopes, max(before.slope_cov, slope_cov), 0.0
            if move is not None:
                expected = float(move @ slopes)
            if abs(expected) > 10 * max(risks[name].cov, before.risk.cov):
                slopes = slopes * np.clip((index_of(risks[name].value) - before.beta) / expected, 0.3, 3)
            modes[name] = Response(risks[name], slopes, error)
        union = self.union and Response(risks[self.union_name], None, max(self.union.slope_cov, slope_cov))
        return replace(self, modes=modes, union=union)

    def response(self, name: str) -> Response:
        """Of a mode, or of their union."""
        return self.union if self.union and name == self.union_name else self.modes[name]

    def beta(self, name: str, move: np.ndarray) -> np.ndarray:
        """The same risk's index after a move."""
        if name in self.modes:
            return self.modes[name].beta + move @ self.modes[name].slopes
        betas, slopes, log_ratio = self._union_terms
        log_hazard = log_ratio + np.logaddexp.reduce(_log_hazard(betas + move @ slopes), axis=-1)
        return ndtri_exp(-np.exp(log_hazard)) + move @ self.tilt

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

    @cached_property
    def _union_terms(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The modes' indices and slopes, and the logarithm of the union's hazard over the sum of theirs."""
        betas = np.array([mode.beta for mode in self.modes.values()])
        log_ratio = _log_hazard(self.response(self.union_name).beta) - np.logaddexp.reduce(_log_hazard(betas))
        return betas, np.array([mode.slopes for mode in self.modes.values()]).T, float(log_ratio)


def _log_hazard(beta: np.ndarray | float) -> np.ndarray:
    return np.log(-log_ndtr(np.minimum(beta, 30)))
