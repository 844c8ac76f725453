"""A structure's life, declared once: what is drawn once, in each storm and for each wave, and what accumulates."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real as Number
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.handlers import block, substitute
from numpyro.primitives import Messenger
from scipy.special import ndtr, ndtri

from namiyoke.arrays import Real, is_traced
from namiyoke.probability.effects import Effect, Markov, Waves, Worst
from namiyoke.probability.standard_space import HANDLERS, StandardSpace

MOST_STORMS = 100_000
ANY_AGE = "time in the life"
_JUST_BELOW_0 = -1e-300  # a total must pass its limit, and a margin of exactly 0 is a failure


class History(NamedTuple):
    """One lifetime. Each dictionary has an entry for each effect."""

    totals: dict[str, Array]
    states: dict[str, Array]
    """After each storm."""
    amounts: dict[str, Array]
    """Of each storm alone."""
    occurs: Array
    """Whether each storm does. Only the last of a fractional number may not."""


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    """The life of a structure, as a sequence of storms that are independent given what is drawn once.

    Each function is a NumPyro model, written for one structure, one storm or one wave. The lifetime's own NumPyro
    model, `margins`, and every estimator are built from them.

    Args:
        storm: `storm(structure, age)` draws one storm, and returns whatever the effects need. Storm i of n comes at
            the age (i − ½)/n, a share of the life.
        effects: A `Sum`, a `Worst` or a `Markov` for each mode of failure, by name. All meet the same storms.
        storms: How many there are in the life. A fraction is the probability of one more.
        structure: `structure()` draws what holds for the whole life. Without it, `storm` is given None.
        wave: `wave(storm)` draws one wave and returns arrays, for the effects that are `over="waves"`.
        waves: How many there are in a storm: a number, or `waves(storm)`.
        most_waves: A bound on `waves(storm)`. A storm with more is an error.
        once: The names of sites in `storm` or `wave` that keep one value for the whole life.
    """

    storm: Callable[[Any, Array], Any]
    effects: Mapping[str, Effect]
    storms: Real
    structure: Callable[[], Any] | None = None
    wave: Callable[[Any], Any] | None = None
    waves: Real | Callable[[Any], Real] | None = None
    most_waves: int | None = None
    once: Collection[str] = ()

    def __post_init__(self) -> None:
        if not callable(self.storm):
            raise TypeError(f"storm must be a function of the structure and the age; got {type(self.storm).__name__}")
        if not isinstance(self.effects, Mapping) or not self.effects:
            raise TypeError('effects must be a dictionary such as {"scour": Sum(function, limits)}')
        for name, effect in self.effects.items():
            if not isinstance(effect, Effect):
                raise TypeError(f"the effect {name!r} must be a Sum, a Worst or a Markov; got {type(effect).__name__}")
            if effect.over == "waves" and self.wave is None:
                raise ValueError(f"the effect {name!r} is over waves, so the lifetime needs `wave` and `waves`")
        if not is_traced(self.storms):
            count = np.asarray(self.storms)[()]
            if not isinstance(count, Number) or not 1 <= round(float(count), 9) <= MOST_STORMS:
                raise ValueError(f"storms must be from 1 to {MOST_STORMS:,}; got {self.storms!r}")
        if self.wave is not None and self.waves is None:
            raise ValueError("a lifetime with `wave` needs `waves`, their number in a storm")
        if callable(self.waves) and self.most_waves is None:
            raise ValueError("where `waves` is a function, `most_waves` must bound it")
        if isinstance(self.once, str):
            raise TypeError(f"once must be a list of names, as in [{self.once!r}]")

    @property
    def wave_slots(self) -> int:
        """The waves that are drawn for each storm, of which it uses as many as it has."""
        if self.wave is None:
            return 0
        return math.ceil(float(self.waves if self.most_waves is None else self.most_waves))  # type: ignore[arg-type]

    def at_any_age(self) -> "Lifetime":
        """A life of one of its storms. That storm's first site, `ANY_AGE`, is a uniform share of this life."""

        def storm(structure: Any, _: Array) -> Any:
            return self.storm(structure, age_at(numpyro.sample(ANY_AGE, dist.Uniform(0.0, 1.0)), self.storms))

        return replace(self, storm=storm, storms=1)

    def margins(self, limit: Real | None = None) -> Array | dict[str, Array]:
        """The NumPyro model of one life, for `Problem`, `Predictive` and `condition`.

        Args:
            limit: In place of the first limit, if there is one effect.

        Returns:
            The limit less the total. With several effects, a dictionary of those, each at its last limit.
        """
        if limit is not None and len(self.effects) > 1:
            raise ValueError("a lifetime with several effects takes its limits from them")
        totals = self.history()[0].totals
        if len(totals) > 1:
            return {name: jnp.ravel(jnp.asarray(self.effects[name].limits))[-1] - totals[name] for name in self.effects}
        ((name, effect),) = self.effects.items()
        return jnp.ravel(jnp.asarray(effect.limits if limit is None else limit))[0] - totals[name]

    def history(self) -> tuple[History, Any]:
        """Draw one life, and give with it what `storm` returned for all its storms.

        The storms are drawn in the plate `years` and their waves in the plate `waves`, so the parameters of their
        distributions must broadcast. The site `last_storm` decides a fractional storm. The deterministic sites are
        `total_NAME`, and `storm_NAME` for each storm's amount or `NAME` for a Markov chain's states.
        """
        storms = round(float(self.storms), 9)
        structure, ages = self.structure() if self.structure else None, storm_ages(storms)
        of_storms, of_waves = _Sites(), _Sites()
        with _Plate("years", len(ages), -1, self.once):
            with of_storms:
                drawn = self.storm(structure, jnp.asarray(ages))
            if self.wave is not None:
                with _Plate("waves", self.wave_slots, -2, self.once), of_waves:
                    self.wave(drawn)
        occurs = jnp.ones(len(ages), bool)
        if storms % 1:
            occurs = occurs.at[-1].set(numpyro.sample("last_storm", dist.Uniform(0.0, 1.0)) < storms % 1)

        # The effects are written for one storm and one wave, so each is run again with its own values.
        shared = {name: x for name, x in (of_storms.values | of_waves.values).items() if name in self.once}
        by_storm = {name: x for name, x in of_storms.values.items() if name not in shared}
        by_wave = {name: jnp.swapaxes(x, 0, 1) for name, x in of_waves.values.items() if name not in shared}

        def replay(function: Callable[..., Any], values: dict[str, Array], *args: Any) -> Any:
            with HANDLERS:
                return block(substitute(function, shared | values))(*args)

        def storm_at(draws: Any) -> tuple[Any, Any]:
            age, values, wave_values = draws
            storm, wave = replay(self.storm, values, structure, age), self.wave
            if wave is None:
                return storm, None
            return storm, jax.vmap(lambda own: replay(wave, own, storm), axis_size=self.wave_slots)(wave_values)

        history = self.accumulate(storm_at, (ages, by_storm, by_wave), occurs, self.wave_slots)
        for name, effect in self.effects.items():
            if isinstance(effect, Markov):
                numpyro.deterministic(name, history.states[name])
            else:
                numpyro.deterministic(f"storm_{name}", history.amounts[name])
            numpyro.deterministic(f"total_{name}", history.totals[name])
        return history, drawn

    def accumulate(self, storm_at: Callable[[Any], tuple[Any, Any]], draws: Any, occurs: Array, slots: int) -> History:
        """Take the structure through its storms. The NumPyro model and the estimators both end here.

        Args:
            storm_at: From one storm's row of the `draws` to that storm and its `slots` waves.
            draws: Arrays with the storms along their first axis.
            occurs: Whether each storm does.
            slots: The `wave_slots`.
        """

        def one_storm(states: dict[str, Array], row: tuple[Any, Array]) -> tuple[dict[str, Array], Any]:
            (storm, drawn), waves, overflow = storm_at(row[0]), None, jnp.zeros(())
            if self.wave is not None:
                count = jnp.asarray(self.waves(storm) if callable(self.waves) else self.waves)
                waves = Waves(drawn, jnp.arange(slots) < count)
                overflow = jnp.where(count > slots, jnp.nan, 0.0)
            after, amounts = {}, {}
            for name, effect in self.effects.items():
                state, amount = effect.after(states[name], storm, waves)
                after[name] = jnp.where(row[1], state + overflow, states[name])
                amounts[name] = jnp.where(row[1], amount, -jnp.inf if isinstance(effect, Worst) else 0.0)
            return after, (after, amounts)

        start = {name: jnp.asarray(effect.start, float) for name, effect in self.effects.items()}
        # Without the checkpoint, a gradient would keep every wave of every storm in memory.
        _, (states, amounts) = jax.lax.scan(jax.checkpoint(one_storm) if slots else one_storm, start, (draws, occurs))
        totals = {name: effect.total(states[name]) for name, effect in self.effects.items()}
        return History(totals, states, amounts, occurs)


@dataclass(frozen=True)
class Event:
    """A failure that is tried once, and not over a life.

    Args:
        margin: A NumPyro model without arguments. It returns its margin, which is at most 0 on failure, or a dictionary
            of margins, of which any may fail.
    """

    margin: Callable[[], Any]

    def __post_init__(self) -> None:
        if not callable(self.margin):
            raise TypeError(f"Event takes a NumPyro model that returns its margin; got {type(self.margin).__name__}")

    def margins(self) -> Any:
        """The NumPyro model."""
        return self.margin()

    def as_lifetime(self) -> Lifetime:
        """A life of one storm, whose effects are the margins negated."""
        names: list[str] = []

        def storm(*_: Any) -> Mapping[str, Any]:
            margins = self.margin()
            return margins if isinstance(margins, Mapping) else {"failure": margins}

        def survey(zero: Array) -> None:
            with HANDLERS, block(), StandardSpace(lambda count: jnp.broadcast_to(zero, (count,))):
                names.extend(storm())

        def excess(name: str, margins: Mapping[str, Any]) -> Array:
            return -jnp.asarray(margins[name])

        jax.eval_shape(survey, 0.0)
        return Lifetime(storm=storm, effects={n: Worst(partial(excess, n), _JUST_BELOW_0) for n in names}, storms=1)


def storm_ages(storms: float) -> np.ndarray:
    """Each storm's age, as a share of the life."""
    return np.minimum((np.arange(math.ceil(storms)) + 0.5) / storms, 1.0)


def age_at(share: Any, storms: Real) -> Array:
    """The age of the storm that comes at this `share` of the life. Its derivative is that of the trend."""
    storms = jax.lax.stop_gradient(storms)
    return share + jax.lax.stop_gradient(jnp.minimum((jnp.floor(share * storms) + 0.5) / storms, 1.0) - share)


def age_scores(storms: float) -> np.ndarray:
    """For each storm of a life, a standard normal value whose share of the life is within that storm's."""
    starts = np.arange(np.ceil(storms))
    return ndtri((starts + np.minimum(starts + 1, storms)) / (2 * storms))


def storm_numbers(scores: np.ndarray, storms: float) -> np.ndarray:
    """Which storm of the life, from 0, each of those values picks."""
    return np.minimum(ndtr(scores) * storms, np.ceil(storms) - 1).astype(int)


class _Plate(numpyro.plate):
    """A plate that leaves out the sites which are drawn once."""

    def __init__(self, name: str, size: int, dim: int, once: Collection[str]) -> None:
        self._once = once
        super().__init__(name, size, dim=dim)

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg.get("name") not in self._once:
            super().process_message(msg)


class _Sites(Messenger):
    """Keeps each random site, by the name that the model gives it."""

    def __init__(self) -> None:
        super().__init__()
        self._messages: dict[str, dict[str, Any]] = {}

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample":
            self._messages[msg["name"]] = msg

    @property
    def values(self) -> dict[str, Array]:
        """Broadcast over their plates, for `condition` may have given one number."""
        return {name: jnp.broadcast_to(msg["value"], msg["fn"].shape()) for name, msg in self._messages.items()}
