"""How the effects of storms accumulate over a structure's life: as a sum, as the worst one, or as a Markov chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, is_traced


class Waves(NamedTuple):
    """The waves of one storm, along the first axis of each array."""

    drawn: Any
    """What the lifetime's `wave` returned."""
    occurs: Array
    """Storms differ in length, so the waves beyond this storm's own count are left out."""


@dataclass(frozen=True)
class Effect:
    """What the three ways of accumulating share. A structure fails where its total passes a limit."""

    function: Callable[..., Real]
    limits: Real | Sequence[Real]
    over: Literal["storms", "waves"] = field(default="storms", kw_only=True)
    unit: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        if not callable(self.function):
            raise TypeError(f"{kind} takes a function and then its limits; got {type(self.function).__name__} first")
        if self.over not in ("storms", "waves"):
            raise ValueError(f'{kind}: over must be "storms" or "waves"; got {self.over!r}')
        if not is_traced(self.limits):
            limits = np.asarray(self.limits, float)
            if limits.ndim > 1 or not limits.size or not np.isfinite(limits).all():
                raise ValueError(f"{kind}: limits must be one finite number or a list of them; got {self.limits!r}")

    @property
    def start(self) -> Real:
        """The state of a new structure."""
        raise NotImplementedError

    def after(self, state: Array, storm: Any, waves: Waves | None) -> tuple[Array, Array]:
        """The state after one more storm, and that storm's own amount."""
        raise NotImplementedError

    def total(self, states: Array) -> Array:
        """What is compared with the limits, from the state after each storm."""
        return states[-1]

    def _amounts(self, storm: Any, waves: Waves | None, absent: float) -> Array:
        """The storm's one amount or that of each wave, with `absent` for a wave that does not occur."""
        if self.over == "storms":
            return _one_number(self.function(storm))[None]
        assert waves is not None
        amounts = jax.vmap(lambda wave: _one_number(self.function(storm, wave)))(waves.drawn)
        return jnp.where(waves.occurs, amounts, absent)


@dataclass(frozen=True)
class Sum(Effect):
    """An effect that adds up, such as sliding, fatigue or scour.

    Args:
        function: `function(storm)` is one storm's amount. With `over="waves"`, `function(storm, wave)` is one wave's.
        limits: One number or several. The last counts towards the failure of the whole structure.
        over: "storms" or "waves".
        unit: Of the amount, for labels.
    """

    @property
    def start(self) -> Real:
        return 0.0

    def after(self, state: Array, storm: Any, waves: Waves | None) -> tuple[Array, Array]:
        amount = self._amounts(storm, waves, 0.0).sum()
        return state + amount, amount


@dataclass(frozen=True)
class Worst(Effect):
    """An effect of which only the greatest counts, such as a load, a load less a resistance, or a discharge.

    Args:
        function: `function(storm)` is one storm's amount. With `over="waves"`, `function(storm, wave)` is one wave's.
        limits: One number or several. The last counts towards the failure of the whole structure.
        over: "storms" or "waves".
        unit: Of the amount, for labels.
    """

    @property
    def start(self) -> Real:
        return -np.inf

    def after(self, state: Array, storm: Any, waves: Waves | None) -> tuple[Array, Array]:
        amount = _greatest(self._amounts(storm, waves, -np.inf))
        return jnp.where((amount > state) | jnp.isnan(amount), amount, state), amount


@dataclass(frozen=True)
class Markov(Effect):
    """An effect whose growth depends on the state that earlier storms left, such as the damage of armour.

    Args:
        function: `function(state, storm)` is the state after the storm, one number. With `over="waves"`,
            `function(state, storm, wave)` is the state after the wave.
        limits: One number or several. The last counts towards the failure of the whole structure.
        over: "storms" or "waves".
        unit: Of the state, for labels.
        initial: The state of a new structure.
        peak: Whether the greatest state after any storm counts, in place of the last. It matters only if the state
            can fall, as with repair.
    """

    initial: Real = field(default=0.0, kw_only=True)
    peak: bool = field(default=False, kw_only=True)

    @property
    def start(self) -> Real:
        return self.initial

    def after(self, state: Array, storm: Any, waves: Waves | None) -> tuple[Array, Array]:
        def after_wave(before: Array, wave: Waves) -> tuple[Array, None]:
            return jnp.where(wave.occurs, _one_number(self.function(before, storm, wave.drawn)), before), None

        if self.over == "storms":
            new = _one_number(self.function(state, storm))
        else:
            new, _ = jax.lax.scan(after_wave, state, waves)
        return new, new - state

    def total(self, states: Array) -> Array:
        return _greatest(states) if self.peak else states[-1]


def _greatest(values: Array) -> Array:
    """A compiled maximum may drop a NaN."""
    return jnp.where(jnp.isnan(values).any(), jnp.nan, values.max())


def _one_number(value: Any) -> Array:
    if value is None or isinstance(value, dict | tuple | list):
        raise ValueError(f"an effect's function must return one number; got {type(value).__name__}")
    if jnp.size(value) != 1:
        raise ValueError(f"an effect's function must return one number; got an array of shape {jnp.shape(value)}")
    return jnp.asarray(value, float).reshape(())
