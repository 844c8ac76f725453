"""Keeping a backward pass small enough to compile soon.

XLA copies cheap arithmetic into every loop that uses its result. A backward pass uses most results several times, so
its program grows about tenfold. XLA never copies a division, so a result that is used twice is divided by a 1 that XLA
cannot see. That halves the time to compile the sliding and the stability gradients, and changes no number.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp

from namiyoke.probability.equations import apply, bodies, has_custom_rule, is_call, read, variables_of

_MOST_COPIED = 20  # operations; fewer makes more loops, each of which has its own cost to compile
_NEVER_COPIED = {"while", "scan", "dot_general", "reduce_sum", "div", "exp", "expm1", "log", "log1p", "sqrt", "tanh"}


def without_copies(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, for a kernel that is not differentiated again."""

    @wraps(function)
    def rewritten(*args: Any) -> Any:
        leaves = jax.tree.leaves(args)
        nested, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        flat = jax.make_jaxpr(partial(_inlined, nested))(*leaves)
        return jax.tree.unflatten(jax.tree.structure(shapes), _with_divisions(flat, leaves))

    return rewritten


def _bound(closed: Any, arguments: Any) -> tuple[Any, dict[Any, Any]]:
    jaxpr = getattr(closed, "jaxpr", closed)
    return jaxpr, dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*getattr(closed, "consts", ()), *arguments], strict=True)
    )


def _inlined(closed: Any, *arguments: Any) -> list[Any]:
    jaxpr, values = _bound(closed, arguments)
    for equation in jaxpr.eqns:
        operands = [read(values, atom) for atom in equation.invars]
        if is_call(equation) or has_custom_rule(equation):
            results = _inlined(next(value for value in equation.params.values() if hasattr(value, "eqns")), *operands)
        else:
            results = apply(equation, operands)
        values.update(zip(equation.outvars, results, strict=True))
    return [read(values, atom) for atom in jaxpr.outvars]


def _with_divisions(closed: Any, arguments: list[Any]) -> list[Any]:
    jaxpr, values = _bound(closed, arguments)
    uses = Counter(variable for equation in jaxpr.eqns for variable in set(variables_of(equation.invars)))
    one, copied = jax.lax.optimization_barrier(jnp.ones(())), dict[Any, set[int]]()
    for position, equation in enumerate(jaxpr.eqns):
        results = apply(equation, [read(values, atom) for atom in equation.invars])
        behind = {position}.union(*(copied.get(variable, ()) for variable in variables_of(equation.invars)))
        for variable, result in zip(equation.outvars, results, strict=True):
            values[variable] = result
            if equation.primitive.name in _NEVER_COPIED and (uses[variable] > 1 or bodies(equation)):
                continue
            if uses[variable] > 1 and len(behind) > _MOST_COPIED and result.dtype == jnp.float64:
                values[variable] = result / one
            else:
                copied[variable] = behind
    return [read(values, atom) for atom in jaxpr.outvars]
