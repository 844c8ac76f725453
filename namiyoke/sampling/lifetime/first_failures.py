"""When lifetimes fail: the probability of any failure within their first storms."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate, proportion, student


class FirstFailures(NamedTuple):
    """One sample of lifetimes. Its arrays have an entry for each storm."""

    lives: int
    sums: np.ndarray
    """The weights of the lifetimes that first fail in that storm."""
    squares: np.ndarray | None = None
    """Their squares, or None for crude lifetimes, whose weights are 1."""
    common_cov: float = 0.0
    """The relative error of a factor that all the weights share."""

    @classmethod
    def weighted(cls, first: np.ndarray, weights: np.ndarray, storms: int) -> "FirstFailures":
        """From each lifetime's `first` failing storm, and its weight, which is 0 if it does not count."""
        counted = weights > 0
        sums, squares = (np.bincount(first[counted], weights[counted] ** power, storms) for power in (1, 2))
        return cls(len(weights), sums, squares)

    def plus(self, other: "FirstFailures") -> "FirstFailures":
        """With more weighted lifetimes from the same proposal."""
        return FirstFailures(*map(operator.add, self[:3], other[:3]))


def failed_within(samples: Sequence[FirstFailures], counts: np.ndarray, storms: float) -> list[Estimate]:
    """The probability of failing within each of the `counts` of storms, in a life of that many `storms`.

    The `samples` are independent, and their probabilities add. A fraction of a storm is the chance of one more.
    """

    def up_to(by_storm: np.ndarray) -> np.ndarray:
        return np.interp(counts, np.minimum(np.arange(len(by_storm) + 1), storms), np.cumsum(np.append(0, by_storm)))

    values, variances = np.zeros(len(counts)), np.zeros(len(counts))
    for lives, sums, squares, common_cov in samples:
        if squares is None:
            return [proportion(round(hits), lives) for hits in up_to(sums)]
        values += up_to(sums) / lives
        variances += np.maximum(up_to(squares) / lives - (up_to(sums) / lives) ** 2, 0) / (lives - 1)
        variances += (common_cov * up_to(sums) / lives) ** 2
    # Before the first failure that was seen, all that is known is that the probability is no greater than there.
    errors = np.where(values > 0, np.sqrt(variances), values[values > 0].min(initial=1))
    return [student(value, error, 30) for value, error in zip(values, errors, strict=True)]
