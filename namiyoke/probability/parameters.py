"""Choosing between a distribution's native parameters and its mean and standard deviation."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability.tracing import at_once


def resolve(
    name: str,
    native: Mapping[str, Real | None],
    mean: Real | None,
    std: Real | None,
    from_moments: Callable[[Array, Array], tuple[Any, ...]],
    defaults: Mapping[str, float] | None = None,
) -> tuple[Array, ...]:
    """The values of the `native` parameters, in order, whether the caller gave them or `mean` and `std`.

    Concrete numbers are worked out at once, even while a model is being traced, so that a bad one is refused by name.
    """
    given = {key: value for key, value in native.items() if value is not None}
    filled = {**(defaults or {}), **given}
    with at_once():
        if mean is None and std is None and len(filled) == len(native):
            return tuple(as_floats(filled[key]) for key in native)
        if mean is not None and std is not None and not given:
            require(as_floats(std) > 0, f"{name}: std must be positive, and is {std}")
            with np.errstate(all="ignore"):
                values = tuple(map(as_floats, from_moments(as_floats(mean), as_floats(std))))
            for value in values:
                require(abs(value) < np.inf, f"no {name} distribution has mean {mean} and std {std}")
            return values
    found = [*given, *(key for key, value in (("mean", mean), ("std", std)) if value is not None)]
    raise TypeError(
        f"{name} takes either {' and '.join(native)}, or mean and std; got {', '.join(found) or 'none of them'}"
    )


def require(condition: Any, message: str) -> None:
    """Raise `ValueError` unless `condition` holds everywhere. A traced condition cannot be checked."""
    if not is_traced(condition) and not np.all(np.asarray(condition)):
        raise ValueError(message)


def as_floats(value: Any) -> Any:
    """An array of floats: NumPy's where it is concrete, which is much the quicker to compute with and to validate."""
    return jnp.asarray(value, float) if is_traced(value) else np.asarray(value, float)


def positive_or_nan(value: Array) -> Array:
    """`value` where it is positive, and NaN elsewhere."""
    return nan_unless(value > 0, value)
