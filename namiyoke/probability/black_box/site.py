"""One place in a model where a black box is called: its fixed arguments, and the layout of the rest and the result.

Inside JAX the arguments that vary are one row of floats, and so is the result.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np


class Layout(NamedTuple):
    """The structure of a function's result, and the shape of each array in it."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of_array(cls, shape: tuple[int, ...]) -> "Layout":
        """That of one array, or of one number."""
        return cls(jax.tree.structure(0), (shape,))

    @property
    def size(self) -> int:
        return sum(map(prod, self.shapes))

    def holds(self, other: "Layout") -> bool:
        """Whether it can stand for the other. A number can for an array of one, as SciPy's solvers often return."""
        return self == other or (self == NUMBER and other.structure == self.structure and other.size == 1)

    def unflatten(self, row: Any) -> Any:
        """A result from its flat row."""
        ends = np.cumsum([0, *map(prod, self.shapes)])
        parts = [row[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], self.shapes, strict=False)]
        return jax.tree.unflatten(self.structure, parts)


NUMBER = Layout.of_array(())


@dataclass(frozen=True)
class Options:
    """A function, and how the user wants it called."""

    function: Callable[..., Any] = field(compare=False)
    identity: Hashable
    """Equal for two functions only if they do the same, as a lambda does that each reading of a model makes anew."""
    vectorized: bool
    workers: Any = field(compare=False)
    checkpoint: Path | None
    shape: tuple[int, ...] | None
    step: float
    on_error: str

    @property
    def name(self) -> str:
        inner = getattr(self.function, "func", self.function)
        return str(getattr(inner, "__name__", type(inner).__name__))


def identity_of(function: Any) -> Hashable:
    """See `Options.identity`. Whoever keeps it must keep the function too, for it holds addresses."""
    if inspect.isfunction(function) and not function.__defaults__ and not function.__kwdefaults__:
        return id(function.__code__), id(function.__globals__), tuple(map(id, function.__closure__ or ()))
    if inspect.ismethod(function):
        return id(function.__self__), id(function.__func__)
    return id(function)


@dataclass(frozen=True)
class Site:
    """The function with its fixed arguments."""

    options: Options
    structure: Any
    """Of `(args, kwargs)`."""
    varying: tuple[tuple[int, tuple[int, ...], str], ...]
    """The place among the leaves, the shape and the type of each argument that varies."""
    marks: tuple[Hashable, ...]
    """They tell the fixed leaves from any others."""
    leaves: tuple[Any, ...] = field(compare=False)

    @property
    def kind(self) -> tuple[Any, ...]:
        """Equal for sites whose results are likely to have one layout, in any problem."""
        function = self.options.function
        given = repr((function.args, function.keywords)) if isinstance(function, partial) else ""
        function = getattr(function, "func", function)
        return getattr(function, "__code__", type(function)), given, self.structure, self.varying, self.marks

    @cached_property
    def digest(self) -> str:
        """The same in another process, where the fixed arguments can be pickled."""
        found = hashlib.sha256(repr((self.options.name, str(self.structure), self.varying)).encode())
        for leaf in self.leaves:
            try:
                found.update(pickle.dumps(leaf))
            except Exception:  # whatever the object's own methods raise
                found.update(str(id(leaf)).encode())
        return found.hexdigest()[:16]

    def portable(self) -> "Site":
        """Without the executor, which cannot be sent to its own workers."""
        return replace(self, options=replace(self.options, workers=None))

    def arguments(self, x: np.ndarray) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Those of a row, as Python numbers and NumPy arrays; or those of several rows, along a first axis."""
        leaves, start = [leaf.copy() if isinstance(leaf, np.ndarray) else leaf for leaf in self.leaves], 0
        for place, shape, dtype in self.varying:
            value = x[..., start : start + prod(shape)].reshape((*x.shape[:-1], *shape)).astype(dtype)
            leaves[place], start = value if value.ndim else value.item(), start + prod(shape)
        return jax.tree.unflatten(self.structure, leaves)  # type: ignore[no-any-return]

    def described(self, row: np.ndarray) -> str:
        """The call at one point, as the user would write it."""
        args, kwargs = self.arguments(row)
        named: list[tuple[str | None, Any]] = [*((None, value) for value in args), *kwargs.items()]
        with suppress(TypeError, ValueError):  # it has no signature that can be read
            parameters = inspect.signature(self.options.function).parameters.values()
            names = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]
            if len(names) >= len(args):
                named[: len(args)] = zip(names, args, strict=False)
        with np.printoptions(precision=17, threshold=100):
            listed = (f"{name}={value!r}" if name else repr(value) for name, value in named)
            return f"{self.options.name}({', '.join(listed)})"

    def run(self, rows: np.ndarray) -> tuple[Layout, np.ndarray] | Exception:
        """Call the function once: for one row, or if it is vectorised for all. What it raises is returned."""
        args, kwargs = self.arguments(rows if self.options.vectorized else rows[0])
        try:
            returned = self.options.function(*args, **kwargs)
        except Exception as error:
            return error
        try:
            return _flattened(returned, len(rows) if self.options.vectorized else None)
        except (TypeError, ValueError) as error:
            return BadResult(f"returned {returned!r:.200}, but {error}")


class BadResult(Exception):
    """The function returned something other than numbers."""


def _flattened(returned: Any, count: int | None) -> tuple[Layout, np.ndarray]:
    if count is None and isinstance(returned, float):
        return NUMBER, np.array([[returned]])

    def is_array(item: Any) -> bool:
        return item is None or (isinstance(item, list) and count is None and all(map(np.isscalar, item)))

    leaves, structure = jax.tree.flatten(returned, is_array)
    arrays = [np.asarray(leaf) for leaf in leaves]
    if not arrays or any(array.dtype.kind not in "biuf" for array in arrays):
        raise TypeError("it must return real numbers: one, an array, or a tuple or a dictionary of them")
    if count is not None and any(array.shape[:1] != (count,) for array in arrays):
        raise ValueError(f"a vectorised function must return its {count} points along the first axis of each array")
    shapes = tuple(array.shape[count is not None :] for array in arrays)
    return Layout(structure, shapes), np.hstack([array.reshape(count or 1, -1).astype(float) for array in arrays])
