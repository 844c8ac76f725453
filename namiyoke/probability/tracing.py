"""Control over what JAX remembers, and what it computes at once, while a model is being traced."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import jax

_GENERATION = jax.make_user_context(None)
_GENERATIONS = count()


@contextmanager
def afresh() -> Iterator[None]:
    """Trace jitted helpers and loop bodies again. JAX would reuse their first trace, with the globals of that time."""
    with _GENERATION(next(_GENERATIONS)):
        yield


@contextmanager
def at_once() -> Iterator[None]:
    """Compute with concrete numbers here and now, by kernels that stay compiled even inside `afresh`."""
    with _GENERATION(None), jax.ensure_compile_time_eval():
        yield
