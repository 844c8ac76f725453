"""A NumPyro model traced once into a JAX program of standard normal space.

JAX would cache a compiled model by the identity of its Python function. That recompiles for every new closure, and
worse, keeps the old answer when a global that the model reads has changed. Programs are compared by what they
compute instead.
"""

import hashlib
from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal

from namiyoke.arrays import is_traced
from namiyoke.probability.standard_space import StandardSpace
from namiyoke.probability.transforms import mean_of, unwrap


@dataclass(frozen=True)
class Variable:
    """A named random variable, and its places in the flat vector."""

    name: str
    site: str
    shape: tuple[int, ...]
    places: range

    def pick(self, vector: Any) -> Any:
        """Its entries of a flat vector, in its own shape."""
        return vector[self.places.start : self.places.stop : self.places.step].reshape(self.shape)


@dataclass(frozen=True)
class LimitState:
    """From the inputs and a point u to the margins, the variables and their means, each as a flat vector."""

    jaxpr: Any = field(compare=False)
    fingerprint: Hashable = field(hash=False)
    digest: int
    variables: tuple[Variable, ...]
    components: tuple[str, ...]
    """The name of each margin."""

    def __call__(self, inputs: tuple[Any, ...], u: Array) -> list[Array]:
        constants = len(self.jaxpr.constvars)
        return jax.core.eval_jaxpr(self.jaxpr, inputs[:constants], u, *inputs[constants:])


def trace_model(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[LimitState, tuple[Any, ...]]:
    """The program, and its inputs: the numbers among the arguments, and the arrays that the model closes over."""
    variables, components, dependent = _survey(lambda: model(*args, **kwargs))
    sizes = [
        sum(len(variable.places) for variable in site) for _, site in groupby(variables, lambda variable: variable.site)
    ]
    leaves, structure = jax.tree.flatten((args, kwargs))

    def trace(chosen: list[int]) -> tuple[Any, list[Any]]:
        def outputs(u: Array, *numbers: Array) -> tuple[Array, Array, Array]:
            given = dict(zip(chosen, numbers, strict=True))
            args, kwargs = jax.tree.unflatten(structure, [given.get(index, leaf) for index, leaf in enumerate(leaves)])
            pieces = iter(jax.lax.split(u, sizes))  # one split, whose gradient is one concatenation
            with StandardSpace(lambda _: next(pieces)) as space:
                margins = _margins(model(*args, **kwargs))
            values = [message["value"] for message in space.sites.values()]
            means = [
                jnp.broadcast_to(mean_of(message["fn"]), jnp.shape(message["value"]))
                for message in space.sites.values()
            ]
            return _join(list(margins.values())), _join(values), _join(means)

        # A whole number goes in as a float, for JAX's integers do not follow Python's arithmetic (10**-2).
        numbers = [
            np.float64(leaves[index]) if isinstance(leaves[index], int | float | np.integer) else leaves[index]
            for index in chosen
        ]
        return jax.make_jaxpr(outputs)(jax.ShapeDtypeStruct((sum(sizes),), float), *numbers), numbers

    # An argument is an input where it can be, and part of the program where the model needs its value, as for a size.
    numeric = [index for index, leaf in enumerate(leaves) if _is_number(leaf)]
    real = [index for index in numeric if not isinstance(leaves[index], int | np.integer)]
    for chosen in [numeric, real][len(real) == len(numeric) :]:
        try:
            closed, numbers = trace(chosen)
            break
        except Exception:  # whatever the model raises on meeting a tracer; a real fault comes again below
            continue
    else:
        closed, numbers = trace([])

    inputs = (*closed.consts, *numbers)
    if dependent and not is_traced((inputs, leaves)):
        raise ValueError(
            f"site {dependent[0]!r} is observed and depends on earlier draws, so the model is a posterior, "
            "which has no map to "
            "standard normal space. To fix the site without learning from it, use numpyro.handlers.substitute"
        )
    fingerprint = _fingerprint(closed.jaxpr, with_constants=False)
    program = _intern(LimitState(closed.jaxpr, fingerprint, hash(fingerprint), variables, components))
    return program, tuple(leaf if isinstance(leaf, Array) else np.array(leaf) for leaf in inputs)


@lru_cache(maxsize=256)
def _intern(program: LimitState) -> LimitState:
    return program


def _is_number(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray | np.number):
        return np.issubdtype(leaf.dtype, np.number)
    return isinstance(leaf, int | float | Array) and not isinstance(leaf, bool)


def _join(arrays: list[Any]) -> Array:
    return jnp.concatenate([jnp.ravel(array).astype(float) for array in arrays])


def _margins(returned: Any) -> dict[str, Array]:
    if returned is None:
        raise ValueError("the model returns nothing; it must return its margin, which is at most 0 on failure")
    parts = returned if isinstance(returned, Mapping) else {"": returned}
    margins = {str(name): jnp.asarray(part) for name, part in parts.items()}
    for margin in margins.values():
        if not margin.size or not (
            jnp.issubdtype(margin.dtype, jnp.floating) or jnp.issubdtype(margin.dtype, jnp.integer)
        ):
            raise ValueError(
                f"the model returns {margin.dtype} of shape {margin.shape}; a margin is a real number, "
                "at most 0 on failure"
            )
    return margins


def _survey(call: Callable[[], Any]) -> tuple[tuple[Variable, ...], tuple[str, ...], list[str]]:
    """The variables, the margins' names, and the observed sites that depend on draws.

    All that does not depend on a draw is computed here and now, so that a bad parameter is refused.
    """
    found: list[Any] = []

    def run(folding: bool, zero: Array) -> None:
        with (
            jax.ensure_compile_time_eval() if folding else nullcontext(),
            StandardSpace(lambda count: jnp.broadcast_to(zero, (count,))) as space,
        ):
            margins = _margins(call())
        names = [
            f"{name}[{i}]" if part.size > 1 and name else name or str(i)
            for name, part in margins.items()
            for i in range(part.size)
        ]
        dependent = [name for name, message in space.observed.items() if folding and is_traced(message["fn"])]
        found[:] = _variables(space.sites), tuple(names), dependent

    try:
        jax.eval_shape(lambda zero: run(True, zero), 0.0)
    except (NotImplementedError, jax.errors.UnexpectedTracerError):  # some of JAX's control flow cannot be folded
        jax.eval_shape(lambda zero: run(False, zero), 0.0)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            "the model must be traceable by JAX: use jax.numpy, and jnp.where in place of `if`, on random values"
        ) from error
    return found[0], found[1], found[2]


def _variables(sites: dict[str, dict[str, Any]]) -> tuple[Variable, ...]:
    variables: list[Variable] = []
    start = 0
    for site, message in sites.items():
        shape = jnp.shape(message["value"])
        stop = start + prod(shape)
        if names := getattr(unwrap(message["fn"]), "names", None):
            variables += [
                Variable(name, site, shape[:-1], range(start + i, stop, len(names))) for i, name in enumerate(names)
            ]
        else:
            variables.append(Variable(site, site, shape, range(start, stop)))
        start = stop
    if not start:
        raise ValueError("the model has no random variable; draw one with numpyro.sample, outside any seed handler")
    taken = [variable.name for variable in variables]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"two variables are named {twice[0]!r}")
    return tuple(variables)


def _fingerprint(program: Any, *, with_constants: bool = True) -> Hashable:
    """Equal for two jaxprs only if they compute the same function."""
    jaxpr = getattr(program, "jaxpr", program)
    number: dict[Any, int] = {}

    def name(atom: Any) -> Hashable:
        return _parameter(np.asarray(atom.val)) if isinstance(atom, Literal) else number.setdefault(atom, len(number))

    lines: list[Hashable] = [tuple((name(var), var.aval) for var in (*jaxpr.constvars, *jaxpr.invars))]
    if with_constants:
        lines.append(tuple(_parameter(constant) for constant in getattr(program, "consts", ())))
    for equation in jaxpr.eqns:
        # A custom derivative's rule is a new object at every trace, and is taken to follow from its function.
        custom = equation.primitive.name.startswith(("custom_jvp", "custom_vjp"))
        parameters = tuple(
            (key, _parameter(value)) for key, value in equation.params.items() if not custom or hasattr(value, "eqns")
        )
        lines.append(
            (equation.primitive.name, parameters, tuple(map(name, equation.invars)), tuple(map(name, equation.outvars)))
        )
    return (*lines, tuple(map(name, jaxpr.outvars)))


def _parameter(value: Any) -> Hashable:
    if hasattr(value, "eqns"):
        return _fingerprint(value)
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
