"""Independent scramblings of one Sobol sequence."""

import warnings

import numpy as np
from scipy.stats import qmc

MOST_DIMENSIONS = 21201


class SobolPoints:
    """SciPy's Sobol sequence under `copies` independent nested (Owen) scramblings.

    SciPy's own scrambling is linear, and its errors have tails so heavy that an interval from a few copies covers too
    seldom. Nested scrambling gives nearly normal errors. It is done by hashing (Laine and Karras 2011): with the
    bits reversed, multiplication lets each digit change only the less significant ones.
    """

    def __init__(self, dimension: int, copies: int, rng: np.random.Generator) -> None:
        if dimension > MOST_DIMENSIONS:
            raise ValueError(f"Sobol points exist for at most {MOST_DIMENSIONS} variables; the model has {dimension}")
        self._engine = qmc.Sobol(dimension, scramble=False, bits=32)
        self._salts = rng.integers(2**32, size=(4, copies, 1, dimension), dtype=np.uint32)

    def take(self, count: int) -> np.ndarray:
        """The next `count` points of every copy, in the open unit cube: shape (copies, count, dimension)."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that `count` alone is not a power of two
            x = _reverse((self._engine.random(count) * 2**32).astype(np.uint32))[None]
        for salt, multiplier in zip(self._salts[:2], self._salts[2:], strict=True):
            x = (x + salt) * (multiplier | 1)
            x ^= x * np.uint32(0x6C50B47C)
            x ^= x * np.uint32(0xB82F1E52)
        return (_reverse(x) + 0.5) * 2.0**-32


def _reverse(x: np.ndarray) -> np.ndarray:
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F)):
        x = (x >> width) & mask | (x & mask) << width
    return x.byteswap()
