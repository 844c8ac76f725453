"""Crude lifetimes of armour, and their running statistics."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.handlers import substitute

from namiyoke.cases.standing import PRESENT_KEY
from namiyoke.models.armor import STORM_VARIABLES, Armor, Storm, damage_after, storm
from namiyoke.models.exposure import RISE, TODAY, Epoch
from namiyoke.models.factors import Factor, tide_law
from namiyoke.probability.estimate import Estimate, student
from namiyoke.probability.lifetime import storm_ages
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.chunks import map_chunks, padded
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import Stream, box_muller, generator, random_bits, stream_key
from namiyoke.sampling.lifetime.crude import UNSEEN, Counts, mean_of
from namiyoke.sampling.lifetime.simulation import Limit
from namiyoke.sampling.lifetime.weighted import WeightedSample

_NORMALS = [name for name in STORM_VARIABLES if name not in ("offshore_height", "tide")]
PRESENT = f"{PRESENT_KEY}damage"
_CLIMATE = ("shape", "scale", "location")


class FirstLife(NamedTuple):
    """One lifetime, storm by storm."""

    offshore_height: Any
    height: Any
    damage: Any


class Chunk(NamedTuple):
    """What is kept of some lifetimes."""

    damage: np.ndarray
    """At the end of each."""
    highest: np.ndarray
    """The greatest H1/3 in each."""
    moments: np.ndarray
    """The sum of the damages after each storm, and of their squares."""
    first: FirstLife


def chunks(
    armor: Armor, storms: float, once: Collection[str], seed: int, budget: int, draws: Mapping[str, np.ndarray]
) -> Iterator[Chunk]:
    """`budget` lifetimes in all. If there are `draws` of the formula or of the waves, each lifetime takes one."""
    size = int(np.clip(2 ** (17 - math.ceil(storms).bit_length()), 8, 2048))
    armor, rough = jax.device_put((armor, jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), armor)))
    count, slots = math.ceil(storms), padded(math.ceil(storms))
    trends, factors_once = jax.device_get(armor.exposure.trends), tuple(name for name in once if name != RISE)

    def epochs(start: int) -> Epoch | None:
        """The climate of each storm, in the order of the columns."""
        if not trends.any:
            return None
        rises = generator(seed, Stream.STRUCTURES, start).normal(trends.rise, trends.rise_std, size)
        ages = np.pad(storm_ages(storms), (0, slots - count), "edge")[:, None]
        return Epoch(*(part.astype(np.float32).ravel() for part in np.broadcast_arrays(*trends.at(ages, rises))))

    def chunk(start: int) -> Chunk:
        kept = min(size, budget - start)
        bits = _bits(stream_key(seed, Stream.SAMPLES, start), len(STORM_VARIABLES), slots * size // 2)
        rows = partial(generator, seed, Stream.POSTERIOR_ROWS, start)  # the same for each parameter
        own = {
            key.removesuffix(".bias").rpartition(".")[2]: rows().choice(values, size) for key, values in draws.items()
        }
        climates = {name: own.pop(name).astype(np.float32) for name in (*_CLIMATE, *_NORMALS) if name in own}
        drawn = _storms(rough, *_draws(bits, size, factors_once), climates, epochs(start))
        counts = np.full(size, count)
        if storms % 1:
            counts -= generator(seed, Stream.LAST_STORM, start).random(size) >= storms % 1
        damage, highest, moments, first = jax.device_get(_damages(armor, own, drawn, counts, kept))
        return Chunk(damage[:kept], highest[:kept], moments[:, :count], FirstLife(*(part[:count] for part in first)))

    return map_chunks(chunk, range(0, budget, size))


@partial(kernel, static=("rows", "columns"))
def _bits(key: Array, rows: int, columns: int) -> Array:
    return random_bits(key, rows, columns)


@partial(kernel, static=("lives", "once"))
def _draws(bits: Array, lives: int, once: tuple[str, ...]) -> tuple[Array, Array]:
    """Two rows of uniforms, and the `_NORMALS`. The columns hold every life's first storm, then its next."""
    words, normals = jax.lax.bitcast_convert_type(bits[:2], jnp.uint32).reshape(2, -1), box_muller(bits[2:])
    for row in map(_NORMALS.index, once):
        normals = normals.at[row].set(jnp.tile(normals[row, :lives], normals.shape[1] // lives))
    return jnp.minimum((words.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24), normals


@kernel
def _storms(armor: Armor, uniforms: Array, normals: Array, climates: dict[str, Array], epochs: Epoch | None) -> Storm:
    with jax.enable_x64(False):
        return storms_at(armor, uniforms, normals, climates, epochs)


@jax.jit
def storms_at(
    armor: Armor, uniforms: Array, normals: Array, climates: dict[str, Array] | None = None, epochs: Epoch | None = None
) -> Storm:
    """One storm of the model at each column. Single precision is three times as quick, and gives five digits.

    The offshore height and the tide are exceeded with the two `uniforms`, which spares them the way through a normal.
    `climates` has each lifetime's own shape, scale and location of the offshore height, if those differ, and any
    factor that is its own. `epochs` has each storm's own time in a climate that changes.
    """

    def one_storm(uniform: Array, u: Array, climate: dict[str, Array], epoch: Epoch | None) -> Storm:
        law = {name: climate[name] for name in _CLIMATE if name in climate}
        offshore = type(armor.offshore)(**law, validate_args=False) if law else armor.offshore
        factors = armor.uncertainty | {name: Factor(climate[name], 0.0) for name in _NORMALS if name in climate}
        laws = {"offshore_height": offshore, "tide": tide_law(armor.tide_range)}
        given = {name: law.exceeded_with(p) for (name, law), p in zip(laws.items(), uniform, strict=True)}
        return run_at(
            u, substitute(storm, given), armor._replace(offshore=offshore, uncertainty=factors), epoch or TODAY
        )

    by_storm = {name: jnp.tile(values, uniforms.shape[1] // len(values)) for name, values in (climates or {}).items()}
    return jax.vmap(one_storm, in_axes=(1, 1, 0, 0))(uniforms, normals, by_storm, epochs)


@kernel
def _damages(
    armor: Armor, own: dict[str, Array], drawn: Storm, counts: Array, kept: int
) -> tuple[Array, Array, Array, FirstLife]:
    """The storms are cut into lifetimes. Each has its `counts` of them, and the rest have no waves."""
    offshore, height, noise = (part.reshape(-1, len(counts)) for part in drawn)
    height = height * (jnp.arange(len(height))[:, None] < counts)

    def lifetime(own: dict[str, Array], height: Array, noise: Array) -> Array:
        formula = {name: own.get(name, value) for name, value in armor.formula.items()}
        blocks = armor._replace(formula=formula, scatter=own.get("scatter", armor.scatter))

        def step(damage: Array, sea: Storm) -> tuple[Array, Array]:
            return (after := damage_after(blocks, damage, sea)), after

        return jax.lax.scan(
            step, jnp.asarray(own.get(PRESENT, armor.initial_damage), float), Storm(height, height, noise)
        )[1]

    damage = jax.vmap(lifetime, in_axes=(0, 1, 1), out_axes=1)(own, height, noise)
    counted = 1.0 * (jnp.arange(len(counts)) < kept)
    first = FirstLife(*(part[:, 0].astype(float) for part in (offshore, height, damage)))
    return damage[-1], height.max(axis=0).astype(float), jnp.stack([damage @ counted, damage**2 @ counted]), first


class Tally:
    """Statistics of the lifetimes so far, in bounded memory."""

    def __init__(self, limits: list[float], storms: float, initial: float = 0.0) -> None:
        self._initial = np.array([initial, initial**2])
        self._storms = np.minimum(np.arange(math.ceil(storms) + 1), storms)
        self._limits, self.count, self._passed_first = [Limit(0, value, False) for value in limits], 0, 0
        self.damage = WeightedSample()
        self.first: FirstLife | None = None
        self._moments = np.zeros((2, 1))  # after each storm, and then of the highest wave
        self._marks: list[np.ndarray] = []

    def add(self, chunk: Chunk) -> Counts:
        """Take in a chunk, and give its own counts."""
        counts = Counts.of(chunk.damage[:, None], self._limits)
        # The state is marked after 125, 250, 500, … lifetimes.
        while (mark := 125 * 2 ** len(self._marks)) <= self.count + len(chunk.damage):
            self._marks.append(self._state(chunk.damage[: mark - self.count]))
        self.first = self.first or chunk.first
        self.count += len(chunk.damage)
        self._passed_first += counts.passed[0]
        self.damage.add(chunk.damage)
        highest = [chunk.highest.sum(), chunk.highest @ chunk.highest]
        self._moments = self._moments + np.column_stack([chunk.moments, highest])
        return counts

    def expected(self, storms: float | None = None) -> Estimate:
        """The mean damage at the end, or after a number of `storms`, of which a fraction is the chance of one more."""
        moments = np.column_stack([self.count * self._initial, self._moments[:, :-1]])
        if storms is None:
            return self._mean(moments[:, -1])
        return self._mean(np.array([np.interp(storms, self._storms, row) for row in moments]))

    def highest(self, unit: float) -> Estimate:
        """The mean of a lifetime's greatest wave, over `unit`."""
        return self._mean(self._moments[:, -1] / [unit, unit**2])

    def spread(self) -> Estimate:
        """The standard deviation of the final damage."""
        if len(self.damage.amounts) == 1:
            return UNSEEN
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
        before = [self.count, *(self._moments[:, -2] if self.count else (0, 0)), self._passed_first]
        return np.array([len(more), more.sum(), more @ more, np.count_nonzero(more > self._limits[0].value)]) + before

    def _mean(self, moments: np.ndarray) -> Estimate:
        return mean_of(moments, self.count)
