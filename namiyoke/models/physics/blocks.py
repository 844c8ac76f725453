"""The damage of Tetrapods on a 1:4/3 slope (Hanzawa, Takahashi and Shimosako 1996).

The damage N0 is the number of blocks moved in a strip one Dn wide. Masses are in tonnes and densities in t/m³.
"""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, positive_power, positive_root
from namiyoke.constants import SEA_DENSITY


def stability_number(damage: Real, waves: Real, *, gain: Real = 2.32, onset: Real = 1.33) -> Array:
    """The stability number of Tetrapods for a given damage: H/(Δ·Dn) = gain·(N0/√N)^0.2 + onset.

    Args:
        damage: N0, the number of blocks moved in a strip one Dn wide.
        waves: N, their number.
        gain: The formula's factor on (N0/√N)^0.2.
        onset: The stability number at which damage starts.

    Returns:
        H/(Δ·Dn) at which those waves cause that damage.

    References:
        Hanzawa, Takahashi and Shimosako (1996), eq. 3.
    """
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
    """Size a Tetrapod for an accepted damage, by its `stability_number`.

    Args:
        height: H1/3 at the structure, in metres.
        damage: N0, the number of blocks moved in a strip one Dn wide.
        waves: N, their number.
        density: Of the block, in t/m³.
        gain: The formula's factor on (N0/√N)^0.2.
        onset: The stability number at which damage starts.

    Returns:
        The mass of one block, in tonnes.

    References:
        Hanzawa, Takahashi and Shimosako (1996), eq. 3.
    """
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
    """The damage that a storm is expected to add, by the rule of the equivalent number of waves.

    With c = max(0, (H/(Δ·Dn) − onset)/gain)⁵, it is δ = √(N0² + c²·N) − N0. This form also holds at c = 0.

    Args:
        damage: N0 so far.
        height: The storm's H1/3 at the structure, in metres.
        mass: Of one block, in tonnes.
        waves: N, their number in the storm.
        density: Of the block, in t/m³.
        gain: The formula's factor on (N0/√N)^0.2.
        onset: The stability number at which damage starts.

    Returns:
        δ, which is 0 below the onset.

    References:
        Hanzawa, Takahashi and Shimosako (1996), eqs. 4 and 6.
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
