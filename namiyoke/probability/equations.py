"""What the equations of a traced limit-state function say about its derivatives.

Most margins are made only of operations whose derivatives are true, and need no check. Reading the equations once
tells which are not, so that only those pay for differences.
"""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Literal, Primitive

_MAP_SCOPE = "namiyoke_quantile"
_BOX_SCOPE = "namiyoke_black_box"
_LOOPS = {"scan", "while", "cond"}
_CALLS = {"jit", "pjit", "closed_call", "checkpoint", "remat", "remat2"}
_STEPS = {"floor", "ceil", "round", "sign", "rem", "nextafter", "reduce_precision", "stop_gradient", "sort", "top_k"}
_TRUE_DERIVATIVES = (
    {value.name for module in (jax.lax, jax.lax.linalg) for value in vars(module).values() if type(value) is Primitive}
    | {"split", "stack", "unstack", "tile", "add_any"}
    | _LOOPS
    | _CALLS
) - _STEPS
KINKS = {"min", "max", "abs", "clamp", "reduce_min", "reduce_max"}


def quantile_scope() -> AbstractContextManager[Any]:
    """Mark equations as one of this package's maps from standard normal space, which are smooth despite branches."""
    return jax.named_scope(_MAP_SCOPE)


def in_quantile_scope(equation: Any) -> bool:
    """Whether the equation was traced inside `quantile_scope`."""
    return _MAP_SCOPE in str(equation.source_info.name_stack)


def black_box_scope() -> AbstractContextManager[Any]:
    """Mark equations as a call of a `black_box`."""
    return jax.named_scope(_BOX_SCOPE)


def is_black_box(equation: Any) -> bool:
    """Whether the equation was traced inside `black_box_scope`."""
    return _BOX_SCOPE in str(equation.source_info.name_stack)


class Traits(NamedTuple):
    """What is known of a margin before it is evaluated."""

    hides_variables: bool
    """A variable reaches the margin by a way that the gradient may miss: a comparison, rounding, a custom rule."""
    hides_arguments: bool
    """Some input does."""
    one_mode: bool
    """Forward or reverse mode may be missing, as with `custom_vjp` or `while_loop`."""
    custom_vjp: bool
    calls_back: bool
    """A variable passes through a Python callback that has no derivative."""
    hides_beside_boxes: bool = False
    """`hides_variables`, if the black boxes are left out of account."""
    guards_boxes: bool = False
    """A black box is inside a `cond` or a `while_loop`. Under `vmap` it would be called where the model does not."""


def variables_of(atoms: Iterable[Any]) -> list[Any]:
    """The atoms that are not literals."""
    return [atom for atom in atoms if not isinstance(atom, Literal)]


def read(values: dict[Any, Any], atom: Any) -> Any:
    """The value of a variable, or of a literal."""
    return atom.val if isinstance(atom, Literal) else values[atom]


def apply(equation: Any, operands: list[Any]) -> list[Any]:
    """The results of an equation on these operands."""
    results = equation.primitive.bind(*operands, **equation.primitive.get_bind_params(equation.params))
    return results if equation.primitive.multiple_results else [results]  # type: ignore[no-any-return]


def bodies(equation: Any) -> list[Any]:
    """The jaxprs that an equation calls."""
    values = [item for value in equation.params.values() for item in (value if type(value) is tuple else [value])]
    return [getattr(value, "jaxpr", value) for value in values if hasattr(value, "eqns")]


def nested(equations: Iterable[Any], *, into_rules: bool = True) -> Iterator[Any]:
    """The equations and all that they call, but for the package's own maps."""
    for equation in equations:
        if not in_quantile_scope(equation):
            yield equation
            if into_rules or not has_custom_rule(equation):
                for body in bodies(equation):
                    yield from nested(body.eqns, into_rules=into_rules)


def has_custom_rule(equation: Any) -> bool:
    """Whether its derivative is written by hand."""
    return bool(equation.primitive.name.startswith(("custom_jvp", "custom_vjp")))


def is_callback(equation: Any) -> bool:
    """Whether it leaves JAX to compute a value."""
    return equation.primitive.name in ("pure_callback", "io_callback", "ffi_call")


def is_loop(equation: Any) -> bool:
    """Whether it is control flow, which JAX compiles even when run eagerly."""
    return equation.primitive.name in _LOOPS


def is_call(equation: Any) -> bool:
    """Whether it only calls one jaxpr on its operands."""
    return equation.primitive.name in _CALLS


def between(jaxpr: Any, sources: Iterable[Any], targets: Iterable[Any]) -> list[Any]:
    """The equations, in order, by which any of `sources` reaches any of `targets`."""
    reached, downstream = set(sources), []
    for equation in jaxpr.eqns:
        if not reached.isdisjoint(variables_of(equation.invars)):
            reached.update(equation.outvars)
            downstream.append(equation)
    needed, kept = set(variables_of(targets)), []
    for equation in reversed(downstream):
        if not needed.isdisjoint(equation.outvars):
            needed.update(variables_of(equation.invars))
            kept.append(equation)
    return kept[::-1]


def is_real(atom: Any) -> bool:
    """Whether it holds floating-point numbers."""
    return hasattr(atom.aval, "dtype") and jnp.issubdtype(atom.aval.dtype, jnp.inexact)


def _may_hide(equation: Any) -> bool:
    """Whether a change in its operands can reach its results unseen by its derivative."""
    if not any(map(is_real, equation.invars)):
        return False
    if equation.primitive.name not in _TRUE_DERIVATIVES:
        return True
    if is_loop(equation):  # a search cannot look behind a minimum in a long loop
        return any(inner.primitive.name in KINKS for inner in nested([equation]))
    return not is_call(equation) and not all(map(is_real, equation.outvars))


def traits_of(jaxpr: Any) -> Traits:
    """Read a jaxpr whose first argument is u and whose first result is the margins."""
    of_variables = between(jaxpr, jaxpr.invars[:1], jaxpr.outvars[:1])
    of_inputs = between(jaxpr, [*jaxpr.constvars, *jaxpr.invars], jaxpr.outvars[:1])
    names = {equation.primitive.name for equation in nested(jaxpr.eqns)}
    custom_vjp = any(name.startswith("custom_vjp") for name in names)
    return Traits(
        hides_variables=any(map(_may_hide, nested(of_variables))),
        hides_arguments=any(map(_may_hide, nested(of_inputs))),
        one_mode=custom_vjp or "while" in names,
        custom_vjp=custom_vjp,
        calls_back=any(map(is_callback, nested(of_variables, into_rules=False))),
        hides_beside_boxes=any(
            _may_hide(equation) and not is_black_box(equation) for equation in nested(of_variables, into_rules=False)
        ),
        guards_boxes=any(
            equation.primitive.name in ("cond", "while") and any(map(is_black_box, nested([equation])))
            for equation in nested(jaxpr.eqns)
        ),
    )
