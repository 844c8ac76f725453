"""Sums of many independent amounts that are mostly zero, by their Laplace transforms.

A distribution is carried as one minus its transform, 1 − E[exp(−sX)], at s = (A + 2πik)/2L for k = 0, 1, …. This
complement keeps its digits when X is almost always zero, averages like a probability, and gives P(X > L) by Euler
summation of the Bromwich integral (Abate and Whitt 1995). Nothing is binned, so every L is resolved equally well.
"""

from math import comb

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, sine_cosine
from namiyoke.probability.estimate import Estimate
from namiyoke.probability.roots import costly_root
from namiyoke.runtime.kernels import kernel

TERMS = 20
"""The values of k in one block."""

_DAMPING = 10.0  # A
_AVERAGED = 10  # the order of Euler's average over the last partial sums

ALIASING = float(np.exp(-_DAMPING))
"""The most, relative to P(X > L), by which the trapezoidal rule overstates it."""


@kernel
def laplace_complement(amounts: Array, probabilities: Array, limit: Real, block: int | Array = 0) -> Array:
    """One block of the complement of X, which takes `amounts` with `probabilities` (first axis) and is otherwise 0.

    The terms are on the last axis of the result.
    """
    scaled = jnp.minimum(amounts / limit, 8.0)  # beyond this the damping leaves less than rounding does

    def turn(half_turns: Array) -> tuple[Array, Array]:
        whole = jnp.floor(half_turns)
        sign = 1 - 2 * (whole - 2 * jnp.floor(whole / 2))
        sine, cosine = sine_cosine(jnp.pi * (half_turns - whole))
        return sign * cosine, -sign * sine

    cosine, sine = turn(scaled)
    ones = jnp.ones(len(scaled))
    damped = probabilities * jnp.exp(-_DAMPING / 2 * scaled)

    def rotate(term: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        real, imaginary = term
        total = jax.lax.complex(ones @ real, ones @ imaginary)  # a product is quicker than a sum
        return (real * cosine - imaginary * sine, real * sine + imaginary * cosine), total

    real, imaginary = turn(scaled * block * TERMS)
    _, transform = jax.lax.scan(rotate, (damped * real, damped * imaginary), length=TERMS)
    return probabilities.sum(axis=0)[..., None] - jnp.moveaxis(transform, 0, -1)


def n_fold(single: np.ndarray, count: np.ndarray | float) -> np.ndarray:
    """The n-fold convolution: the complement for a sum of `count` copies. A fraction is the chance of one more.

    A probability of not being zero is the complement at s = ∞, and may be passed too. This is plain arithmetic, by
    repeated squaring, so it keeps the digits of a tiny complement and `single` may be a JAX array.
    """
    whole = np.floor(count).astype(int)
    total, power = (count - whole) * single, single
    for bit in range(int(np.max(whole)).bit_length()):
        total = total + (whole >> bit & 1) * power * (1 - total)
        power = power * (2 - power)
    return total


def possible(complement: np.ndarray) -> np.ndarray:
    """Noise in the weights can take a transform outside the unit circle, where its powers would grow."""
    outside = np.abs(1 - complement)
    return np.where(outside > 1, 1 - (1 - complement) / np.maximum(outside, 1), complement)


def n_fold_slope(single: np.ndarray, count: float) -> np.ndarray:
    """The derivative of `n_fold` in `single`."""
    whole, fraction = divmod(count, 1)
    others = 1 - n_fold(single, max(whole - 1, 0))
    return whole * others * (1 - fraction * single) + fraction * (1 - n_fold(single, whole))


def one_of(overall: float, count: float) -> float:
    """The probability in one trial at which that of the event in any of `count` trials is `overall`."""
    if not 0 < overall < 1:
        return overall
    return costly_root(lambda chance: float(n_fold(np.asarray(chance), count)) / overall - 1, 0, 1, absolute=1e-300)


def n_fold_smoothly(single: Real, count: Real) -> Array:
    """`n_fold` for a whole `count`, as a function that JAX can differentiate in the count too."""
    return -jnp.expm1(count * jnp.log1p(-(1 - 1e-12) * single))


def at_least_once(chance: Estimate, count: float) -> Estimate:
    """The probability that an event happens in any of `count` independent trials."""
    p, error = chance.value, chance.std_error
    points = np.clip([p, *chance.interval, p - error, p + error], 0, 1)
    value, low, high, below, above = n_fold(points, count).tolist()
    return Estimate(value, float(error and error * (above - below) / (points[4] - points[3])), (low, high))


def euler_weights(terms: int, *, dropped: int = 0) -> np.ndarray:
    """The weights w with P(X > L) = Re Σ w·complement. Having a few terms `dropped` shows the truncation error."""
    k = np.arange(terms)
    binomial = np.array([comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    taper = np.concatenate(
        [[0.5], np.ones(terms - dropped - _AVERAGED - 2), np.cumsum(binomial[::-1])[::-1], np.zeros(dropped)]
    )
    return np.exp(_DAMPING / 2) * (-1.0) ** k * taper / (_DAMPING / 2 + 1j * np.pi * k)
