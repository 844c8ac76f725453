"""Evaluating a problem at many points."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import chdtri

from namiyoke.arrays import is_traced
from namiyoke.probability.black_box.ledger import ACTIVE, SOLVER
from namiyoke.probability.equations import is_callback, nested
from namiyoke.probability.limit_state import LimitState
from namiyoke.probability.modes import JoinedModes, modes_of
from namiyoke.probability.problem import Problem, require_problem, require_unconditional
from namiyoke.runtime.chunks import blocks, map_chunks, using
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import Stream, generator

_SMALL = 256
_SCALE_DRAWS = 24  # a scale that is right to a third will do
_BATCHED = {"expand_dims", "broadcast_all", "legacy_vectorized"}
_FAR_OUT = 1e-12  # the probability beyond the sphere outside which a black box may raise without stopping the run


def require_concrete(problem: Problem, method: str, *, conditions: bool = False) -> None:
    """Refuse a traced problem, for a method that decides as it goes; and observations, unless it `conditions`."""
    require_problem(problem)
    if not conditions:
        require_unconditional(problem, method)
    if is_traced(problem):
        raise TypeError(f"{method} cannot run under jit, vmap or grad; form and sorm can")


def chunk_size(dimension: int) -> int:
    """Points in a chunk: a power of two that keeps the chunk in cache. It never depends on the machine."""
    return int(np.clip(2 ** (17 - (dimension - 1).bit_length()), 2, 16384))


@lru_cache(maxsize=256)
def _callbacks(limit_state: LimitState) -> tuple[bool, ...]:
    """For each callback in the model, whether it takes a batch of points."""
    equations = filter(is_callback, nested(limit_state.jaxpr.eqns))
    return tuple(equation.params.get("vmap_method") in _BATCHED for equation in equations)


def calls_a_solver(problem: Problem) -> bool:
    """Whether the model leaves JAX through a callback, whose calls may be dear and may share a state."""
    return bool(_callbacks(problem.limit_state))


@partial(kernel, static=("function",))
def _together(function: Callable[[Any, Array], Array], inputs: Any, rows: Array) -> Array:
    return jax.vmap(partial(function, inputs))(rows)


@partial(kernel, static=("function",))
def _in_turn(function: Callable[[Any, Array], Array], inputs: Any, rows: Array, count: Array) -> Array:
    """The first `count` rows, each finished before the next is begun."""
    shape = jax.eval_shape(function, inputs, rows[0]).shape
    return jax.lax.fori_loop(  # type: ignore[no-any-return]
        0, count, lambda row, done: done.at[row].set(function(inputs, rows[row])), jnp.zeros((len(rows), *shape))
    )


def map_rows(function: Callable[[Any, Array], Array], inputs: Any, u: np.ndarray) -> np.ndarray:
    """`function(inputs, row)` for each row of `u`, on every core, in chunks of two sizes so that it seldom compiles."""
    large = chunk_size(u.shape[1])
    size = large if len(u) >= 2 * large else min(large, _SMALL)
    run: Callable[[np.ndarray], Any] = partial(_together, function, inputs)
    if len(u) <= 4 * _SMALL:  # too little to be worth the threads
        parts = [np.asarray(run(block)) for block in blocks(u, size)]
    else:
        parts = list(map_chunks(run, blocks(u, size)))
    return np.concatenate(parts)[: len(u)] if parts else np.zeros(0)


def map_model(problem: Problem, function: Callable[[Any, Array], Array], inputs: Any, u: np.ndarray) -> np.ndarray:
    """`map_rows` for a function that runs the problem's model.

    A model that calls a solver runs once for each row, with no padding, and never on two threads at once.
    """
    callbacks = _callbacks(problem.limit_state)
    if not callbacks or not len(u):
        return map_rows(function, inputs, u)
    if (ledger := problem.ledger) is not None and all(callbacks):
        far, parts = np.einsum("ij,ij->i", u, u) > chdtri(u.shape[1], _FAR_OUT), []
        for chosen, lenient in ((~far, ledger.lenient), (far, True)):
            with ledger.having(lenient=lenient), using(ACTIVE, ledger):
                parts += _with_black_boxes(problem, function, inputs, u[chosen])
        return np.concatenate(parts)[np.argsort(np.argsort(far, kind="stable"))]
    parts, done, large = [], 0, min(chunk_size(u.shape[1]), _SMALL)
    with SOLVER:
        while (left := len(u) - done) > 0:
            if all(callbacks):
                count = next(size for size in (large, 16, 1) if size <= left)
                part = _together(function, inputs, u[done : done + count])
            else:
                count = min(left, large)
                part = _in_turn(function, inputs, next(blocks(u[done:], large)), count)
            parts.append(np.asarray(part)[:count])
            done += count
    return np.concatenate(parts)


def _with_black_boxes(
    problem: Problem, function: Callable[[Any, Array], Array], inputs: Any, u: np.ndarray
) -> list[np.ndarray]:
    """A block is filled with copies of its last row, which a black box remembers and is not called for."""
    parts, size = [], min(chunk_size(u.shape[1]), _SMALL)
    for start, block in zip(range(0, len(u), size), blocks(u, size), strict=True):
        count = min(len(u) - start, size)
        if problem.limit_state.traits.guards_boxes:
            parts.append(np.asarray(_in_turn(function, inputs, block, count))[:count])
        else:
            parts.append(np.asarray(_together(function, inputs, block))[:count])
    return parts


def _joined_modes(problem: Problem) -> JoinedModes | None:
    """Not for a solver, which would be called on both sides of a `cond` that may be there to guard it."""
    return None if calls_a_solver(problem) else modes_of(problem.limit_state)


def _mode_values(problem: Problem, u: Array) -> Array:
    modes = _joined_modes(problem)
    return problem.outputs(u)[0] if modes is None else modes.values(problem.inputs, u)


def _scaled_margin(inputs: tuple[Problem, Array], u: Array) -> Array:
    problem, scales = inputs
    modes, scaled = _joined_modes(problem), _mode_values(problem, u) / scales
    return problem.combine(scaled if modes is None else modes.join(scaled))


class Margin(Protocol):
    """A margin at rows of standard normal space, with a count of the calls."""

    @property
    def dimension(self) -> int: ...

    @property
    def calls(self) -> int: ...

    def __call__(self, u: np.ndarray, /) -> np.ndarray: ...


class Evaluator:
    """A problem's margin at rows of standard normal space, with a count of the calls.

    A margin that is NaN comes back as −∞, so that it is never taken as safe. A true −∞ comes back as the least float.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.dimension = problem.dimension
        self.calls = 0
        self.undefined = 0
        self._scales: np.ndarray | None = None

    @classmethod
    def unitless(cls, problem: Problem) -> "Evaluator":
        """For a method that follows the margin's values, and not only its sign.

        The least of several margins is mostly the one in the smallest units, which may have no part in failure. So each
        margin of a system, or of a `minimum` or `maximum` that ends the model, is divided by its value at the origin,
        or by its scatter if that is larger. The event stays the same, and no margin's units matter.
        """
        margin = cls(problem)
        if (problem.system is not None and len(problem.components) > 1) or _joined_modes(problem):
            u = generator(0, Stream.SEARCH).standard_normal((_SCALE_DRAWS, problem.dimension))
            u[0] = 0
            values = map_model(problem, _mode_values, problem, u)
            margin.calls += len(u)
            margin._scales = np.array([_scale(column) for column in values.T])
        return margin

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.record(self._values(u))

    def probe(self, u: np.ndarray) -> np.ndarray:
        """The margin at points too far out to be part of any estimate, where a NaN is not reported."""
        undefined, margins = self.undefined, self(u)
        self.undefined = undefined
        return margins

    def _values(self, u: np.ndarray) -> np.ndarray:
        if self._scales is None:
            return map_model(self.problem, Problem.margin, self.problem, u)
        return map_model(self.problem, _scaled_margin, (self.problem, self._scales), u)

    def record(self, margins: np.ndarray) -> np.ndarray:
        """Count margins that were computed elsewhere, and mark their NaNs."""
        undefined = np.isnan(margins)
        self.calls += len(margins)
        self.undefined += int(undefined.sum())
        return np.where(undefined, -np.inf, np.maximum(margins, np.finfo(float).min))

    def batch(self, wanted: int) -> int:
        """As many of the `wanted` points as may be held in memory at once."""
        return max(1, min(wanted, 2**22 // self.dimension, 2**18))


def scatter(values: np.ndarray) -> float:
    """A standard deviation from the median absolute deviation, which a few wild values do not move."""
    finite = values[np.abs(values) < np.finfo(float).max]
    return 1.48 * float(np.median(np.abs(finite - np.median(finite)))) if len(finite) else 0.0


def _scale(values: np.ndarray) -> float:
    """The typical size of a margin, from its value at the origin and then at some draws."""
    finite = values[np.isfinite(values)]
    return float(max(abs(finite[0]), scatter(finite)) or np.abs(finite).max() or 1.0) if len(finite) else 1.0
