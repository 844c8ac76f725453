"""The distribution of an amount that is mostly zero, from weighted draws."""

import math

import numpy as np
from numpy.typing import ArrayLike

from namiyoke.probability.estimate import Estimate, student

_MOST_ROWS = 2**20
_RESOLUTION = 2**14  # steps in a factor of e, within one of which amounts are merged once there are too many


class WeightedSample:
    """A stream of amounts of 0 or more, with importance weights. Probabilities are shares of the total weight.

    Memory is bounded: the zeros are one row, and beyond a million rows amounts within 0.006% of each other are merged.
    """

    def __init__(self) -> None:
        self.count = 0
        self._rows = np.zeros((1, 4))  # the amount, then the sums of w, w² and w⁴; largest first, and 0 last
        self._waiting: list[np.ndarray] = []

    def add(self, amounts: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Take in a batch. Without `weights`, each has a weight of 1."""
        amounts = np.ravel(np.asarray(amounts, float))
        weights = np.ones(len(amounts)) if weights is None else np.ravel(np.asarray(weights, float))
        if len(weights) != len(amounts) or not np.all((weights >= 0) & (weights < 1e70)):
            raise ValueError("weights must be finite and 0 or more, with one for each amount")
        if not np.all((amounts >= 0) & (amounts < np.inf)):
            raise ValueError("amounts must be finite, and 0 or more")
        rows, zero = np.array([amounts, weights, square := weights * weights, square * square]), amounts == 0
        self.count += len(amounts)
        self._rows[-1] += rows @ zero
        self._waiting.append(rows.compress(~zero & (weights > 0), axis=1).T)
        if sum(map(len, self._waiting)) > _MOST_ROWS:
            self._sorted()

    @property
    def amounts(self) -> np.ndarray:
        """From the largest down. The last is 0, and stands for all the zeros."""
        return self._sorted()[:, 0]

    @property
    def probabilities(self) -> np.ndarray:
        """Of each of the `amounts`."""
        weights = self._sorted()[:, 1]
        return weights / weights.sum()

    def mean(self, values: np.ndarray, *, ceiling: float = math.inf) -> Estimate:
        """The mean of a function, from its `values` at the `amounts`."""
        return student(float(self.probabilities @ values), *self.error(values), ceiling=ceiling)

    def error(self, values: np.ndarray) -> tuple[float, float]:
        """The standard error of `mean`, and its degrees of freedom, which are few where a few draws dominate."""
        _, weights, squares, fourths = self._sorted().T
        deviations = values - self.probabilities @ values
        if not (largest := np.abs(deviations).max()):
            return 0.0, 0.0
        spread = (deviations / largest) ** 2
        variance = squares @ spread
        return float(largest * math.sqrt(variance) / weights.sum()), float(2 * variance**2 / (fourths @ spread**2))

    def exceeded_with(self, probability: float) -> Estimate:
        """The amount that is exceeded with `probability`, and Woodruff's interval."""
        amounts, above = self.amounts, np.cumsum(self.probabilities)

        def at(share: float) -> float:
            return float(amounts[min(int(np.searchsorted(above, share, side="right")), len(amounts) - 1)])

        error, _ = self.error(1.0 * (amounts > at(probability)))
        low, high = at(probability + 1.96 * error), at(probability - 1.96 * error)
        return Estimate(at(probability), (high - low) / 3.92, (low, high))

    def classes(self, count: int) -> np.ndarray:
        """Regroup into `count` classes of equal probability, and give the means of those above 0, largest first.

        A draw that straddles a boundary is split between the two classes.
        """
        probabilities = self.probabilities[:-1]
        above = np.concatenate([[0], np.cumsum(probabilities)])
        totals = np.concatenate([[0], np.cumsum(probabilities * self.amounts[:-1])])
        boundaries = np.arange(min(math.ceil(above[-1] * count * (1 - 1e-12)), count) + 1) / count
        # Rounding must not lift a class of equal amounts above them, where it would pass a limit that they only reach.
        ends = self.amounts[np.searchsorted(above, boundaries, side="right") - 1]
        return np.clip(np.diff(np.interp(boundaries, above, totals)) * count, ends[1:], ends[:-1])

    def _sorted(self) -> np.ndarray:
        if self._waiting:
            rows, self._waiting = np.concatenate([self._rows, *self._waiting]), []
            rows = rows.take(np.argsort(-rows[:, 0]), axis=0)
            self._rows = rows if len(rows) <= _MOST_ROWS else np.concatenate([_merged(rows[:-1]), rows[-1:]])
        return self._rows


def _merged(rows: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(np.diff(np.floor(np.log(rows[:, 0]) * _RESOLUTION), prepend=np.inf))
    sums = np.add.reduceat(np.column_stack([rows[:, 0] * rows[:, 1], rows[:, 1:]]), starts)
    sums[:, 0] /= sums[:, 1]
    return sums
