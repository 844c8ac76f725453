"""The failure modes that a model joins by itself, as in `minimum(force, freeboard)`.

Only the sign of each mode decides failure, so each may be divided by a scale of its own without changing the event.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.extend.core import Literal

from namiyoke.probability.branches import Branches, branches_of
from namiyoke.probability.equations import apply, is_real, read, variables_of
from namiyoke.probability.limit_state import LimitState

_EXTREMES = {"min", "max", "reduce_min", "reduce_max"}
_KEEP_SIGNS = _EXTREMES | {"neg", "mul", "div", "broadcast_in_dim", "reshape", "squeeze", "concatenate", "stack"}


class JoinedModes(NamedTuple):
    """A limit state that ends in minima and maxima."""

    branches: Branches
    joining: list[Any]
    """The last equations, in which the signs of the operands fix the sign of the result."""
    operands: list[Any]
    """What those take from the rest: the modes."""

    def values(self, inputs: tuple[Any, ...], u: Array) -> Array:
        """The modes at u, as a flat vector."""
        values = self.branches.bind(inputs, u)
        for equation in self.branches.jaxpr.eqns:
            results = apply(equation, [read(values, atom) for atom in equation.invars])
            values.update(zip(equation.outvars, results, strict=True))
        return jnp.concatenate([jnp.ravel(values[operand]) for operand in self.operands])

    def join(self, modes: Array) -> Array:
        """Numbers with the signs of the model's margins, from a flat vector with those of its modes."""
        values, start = {}, 0
        for operand in self.operands:
            shape, size, dtype = operand.aval.shape, operand.aval.size, operand.aval.dtype
            values[operand], start = modes[start : start + size].reshape(shape).astype(dtype), start + size
        for equation in self.joining:
            # A constant, such as a cap, has units too.
            operands = [jnp.sign(atom.val) if isinstance(atom, Literal) else values[atom] for atom in equation.invars]
            values.update(zip(equation.outvars, apply(equation, operands), strict=True))
        return read(values, self.branches.jaxpr.outvars[0])  # type: ignore[no-any-return]


def _keeps_signs(equation: Any) -> bool:
    name = equation.primitive.name
    return (name in _KEEP_SIGNS or name == "convert_element_type") and all(map(is_real, equation.invars))


def _ending(equations: Sequence[Any], result: Any) -> list[Any]:
    """The equations, in order, through which only signs reach the sign of `result`."""
    needed, kept = set(variables_of([result])), []
    for equation in reversed(equations):
        if not needed.isdisjoint(equation.outvars) and _keeps_signs(equation):
            needed.update(variables_of(equation.invars))
            kept.append(equation)
    return kept[::-1]


@lru_cache(maxsize=256)
def modes_of(limit_state: LimitState) -> JoinedModes | None:
    """The modes, or None if the margins do not end in a minimum or a maximum."""
    if (branches := branches_of(limit_state)) is None:
        return None
    joining: list[Any] = []
    made: set[Any] = set()
    for equation in _ending(branches.jaxpr.eqns, branches.jaxpr.outvars[0]):
        if equation.primitive.name in _EXTREMES or not made.isdisjoint(variables_of(equation.invars)):
            joining.append(equation)
            made.update(equation.outvars)
    operands = dict.fromkeys(atom for each in joining for atom in variables_of(each.invars) if atom not in made)
    return JoinedModes(branches, joining, list(operands)) if operands else None
