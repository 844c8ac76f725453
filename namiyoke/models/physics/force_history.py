"""The time history of one wave's force and uplift: a half sine with an impulsive triangular pulse."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, positive_power, sine_cosine
from namiyoke.models.physics.pressure import Wall, goda_pressure
from namiyoke.models.physics.pulse import Pulse, pulse


class ForceHistory(NamedTuple):
    """P(t) = max(force_sine·sin(2πt/T), force_peak·tri(t)) up to T/2 and zero afterwards; U(t) likewise. In kN/m."""

    period: Real
    """T, in seconds."""
    duration: Real
    """τ ≤ T/2, the base of the triangle, in seconds."""
    force_sine: Real
    """γP·P1."""
    force_peak: Real
    """P2, Goda's full force."""
    uplift_sine: Real
    """γU·U."""
    uplift_peak: Real
    """U."""

    def pulses(self) -> tuple[Pulse, Pulse]:
        """The force and the uplift against the phase 2πt/T."""
        crest = jnp.pi * self.duration / self.period
        return pulse(self.force_sine, self.force_peak, crest), pulse(self.uplift_sine, self.uplift_peak, crest)

    def at(self, time: Real) -> tuple[Array, Array]:
        """P(t) and U(t)."""
        phase = jnp.clip(2 * jnp.pi * time / self.period, 0, jnp.pi)
        force, uplift = (part.at(phase, *sine_cosine(phase)).value for part in self.pulses())
        acting = (phase > 0) & (phase < jnp.pi)
        return jnp.where(acting, force, 0.0), jnp.where(acting, uplift, 0.0)


def force_history(wall: Wall, height: Real) -> ForceHistory:
    """One wave's load in time: a standing wave's half sine, with the triangular pulse of impulsive pressure.

    The pulse peaks at Goda's force. The sines are cut so that it adds no impulse.

    Args:
        wall: The caisson in its sea state.
        height: H of the wave, in metres.

    Returns:
        The amplitudes and the pulse's duration. Its `at` gives the force and the uplift at any time.

    References:
        Tanimoto, Furukawa and Nakamura (1996), Proceedings of Coastal Engineering, JSCE 43, 846-850.
    """
    load = goda_pressure(wall, height)
    share = (0.5 - jnp.minimum(height / wall.depth, 0.8) / 8) / (positive_power(load.alpha_star, 0.3) + 1) ** 2
    crest = jnp.pi * share
    force_sine = jnp.maximum(load.standing_force - pulse(load.standing_force, load.force, crest).excess / 2, 0)
    uplift_sine = load.uplift * (1 - pulse(1.0, 1.0, crest).excess / 2)
    return ForceHistory(wall.period, share * wall.period, force_sine, load.force, uplift_sine, load.uplift)
