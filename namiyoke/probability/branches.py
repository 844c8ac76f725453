"""The branches of a limit-state function: what lies behind each `minimum`, `maximum`, `abs` and comparison.

A gradient sees only the branch that is taken. Here the traced function is evaluated with one switch held on a chosen
side, and with the later switches held so that the margin shows that side. The conditions under which the model itself
would go that way come back with the margin.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from namiyoke.probability.equations import (
    KINKS,
    apply,
    between,
    bodies,
    has_custom_rule,
    in_quantile_scope,
    is_call,
    is_real,
    nested,
    quantile_scope,
    read,
    variables_of,
)
from namiyoke.probability.limit_state import LimitState

_COMPARISONS = {"lt", "le", "gt", "ge"}
_REDUCTIONS = {"reduce_min", "reduce_max", "argmin", "argmax"}
_SWITCHES = (KINKS - {"clamp"}) | _COMPARISONS | _REDUCTIONS
_RESHAPES = {"broadcast_in_dim", "convert_element_type", "reshape", "squeeze"}
_LONGEST_SCAN = 12  # a loop over a few modes is written out; one over time steps would take too long to compile
_MOST_SWITCHES = 64  # those nearest the margin are kept, for each adds to the compilation
_FREE = -1


class Branches(NamedTuple):
    """A limit state without calls, and the ways to hold its switches. The tables have a row for each branch."""

    jaxpr: Any
    constants: Sequence[Any]
    switches: dict[int, int]
    """From the position of an equation to its column in the tables."""
    sides: np.ndarray
    """0 for the first operand, or for false; 1 for the second, or for true; −1 where the switch is left free."""
    elements: np.ndarray
    """Which element of the switch is held."""

    def bind(self, inputs: tuple[Any, ...], u: Array) -> dict[Any, Any]:
        """The values of the jaxpr's constants and arguments."""
        return dict(zip([*self.jaxpr.constvars, *self.jaxpr.invars], [*self.constants, *inputs, u], strict=True))

    @property
    def compares(self) -> np.ndarray:
        """Whether each branch holds a comparison, across which the margin may jump."""
        columns = [self.jaxpr.eqns[position].primitive.name in _COMPARISONS for position in self.switches]
        return (self.sides[:, columns] != _FREE).any(axis=1)


def _is_switch(equation: Any) -> bool:
    return equation.primitive.name in _SWITCHES and is_real(equation.invars[0]) and not in_quantile_scope(equation)


def _inline(called: Any, arguments: Sequence[Any]) -> list[Any]:
    """Evaluate a jaxpr, writing out the calls, conditionals and short loops that hold a switch."""
    jaxpr = getattr(called, "jaxpr", called)
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*getattr(called, "consts", ()), *arguments], strict=True))
    for equation in jaxpr.eqns:
        results = _inline_equation(equation, [read(values, atom) for atom in equation.invars])
        values.update(zip(equation.outvars, results, strict=True))
    return [read(values, atom) for atom in jaxpr.outvars]


def _inline_equation(equation: Any, operands: list[Any]) -> list[Any]:
    if in_quantile_scope(equation):
        with quantile_scope():
            return apply(equation, operands)
    name, parameters = equation.primitive.name, equation.params
    inner = [part for part in nested([equation]) if not bodies(part)] if bodies(equation) else []
    is_relu = has_custom_rule(equation) and [part.primitive.name for part in inner] == ["max"]
    if is_call(equation) or is_relu:
        return _inline(next(value for value in parameters.values() if hasattr(value, "eqns")), operands)
    if name == "cond":
        cases = [_inline(branch, operands[1:]) for branch in parameters["branches"]]
        return [jax.lax.select_n(operands[0], *results) for results in zip(*cases, strict=True)]
    if name == "scan" and 0 < parameters["length"] <= _LONGEST_SCAN and any(map(_is_switch, inner)):
        return _unrolled(equation, operands)
    return apply(equation, operands)


def _unrolled(equation: Any, operands: list[Any]) -> list[Any]:
    """A scan, step by step. What is scanned over has one axis more outside the body than inside it."""
    body, order = equation.params["jaxpr"], -1 if equation.params["reverse"] else 1
    inside = getattr(body, "jaxpr", body)
    scanned = sum(a.aval.ndim > b.aval.ndim for a, b in zip(equation.invars, inside.invars, strict=True))
    carried = sum(a.aval.ndim == b.aval.ndim for a, b in zip(equation.outvars, inside.outvars, strict=True))
    fixed = len(operands) - scanned - carried
    carry, rows = operands[fixed : fixed + carried], []
    for step in range(equation.params["length"])[::order]:
        results = _inline(body, [*operands[:fixed], *carry, *(array[step] for array in operands[fixed + carried :])])
        carry = results[:carried]
        rows.append(results[carried:])
    return [*carry, *(jnp.stack(column[::order]) for column in zip(*rows, strict=True))]


def _size(equation: Any) -> int:
    """How many elements a switch has."""
    return max(prod(atom.aval.shape) for atom in equation.invars)


@lru_cache(maxsize=256)
def branches_of(limit_state: LimitState) -> Branches | None:
    """The branches by which a random variable can reach the margins, or None if there is no switch."""
    original = limit_state.jaxpr
    if not any(map(_is_switch, nested(between(original, original.invars[:1], original.outvars[:1])))):
        return None

    def margins(inputs: list[Array], u: Array) -> Array:
        constants = len(original.constvars)
        values = dict(zip(original.constvars, inputs[:constants], strict=True))
        values.update(zip(original.invars, [u, *inputs[constants:]], strict=True))
        for equation in original.eqns:
            results = _inline_equation(equation, [read(values, atom) for atom in equation.invars])
            values.update(zip(equation.outvars, results, strict=True))
        return read(values, original.outvars[0])  # type: ignore[no-any-return]

    def shape(atom: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype)

    inputs = [shape(atom) for atom in (*original.constvars, *original.invars[1:])]
    closed = jax.make_jaxpr(margins)(inputs, shape(original.invars[0]))
    jaxpr = closed.jaxpr
    path = between(jaxpr, jaxpr.invars[-1:], jaxpr.outvars)
    switches = [equation for equation in path if _is_switch(equation)][-_MOST_SWITCHES:]
    columns = {id(equation): column for column, equation in enumerate(switches)}
    sides, elements = [], []
    for switch in switches:
        size, later = _size(switch), _held_after(switch, path)
        for side in (0,) if switch.primitive.name in _REDUCTIONS else (0, 1):
            row, places = np.full(len(switches), _FREE), np.zeros((size, len(switches)), int)
            for equation, held in [*later, (switch, side)]:
                if id(equation) in columns and _size(equation) in (1, size):
                    row[columns[id(equation)]] = held
                    places[:, columns[id(equation)]] = np.arange(size) % _size(equation)
            sides.append(np.tile(row, (size, 1)))
            elements.append(places)
    if not sides:
        return None
    rows = np.unique(np.hstack([np.vstack(sides), np.vstack(elements)]), axis=0)
    positions = {place: columns[id(equation)] for place, equation in enumerate(jaxpr.eqns) if id(equation) in columns}
    return Branches(jaxpr, closed.consts, positions, *np.hsplit(rows, 2))


def _held_after(switch: Any, path: list[Any]) -> list[tuple[Any, int]]:
    """The other switches that could hide this one from the margin, each with the side on which it does not."""
    makers = {variable: equation for equation in path for variable in equation.outvars}

    def making(atom: Any, truth: int) -> list[tuple[Any, int]]:
        """The comparisons to hold so that a condition has this truth value."""
        maker = None if isinstance(atom, Literal) else makers.get(atom)
        name = "" if maker is None else maker.primitive.name
        if maker is not None and name in _COMPARISONS:
            return [(maker, truth)]
        if maker is not None and (name in _RESHAPES or name in ("not", "and" if truth else "or")):
            return [held for operand in maker.invars for held in making(operand, 1 - truth if name == "not" else truth)]
        return []

    reached, held = set(switch.outvars), []
    for equation in path:
        carrying = [not reached.isdisjoint(variables_of([atom])) for atom in equation.invars]
        if not any(carrying):
            continue
        reached.update(equation.outvars)
        name, place = equation.primitive.name, carrying.index(True)
        if name in _REDUCTIONS and _size(equation) == _size(switch):
            held.append((equation, 0))
        elif sum(carrying) > 1:
            continue
        elif name in ("min", "max"):
            held.append((equation, place))
        elif name == "select_n" and len(carrying) == 3 and place > 0:
            held += making(equation.invars[0], place - 1)
        elif name in ("and", "or", "mul"):  # a product with a condition is a `where` too
            held += making(equation.invars[1 - place], int(name != "or"))
    return held


def _hold(equation: Any, operands: list[Array], free: Array, side: Array, element: Array) -> tuple[Array, Array]:
    """A switch's result with one element held, and a number that is at most 0 where it would go that way itself."""
    name = equation.primitive.name
    shape = jnp.broadcast_shapes(*map(jnp.shape, operands))
    here = (jnp.arange(prod(shape)).reshape(shape) == element) & (side != _FREE)
    if name in _REDUCTIONS:
        (array,), axes = operands, equation.params["axes"]
        signed = array if name.endswith("min") else -array
        beyond = signed - jnp.min(jnp.where(here, jnp.inf, signed), axes, keepdims=True)
        picked = jnp.indices(shape)[axes[0]] if name.startswith("arg") else array
        held, mask = jnp.sum(jnp.where(here, picked, 0), axes), here.any(axes)
    elif name in _COMPARISONS:
        excess = operands[0] - operands[1] if name in ("lt", "le") else operands[1] - operands[0]
        held, mask, beyond = side == 1, here, jnp.where(side == 1, excess, -excess)
    else:
        first, second = (operands[0], -operands[0]) if name == "abs" else operands
        held, other = jnp.where(side == 1, second, first), jnp.where(side == 1, first, second)
        mask, beyond = here, held - other if name == "min" else other - held
    condition = jnp.where(side == _FREE, -jnp.inf, jnp.sum(jnp.where(here, beyond, 0)))
    return jnp.where(mask, jnp.asarray(held, free.dtype), free), condition


def on_branch(branches: Branches, inputs: tuple[Any, ...], u: Array, branch: Array) -> tuple[Array, Array]:
    """Evaluate one branch, whether or not the model takes it at u.

    Args:
        branches: From `branches_of`.
        inputs: The problem's inputs.
        u: A point of standard normal space.
        branch: A row of the tables.

    Returns:
        The margins, and a condition for each switch. Where every condition is at most 0, these are the model's margins.
    """
    jaxpr, conditions = branches.jaxpr, []
    sides, elements = jnp.asarray(branches.sides)[branch], jnp.asarray(branches.elements)[branch]
    values = branches.bind(inputs, u)
    for position, equation in enumerate(jaxpr.eqns):
        operands = [read(values, atom) for atom in equation.invars]
        results = apply(equation, operands)
        if (column := branches.switches.get(position)) is not None:
            result, condition = _hold(equation, operands, results[0], sides[column], elements[column])
            results = [result]
            conditions.append(condition)
        values.update(zip(equation.outvars, results, strict=True))
    return read(values, jaxpr.outvars[0]), jnp.stack(conditions).astype(float)
