"""The sliding of given storms, with every wave drawn.

Each wave draws its height's exceedance probability and its force accuracy. A screen in single precision puts an upper
bound on its load. Only the few waves that pass are given their exact height and their motion, in double precision, so
the screen changes no result. Draws are counter-based, and the second pass makes them again instead of storing them.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Factor
from namiyoke.models.sliding import STORM_VARIABLES, Storm
from namiyoke.runtime.chunks import blocks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import Stream, generator, stream_key, threefry
from namiyoke.studies.sliding.coordinates import FORCE, names_of, storm_at

CHUNK = 4096
"""Storms."""

_WAVES = Stream.SEARCH  # free, for the estimators that draw waves have no search; stored checkpoints replay it
_ROW = 64  # waves; storms differ in length, and are laid end to end in rows
_ROWS = 4096
_CANDIDATES = 512


def chunk_normals(seed: int, index: int, dimension: int = len(STORM_VARIABLES)) -> np.ndarray:
    """The standard normals of the storms in chunk number `index`."""
    return generator(seed, Stream.SAMPLES, index).standard_normal((CHUNK, dimension))


def chunk_sliding(breakwater: Breakwater, u: np.ndarray, seed: int, index: int) -> tuple[np.ndarray, int]:
    """`storm_sliding` at the rows of `u`, under the waves of chunk number `index`."""
    return storm_sliding(*storms_at(breakwater, u), stream_key(seed, _WAVES, index))


@kernel
def storms_at(breakwater: Breakwater, u: Array) -> tuple[Storm, Factor]:
    """The model's storm at each row of standard normal space, and its waves' force accuracy."""
    storms, force = jax.vmap(storm_at, (None, 0))(breakwater, u)
    return storms, force if FORCE in names_of(u.shape[1]) else breakwater.uncertainty[FORCE]


def storm_sliding(storms: Storm, force: Factor, key: np.ndarray) -> tuple[np.ndarray, int]:
    """Each storm's total sliding, and the number of waves drawn. The `force` is one for all, or one for each."""
    waves = np.asarray(storms.waves).astype(int)
    row_count = -(-waves // _ROW)
    owner = np.repeat(np.arange(len(waves)), row_count)
    first_wave = _ROW * (np.arange(len(owner)) - np.repeat(np.cumsum(row_count) - row_count, row_count))
    rows = np.stack([owner, first_wave], axis=1).astype(np.uint32)

    coarse, coarse_force = _single_precision((storms, force))
    flags = [_screen(coarse, coarse_force, key, block) for block in blocks(rows, _ROWS)]
    passed = np.concatenate([np.flatnonzero(block) + index * _ROWS * _ROW for index, block in enumerate(flags)])
    row, offset = np.divmod(passed[passed < len(rows) * _ROW], _ROW)
    candidates = np.stack([owner[row], first_wave[row] + offset], axis=1).astype(np.uint32)

    slid = [np.asarray(exact_sliding(storms, force, key, block)) for block in blocks(candidates, _CANDIDATES)]
    total = np.bincount(owner[row], np.concatenate([np.zeros(0), *slid])[: len(row)], minlength=len(waves))
    return total.astype(float), int(waves.sum())


@kernel
def _single_precision(tree: tuple[Storm, Factor]) -> tuple[Storm, Factor]:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.float32), tree)


def _of_storms(storms: Storm, force: Factor, owner: Array) -> tuple[Storm, Factor]:
    return jax.tree.map(lambda leaf: leaf[owner] if jnp.ndim(leaf) else leaf, (storms, force))


def _draws(key: Array, owner: Array, wave: Array, dtype: type) -> tuple[Array, Array]:
    """The probabilities with which this wave's height and its force accuracy are exceeded."""
    height, force = ((word.astype(dtype) + 0.5) * 2.0**-32 for word in threefry(key, owner, wave))
    return height, force


@kernel
def _screen(storms: Storm, force: Factor, key: Array, rows: Array) -> Array:
    """Which of the waves in each row might move the caisson."""
    owner, wave = rows[:, :1], rows[:, 1:] + jnp.arange(_ROW, dtype=jnp.uint32)[None, :]
    sea, force = jax.lax.optimization_barrier(_of_storms(storms, force, owner))
    height_exceedance, force_exceedance = _draws(key, owner, wave, jnp.float32)
    height = sea.heights.upper_bound(jnp.log(height_exceedance) - 1e-6)
    # The normal quantile to 0.003 (Abramowitz and Stegun, 26.2.22), and 0 in place of a negative one.
    t = jnp.sqrt(-2 * jnp.log(jnp.minimum(force_exceedance, 0.5)))
    z = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) + 0.004
    return ((force.bias + force.std * z) * sea.load_ratio(height) > 0.9999) & (wave < sea.waves)


@kernel
def exact_sliding(storms: Storm, force: Factor, key: Array, waves: Array) -> Array:
    """The sliding under each wave, given as a row (storm, number within the storm)."""
    sea, force = _of_storms(storms, force, waves[:, 0])
    height_exceedance, force_exceedance = _draws(key, waves[:, 0], waves[:, 1], jnp.float64)
    return sea.sliding(sea.heights.exceeded_with(height_exceedance), force.bias - force.std * ndtri(force_exceedance))
