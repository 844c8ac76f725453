"""A `Lifetime` traced once into a function from standard normals to each effect's total.

The declaration's numbers stay inputs of that function, so they can be differentiated, and other values compile nothing
again. Two traced lifetimes share their compiled kernels if they compute the same thing.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.effects import Markov, Worst
from namiyoke.probability.fingerprint import fingerprint, rules_fingerprint
from namiyoke.probability.lifetime import Lifetime, storm_ages
from namiyoke.probability.precision import require_double_precision
from namiyoke.probability.standard_space import HANDLERS, StandardSpace
from namiyoke.probability.tracing import afresh
from namiyoke.runtime.chunks import padded
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import standard_normals, threefry
from namiyoke.sampling.lifetime.sites import Sites, survey

_WORK = 2**17  # storms, or waves, in one chunk


class Lives(NamedTuple):
    """Points of standard normal space, with the lifetimes along the first axis."""

    once: Any
    """Shape (lives, variables drawn once)."""
    storms: Any
    """Shape (lives, storms, variables of a storm)."""
    occurs: Any
    """Shape (lives, storms)."""
    wave_keys: Any
    """Shape (lives, 2). Waves are too many to store, so each life has the key of their random stream."""

    def take(self, rows: Any) -> "Lives":
        """Some of them."""
        return Lives(*(part[rows] for part in self))

    def with_padding(self) -> "Lives":
        """As a kernel takes them: with copies of the last storm, which do not occur, up to a `padded` count."""
        count = self.occurs.shape[1]
        if not (extra := padded(count) - count):
            return self
        storms = np.pad(self.storms, ((0, 0), (0, extra), (0, 0)), "edge")
        return self._replace(storms=storms, occurs=np.pad(self.occurs, ((0, 0), (0, extra))))


class Outcomes(NamedTuple):
    """The lives are along the first axis."""

    totals: Any
    """Of each effect."""
    worst_storm: Any
    """For each effect, the index of the storm that did most."""
    first_failure: Any
    """The index of the storm in which any effect first passed its last limit, if one did."""


class Limit(NamedTuple):
    """One limit of one effect."""

    effect: int
    value: float
    governs: bool
    """Whether it is the effect's last, which counts towards the failure of the whole."""


@dataclass(frozen=True)
class _Program:
    """From the inputs and one life to its `Outcomes` and the limits."""

    jaxpr: Any = field(compare=False)
    identity: Hashable = field(hash=False)
    digest: int


@dataclass(frozen=True, eq=False)
class Simulator:
    """Runs many lifetimes at once.

    Args:
        declare: From the `parameters` to the `Lifetime`.
        parameters: A pytree. Its real numbers become inputs, unless `declare` needs their values.
        trusted: Whether `declare` is the package's own, and so reads no global that could have changed.
    """

    declare: Callable[[Any], Lifetime]
    parameters: Any = None
    trusted: bool = False

    @cached_property
    def lifetime(self) -> Lifetime:
        """The declaration, with concrete numbers."""
        return self.declare(self.parameters)

    @cached_property
    def storms(self) -> float:
        """In a life."""
        return round(float(self.lifetime.storms), 9)

    @cached_property
    def limits(self) -> list[Limit]:
        """Of each effect in turn."""
        lists = [np.ravel(np.asarray(effect.limits, float)).tolist() for effect in self.lifetime.effects.values()]
        return [Limit(k, x, i == len(values) - 1) for k, values in enumerate(lists) for i, x in enumerate(values)]

    @cached_property
    def sites(self) -> Sites:
        """Raises `ValueError` for a declaration that cannot be sampled."""
        remembered = self._remembered
        if "sites" not in remembered:
            remembered["sites"] = survey(self.lifetime)
        return remembered["sites"]

    @cached_property
    def _remembered(self) -> dict[str, Any]:
        """What was traced of the package's own declaration, for any numbers."""
        return _of_declaration(self.declare, _outline(self.parameters), self.storms) if self.trusted else {}

    @cached_property
    def once(self) -> dict[str, int]:
        """The sites that keep one value for the whole life, with their sizes."""
        later = self.sites.storm | self.sites.wave
        return self.sites.structure | {name: size for name, size in later.items() if name in self.lifetime.once}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The variables drawn once, the storms, and the variables of each."""
        each = sum(size for name, size in self.sites.storm.items() if name not in self.once)
        return sum(self.once.values()), math.ceil(self.storms), each

    @property
    def has_independent_storms(self) -> bool:
        """Whether its storms are independent, and all alike."""
        return not self.once and not self.sites.uses_age

    @property
    def is_ordered(self) -> bool:
        """Whether a storm's place in the life may matter."""
        return self.sites.uses_age or any(isinstance(effect, Markov) for effect in self.lifetime.effects.values())

    @property
    def cost(self) -> int:
        """The storms or the waves that one life draws."""
        return math.ceil(self.storms) * max(self.lifetime.wave_slots, 1)

    @property
    def chunk(self) -> int:
        """The lives that are run together."""
        return int(np.clip(2 ** int(math.log2(8 * _WORK / self.cost) - 3 * (self.lifetime.wave is None)), 2, 8192))

    @cached_property
    def one_storm(self) -> "Simulator":
        """The same structure in a life of one storm."""
        return replace(self, declare=partial(_one_storm, self.declare))

    @cached_property
    def at_any_age(self) -> "Simulator":
        """Of `Lifetime.at_any_age`."""
        return replace(self, declare=_AtAnyAge(self.declare, self.storms))

    @property
    def few(self) -> int:
        """A smaller chunk, for lives that were picked from many."""
        return max(self.chunk // 4, 2)

    def is_worst(self, effect: int) -> bool:
        """Whether only the worst storm counts for that effect."""
        return isinstance(list(self.lifetime.effects.values())[effect], Worst)

    def lives(self, rng: np.random.Generator, once: np.ndarray, storms: np.ndarray) -> Lives:
        """These points, with the last storm and the waves drawn as they come."""
        occurs = np.ones(storms.shape[:2], bool)
        if self.storms % 1:
            occurs[:, -1] = rng.random(len(storms)) < self.storms % 1
        return Lives(once, storms, occurs, rng.integers(2**32, size=(len(storms), 2), dtype=np.uint32))

    def __call__(self, lives: Lives, size: int | None = None) -> Outcomes:
        """In chunks of that `size`. Raises `FloatingPointError` if a total is not a number."""
        parts = [jax.device_get(_outcomes(*self.traced, part)) for part in self._in_chunks(lives, size)]
        outcomes = Outcomes(*(np.concatenate(column)[: len(lives.once)] for column in zip(*parts, strict=True)))
        self.check(outcomes.totals)
        return outcomes

    def check(self, totals: np.ndarray) -> None:
        """Refuse totals that are not numbers, for to count them as safe would understate the risk."""
        if np.isnan(totals).any():
            name = list(self.lifetime.effects)[int(np.isnan(totals).any(axis=0).argmax())]
            hint = ", or a storm had more waves than most_waves" if callable(self.lifetime.waves) else ""
            raise FloatingPointError(
                f"the effect {name!r} is NaN in {np.isnan(totals).any(axis=1).mean():.2%} of some lifetimes; "
                f"look for a root, a power or a logarithm of a negative draw{hint}"
            )

    def gradient(self, lives: Lives, weights: np.ndarray, effect: int, limit: int | None) -> np.ndarray:
        """Of the weighted sum of one effect's total, less the limit number `limit`, in the `numbers`."""
        program, inputs = self.traced
        total, size = np.zeros(len(self.numbers)), self.few
        if not self.is_differentiable:
            return total
        chosen = np.eye(len(self.lifetime.effects))[effect], 1.0 * (np.arange(len(self.limits)) == limit)
        for index, part in enumerate(self._in_chunks(lives, size)):
            own = weights[index * size : (index + 1) * size]
            slopes = _gradient(program, inputs, part, np.append(own, np.zeros(size - len(own))), *chosen)
            total += np.concatenate([np.ravel(slope) for slope in jax.device_get(slopes)])
        return total

    @property
    def numbers(self) -> np.ndarray:
        """The real numbers among the parameters, as one vector."""
        return real_numbers(self.parameters)

    @property
    def is_differentiable(self) -> bool:
        """Whether the `numbers` are inputs of the traced function."""
        return bool(self.traced[1][1])

    def with_parameters(self, parameters: Any) -> "Simulator":
        """For nearby parameters, on the same storms. The declaration is traced again only if it must be."""
        other = replace(self, parameters=parameters)
        vars(other).update(storms=self.storms, sites=self.sites)
        if self.is_differentiable and _outline(parameters) == _outline(self.parameters):
            vars(other)["_traced"] = self.traced[0], (self.traced[1][0], _reals(parameters))
        return other

    @property
    def traced(self) -> tuple[_Program, tuple[list[Any], list[Any]]]:
        """The function, and its inputs: the arrays that it closes over, and the parameters' real leaves."""
        if "_traced" not in vars(self):
            shape = self.shape
            with HANDLERS:  # the first chunks ask at once, each from its own thread
                if "_traced" not in vars(self):
                    vars(self)["_traced"] = self._trace(*shape)
        return vars(self)["_traced"]

    def _trace(self, once: int, storms: int, each: int) -> tuple[_Program, tuple[list[Any], list[Any]]]:
        require_double_precision()
        if "program" in self._remembered:
            program, constants = self._remembered["program"]
            return program, (constants, _reals(self.parameters))
        count = padded(storms)
        life = Lives(np.zeros(once), np.zeros((count, each)), np.ones(count, bool), np.zeros(2, np.uint32))
        leaves, structure = jax.tree.flatten(self.parameters)

        def run(reals: list[Array], life: Lives) -> tuple[Array, ...]:
            given = iter(reals)
            parameters = jax.tree.unflatten(structure, [next(given) if reals and _is_real(x) else x for x in leaves])
            return self._one_life(self.declare(parameters), life)

        with nullcontext() if self.trusted else afresh():
            try:
                closed = jax.make_jaxpr(run)(reals := _reals(self.parameters), life)
            except (TypeError, jax.errors.JAXIndexError):  # JAX's errors where Python needs a number's value
                closed = jax.make_jaxpr(run)(reals := [], life)
            rules = None if self.trusted else rules_fingerprint(closed.jaxpr)
        identity = (fingerprint(closed.jaxpr, with_constants=False), rules)
        program, constants = _Program(closed.jaxpr, identity, hash(identity)), list(closed.consts)
        if reals:  # otherwise the numbers are part of the program
            self._remembered["program"] = program, constants
        return program, (constants, reals)

    def _one_life(self, lifetime: Lifetime, life: Lives) -> tuple[Array, ...]:
        sites, shared, slots = self.sites, _split(life.once, self.once), self.lifetime.wave_slots
        wave_size = sum(size for name, size in sites.wave.items() if name not in shared)

        def at(function: Callable[..., Any], own: dict[str, int], u: Array, *args: Any) -> Any:
            values = shared | _split(u, {name: size for name, size in own.items() if name not in shared})
            pieces = (values[name] for name in own)
            with StandardSpace(lambda _: next(pieces)):
                return function(*args)

        def storm_at(draws: tuple[Array, Array, Array]) -> tuple[Any, Any]:
            index, age, u = draws
            storm, wave = at(lifetime.storm, sites.storm, u, structure, age), lifetime.wave
            if wave is None:
                return storm, None
            key = jnp.stack(threefry(life.wave_keys, index, index))
            normals = standard_normals(key, max(wave_size, 1), slots + slots % 2)[:, :slots]
            return storm, jax.vmap(lambda u: at(wave, sites.wave, u, storm), in_axes=1)(normals)

        structure = at(lifetime.structure, sites.structure, life.once) if lifetime.structure else None
        ages = storm_ages(self.storms)
        ages = np.pad(ages, (0, len(life.occurs) - len(ages)), "edge")
        history = lifetime.accumulate(storm_at, (np.arange(len(ages)), ages, life.storms), life.occurs, slots)
        limits = {name: jnp.ravel(jnp.asarray(effect.limits, float)) for name, effect in lifetime.effects.items()}
        return (
            jnp.stack([history.totals[name] for name in lifetime.effects]),
            jnp.stack([history.amounts[name].argmax() for name in lifetime.effects]),
            jnp.stack([history.states[name] > own[-1] for name, own in limits.items()]).any(axis=0).argmax(),
            jnp.concatenate(list(limits.values())),
        )

    def _in_chunks(self, lives: Lives, size: int | None = None) -> Iterator[Lives]:
        """All of one size, the last filled with copies, so that one compiled kernel serves any count."""
        size, count, lives = size or self.chunk, len(lives.once), lives.with_padding()
        if count == size:
            return iter([lives])
        return (lives.take(np.minimum(np.arange(start, start + size), count - 1)) for start in range(0, count, size))

    def __reduce__(self) -> tuple[Any, ...]:
        """A traced function cannot be pickled, so a Dask worker reads the declaration again."""
        return Simulator, (self.declare, self.parameters, self.trusted)


@lru_cache(maxsize=32)
def _of_declaration(declare: Callable[[Any], Lifetime], outline: str, storms: float) -> dict[str, Any]:
    return {}


def run_lives(program: _Program, inputs: tuple[list[Any], list[Any]], lives: Lives) -> list[Array]:
    """Each life's `Outcomes` and the limits, for use inside a kernel."""
    return jax.vmap(lambda life: jax.core.eval_jaxpr(program.jaxpr, inputs[0], *inputs[1], *life))(lives)


@partial(kernel, static=("program",))
def _outcomes(program: _Program, inputs: Any, lives: Lives) -> list[Array]:
    return run_lives(program, inputs, lives)[:3]


@partial(kernel, static=("program",))
def _gradient(program: _Program, inputs: Any, lives: Lives, weights: Array, effect: Array, limit: Array) -> list[Array]:
    def excess(reals: list[Array]) -> Array:
        totals, *_, limits = run_lives(program, (inputs[0], reals), lives)
        return weights @ (jnp.where(effect > 0, totals, 0.0).sum(axis=1) - limits @ limit)

    return jax.grad(excess)(inputs[1])


def real_numbers(tree: Any) -> np.ndarray:
    """Those of a pytree, as one vector. Whole numbers, words and truth values are left out."""
    return np.concatenate([np.zeros(0), *map(np.ravel, _reals(tree))])


def _is_real(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray | np.number | Array):
        return jnp.issubdtype(leaf.dtype, jnp.floating)
    return isinstance(leaf, float)


def _reals(tree: Any) -> list[np.ndarray]:
    return [np.asarray(leaf, float) for leaf in jax.tree.leaves(tree) if _is_real(leaf)]


def _outline(tree: Any) -> str:
    """All of a pytree but the values of its real numbers."""
    leaves, structure = jax.tree.flatten(tree)
    return repr((structure, [np.shape(leaf) if _is_real(leaf) else leaf for leaf in leaves]))


def _split(u: Array, sizes: dict[str, int]) -> dict[str, Array]:
    ends = np.cumsum([0, *sizes.values()])
    return {name: u[start:end] for name, start, end in zip(sizes, ends, ends[1:], strict=False)}


@dataclass(frozen=True)
class _AtAnyAge:
    """Unlike a partial function, it equals another of the same declaration, so its trace is remembered."""

    declare: Callable[[Any], Lifetime]
    storms: float
    """They stay the same for nearby parameters, so that a storm keeps its age."""

    def __call__(self, parameters: Any) -> Lifetime:
        return replace(self.declare(parameters), storms=self.storms).at_any_age()


def _one_storm(declare: Callable[[Any], Lifetime], parameters: Any) -> Lifetime:
    return replace(declare(parameters), storms=1)
