"""Telling whether two traced functions compute the same thing, so that one's compiled kernels can serve the other."""

import hashlib
from collections.abc import Hashable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from namiyoke.arrays import is_traced
from namiyoke.probability.equations import has_custom_rule, is_real, nested


def rules_fingerprint(jaxpr: Any) -> Hashable:
    """Equal for two jaxprs of one fingerprint only if their custom derivatives are the same too.

    A rule is Python code that runs only when the function is differentiated, so this traces a derivative.
    """
    if not any(map(has_custom_rule, nested(jaxpr.eqns))):
        return None
    atoms, constants = [*jaxpr.constvars, *jaxpr.invars], len(jaxpr.constvars)

    def derivative(reverse: bool, varied: list[int], values: list[Array]) -> Any:
        def margins(*moved: Array) -> Array:
            given = dict(zip(varied, moved, strict=True))
            inputs = [given.get(index, value) for index, value in enumerate(values)]
            return jax.core.eval_jaxpr(jaxpr, inputs[:constants], *inputs[constants:])[0]

        point = [values[index] for index in varied]
        if not reverse:
            return jax.jvp(margins, point, point)
        value, pull_back = jax.vjp(margins, *point)
        return pull_back(value)

    shapes = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in atoms]
    for varied in ([index for index, atom in enumerate(atoms) if is_real(atom)], [constants]):
        for reverse in (True, False):
            try:
                return fingerprint(jax.make_jaxpr(partial(derivative, reverse, varied))(shapes))
            except Exception:  # whatever JAX or the rule raises where this derivative does not exist
                continue
    return object()  # equal to nothing, for a rule that cannot be traced today may have been corrected tomorrow


def fingerprint(program: Any, *, with_constants: bool = True) -> Hashable:
    """Equal for two jaxprs only if they compute the same function."""
    jaxpr = getattr(program, "jaxpr", program)
    number: dict[Any, int] = {}

    def name(atom: Any) -> Hashable:
        return _parameter(np.asarray(atom.val)) if isinstance(atom, Literal) else number.setdefault(atom, len(number))

    lines: list[Hashable] = [tuple((name(var), var.aval) for var in (*jaxpr.constvars, *jaxpr.invars))]
    if with_constants:
        lines.append(tuple(_parameter(constant) for constant in getattr(program, "consts", ())))
    for equation in jaxpr.eqns:
        # A custom derivative's rule is a new object at every trace; `rules_fingerprint` covers it.
        custom = has_custom_rule(equation)
        parameters = tuple(
            (key, _parameter(value)) for key, value in equation.params.items() if not custom or hasattr(value, "eqns")
        )
        lines.append(
            (equation.primitive.name, parameters, tuple(map(name, equation.invars)), tuple(map(name, equation.outvars)))
        )
    return (*lines, tuple(map(name, jaxpr.outvars)))


def _parameter(value: Any) -> Hashable:
    if hasattr(value, "eqns"):
        return fingerprint(value)
    if isinstance(value, tuple | list):
        return tuple(map(_parameter, value))
    if isinstance(value, np.ndarray | Array) and not is_traced(value):
        array = np.asarray(jax.random.key_data(value) if jnp.issubdtype(value.dtype, jax.dtypes.prng_key) else value)
        return (
            array.shape,
            array.dtype,
            array.tobytes() if array.size < 8 else hashlib.blake2b(array.tobytes()).digest(),
        )
    try:
        hash(value)
    except TypeError:
        return object()  # equal to nothing, so the program is compiled afresh
    return value  # type: ignore[no-any-return]
