"""The larger of a half sine and a triangular pulse, and its integrals, against the phase θ = 2πt/T in [0, π]."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, at_stationary, positive_root, sine_cosine


class Integrals(NamedTuple):
    """A force at one phase, its derivative, and its first and second integrals from phase 0."""

    slope: Array
    value: Array
    first: Array
    second: Array


def _on_sine(amplitude: Array, sine: Array, cosine: Array) -> Integrals:
    return Integrals(amplitude * cosine, amplitude * sine, -amplitude * cosine, -amplitude * sine)


def _on_triangle(peak: Array, crest: Array, phase: Array) -> Integrals:
    rate, past = peak / crest, jnp.maximum(phase - crest, 0)
    return Integrals(
        jnp.where(phase > crest, -rate, rate),
        rate * (phase - 2 * past),
        rate * (phase**2 - 2 * past**2) / 2,
        rate * (phase**3 - 2 * past**3) / 6,
    )


class Pulse(NamedTuple):
    """max(amplitude·sin θ, peak·tri θ), with amplitude ≤ peak. Build it with `pulse`.

    The triangle rises from 0 to its peak at θ = `crest` ≤ π/2, and is the larger between `start` and `end`. On each
    piece the first integral is an antiderivative plus a constant, and the second one plus a straight line.
    """

    amplitude: Array
    peak: Array
    crest: Array
    start: Array
    end: Array
    middle_constants: tuple[Array, Array]
    last_constants: tuple[Array, Array]

    def at(self, phase: Array, sine: Array, cosine: Array) -> Integrals:
        """The force and its integrals at `phase`, given its sine and cosine."""
        early, late = phase < self.start, phase > self.end
        wave, spike = _on_sine(self.amplitude, sine, cosine), _on_triangle(self.peak, self.crest, phase)
        slope, value, first, second = (jnp.where(early | late, *pair) for pair in zip(wave, spike, strict=True))
        impulse = jnp.where(early, self.amplitude, jnp.where(late, self.last_constants[0], self.middle_constants[0]))
        offset = jnp.where(early, 0.0, jnp.where(late, self.last_constants[1], self.middle_constants[1]))
        return Integrals(slope, value, first + impulse, second + impulse * phase + offset)

    @property
    def excess(self) -> Array:
        """∫ max(0, peak·tri θ − amplitude·sin θ) dθ."""
        return self.last_constants[0] - self.amplitude


@jax.jit
def pulse(amplitude: Real, peak: Real, crest: Real) -> Pulse:
    """Find where the two curves cross. An error there changes the integrals only at second order."""
    return at_stationary(
        _pieces, _crossings, tuple(part.astype(float) for part in jnp.broadcast_arrays(amplitude, peak, crest))
    )


def _crossings(shape: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    amplitude, peak, crest = shape
    ratio = amplitude / jnp.where(peak > 0, peak, 1.0) * crest  # the sine's first slope over the triangle's

    # Rising side: sin θ/θ = 1/ratio, by the reverted series. No root unless the sine starts the steeper.
    e = 1 - 1 / jnp.maximum(ratio, 1)
    series = 1 + e * (3 / 20 + e * (321 / 5600 + e * (3197 / 112000 + e * 445617 / 27596800)))
    start = jnp.minimum(positive_root(6 * e) * series, crest)

    # Falling side: 2·crest − θ = ratio·sin θ is convex, so Newton's method closes in from below.
    end = jnp.maximum(2 * crest / (1 + ratio), crest)
    for _ in range(3):
        sine, cosine = sine_cosine(end)
        end = end + (2 * crest - end - ratio * sine) / (1 + ratio * cosine)
    return start, end


def _pieces(shape: tuple[Array, Array, Array], crossings: tuple[Array, Array]) -> Pulse:
    (amplitude, peak, crest), (start, end) = shape, crossings

    def jump(phase: Array) -> tuple[Array, Array]:
        """What keeps both integrals continuous on going from the sine to the triangle."""
        wave, spike = _on_sine(amplitude, *sine_cosine(phase)), _on_triangle(peak, crest, phase)
        impulse = wave.first - spike.first
        return impulse, wave.second - spike.second - impulse * phase

    onto, off = jump(start), jump(end)
    middle = (amplitude + onto[0], onto[1])
    return Pulse(amplitude, peak, crest, start, end, middle, (middle[0] - off[0], middle[1] - off[1]))
