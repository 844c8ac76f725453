"""The mean of a stream of importance weights, and whether its standard error can be believed."""

import math

import numpy as np

from namiyoke.probability.estimate import Estimate, student

_KEPT = 2000  # of the largest weights, for the tail
_FEWEST = 30
HEAVY = 0.7


class Weights:
    """Running sums of weights, most of which may be zero, in a unit that keeps their squares from underflowing."""

    def __init__(self) -> None:
        self.count = self.positive = 0
        self._unit = 1e-300
        self._sums = np.zeros(3)  # of the weights, their squares and their fourth powers
        self._largest = np.zeros(0)

    def add(self, weights: np.ndarray) -> None:
        """Take in a batch."""
        self.count += len(weights)
        weights = weights[weights > 0]
        self.positive += len(weights)
        unit, powers = max(self._unit, weights.max(initial=0)), np.array([1, 2, 4])
        self._sums = self._sums * (self._unit / unit) ** powers + ((weights[:, None] / unit) ** powers).sum(axis=0)
        self._unit = unit
        self._largest = np.sort(np.concatenate([self._largest, weights]))[-_KEPT:]

    @property
    def effective_size(self) -> float:
        """(Σw)²/Σw²."""
        return float(self._sums[0] ** 2 / self._sums[1]) if self.positive else 0.0

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the variance: twice the effective number of the squared weights."""
        return float(2 * self._sums[1] ** 2 / self._sums[2]) if self.positive else 0.0

    def estimate(self) -> Estimate:
        """The mean. Its interval is wider where few weights make up the variance."""
        mean = self._sums[0] / self.count
        variance = max(self._sums[1] / self.count - mean**2, 0) / max(self.count - 1, 1)
        return student(self._unit * mean, self._unit * math.sqrt(variance), self.freedom)

    @property
    def tail_index(self) -> float:
        """The shape of a generalised Pareto distribution fitted to the largest weights (Zhang and Stephens 2009)."""
        size = min(int(min(self.positive / 5, 3 * math.sqrt(self.positive))), _KEPT - 1)
        if size < 5:
            return math.nan
        excess = (self._largest[-size:] - self._largest[-size - 1]) / self._unit
        excess = excess[excess > 1e-9]
        if len(excess) < 5:
            return -math.inf  # the largest weights are equal
        grid = 30 + int(math.sqrt(len(excess)))
        rates = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * excess[len(excess) // 4])
        shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
        likelihood = len(excess) * (np.log(-rates / shapes) - shapes - 1)
        posterior = np.exp(likelihood - likelihood.max())
        return float(np.log1p(-(posterior @ rates / posterior.sum()) * excess).mean())

    def fault(self) -> str:
        """Why the standard error cannot be believed yet, or empty."""
        if self.positive and self.effective_size < _FEWEST:
            return f"the weights have an effective size of only {self.effective_size:.1f}"
        # A heavy-looking tail of bounded weights does no harm once many of them make up the variance.
        if self.positive and self.freedom < 40 and self.tail_index > HEAVY:
            return (
                f"the weights have a heavy tail (index {self.tail_index:.2f}), "
                "so the proposal misses part of the failure region"
            )
        return ""
