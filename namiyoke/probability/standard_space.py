"""The effect handler that drives a NumPyro model from standard normal variables."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import prod
from typing import Any, Self

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.extend.core import get_opaque_trace_state
from numpyro.primitives import Messenger

from namiyoke.probability.transforms import (
    OwnMarginal,
    UnsupportedDistributionError,
    from_standard,
    unwrap,
)

HANDLERS = threading.RLock()
"""NumPyro keeps one stack of handlers for all threads, so hold this while running a model."""


class StandardSpace(Messenger):
    """Give each random site the value that its distribution takes at the next standard normals from `draw(count)`.

    A site's distribution may depend on earlier draws, which makes this the Rosenblatt transformation in the order of
    sampling. `sites` then holds each random site's message, by name, and `observed` each conditioned one's. A `factor`
    is refused, unless the caller says that it is `conditioning`.
    """

    def __init__(self, draw: Callable[[int], Array], *, conditioning: bool = False) -> None:
        super().__init__()
        self.draw, self.conditioning = draw, conditioning
        self.sites: dict[str, dict[str, Any]] = {}
        self.observed: list[dict[str, Any]] = []
        self._trace_state = get_opaque_trace_state(convention="nnx")

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(HANDLERS)
            stack.enter_context(_plain_classes_admitted())
            super().__enter__()
            self._held = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        with self._held:
            super().__exit__(*exception)
        error = exception[1]
        if isinstance(error, AttributeError) and _is_plain(error.obj) and hasattr(dist.Distribution, error.name or ""):
            raise UnsupportedDistributionError(
                f"a plate or a handler needs the {error.name} of a NumPyro distribution. Declare "
                f"`class {type(error.obj).__name__}(numpyro.distributions.Distribution)`, and call its __init__"
            ) from error

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "control_flow":
            raise ValueError(
                "NumPyro's scan and cond are not supported: draw in a plate, then use jax.lax.scan on the draws"
            )
        if msg["type"] != "sample":
            return
        name, distribution = msg["name"], msg["fn"]
        if isinstance(unwrap(distribution), dist.Unit) and not self.conditioning:
            raise ValueError(
                f"site {name!r} is a factor, which reweights the model and has no place in standard normal space"
            )
        if not hasattr(distribution, "_batch_shape"):  # a class of the user's own that does not call NumPyro's __init__
            msg["fn"] = distribution = OwnMarginal(distribution)
        if msg["value"] is not None:
            if msg["is_observed"]:
                self.observed.append(msg)
            return
        if name in self.sites:
            raise ValueError(f"site {name!r} is sampled twice; give each site its own name")
        if get_opaque_trace_state(convention="nnx") != self._trace_state:
            raise ValueError(
                f"site {name!r} is sampled inside a JAX loop or transformation, "
                "where each pass would get the same draw; draw in a plate"
            )
        shape = (*msg["kwargs"].get("sample_shape", ()), *distribution.shape())
        if isinstance(unwrap(distribution), dist.Delta):
            self.draw(prod(shape))  # a constant keeps its place among the variables
            msg["value"] = jnp.broadcast_to(jnp.asarray(unwrap(distribution).v), shape)
        else:
            try:
                msg["value"] = from_standard(distribution, self.draw(prod(shape)).reshape(shape))
            except UnsupportedDistributionError as error:
                raise UnsupportedDistributionError(f"site {name!r} is not supported: {error}") from None
        self.sites[name] = msg


def log_density(distribution: Any, value: Any) -> Array:
    """Elementwise, and −∞ outside the support whether or not NumPyro validates."""
    support = unwrap(distribution).support
    if support is None or isinstance(unwrap(distribution), dist.Unit) or dist.constraints.is_dependent(support):
        return distribution.log_prob(value)  # type: ignore[no-any-return]
    if isinstance(distribution, dist.MaskedDistribution):  # what is masked counts for nothing, wherever it lies
        return jnp.where(distribution._mask, log_density(distribution.base_dist, value), 0.0)
    if isinstance(distribution, dist.ExpandedDistribution):
        found = log_density(distribution.base_dist, value)
        return jnp.broadcast_to(found, jnp.broadcast_shapes(found.shape, distribution.batch_shape))
    if isinstance(distribution, dist.Independent):
        return log_density(distribution.base_dist, value).sum(range(-distribution.reinterpreted_batch_ndims, 0))
    value = jnp.asarray(value)
    inside = jnp.asarray(support(value))
    wide = inside.reshape(inside.shape + (1,) * support.event_dim)
    feasible = jnp.where(wide, value, support.feasible_like(value))
    return jnp.where(inside, distribution.log_prob(feasible), jnp.where(jnp.isnan(value).any(), jnp.nan, -jnp.inf))


def log_likelihood(message: dict[str, Any]) -> Array:
    """That of an observed site or a factor, with the scale of its plate or handler."""
    return jnp.sum(
        log_density(message["fn"], message["value"]) * (1.0 if message["scale"] is None else message["scale"])
    )


def _is_plain(given: Any) -> bool:
    return hasattr(type(given), "from_standard") and dist.Distribution not in type(given).__mro__


@contextmanager
def _plain_classes_admitted() -> Iterator[None]:
    """Let `numpyro.sample` take a plain class with `from_standard`.

    It tests `isinstance(fn, Distribution)` before any handler sees the site, so only that test can be widened.
    """
    metaclass: Any = type(dist.Distribution)
    if "__instancecheck__" in vars(metaclass):  # one model is being run inside another
        yield
        return
    metaclass.__instancecheck__ = lambda cls, given: (
        type.__instancecheck__(cls, given) or (cls is dist.Distribution and _is_plain(given))
    )
    try:
        yield
    finally:
        del metaclass.__instancecheck__


def run_at(u: Array, model: Callable[..., Any], *args: Any) -> Any:
    """What `model(*args)` returns at the standard normal point `u`."""
    with _at(u):
        return model(*args)


def values_at(u: Array, model: Callable[..., Any], *args: Any) -> dict[str, Array]:
    """The value of each of its random sites there."""
    with _at(u) as space:
        model(*args)
    return {name: site["value"] for name, site in space.sites.items()}


def _at(u: Array) -> StandardSpace:
    position = 0

    def draw(count: int) -> Array:
        nonlocal position
        position += count
        return u[position - count : position]

    return StandardSpace(draw)
