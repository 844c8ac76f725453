"""The effect handler that drives a NumPyro model from standard normal variables."""

import threading
from collections.abc import Callable
from math import prod
from traceback import walk_tb
from types import TracebackType
from typing import Any, Self

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.extend.core import get_opaque_trace_state
from numpyro.primitives import Messenger

from namiyoke.probability.transforms import (
    OwnMarginal,
    UnsupportedDistributionError,
    from_standard,
    is_discrete,
    unwrap,
)

HANDLERS = threading.RLock()
"""NumPyro keeps one stack of handlers for all threads, so hold this while running a model."""


class StandardSpace(Messenger):
    """Give each random site the value that its distribution takes at the next standard normals from `draw(count)`.

    A site's distribution may depend on earlier draws, which makes this the Rosenblatt transformation in the order of
    sampling. `sites` then holds each random site's message, by name, and `observed` each conditioned one's.
    """

    def __init__(self, draw: Callable[[int], Array]) -> None:
        super().__init__()
        self.draw = draw
        self.sites: dict[str, dict[str, Any]] = {}
        self.observed: list[dict[str, Any]] = []
        self._trace_state = get_opaque_trace_state(convention="nnx")

    def __enter__(self) -> Self:
        HANDLERS.acquire()
        super().__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            super().__exit__(*exception)
        finally:
            HANDLERS.release()
        if isinstance(exception[1], TypeError):
            _explain_plain_class(exception[2])

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "control_flow":
            raise ValueError(
                "NumPyro's scan and cond are not supported: draw in a plate, then use jax.lax.scan on the draws"
            )
        if msg["type"] != "sample":
            return
        name, distribution = msg["name"], msg["fn"]
        if isinstance(unwrap(distribution), dist.Unit):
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
        elif is_discrete(distribution):
            raise ValueError(
                f"site {name!r} is discrete ({type(unwrap(distribution)).__name__}); "
                "only continuous sites are supported"
            )
        else:
            try:
                msg["value"] = from_standard(distribution, self.draw(prod(shape)).reshape(shape))
            except UnsupportedDistributionError as error:
                raise UnsupportedDistributionError(f"site {name!r} is not supported: {error}") from None
        self.sites[name] = msg


class PlainClassError(UnsupportedDistributionError, TypeError):
    """`numpyro.sample` was given an object that is no NumPyro distribution."""


def _explain_plain_class(traceback: TracebackType | None) -> None:
    """`numpyro.sample` refuses a plain class before any handler sees it; say what the class lacks."""
    frame = [frame for frame, _ in walk_tb(traceback)][-1]
    given = frame.f_locals.get("fn") if frame.f_code is numpyro.sample.__code__ else None
    if hasattr(given, "from_standard"):
        kind = type(given).__name__
        raise PlainClassError(
            f"site {frame.f_locals['name']!r}: numpyro.sample takes only NumPyro distributions. Declare "
            f"`class {kind}(numpyro.distributions.Distribution)`; it needs no method but from_standard(u)"
        ) from None


def run_at(u: Array, model: Callable[..., Any], *args: Any) -> Any:
    """What `model(*args)` returns at the standard normal point `u`."""
    position = 0

    def draw(count: int) -> Array:
        nonlocal position
        position += count
        return u[position - count : position]

    with StandardSpace(draw):
        return model(*args)
