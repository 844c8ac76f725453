"""A life in a changing climate, cut into a few periods within each of which the storms are taken to be alike.

The chance that none of n storms does harm is Π(1 − pᵢ). Giving each storm of a period that period's mean p changes
the life's probability by at most 0.3·c²/n of itself, where c is the coefficient of variation of p within a period.
With four periods and 50 storms that is under 0.05%, even if p grows thirtyfold over the life.
"""

import math
from dataclasses import dataclass

import numpy as np

from namiyoke.sampling.lifetime.compound import n_fold, n_fold_slope

_PERIODS = 4


@dataclass(frozen=True)
class Periods:
    """The number of storms in each. A fraction, in the last, is the chance of one more."""

    counts: tuple[float, ...]

    @classmethod
    def of(cls, storms: float, *, changes: bool, most: int = _PERIODS) -> "Periods":
        """One, unless the climate `changes`."""
        count = min(math.ceil(storms), most) if changes else 1
        starts = np.round(np.arange(count) * math.ceil(storms) / count)
        return cls(tuple(np.diff(starts, append=storms).tolist()))

    @property
    def storms(self) -> float:
        """In the life."""
        return sum(self.counts)

    @property
    def shares(self) -> np.ndarray:
        """Of the life."""
        return np.array(self.counts) / self.storms

    def holding(self, numbers: np.ndarray) -> np.ndarray:
        """The period of each of the storms with these `numbers`, from 0."""
        return np.searchsorted(np.cumsum(self.counts)[:-1], numbers, side="right")

    def spread(self, rows: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The rows of some storms, widened so that their mean over the life holds each period's mean in turn."""
        own = np.eye(len(self.counts))[self.holding(numbers)] / self.shares
        return (own[:, :, None] * rows[:, None]).reshape(len(rows), -1)

    def split(self, rows: np.ndarray) -> np.ndarray:
        """Such widened rows, with the periods along a new first axis."""
        return np.moveaxis(rows.reshape(*rows.shape[:-1], len(self.counts), -1), -2, 0)

    def mean(self, by_period: np.ndarray) -> np.ndarray:
        """Over the life."""
        return np.tensordot(self.shares, by_period, 1)

    def n_fold(self, singles: np.ndarray) -> np.ndarray:
        """`compound.n_fold` over the life, from one storm's complement in each period."""
        total = np.zeros(())
        for single, count in zip(singles, self.counts, strict=True):
            total = total + n_fold(single, count) * (1 - total)
        return total

    def n_fold_slopes(self, singles: np.ndarray) -> np.ndarray:
        """Its derivative in each period's complement."""
        pairs = list(zip(singles, self.counts, strict=True))
        spared = np.array([1 - n_fold(*pair) for pair in pairs])
        return np.array([n_fold_slope(*pair) * np.delete(spared, k, 0).prod(axis=0) for k, pair in enumerate(pairs)])
