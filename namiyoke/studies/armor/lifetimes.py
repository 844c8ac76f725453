"""Crude lifetimes of armour, and their running statistics."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.handlers import substitute

from namiyoke.models.armor import STORM_VARIABLES, Armor, History, accumulate, weather
from namiyoke.models.factors import tide_law
from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.streams import box_muller, generator, random_bits, stream_key
from namiyoke.sampling.lifetime.weighted import WeightedSample

_UNSEEN = Estimate(0.0, math.inf, (0.0, math.inf))  # of a mean, if every lifetime so far gave 0


class Chunk(NamedTuple):
    """What is kept of some lifetimes."""

    damage: np.ndarray
    """At the end of each."""
    highest: np.ndarray
    """The greatest H1/3 in each."""
    moments: np.ndarray
    """The sum of the damages after each storm, and of their squares."""
    first: History


def chunks(armor: Armor, storms: float, seed: int, budget: int, draws: Mapping[str, np.ndarray]) -> Iterator[Chunk]:
    """`budget` lifetimes in all. If there are `draws` of the gain, onset and scatter, each lifetime takes one."""
    size = int(np.clip(2 ** (17 - math.ceil(storms).bit_length()), 8, 2048))
    rough = jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), armor))

    def chunk(start: int) -> Chunk:
        kept, count = min(size, budget - start), math.ceil(storms) * size
        random = _draws(_bits(stream_key(seed, 0, start), len(STORM_VARIABLES), count // 2))
        with jax.enable_x64(False):
            drawn = weathers(rough, *random)
        last = generator(seed, 4, start).random(size) < storms % 1 if storms % 1 else np.ones(size, bool)
        own = {name: generator(seed, 5, start).choice(values, size) for name, values in draws.items()}  # the same rows
        damage, highest, *rest = jax.device_get(_damages(armor, own, drawn, last, kept))
        return Chunk(damage[:kept], highest[:kept], *rest)

    return map_chunks(chunk, range(0, budget, size))


_bits = jax.jit(random_bits, static_argnums=(1, 2))


@jax.jit
def _draws(bits: Array) -> tuple[Array, Array]:
    """Two rows of uniforms, and the rest as standard normals."""
    words = jax.lax.bitcast_convert_type(bits[:2], jnp.uint32).reshape(2, -1)
    return jnp.minimum((words.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24), box_muller(bits[2:])


@jax.jit
def weathers(armor: Armor, uniforms: Array, normals: Array) -> tuple[Array, ...]:
    """One storm of the model at each column. Single precision is three times as quick, and gives five digits.

    The offshore height and the tide are exceeded with the two `uniforms`, which spares them the way through a normal.
    """

    def storm(uniform: Array, u: Array) -> tuple[Array, ...]:
        laws = {"offshore_height": armor.offshore, "tide": tide_law(armor.tide_range)}
        given = {name: law.exceeded_with(p) for (name, law), p in zip(laws.items(), uniform, strict=True)}
        return tuple(part[0] for part in run_at(u, substitute(weather, given), armor, 1))

    return jax.vmap(storm, in_axes=1)(uniforms, normals)


@jax.jit
def _damages(
    armor: Armor, own: dict[str, Array], drawn: tuple[Array, ...], last: Array, kept: int
) -> tuple[Array, Array, Array, History]:
    """The storms are cut into lifetimes. `last` says in which of them the last storm occurs."""
    offshore, height, noise = (part.reshape(-1, len(last)) for part in drawn)
    height = height.at[-1].multiply(last)

    def lifetime(own: dict[str, Array], height: Array, noise: Array) -> Array:
        formula = {name: own.get(name, value) for name, value in armor.formula.items()}
        return accumulate(armor._replace(formula=formula, scatter=own.get("scatter", armor.scatter)), height, noise)

    damage = jax.vmap(lifetime, in_axes=(0, 1, 1), out_axes=1)(own, height, noise)
    counted = 1.0 * (jnp.arange(len(last)) < kept)
    first = History(*(part[:, 0].astype(float) for part in (offshore, height, damage)))
    return damage[-1], height.max(axis=0).astype(float), jnp.stack([damage @ counted, damage**2 @ counted]), first


class Tally:
    """Statistics of the lifetimes so far, in bounded memory."""

    def __init__(self, limits: list[float], storms: float) -> None:
        self._storms = np.minimum(np.arange(math.ceil(storms) + 1), storms)
        self.limits, self.count = np.array(limits), 0
        self.passed = np.zeros(len(limits), int)
        self.damage = WeightedSample()
        self.first: History | None = None
        self._moments = np.zeros((2, 1))  # after each storm, and then of the highest wave
        self._marks: list[np.ndarray] = []

    def add(self, chunk: Chunk) -> None:
        """Take in a chunk."""
        # The state is marked after 125, 250, 500, … lifetimes.
        while (mark := 125 * 2 ** len(self._marks)) <= self.count + len(chunk.damage):
            self._marks.append(self._state(chunk.damage[: mark - self.count]))
        self.first = self.first or chunk.first
        self.count += len(chunk.damage)
        self.passed += (chunk.damage[:, None] > self.limits).sum(axis=0)
        self.damage.add(chunk.damage)
        highest = [chunk.highest.sum(), chunk.highest @ chunk.highest]
        self._moments = self._moments + np.column_stack([chunk.moments, highest])

    def exceedance(self) -> list[Estimate]:
        """For each limit."""
        return [proportion(int(hits), self.count) for hits in self.passed]

    def expected(self, storms: float | None = None) -> Estimate:
        """The mean damage at the end, or after a number of `storms`, of which a fraction is the chance of one more."""
        moments = np.column_stack([np.zeros(2), self._moments[:, :-1]])
        if storms is None:
            return self._mean(moments[:, -1])
        return self._mean(np.array([np.interp(storms, self._storms, row) for row in moments]))

    def highest(self, unit: float) -> Estimate:
        """The mean of a lifetime's greatest wave, over `unit`."""
        return self._mean(self._moments[:, -1] / [unit, unit**2])

    def spread(self) -> Estimate:
        """The standard deviation of the final damage."""
        if len(self.damage.amounts) == 1:
            return _UNSEEN
        squares = (self.damage.amounts - self.expected().value) ** 2
        spread = math.sqrt(self.damage.probabilities @ squares * self.count / (self.count - 1))
        error, freedom = self.damage.error(squares)
        return student(spread, error / (2 * spread or 1), freedom, ceiling=math.inf)

    def convergence(self) -> dict[str, np.ndarray]:
        """At each mark, and now."""
        states = {int(state[0]): state for state in (*self._marks, self._state(np.zeros(0)))}
        count, total, squares, passed = np.array(list(states.values())).T
        return {
            "lifetimes": np.array(list(states)),
            "expected_damage": total / count,
            "damage_std": np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)),
            "exceedance": passed / count,
        }

    def _state(self, more: np.ndarray) -> np.ndarray:
        before = [self.count, *(self._moments[:, -2] if self.count else (0, 0)), self.passed[0]]
        return np.array([len(more), more.sum(), more @ more, np.count_nonzero(more > self.limits[0])]) + before

    def _mean(self, moments: np.ndarray) -> Estimate:
        mean, square = moments / self.count
        if not mean:
            return _UNSEEN
        return student(mean, math.sqrt(max(square - mean**2, 0) / (self.count - 1)), self.count - 1, ceiling=math.inf)
