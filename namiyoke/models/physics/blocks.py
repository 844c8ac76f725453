"""The damage of Tetrapods on a 1:4/3 slope (Hanzawa, Takahashi and Shimosako 1996).

The damage N0 is the number of blocks moved in a strip one Dn wide. Masses are in tonnes and densities in t/m³.
"""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, positive_power, positive_root
from namiyoke.constants import SEA_DENSITY


def stability_number(damage: Real, waves: Real, *, gain: Real = 2.32, onset: Real = 1.33) -> Array:
    """H/(Δ·Dn) at which `waves` waves cause the `damage` (eq. 3)."""
    return gain * positive_power(damage / jnp.sqrt(waves), 0.2) + onset


def block_mass(
    height: Real,
    *,
    damage: Real = 0.3,
    waves: Real = 1000.0,
    density: Real = 2.3,
    gain: Real = 2.32,
    onset: Real = 1.33,
) -> Array:
    """The mass of a block that takes the `damage` from `waves` waves of significant `height`."""
    return (stability_number(damage, waves, gain=gain, onset=onset) * _buoyant(density) / height) ** -3 * density


def damage_increment(
    damage: Real,
    height: Real,
    mass: Real,
    *,
    waves: Real = 1000.0,
    density: Real = 2.3,
    gain: Real = 2.32,
    onset: Real = 1.33,
) -> Array:
    """δ = √(N0² + c²·N) − N0, which a storm of significant `height` is expected to add to the `damage` so far.

    This is the paper's rule of the equivalent number of waves (eqs. 4 and 6), without its division by zero.
    """
    fresh = jnp.maximum((storm_number(height, mass, density) - onset) / gain, 0) ** 10 * waves  # c²·N
    total = positive_root(damage**2 + fresh) + damage
    return fresh / jnp.where(total > 0, total, 1.0)  # unlike the difference, this keeps the digits of a small δ


def storm_number(height: Real, mass: Real, density: Real) -> Array:
    """H/(Δ·Dn)."""
    return jnp.divide(height, _buoyant(density) * jnp.cbrt(mass / density))


def _buoyant(density: Real) -> Real:
    """Δ."""
    return density / SEA_DENSITY - 1
