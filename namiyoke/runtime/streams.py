"""Counter-based random numbers: any draw can be made again from its key and its index alone.

This is JAX's own generator, Threefry-2x32 (Salmon et al. 2011), bit for bit. It is written out because on the CPU
JAX runs the rounds as a loop that fuses with nothing, and that loop would take most of a sampler's time.
"""

from enum import IntEnum, unique

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import sine_cosine

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


@unique
class Stream(IntEnum):
    """The independent streams of one seed. Stored checkpoints replay them, so a number is never changed or reused."""

    SAMPLES = 0  # the draws that an estimate is made of
    SEARCH = 1  # the draws that find failure regions and fit a proposal
    SECOND_STAGE = 2  # lifetimes assembled from storms that were drawn before
    DERIVATIVES = 3  # the common random numbers of a pathwise derivative
    LAST_STORM = 4  # whether a lifetime has the storm that its fraction stands for
    POSTERIOR_ROWS = 5  # which draw of a posterior a lifetime has
    REPEATS = 7  # the seeds of a comparison's runs
    REPLICAS = 8  # a posterior predictive check
    DESIGN_CHECK = 9  # the fresh run of a section that has been designed
    STRUCTURES = 10  # what lifetimes draw once, where their storms are drawn apart
    AVERAGED_DRAWS = 11  # which draws of a posterior are run
    AVERAGED_RUNS = 12  # the seeds of those runs
    STRUCTURE_EFFECT = 13  # how a new structure differs from the population
    RANGE_CHECK = 20  # the failures whose storms are held against the ranges of their formulas


def check_seed(seed: int) -> int:
    """`seed`, if it is a whole number that is not negative."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more; got {seed!r}")
    return int(seed)


def stream_key(seed: int, *path: int) -> np.ndarray:
    """The key of an independent stream. `path` tells a seed's streams apart."""
    return np.random.SeedSequence(check_seed(seed), spawn_key=path).generate_state(2)


def generator(seed: int, *path: int) -> np.random.Generator:
    """A NumPy generator, for the few draws that are made on the host."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=path))


def threefry(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Two random 32-bit words for each pair of 32-bit counters."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = first.astype(jnp.uint32) + schedule[0], second.astype(jnp.uint32) + schedule[1]
    for block in range(1, 6):
        for rotation in _ROTATIONS[(block - 1) % 2]:
            x = x + y
            y = x ^ ((y << rotation) | (y >> (32 - rotation)))
        x, y = x + schedule[block % 3], y + schedule[(block + 1) % 3] + np.uint32(block)
    return x, y


def standard_normals(key: Array, dimension: int, count: int) -> Array:
    """An array of shape (dimension, count), for an even `count`."""
    return box_muller(jax.lax.optimization_barrier(random_bits(key, dimension, count // 2))).astype(float)


def random_bits(key: Array, rows: int, columns: int) -> Array:
    """Words of 64 bits. Made in a kernel of their own, they are not made afresh for each use, as they are if fused."""
    high, low = threefry(key, jnp.arange(rows)[:, None], jnp.arange(columns)[None, :])
    return high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)


def box_muller(bits: Array) -> Array:
    """Two standard normals from each word, in twice as many columns.

    They are in single precision, so they have seven digits. The radius has 40 bits, and so reaches 7.5.
    """
    high, low = (bits >> 32).astype(jnp.uint32), bits.astype(jnp.int32)
    uniform = (high.astype(jnp.float32) + ((low & 0xFF).astype(jnp.float32) + 0.5) * 2.0**-8) * 2.0**-32
    radius = jnp.sqrt(jnp.maximum(-2 * jnp.log(uniform), 1e-8))
    sine, cosine = sine_cosine(((low >> 8 & 0x7FFFFF).astype(jnp.float32) + 0.5) * (jnp.pi * 2.0**-23))
    pair = jax.lax.optimization_barrier((radius * cosine, jnp.where(low < 0, radius, -radius) * sine))
    return jnp.concatenate(pair, axis=1)
