"""How far one wave slides a caisson: the equation of motion, integrated piece by piece in closed form.

    (W/g + Ma)·x″ = P(t) + f·U(t) − f·W′        while the caisson moves, which is never seaward

The drive P + f·U has at most two humps, the pulse and the crest of the sine, so the caisson starts at most twice.
Only the phases at which it starts and stops are found by iteration. The distance is stationary in both, so their
errors enter at second order, and there is no time step that could miss a peak.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, at_stationary, positive_root, sine_cosine
from namiyoke.constants import GRAVITY, SEA_DENSITY
from namiyoke.models.physics.force_history import ForceHistory
from namiyoke.models.physics.pulse import Integrals, Pulse

_STOP_ITERATIONS = 4


def moving_mass(weight: Real, base_depth: Real) -> Array:
    """W/g + Ma, in t/m, with the added mass Ma = 1.0855·ρ·h′²."""
    return jnp.asarray(weight) / GRAVITY + 1.0855 * SEA_DENSITY * jnp.square(base_depth)


def sliding_distance(
    history: ForceHistory, *, friction: Real, submerged_weight: Real, mass: Real, force_factor: Real = 1.0
) -> Array:
    """How far one wave slides a caisson at rest, from its equation of motion integrated in closed form.

    While it moves, mass·x″ = P(t) − f·(W′ − U(t)). The resistance f·W′ must be positive, or it would never stop.

    Args:
        history: The wave's load, from `force_history`.
        friction: f, between the base and the mound.
        submerged_weight: W′, in kN/m.
        mass: With the added mass, in t/m.
        force_factor: It multiplies the force and the uplift alike.

    Returns:
        The distance in metres, which is 0 unless P2 + f·U > f·W′.

    References:
        Nagao (2009), eq. 1.
    """
    lifted = history._replace(uplift_sine=friction * history.uplift_sine, uplift_peak=friction * history.uplift_peak)
    peak = lifted.force_peak + lifted.uplift_peak
    stays = force_factor * peak <= friction * submerged_weight
    # A wave that moves nothing is swapped for one that does, which keeps the derivatives finite.
    peak, force_factor = jnp.where(peak > 0, peak, 1.0), jnp.where(stays, 1.0, force_factor)
    resistance = jnp.where(stays, 0.9, friction * submerged_weight / (force_factor * peak))
    unit = ForceHistory(lifted.period, lifted.duration, *(part / peak for part in lifted[2:]))
    scale = force_factor * peak / mass * (history.period / (2 * jnp.pi)) ** 2
    distance = at_stationary(_distance, _phases, (unit.pulses(), resistance))
    return jnp.where(stays, 0.0, scale * jnp.maximum(distance, 0))


@jax.jit
def _net(pulses: tuple[Pulse, Pulse], resistance: Array, phase: Array) -> Integrals:
    """The drive less the resistance."""
    trigonometry = sine_cosine(phase)
    slope, value, first, second = (
        a + b for a, b in zip(*(part.at(phase, *trigonometry) for part in pulses), strict=True)
    )
    return Integrals(slope, value - resistance, first - resistance * phase, second - resistance * phase**2 / 2)


class _Phases(NamedTuple):
    """Of the first start and stop; and of the start under the sine, which counts only if the caisson `restarts`."""

    start: Array
    stop: Array
    on_sine: Array
    restarts: Array
    coasts: Array


def _last_speed(pulses: tuple[Pulse, Pulse], resistance: Array, at_start: Integrals) -> Array:
    """When the load ends, if the caisson has not stopped."""
    return sum(2 * part.amplitude + part.excess for part in pulses) - resistance * jnp.pi - at_start.first


def _phases(load: tuple[tuple[Pulse, Pulse], Array]) -> _Phases:
    (force, uplift), (pulses, resistance) = load[0], load
    crest, amplitude = force.crest, force.amplitude + uplift.amplitude
    sine_moves = amplitude > resistance
    on_sine = _arcsine(resistance / jnp.where(sine_moves, amplitude, 2 * resistance))

    start = jnp.minimum(resistance * crest, jnp.where(sine_moves, on_sine, jnp.inf))
    net = _net(pulses, resistance, start)  # off zero only if the force is on its triangle and the uplift on its sine
    start = jnp.clip(start - net.value / jnp.maximum(net.slope, 1e-2), 0, crest)
    at_start = _net(pulses, resistance, start)

    second_hump = sine_moves & (on_sine > jnp.maximum(force.end, uplift.end))
    restarts = second_hump & (_net(pulses, resistance, on_sine).first < at_start.first)
    coasts = ~restarts & (_last_speed(pulses, resistance, at_start) > 0)

    # Exact for the triangle alone; a caisson that the sine carries on stops later.
    guess = crest + (1 + 2**0.5) * (crest - start)
    guess = jnp.where(sine_moves & ~restarts, jnp.maximum(guess, _sine_stop(on_sine)), guess)
    low = jnp.where(second_hump & ~restarts, jnp.pi / 2, crest)
    stop = _stop(pulses, resistance, at_start.first, guess, low, jnp.where(restarts, on_sine, jnp.pi))
    return _Phases(start, jnp.where(coasts, jnp.pi, stop), on_sine, restarts, coasts)


def _distance(load: tuple[tuple[Pulse, Pulse], Array], phases: _Phases) -> Array:
    """The distance for a unit mass, a unit peak drive and a period of 2π."""
    (pulses, resistance), (start, stop, on_sine, restarts, coasts) = load, phases
    at_start, amplitude = _net(pulses, resistance, start), pulses[0].amplitude + pulses[1].amplitude
    first = _net(pulses, resistance, stop).second - at_start.second - at_start.first * (stop - start)
    coasting = jnp.where(coasts, _last_speed(pulses, resistance, at_start) ** 2 / (2 * resistance), 0.0)
    return first + coasting + jnp.where(restarts, _sine_distance(amplitude, resistance, on_sine), 0.0)


def _stop(pulses: tuple[Pulse, Pulse], resistance: Array, datum: Array, guess: Array, low: Array, high: Array) -> Array:
    """The phase between `low` and `high` at which the net impulse is back at `datum`."""

    def narrow(_: Array, bracket: Array) -> Array:
        phase, low, high = bracket
        net = _net(pulses, resistance, phase)
        speed = net.first - datum
        low, high = jnp.where(speed > 0, phase, low), jnp.where(speed > 0, high, phase)
        # The falling root of the speed's parabola, which is exact where the drive is straight.
        divisor = positive_root(net.value**2 - 2 * speed * net.slope) - net.value
        stepped = phase + 2 * speed / jnp.maximum(divisor, 1e-9)
        return jnp.stack([jnp.where((stepped >= low) & (stepped <= high), stepped, (low + high) / 2), low, high])

    bracket = jnp.stack(jnp.broadcast_arrays(jnp.clip(guess, low, high), low, high))
    return jax.lax.fori_loop(0, _STOP_ITERATIONS, narrow, bracket)[0]


def _arcsine(x: Array) -> Array:
    """arcsin x on [0, 1) to 2e-8 (Abramowitz and Stegun, 4.4.46), in a form that vectorises."""
    series = jnp.zeros_like(x)
    for term in (
        -0.0012624911,
        0.0066700901,
        -0.0170881256,
        0.0308918810,
        -0.0501743046,
        0.0889789874,
        -0.2145988016,
        1.5707963050,
    ):
        series = term + x * series
    return jnp.pi / 2 - positive_root(1 - x) * series


def _sine_stop(start: Array) -> Array:
    """Where a caisson that a sine alone started at phase `start` stops, or π if it still moves then."""
    lead = jnp.pi / 2 - start
    return jnp.minimum(jnp.pi / 2 + 2 * lead * (1 + lead**2 / 20 + lead**4 / 90), jnp.pi)


def _sine_distance(amplitude: Array, resistance: Array, start: Array) -> Array:
    """The distance under a half sine alone, which starts the caisson at the phase `start`."""
    stop = _sine_stop(start)
    (start_sine, start_cosine), (stop_sine, stop_cosine), span = sine_cosine(start), sine_cosine(stop), stop - start
    speed = amplitude * (start_cosine - stop_cosine) - resistance * span
    coasting = jnp.where(stop >= jnp.pi, jnp.maximum(speed, 0) ** 2 / (2 * resistance), 0.0)
    return amplitude * (start_cosine * span - (stop_sine - start_sine)) - resistance * span**2 / 2 + coasting
