"""Evaluating a problem at many points."""

from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.arrays import is_traced
from namiyoke.probability.problem import Problem, require_problem
from namiyoke.runtime.chunks import blocks, map_chunks
from namiyoke.runtime.kernels import kernel

_SMALL = 256


def require_concrete(problem: Problem, method: str) -> None:
    """Refuse a traced problem, for a method that decides as it goes."""
    require_problem(problem)
    if is_traced(problem):
        raise TypeError(f"{method} cannot run under jit, vmap or grad; form and sorm can")


def chunk_size(dimension: int) -> int:
    """Points in a chunk: a power of two that keeps the chunk in cache. It never depends on the machine."""
    return int(np.clip(2 ** (17 - (dimension - 1).bit_length()), 2, 16384))


@kernel
def _margins(problem: Problem, u: Array) -> Array:
    return jax.vmap(problem.margin)(u)


def map_rows(compiled: Any, problem: Any, u: np.ndarray) -> np.ndarray:
    """`compiled(problem, rows)` over all the rows of `u`, in chunks of one of two sizes, so that it seldom compiles."""
    large = chunk_size(u.shape[1])
    size = large if len(u) >= 2 * large else min(large, _SMALL)
    if len(u) <= 4 * _SMALL:  # too little to be worth the threads
        parts = [np.asarray(compiled(problem, block)) for block in blocks(u, size)]
    else:
        parts = list(map_chunks(lambda block: compiled(problem, block), blocks(u, size)))
    return np.concatenate(parts)[: len(u)] if parts else np.zeros(0)


class Evaluator:
    """A problem's margin at rows of standard normal space, with a count of the calls.

    A margin that is NaN comes back as −∞, so that it is never taken as safe. A true −∞ comes back as the least float.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.dimension = problem.dimension
        self.calls = 0
        self.undefined = 0

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.record(map_rows(_margins, self.problem, u))

    def record(self, margins: np.ndarray) -> np.ndarray:
        """Count margins that were computed elsewhere, and mark their NaNs."""
        undefined = np.isnan(margins)
        self.calls += len(margins)
        self.undefined += int(undefined.sum())
        return np.where(undefined, -np.inf, np.maximum(margins, np.finfo(float).min))

    def batch(self, wanted: int) -> int:
        """As many of the `wanted` points as may be held in memory at once."""
        return max(1, min(wanted, 2**22 // self.dimension, 2**18))
