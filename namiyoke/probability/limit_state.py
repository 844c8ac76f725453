"""A NumPyro model traced once into a limit-state function of standard normal space.

JAX would cache a compiled model by the identity of its Python function. That recompiles for every new closure, and
worse, keeps the old answer when a global that the model reads has changed. Traced functions are compared by
what they compute instead.
"""

import os
from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import groupby
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Delta

from namiyoke.arrays import is_traced, nan_unless
from namiyoke.probability.black_box.ledger import LAYOUTS, Ledger
from namiyoke.probability.black_box.wrapper import READING, Reading
from namiyoke.probability.discrete import has_valid_parameters
from namiyoke.probability.equations import (
    Traits,
    bodies,
    has_custom_rule,
    is_black_box,
    is_loop,
    nested,
    quantile_scope,
    traits_of,
)
from namiyoke.probability.fingerprint import fingerprint, rules_fingerprint
from namiyoke.probability.model_checks import dependent_observations, ignores_types, refuse_if_untraceable
from namiyoke.probability.standard_space import StandardSpace, log_likelihood
from namiyoke.probability.tracing import afresh
from namiyoke.probability.transforms import is_discrete, is_mixture, mean_of, unwrap

_JAX_FOLDER = os.path.dirname(jax.__file__) + os.sep


@dataclass(frozen=True)
class Variable:
    """A named random variable, and its places in the flat vector."""

    name: str
    site: str
    shape: tuple[int, ...]
    places: range
    kind: str = "continuous"
    """Or "discrete", or "mixture"."""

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
    observations: tuple[str, ...] = ()
    """The factors and observed sites that depend on a draw. If there are any, their log likelihood is a last result."""

    def __call__(self, inputs: tuple[Any, ...], u: Array) -> list[Array]:
        constants = len(self.jaxpr.constvars)
        return jax.core.eval_jaxpr(self.jaxpr, inputs[:constants], u, *inputs[constants:])

    @cached_property
    def not_smooth(self) -> tuple[Variable, ...]:
        """The discrete variables and the mixtures, across whose steps and gaps no gradient leads."""
        return tuple(variable for variable in self.variables if variable.kind != "continuous")

    @cached_property
    def has_black_box(self) -> bool:
        """Whether the model calls one."""
        return any(map(is_black_box, nested(self.jaxpr.eqns)))

    @cached_property
    def traits(self) -> Traits:
        """What its equations say about its derivatives."""
        return traits_of(self.jaxpr)


def trace_model(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any], ledger: Ledger
) -> tuple[LimitState, tuple[Any, ...]]:
    """Trace a model as a function of standard normal space.

    Args:
        model: A NumPyro model that returns its margin or margins.
        args: Its positional arguments.
        kwargs: Its keyword arguments.
        ledger: For the calls of its black boxes, if it has any.

    Returns:
        The function, and its inputs: the arrays that the model closes over, and the numbers among the arguments.
    """
    token = READING.set(reading := Reading(ledger))
    try:
        return _traced(model, args, kwargs)
    except Exception as error:
        if not reading.guessed:
            raise
        # A black box may return other shapes than were assumed. One run at the origin tells.
        before, reading.learning = dict(LAYOUTS), True
        leaves, structure = jax.tree.flatten((args, kwargs))
        leaves = [jax.lax.stop_gradient(jnp.asarray(x)) if isinstance(x, float | Array) else x for x in leaves]
        with suppress(TypeError, IndexError), StandardSpace(jnp.zeros, conditioning=True):
            model(*jax.tree.unflatten(structure, leaves)[0], **jax.tree.unflatten(structure, leaves)[1])
        if before == LAYOUTS:
            error.add_note("If a black box returns an array, give black_box its shape.")
            raise
        reading.learning = False
        return _traced(model, args, kwargs)
    finally:
        READING.reset(token)


def _traced(
    model: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[LimitState, tuple[Any, ...]]:
    variables, components, observed = _survey(lambda: model(*args, **kwargs))
    sizes = [
        sum(len(variable.places) for variable in site) for _, site in groupby(variables, lambda variable: variable.site)
    ]
    point = jax.ShapeDtypeStruct((sum(sizes),), float)
    leaves, structure = jax.tree.flatten((args, kwargs))

    def run(u: Array, given: dict[int, Array]) -> tuple[Any, StandardSpace]:
        args, kwargs = jax.tree.unflatten(structure, [given.get(index, leaf) for index, leaf in enumerate(leaves)])
        pieces = iter(jax.lax.split(u, sizes))  # one split, whose gradient is one concatenation
        with StandardSpace(lambda _: next(pieces), conditioning=True) as space:
            return model(*args, **kwargs), space

    observations = dependent_observations(lambda u: run(u, {})[1], point) if observed else ()

    def trace(chosen: list[int]) -> tuple[Any, tuple[Any, ...]]:
        def outputs(u: Array, *numbers: Array) -> tuple[Array, ...]:
            returned, space = run(u, dict(zip(chosen, numbers, strict=True)))
            values = [message["value"] for message in space.sites.values()]
            means = [
                jnp.broadcast_to(mean_of(message["fn"]), jnp.shape(message["value"]))
                for message in space.sites.values()
            ]
            margins = _join(list(_margins(returned).values()))
            for message in space.sites.values():
                if is_discrete(message["fn"]) and is_traced(valid := has_valid_parameters(unwrap(message["fn"]))):
                    with quantile_scope():
                        margins = nan_unless(valid, margins)
            seen = [log_likelihood(message) for message in space.observed if message["name"] in observations]
            return margins, _join(values), _join(means), *([sum(seen[1:], seen[0])] if seen else [])

        # A whole number goes in as a float, for JAX's integers do not follow Python's arithmetic (10**-2).
        numbers = [
            np.float64(leaves[index]) if isinstance(leaves[index], int | float | np.integer) else leaves[index]
            for index in chosen
        ]
        closed = jax.make_jaxpr(outputs)(point, *numbers)
        if any(map(_may_be_stale, nested(closed.jaxpr.eqns))):
            with afresh():
                closed = jax.make_jaxpr(outputs)(point, *numbers)
        return closed.jaxpr, (*closed.consts, *numbers)

    # An argument is an input where it can be. It is part of the function where the model needs its value, as for a
    # size, or treats a tracer otherwise than a number.
    numeric = [index for index, leaf in enumerate(leaves) if _is_number(leaf)]
    real = [index for index in numeric if not isinstance(leaves[index], int | np.integer)]
    for chosen in [numeric, real][len(real) == len(numeric) :]:
        try:
            jaxpr, inputs = trace(chosen)
        except Exception:  # whatever the model raises on meeting a tracer; a real fault comes again below
            continue
        replaced = [leaves[index] for index in chosen if not isinstance(leaves[index], Array)]
        if not replaced or ignores_types(model, replaced, (jaxpr, inputs), lambda: trace([])):
            break
    else:
        jaxpr, inputs = trace([])

    with afresh() if any(map(has_custom_rule, nested(jaxpr.eqns))) else nullcontext():
        identity = (fingerprint(jaxpr, with_constants=False), rules_fingerprint(jaxpr))
    limit_state = interned(LimitState(jaxpr, identity, hash(identity), variables, components, observations))
    return limit_state, tuple(leaf if isinstance(leaf, Array) else np.array(leaf) for leaf in inputs)


def _may_be_stale(equation: Any) -> bool:
    """Whether it calls a function from outside JAX, whose trace may have come from JAX's cache."""
    files = [getattr(body.debug_info, "func_filename", None) or "" for body in bodies(equation)]
    return is_loop(equation) or any(not file.startswith(_JAX_FOLDER) for file in files)


@lru_cache(maxsize=256)
def interned(limit_state: LimitState) -> LimitState:
    """The first equal one, whose compiled programs it can use."""
    return limit_state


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


def _survey(call: Callable[[], Any]) -> tuple[tuple[Variable, ...], tuple[str, ...], bool]:
    """The variables, the margins' names, and whether any site is observed.

    All that does not depend on a draw is computed here and now, so that a bad parameter is refused.
    """
    found: list[Any] = []

    def run(folding: bool, zero: Array) -> None:
        with (
            jax.ensure_compile_time_eval() if folding else nullcontext(),
            StandardSpace(lambda count: jnp.broadcast_to(zero, (count,)), conditioning=True) as space,
        ):
            margins = _margins(call())
        names = [
            f"{name}[{i}]" if part.size > 1 and name else name or str(i)
            for name, part in margins.items()
            for i in range(part.size)
        ]
        found[:] = _variables(space.sites), tuple(names), bool(space.observed)

    try:
        jax.eval_shape(lambda zero: run(True, zero), 0.0)
    except (NotImplementedError, jax.errors.UnexpectedTracerError):  # some of JAX's control flow cannot be folded
        jax.eval_shape(lambda zero: run(False, zero), 0.0)
    except Exception as error:
        refuse_if_untraceable(error)
        raise
    return found[0], found[1], found[2]


def _variables(sites: dict[str, dict[str, Any]]) -> tuple[Variable, ...]:
    variables: list[Variable] = []
    start = 0
    for site, message in sites.items():
        shape = jnp.shape(message["value"])
        stop = start + prod(shape)
        if names := getattr(unwrap(message["fn"]), "names", None):
            parts = getattr(unwrap(message["fn"]), "marginals", [None] * len(names))
            variables += [
                Variable(name, site, shape[:-1], range(start + i, stop, len(names)), _kind(parts[i]))
                for i, name in enumerate(names)
            ]
        else:
            variables.append(Variable(site, site, shape, range(start, stop), _kind(message["fn"])))
        start = stop
    if not start:
        raise ValueError("the model has no random variable; draw one with numpyro.sample, outside any seed handler")
    taken = [variable.name for variable in variables]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"two variables are named {twice[0]!r}")
    return tuple(variables)


def _kind(distribution: Any) -> str:
    if not isinstance(unwrap(distribution), Delta) and is_discrete(distribution):
        return "discrete"
    parts = getattr(unwrap(distribution), "marginals", [distribution])
    return "mixture" if any(map(is_mixture, parts)) else "continuous"
