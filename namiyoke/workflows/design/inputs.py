"""A case's numbers by their dotted keys, and the derivatives of its model with respect to them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.schema import Table
from namiyoke.runtime.kernels import kernel

# These choose what is asked, or how the section is sized or priced. The shares cannot move one at a time.
_NOT_INPUTS = {"limits", "two_stage", "target", "calibration", "cost", "safety_factor", "design_damage", "share"}

Tables = TypeVar("Tables", bound=Table)


def inputs(case: Table) -> dict[str, float]:
    """Every number of a case on which its risk may depend."""
    return {key: value for key, value in _numbers(case) if not _NOT_INPUTS & set(key.split("."))}


def _numbers(table: Table) -> Iterator[tuple[str, float]]:
    for name, value in table:
        if isinstance(value, Table):
            yield from ((f"{name}.{key}", number) for key, number in _numbers(value))
        elif isinstance(value, float):
            yield name, value


def changed(table: Tables, values: Mapping[str, Any]) -> Tables:
    """A copy with the `values` at their dotted keys. Nothing is validated."""
    update: dict[str, Any] = {}
    for key, value in values.items():
        name, _, rest = key.partition(".")
        update[name] = changed(update.get(name) or getattr(table, name), {rest: value}) if rest else value
    return table.model_copy(update=update)


def model_jacobian(build: Callable[[Any], Any], case: Any) -> np.ndarray:
    """∂(every number in the leaves of `build(case)`)/∂(each of the `inputs`)."""
    given = inputs(case)
    # What is left when the numbers are taken out is the same for many cases, which then share one compilation.
    unread = {key: None for key in ("limits", "two_stage", "target", "calibration", "cost") if hasattr(case, key)}
    bare = changed(case, dict.fromkeys(given, 0.0) | unread | {"name": ""})
    return np.asarray(_jacobian(np.array(list(given.values())), build=build, bare=_Structure(bare)))


class _Structure:
    """A case that can be a static argument, whichever file it came from."""

    def __init__(self, case: Any) -> None:
        self.case, self._text = case, repr(case)

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self._text == other._text


@partial(kernel, static=("build", "bare"))
def _jacobian(values: Array, build: Callable[[Any], Any], bare: _Structure) -> Array:
    def numbers(values: Array) -> Array:
        model = build(changed(bare.case, dict(zip(inputs(bare.case), values, strict=True))))
        return jnp.concatenate([jnp.ravel(jnp.asarray(leaf, float)) for leaf in jax.tree.leaves(model)])

    return jax.jacfwd(numbers)(values)
