"""A Python function as an operation of JAX, with differences for its derivatives."""

import hashlib
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, update_wrapper
from math import prod
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from namiyoke.arrays import is_traced
from namiyoke.probability.black_box.ledger import LAYOUTS, LayoutChanged, Ledger
from namiyoke.probability.black_box.site import NUMBER, Layout, Options, Site, identity_of
from namiyoke.probability.derivatives import FINE_STEP
from namiyoke.probability.equations import black_box_scope

READING: ContextVar["Reading | None"] = ContextVar("reading", default=None)
_TYPICAL_COV = 0.1  # stands for the scatter of an argument that is not known to have any


@dataclass
class Reading:
    """The making of one problem, while its model is being run."""

    ledger: Ledger
    guessed: bool = False
    """Some black box's shapes were assumed."""
    learning: bool = False
    """The model is being run with real numbers, to learn those shapes."""


def black_box(
    function: Callable[..., Any],
    *,
    vectorized: bool = False,
    workers: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    shape: int | tuple[int, ...] | None = None,
    step: float = FINE_STEP,
    on_error: str = "raise",
) -> Callable[..., Any]:
    """Wrap a function that JAX cannot trace, such as a SciPy solver or another program, for use inside a model.

    Every method then takes the model. The function is called for one point at a time, on the thread that called the
    method, and never twice for one point of a `Problem`. A result's `calls` is how often it really ran. Its derivatives
    are differences, and those of the rest of the model are JAX's own. Within `cluster` it runs on the workers.

    Args:
        function: Of floats and NumPy arrays, and of any fixed arguments. It returns a number, an array, or a tuple or a
            dictionary of them, and always the same for the same arguments.
        vectorized: Whether it takes many points at once, along the first axis of each random argument and result.
        workers: A number of threads, which suits a function that starts another program; or an executor of your own,
            such as a `ProcessPoolExecutor` or a Dask client.
        checkpoint: A folder in which each call is kept as it ends. A later run takes them from there, after making two
            again to see that the function is still the same.
        shape: That of the array which it returns. Without it, the shape is learnt from a call.
        step: Of the differences, in standard deviations. A solver with a loose tolerance needs a longer one.
        on_error: "raise" stops at an exception, with its point. "nan" takes it for a NaN, which counts as a failure.

    Returns:
        A function with the same arguments.
    """
    if not callable(function):
        raise TypeError(f"black_box takes the function itself, as in black_box(solve)(r, s); got {function!r:.60}")
    is_count = isinstance(workers, int) and not isinstance(workers, bool) and workers > 0
    if not (workers is None or is_count or hasattr(workers, "submit")):
        raise ValueError(f"workers must be a number of threads, 1 or more, or an executor; got {workers!r}")
    if not 0 < step <= 1:
        raise ValueError(f"step must be above 0 and at most 1; got {step}")
    if on_error not in ("raise", "nan"):
        raise ValueError(f'on_error must be "raise" or "nan"; got {on_error!r}')
    options = Options(
        function,
        (identity_of(function), workers if is_count else id(workers)),
        bool(vectorized),
        None if workers == 1 else workers,
        None if checkpoint is None else Path(checkpoint).absolute(),
        None if shape is None else np.broadcast_shapes(shape),
        float(step),
        on_error,
    )
    return update_wrapper(partial(_call, options), function, updated=())


def _call(options: Options, /, *args: Any, **kwargs: Any) -> Any:
    _refuse_captured_tracers(options)
    leaves, structure = jax.tree.flatten((args, kwargs))
    places = [place for place, leaf in enumerate(leaves) if isinstance(leaf, Array)]
    reading = READING.get()
    if not places or not (is_traced(leaves) or (reading and reading.learning)):
        args, kwargs = jax.tree.unflatten(structure, [np.array(x)[()] if isinstance(x, Array) else x for x in leaves])
        return options.function(*args, **kwargs)

    fixed = [None if isinstance(x, Array) else x.copy() if isinstance(x, np.ndarray) else x for x in leaves]
    varying = tuple((place, leaves[place].shape, str(leaves[place].dtype)) for place in places)
    site = Site(options, structure, varying, tuple(map(_mark, fixed)), tuple(fixed))
    ledger = reading.ledger if reading else Ledger.of(None)
    ledger.step = max(ledger.step, options.step)
    inputs = [jnp.ravel(leaves[place]).astype(float) for place in places]
    if not is_traced(inputs):
        with suppress(LayoutChanged):
            ledger.values(site, _layout(site), np.concatenate(inputs)[None])
        return _layout(site).unflatten(jnp.asarray(ledger.values(site, _layout(site), np.concatenate(inputs)[None])[0]))
    if reading and options.shape is None:
        reading.guessed = True
    with black_box_scope():
        return _layout(site).unflatten(_operation(_Callback(site, _layout(site)))(ledger.token, *inputs))


def _layout(site: Site) -> Layout:
    """A number is assumed at first, so that making a problem costs no call."""
    return LAYOUTS.get(site.kind, NUMBER) if site.options.shape is None else Layout.of_array(site.options.shape)


def _mark(leaf: Any) -> Hashable:
    if isinstance(leaf, np.ndarray):
        return leaf.shape, str(leaf.dtype), hashlib.blake2b(leaf.tobytes()).digest()
    return repr(leaf) if isinstance(leaf, str | bytes | int | float | np.generic | os.PathLike | None) else id(leaf)


def _refuse_captured_tracers(options: Options) -> None:
    """JAX would have finished with such a value by the time that the function is called."""
    function: Any = options.function
    held = [getattr(function, name, None) for name in ("args", "keywords", "__defaults__", "__kwdefaults__")]
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # it is still empty
            held.append(cell.cell_contents)
    # A long list is the user's own record, and would take long to search.
    if any(is_traced(item) for item in held if not isinstance(item, list | dict) or len(item) < 100):
        raise TypeError(
            f"{options.name} reads a random or traced value of the model that is not one of its arguments; "
            "pass it as an argument, as in black_box(solve)(r, s, width)"
        )


@dataclass(frozen=True)
class _Callback:
    """The function's result as a flat row, or a derivative of it: in each of `columns` in turn."""

    site: Site
    layout: Layout
    columns: tuple[tuple[int, ...], ...] = ()

    @property
    def size(self) -> int:
        return self.layout.size * prod(map(len, self.columns))

    def __call__(self, token: Any, x: Any) -> np.ndarray:
        x, shape = np.asarray(x), (*x.shape[:-1], self.size)
        if not x.size:
            return np.zeros(shape)
        ledger = Ledger.of(int(np.asarray(token).flat[0]))
        found = ledger.ask(partial(self.at, ledger, x.reshape(-1, x.shape[-1])))
        return np.full(shape, np.nan) if found is None else found.reshape(shape)

    def at(self, ledger: Ledger, rows: np.ndarray) -> np.ndarray:
        if not self.columns:
            return ledger.values(self.site, self.layout, rows)
        step, central = ledger.differences or (self.site.options.step, True)
        columns, inner = list(self.columns[-1]), _Callback(self.site, self.layout, self.columns[:-1])
        # Differences of differences are noisier, and need a longer step.
        steps = step ** (1 / len(self.columns)) * _scales(ledger, self.site, rows)[:, columns, None]
        moves = steps * np.eye(rows.shape[1])[columns]
        ends = np.stack([rows[:, None] + moves, rows[:, None] - central * moves])
        above, below = inner.at(ledger, ends.reshape(-1, rows.shape[1])).reshape(*ends.shape[:3], inner.size)
        with np.errstate(all="ignore"):
            return ((above - below) / ((1 + central) * steps)).transpose(0, 2, 1).reshape(len(rows), self.size)


def _scales(ledger: Ledger, site: Site, rows: np.ndarray) -> np.ndarray:
    """Each argument's standard deviation, or a share of its value. One that keeps its sign is not moved across 0."""
    own = _TYPICAL_COV * np.where(rows == 0, 1.0, np.abs(rows))
    if not ledger.samples or site not in ledger.samples:
        return own
    samples = ledger.samples[site]
    spread, signed = samples.std(axis=0), (samples > 0).all(axis=0) | (samples < 0).all(axis=0)
    return np.where(np.ptp(samples, axis=0) > 0, np.where(signed, np.minimum(spread, own / _TYPICAL_COV), spread), own)


def _operation(callback: _Callback) -> Callable[..., Array]:
    """The callback as a function of a ledger's token and some flat arrays, with derivatives of every order."""

    @jax.custom_jvp
    def operation(token: Array, *inputs: Array) -> Array:
        result = jax.ShapeDtypeStruct((callback.size,), float)
        return jax.pure_callback(callback, result, token, jnp.concatenate(inputs), vmap_method="broadcast_all")  # type: ignore[no-any-return]

    @partial(operation.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        ends = np.cumsum([0, *map(len, primals[1:])]).tolist()
        moved = [place for place, tangent in enumerate(tangents[1:]) if not isinstance(tangent, SymbolicZero)]
        columns = tuple(column for place in moved for column in range(ends[place], ends[place + 1]))
        if not columns:
            return operation(*primals), jnp.zeros(callback.size)
        jacobian = _operation(_Callback(callback.site, callback.layout, (*callback.columns, columns)))(*primals)
        return operation(*primals), jacobian.reshape(callback.size, -1) @ jnp.concatenate(
            [tangents[place + 1] for place in moved]
        )

    return operation
