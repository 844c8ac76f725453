"""Crude Monte Carlo of whole lifetimes, with only running sums kept."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.runtime.chunks import map_chunks, padded
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator, standard_normals, stream_key
from namiyoke.sampling.lifetime.simulation import Limit, Lives, Simulator, run_lives

Item = TypeVar("Item")

UNSEEN = Estimate(0.0, math.inf, (0.0, math.inf))
"""A mean, if every lifetime so far gave 0."""


class Counts(NamedTuple):
    """All that is kept of some lifetimes."""

    lives: int
    passed: np.ndarray
    """How many passed each limit."""
    failed: int
    """How many passed the last limit of any effect."""
    moments: np.ndarray
    """The sum of each effect's totals, and of their squares."""
    by_storm: np.ndarray
    """How many of those that failed did so first in each storm. It is empty if that was not kept."""

    @classmethod
    def of(cls, totals: np.ndarray, limits: Sequence[Limit], first: np.ndarray | None = None, storms: int = 0) -> Self:
        """From totals of shape (lives, effects), and the `first` of its `storms` in which each life failed."""
        passed = np.stack([totals[:, limit.effect] > limit.value for limit in limits])
        failed = passed[[limit.governs for limit in limits]].any(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = np.stack([totals.sum(axis=0), (totals**2).sum(axis=0)])
        by_storm = np.zeros(0, int) if first is None else np.bincount(first[failed], minlength=storms)
        return cls(len(totals), passed.sum(axis=1), int(failed.sum()), moments, by_storm)

    def plus(self, other: "Counts") -> "Counts":
        """Of both sets of lifetimes."""
        return Counts(*map(operator.add, self, other))

    def exceedance(self) -> list[Estimate]:
        """The probability of passing each limit."""
        return [proportion(int(hits), self.lives) for hits in self.passed]

    def shares(self) -> np.ndarray:
        """Those that passed each limit, and then, if there are several effects, those that failed."""
        return np.array(with_union(self.passed.tolist(), self.failed, self.moments.shape[1])) / self.lives

    def expected(self, effect: int = 0, *, floor: float = 0.0) -> Estimate:
        """The mean of an effect's total, which cannot be below `floor`."""
        return mean_of(self.moments[:, effect], self.lives, floor=floor)

    def rare(self, rarest: float) -> list[int]:
        """The limits that were passed with a probability below `rarest`."""
        return np.flatnonzero(self.passed < rarest * self.lives).tolist()


def with_union(by_limit: Sequence[Item], union: Item, effects: int) -> list[Item]:
    """The order in which a life's probabilities are listed: each limit's, then their union's if that differs."""
    return [*by_limit, union] if effects > 1 else list(by_limit)


def mean_of(moments: np.ndarray, count: int, *, floor: float = 0.0) -> Estimate:
    """From the sum of `count` values, and that of their squares."""
    mean, square = moments / count
    if not square:
        return UNSEEN
    error = math.sqrt(max(square - mean**2, 0) / max(count - 1, 1)) if math.isfinite(square) else math.inf
    return student(mean, error, count - 1, floor=floor, ceiling=math.inf)


def run_crude(
    chunks: Iterable[Counts],
    stop: Stop,
    *,
    rarest: float = 0.0,
    fewest: int = 1000,
    pursue_mean: int = 0,
    cost: int = 1,
) -> Counts:
    """Add lifetimes until every limit's probability meets the target.

    Args:
        chunks: The counts of one chunk of new lifetimes after another.
        stop: The target and the budget.
        rarest: A limit below this probability is left to importance sampling, with two thirds of the budget or more.
        fewest: The lifetimes before the target counts, so that a lucky run of failures cannot meet it.
        pursue_mean: The lifetimes up to which the first effect's mean must meet the target too.
        cost: Of one lifetime, in the unit of the budget.
    """
    counts = None
    for more in chunks:
        counts = counts.plus(more) if counts else more
        rare, spent = counts.rare(rarest), counts.lives * cost
        common = np.delete(counts.passed, rare)
        cov = proportion(int(common.min()), counts.lives).cov if len(common) else 0.0
        if counts.lives < pursue_mean:
            cov = max(cov, counts.expected().cov)
        if stop.reached(cov if counts.lives >= fewest else math.inf, spent, counts.shares()):
            break
        if rare and 3 * spent >= stop.budget:
            break
    assert counts is not None
    return counts


def crude_chunks(simulator: Simulator, seed: int, budget: int) -> Iterator[Counts]:
    """Of `budget` lifetimes of any declaration."""
    size, (once, storms, each) = simulator.chunk, simulator.shape
    shape = (once, padded(storms), each)

    def chunk(start: int) -> Counts:
        blank = np.zeros((size, storms, 0))
        lives = simulator.lives(generator(seed, Stream.LAST_STORM, start), blank[:, 0], blank)
        key = stream_key(seed, Stream.SAMPLES, start)
        drawn = _totals(*simulator.traced, key, lives.with_padding(), shape)
        totals, first = (np.asarray(part)[: budget - start] for part in drawn)
        simulator.check(totals)
        return Counts.of(totals, simulator.limits, first, storms)

    return map_chunks(chunk, range(0, budget, size))


@partial(kernel, static=("program", "shape"))
def _totals(program: Any, inputs: Any, key: Array, lives: Lives, shape: tuple[int, int, int]) -> tuple[Array, Array]:
    once, storms, each = shape
    normals = standard_normals(key, max(once + storms * each, 1), len(lives.occurs))
    by_storm = normals[once : once + storms * each].reshape(storms, each, len(lives.occurs))
    lives = lives._replace(once=normals[:once].T, storms=jnp.moveaxis(by_storm, -1, 0))
    totals, _, first_failure, _ = run_lives(program, inputs, lives)
    return totals, first_failure
