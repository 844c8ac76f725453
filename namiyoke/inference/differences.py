"""The margin's tangent planes where the model calls a solver, by whichever differences take fewer calls."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.problem import Problem
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import map_model

_REHEARSED = 24  # draws; a scale that is right to a third will do


def margins_at(problem: Problem, u: np.ndarray) -> np.ndarray:
    """The margin at rows of standard normal space, with its NaNs."""
    return map_model(problem, Problem.margin, problem, u)


def difference_count(problem: Problem) -> int:
    """How many directions a gradient is differenced in: the variables, or the black boxes' arguments if they are fewer.

    Only in the second case is the rest of the model differentiated by JAX, and so only if its gradient must be true.
    """
    ledger, traits = problem.ledger, problem.limit_state.traits
    if ledger is None or problem.step is not None or traits.hides_beside_boxes or traits.guards_boxes:
        return problem.dimension
    if ledger.samples is None:
        ledger.samples = {}
        with ledger.having(rehearsing=True):
            margins_at(problem, generator(0, Stream.SEARCH).standard_normal((_REHEARSED, problem.dimension)))
    # A site that is called several times in one run of the model has as many times the rows.
    rows = min((len(samples) for samples in ledger.samples.values()), default=0)
    once = all(len(np.unique(samples, axis=0)) <= _REHEARSED for samples in ledger.samples.values())
    count = sum(samples.shape[1] for samples in ledger.samples.values())
    return min(count, problem.dimension) if rows and once else problem.dimension


def planes_at(problem: Problem, u: np.ndarray, step: float, *, central: bool = False) -> np.ndarray:
    """For each row of u, the margin and then its gradient, by differences of `step` standard deviations."""
    dimension = problem.dimension
    if problem.ledger is not None and difference_count(problem) < dimension:
        with problem.ledger.having(differences=(step, central)):
            return map_model(problem, _plane, problem, u)
    moves = (
        step * np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])[: 1 + dimension * (1 + central)]
    )
    parts = np.array_split(u, min(len(u), 1 + len(u) * moves.size // 2**21))
    values = np.concatenate([margins_at(problem, (part[:, None] + moves).reshape(-1, dimension)) for part in parts])
    values = values.reshape(len(u), -1)
    with np.errstate(all="ignore"):
        behind = values[:, 1 + dimension :] if central else values[:, :1]
        return np.column_stack([values[:, 0], (values[:, 1 : 1 + dimension] - behind) / (step * (1 + central))])


def _plane(problem: Problem, u: Array) -> Array:
    return jnp.append(*jax.value_and_grad(problem.margin)(u))
