"""FORM for many problems of one of the package's own models, as one small program.

`form` makes no assumption about a model, so its program holds the model about ten times over: for the Hessian, for
each branch, and for the checks of the gradient. A built-in model's gradient is known to be true, and its variables are
independent. Here the HL-RF search alone is compiled, and is run from the origin and from the same probes. That takes a
tenth of the time to compile. A test ties each use of it to `form`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.form.hlrf import STALLED_TOLERANCE, hlrf
from namiyoke.inference.form.search import BEYOND, STARTS, probe_directions
from namiyoke.probability.standard_space import run_at, values_at
from namiyoke.runtime.chunks import blocks
from namiyoke.runtime.kernels import kernel

Model = Callable[[Any, Any], Array]
"""A NumPyro model of the arguments that all the problems share and of one problem's own. It returns one margin."""

_ROWS = 32  # searches in one call
_APART = 0.05  # nearer points than this are the same one


class Points(NamedTuple):
    """Where some searches ended, with the searches along the leading axes."""

    beta: np.ndarray
    """NaN where a search did not end at a design point."""
    u: np.ndarray
    alpha: np.ndarray
    """The unit gradient."""
    values: dict[str, np.ndarray]
    """Of the model's sites."""
    crossed: np.ndarray
    """A radius within which the margin was seen to change its sign."""
    calls: np.ndarray

    def take(self, *index: Any) -> "Points":
        """Some of them."""
        return jax.tree.map(lambda leaf: leaf[index], self)


def multistart(model: Model, shared: Any, own: Any, dimension: int) -> Points:
    """Search each problem from the origin and from `STARTS` probes.

    Args:
        model: Define it at a module's top level, so that its program can be stored.
        shared: Its first argument.
        own: Its second, as a pytree with the problems along the first axis of each leaf.
        dimension: Its number of variables.

    Returns:
        The shape is (problems, starts), nearest first. A point that was found before has a NaN for its β, and so have
        all if failure was seen nearer than the nearest, as at a corner.
    """
    count = len(jax.tree.leaves(own)[0])
    first = search_from(model, shared, own, np.zeros((count, 1, dimension)), np.zeros(count, bool))
    origin_fails = first.crossed[:, 0] == 0
    first = first._replace(crossed=np.where(origin_fails[:, None], np.inf, first.crossed))
    reach = np.where(np.isnan(first.beta), 3.0, BEYOND * np.maximum(np.abs(first.beta), 1.0))
    probes = search_from(model, shared, own, reach[..., None] * probe_directions(dimension, STARTS), origin_fails)
    found: Points = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), first, probes)

    # Beyond the first surface lies another, which faces away from the origin.
    faces_origin = np.where(origin_fails[:, None], found.beta < 1e-6, found.beta > -1e-6)
    radius = np.where(faces_origin, np.abs(found.beta), np.inf)
    rows, order = np.arange(count)[:, None], np.argsort(radius, axis=1, kind="stable")
    found, radius = found.take(rows, order), radius[rows, order]
    same = np.linalg.norm(found.u[:, :, None] - found.u[:, None], axis=-1) < _APART
    is_nearest = radius[:, :1] <= found.crossed.min(axis=1, keepdims=True) + 1e-4 * (1 + radius[:, :1])
    kept = is_nearest & np.isfinite(radius) & ~np.tril(same, -1).any(axis=2)
    return found._replace(beta=np.where(kept, found.beta, np.nan))


def search_from(model: Model, shared: Any, own: Any, starts: np.ndarray, origin_fails: np.ndarray) -> Points:
    """One search from each of the `starts`, whose shape is (problems, starts, variables)."""
    count, each, dimension = starts.shape
    parts = []
    for rows in blocks(np.arange(count * each), _ROWS):
        problems = jax.tree.map(lambda leaf, rows=rows: leaf[rows // each], (own, origin_fails))
        parts.append(_searches(model, shared, *problems, starts.reshape(-1, dimension)[rows]))

    def joined(*leaves: Array) -> np.ndarray:
        return np.concatenate(leaves)[: count * each].reshape(count, each, *leaves[0].shape[1:])

    return jax.tree.map(joined, *parts)


@partial(kernel, static=("model",), brief=True)
def _searches(model: Model, shared: Any, own: Any, origin_fails: Array, starts: Array) -> Points:
    def search(own: Any, origin_fails: Array, start: Array) -> Points:
        state = hlrf(jax.value_and_grad(lambda u: run_at(u, model, shared, own)), start, origin_fails)
        u, converged = state.point, state.residual < STALLED_TOLERANCE
        beta = jnp.where(converged, -u @ state.normal, np.nan)
        # A search that stalls on the surface, as at a corner, shows that failure comes about that near.
        stalled = ~converged & jnp.isfinite(state.residual) & (abs(state.distance) < 1e-3)
        crossed = jnp.minimum(state.crossed, jnp.where(stalled, (u @ u) ** 0.5 + 0.05, np.inf))
        return Points(beta, u, state.normal, values_at(u, model, shared, own), crossed, state.calls)  # type: ignore[arg-type]

    return jax.vmap(search)(own, origin_fails, starts)
