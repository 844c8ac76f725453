"""Independent scramblings of one Sobol sequence."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

MOST_DIMENSIONS = 21201

_POLYNOMIALS = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
    41: (1, 1, 5, 5, 5),
    47: (1, 1, 7, 11, 19),
    55: (1, 1, 5, 1, 1),
    59: (1, 1, 1, 3, 11),
}
"""Joe and Kuo's (2008) first primitive polynomials, as bits, each with its initial direction numbers.

They give SciPy's sequence in up to 12 dimensions. Importing `scipy.stats` would take a third of a whole command.
"""


class SobolPoints:
    """Sobol's sequence under `copies` independent nested (Owen) scramblings.

    SciPy's own scrambling is linear, and its errors have tails so heavy that an interval from a few copies covers too
    seldom. Nested scrambling gives nearly normal errors. It is done by hashing (Laine and Karras 2011): with the
    bits reversed, multiplication lets each digit change only the less significant ones.
    """

    def __init__(self, dimension: int, copies: int, rng: np.random.Generator) -> None:
        if dimension > MOST_DIMENSIONS:
            raise ValueError(f"Sobol points exist for at most {MOST_DIMENSIONS} variables; the model has {dimension}")
        self._next = _sequence(dimension) if dimension <= len(_POLYNOMIALS) + 1 else _from_scipy(dimension)
        self._salts = rng.integers(2**32, size=(4, copies, 1, dimension), dtype=np.uint32)

    def take(self, count: int) -> np.ndarray:
        """The next `count` points of every copy, in the open unit cube: shape (copies, count, dimension)."""
        x = _reverse(self._next(count))[None]
        for salt, multiplier in zip(self._salts[:2], self._salts[2:], strict=True):
            x = (x + salt) * (multiplier | 1)
            x ^= x * np.uint32(0x6C50B47C)
            x ^= x * np.uint32(0xB82F1E52)
        return (_reverse(x) + 0.5) * 2.0**-32


def _sequence(dimension: int) -> Callable[[int], np.ndarray]:
    """A function that gives the next points as 32-bit words, in the order of the Gray code."""
    taken = 0

    def following(count: int) -> np.ndarray:
        nonlocal taken
        index, taken = np.arange(taken, taken + count, dtype=np.uint32), taken + count
        gray, points = index ^ (index >> 1), np.zeros((count, dimension), np.uint32)
        for bit in range(taken.bit_length()):
            points ^= (gray >> bit & 1)[:, None] * _direction_numbers()[:dimension, bit]
        return points

    return following


@cache
def _direction_numbers() -> np.ndarray:
    """By dimension and bit."""
    rows = [[1] * 32]
    for polynomial, initial in _POLYNOMIALS.items():
        numbers, degree = list(initial), len(initial)
        while len(numbers) < 32:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(following)
        rows.append(numbers)
    return (np.array(rows, np.uint64) << np.arange(31, -1, -1, dtype=np.uint64)).astype(np.uint32)


def _from_scipy(dimension: int) -> Callable[[int], np.ndarray]:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, scramble=False, bits=32)

    def following(count: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that `count` alone is not a power of two
            return (engine.random(count) * 2**32).astype(np.uint32)

    return following


def _reverse(x: np.ndarray) -> np.ndarray:
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F)):
        x = (x >> width) & mask | (x & mask) << width
    return x.byteswap()
