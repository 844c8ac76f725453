"""Counter-based random numbers: any draw can be made again from its key and its index alone.

This is JAX's own generator, Threefry-2x32 (Salmon et al. 2011), bit for bit. It is written out because on the CPU
JAX runs the rounds as a loop that fuses with nothing, and that loop would take most of a sampler's time.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import sine_cosine

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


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


def random_bits(key: Array, first: Array, second: Array) -> Array:
    """Both words of `threefry` as one 64-bit integer."""
    high, low = threefry(key, first, second)
    return high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)


def standard_normals(key: Array, dimension: int, count: int) -> Array:
    """An array of shape (dimension, count), for an even `count`, by Box and Muller's method.

    The radius has 42 bits, and so reaches 7.7.
    """
    bits = random_bits(key, jnp.arange(dimension)[:, None], jnp.arange(count // 2)[None, :])
    radius = jnp.sqrt(-2 * jnp.log(((bits >> 22).astype(float) + 0.5) * 2.0**-42))
    sine, cosine = sine_cosine(((bits & 0x1FFFFF).astype(float) + 0.5) * (jnp.pi * 2.0**-21))
    return jnp.concatenate([radius * cosine, jnp.where(bits & 0x200000, radius, -radius) * sine], axis=1)
