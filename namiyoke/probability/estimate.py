"""Numbers with their sampling errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import jax
import numpy as np
from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and its 95% interval."""

    value: float
    std_error: float
    interval: tuple[float, float]

    @property
    def cov(self) -> float:
        """The coefficient of variation, `std_error`/|`value`|."""
        return coefficient_of_variation(self.value, self.std_error)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Exceedance(Estimate):
    """The probability of passing `limit`."""

    limit: float


UNKNOWN = Estimate(0.0, 1.0, (0.0, 1.0))
"""A probability of which a sampler saw nothing, and on which it has no bound."""


def exact(value: float) -> Estimate:
    """A value that was not sampled."""
    return Estimate(float(value), 0.0, (float(value), float(value)))


def exceedances(estimates: Iterable[Estimate], limits: Iterable[float]) -> tuple[Exceedance, ...]:
    """Each estimate with its limit."""
    return tuple(
        Exceedance(e.value, e.std_error, e.interval, limit) for e, limit in zip(estimates, limits, strict=True)
    )


def coefficient_of_variation(value: float, std_error: float) -> float:
    """Infinite for a value of 0, of which no relative error is known."""
    return std_error / abs(value) if abs(value) > 0 else math.inf


def proportion(hits: int, trials: int) -> Estimate:
    """A binomial proportion with Clopper and Pearson's exact interval.

    With no hits, or no misses, the standard error is that of one, for the result is not exact.
    """
    low = betaincinv(hits, trials - hits + 1, _TAIL) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - _TAIL) if hits < trials else 1.0
    rarer = max(min(hits, trials - hits), 1) / trials
    return Estimate(hits / trials, math.sqrt(rarer * max(1 - rarer, 0.5) / trials), (float(low), float(high)))


def student(value: float, std_error: float, freedom: float, *, floor: float = 0.0, ceiling: float = 1.0) -> Estimate:
    """An estimate of a quantity between `floor` and `ceiling`, with Student's interval on `freedom` degrees."""
    reach = float(stdtrit(max(freedom, 1), 1 - _TAIL)) * std_error
    low, middle, high = (float(np.clip(x, floor, ceiling)) for x in (value - reach, value, value + reach))
    return Estimate(middle, float(std_error), (low, high))
