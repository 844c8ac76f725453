"""Checks that a traced limit-state function is the model that was written."""

from collections.abc import Callable
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import is_traced
from namiyoke.probability.equations import between, is_black_box, is_callback, nested
from namiyoke.probability.fingerprint import fingerprint
from namiyoke.probability.standard_space import StandardSpace, log_likelihood

Traced = tuple[Any, tuple[Any, ...]]
"""A jaxpr whose first argument is u, and its inputs: its constants, and then its other arguments."""

_NEEDS_A_VALUE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
_TYPE_TESTS = {"isinstance", "type", "isscalar", "hasattr", "__class__"}
_LIBRARIES = {"jax", "jaxlib", "numpy", "numpyro", "scipy", "namiyoke"}
_VERIFIED: set[tuple[Any, ...]] = set()


def refuse_if_untraceable(error: BaseException | None) -> None:
    """Show the remedy if the error, or one behind it, came from giving a random value to NumPy, `math` or an `if`."""
    cause = error
    while cause is not None and not isinstance(cause, _NEEDS_A_VALUE):
        cause = cause.__cause__ or cause.__context__
    if cause is not None:
        raise TypeError(
            "the model must be traceable by JAX: on random values use jax.numpy in place of NumPy and math, and "
            "jnp.where in place of `if`. Or wrap the Python function that needs plain numbers, such as a SciPy solver, "
            "as in ny.black_box(solve)(r, s)"
        ) from error


def dependent_observations(run: Callable[[Array], StandardSpace], point: jax.ShapeDtypeStruct) -> tuple[str, ...]:
    """The factors and observed sites whose likelihood depends on a draw. Any other site is merely fixed.

    The dependence is read from the traced equations, and so is found under `jit`, `vmap` and `grad` too.
    """
    names: list[str] = []
    without_density: list[str] = []

    def likelihoods(u: Array) -> list[Array]:
        found = []
        for message in run(u).observed:
            names.append(message["name"])
            try:
                parts = [log_likelihood(message)]
            except NotImplementedError:
                without_density.append(message["name"])
                parts = [leaf for leaf in jax.tree.leaves((vars(message["fn"]), message["value"])) if is_traced(leaf)]
            found.append(sum(map(jnp.sum, parts), jnp.zeros(())))
        return found

    try:
        jaxpr = jax.make_jaxpr(likelihoods)(point).jaxpr
    except jax.errors.UnexpectedTracerError:
        if not names:
            raise
        raise ValueError(
            f"site {names[-1]!r} is observed inside a JAX loop or transformation; observe it in a plate"
        ) from None
    pairs = zip(names, jaxpr.outvars, strict=True)
    dependent = [name for name, output in pairs if output is jaxpr.invars[0] or between(jaxpr, jaxpr.invars, [output])]
    if unusable := [name for name in dependent if name in without_density]:
        raise ValueError(f"site {unusable[0]!r} is observed and depends on earlier draws, so it needs a log_prob")
    return tuple(dependent)


def ignores_types(model: Any, replaced: list[Any], traced: Traced, trace_as_given: Callable[[], Traced]) -> bool:
    """Whether the model does with tracers what it does with the `replaced` numbers, as `isinstance` would not.

    Both traces are evaluated at two points. A program that has passed is not tried again, unless the model or a
    function that it calls names a test of types. One with a callback is tried only then, for its calls may be dear.
    """
    if str(getattr(model, "__module__", "")).startswith("namiyoke."):
        return True
    if any(map(is_black_box, nested(traced[0].eqns))):
        # A whole number must reach a black box as one, and no call is spent on a test.
        return not _names_a_type_test(model, set()) and not any(isinstance(x, int | np.integer) for x in replaced)
    key = None
    if not _names_a_type_test(model, set()):
        if any(map(is_callback, nested(traced[0].eqns))):
            return True
        # A 0 or a 1 can make two branches agree, and so proves nothing of other values.
        kinds = tuple((type(number), bool(np.isin(number, (0, 1)).all())) for number in replaced)
        key = (getattr(model, "__code__", type(model)), kinds, hash(fingerprint(traced[0], with_constants=False)))
    if key in _VERIFIED:
        return True
    ours, theirs = _values(traced), _values(trace_as_given())
    same = ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True)
    if same and key is not None:
        _VERIFIED.add(key)
    return bool(same)


def _names_a_type_test(function: Any, seen: set[CodeType]) -> bool:
    """Whether its code does, or that of a user's function which it reaches by a name."""
    function = getattr(function, "func", function)  # that of a `partial`
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None or code in seen:
        return False
    seen.add(code)
    names, namespace = _names_in(code), getattr(function, "__globals__", {})
    reached = [namespace[name] for name in names if name in namespace]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # it is still empty
            reached.append(cell.cell_contents)
    reached = [item for item in reached if not _is_of_a_library(item)]
    for owner in [item for item in reached if isinstance(item, ModuleType | type)]:
        reached += [item for name, item in vars(owner).items() if name in names and not _is_of_a_library(item)]
    called = (item for item in reached if callable(item))
    return not _TYPE_TESTS.isdisjoint(names) or any(_names_a_type_test(item, seen) for item in called)


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _is_of_a_library(item: Any) -> bool:
    module = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "")
    return str(module).partition(".")[0] in _LIBRARIES


def _values(traced: Traced) -> np.ndarray:
    """The margins and the variables at two arbitrary points. An arbitrary value stands for a traced input."""
    jaxpr, inputs = traced
    constants, (dimension,) = len(jaxpr.constvars), jaxpr.invars[0].aval.shape
    with jax.core.eval_context():
        inputs = tuple(jnp.full(leaf.shape, 1.3, leaf.dtype) if is_traced(leaf) else leaf for leaf in inputs)
        points = 2 * np.random.default_rng(0).standard_normal(dimension) * np.array([[1.0], [-1.0]])
        results = [jax.core.eval_jaxpr(jaxpr, inputs[:constants], u, *inputs[constants:])[:2] for u in points]
        return np.concatenate(jax.device_get(jax.tree.leaves(results)))
