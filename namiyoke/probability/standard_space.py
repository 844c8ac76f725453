"""The effect handler that drives a NumPyro model from standard normal variables."""

import threading
from collections.abc import Callable
from math import prod
from typing import Any, Self

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.extend.core import get_opaque_trace_state
from numpyro.primitives import Messenger

from namiyoke.probability.transforms import UnsupportedDistributionError, from_standard, unwrap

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
        self.observed: dict[str, dict[str, Any]] = {}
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
        if msg["value"] is not None:
            if msg["is_observed"]:
                self.observed[name] = msg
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
        elif distribution.is_discrete:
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


def run_at(u: Array, model: Callable[..., Any], *args: Any) -> Any:
    """What `model(*args)` returns at the standard normal point `u`."""
    position = 0

    def draw(count: int) -> Array:
        nonlocal position
        position += count
        return u[position - count : position]

    with StandardSpace(draw):
        return model(*args)
