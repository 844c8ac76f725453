"""The forces on a cover stone of a reef, and their balance (Araki, Fujiwara and Deguchi, eqs. 5 to 8)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.constants import GRAVITY


class Stone(NamedTuple):
    """A spherical cover stone's material and surroundings.

    Args:
        density: Of the stone, in t/m³.
        water_density: In t/m³.
        slope: Of the bed, which rises shoreward: rise over run.
        drag: The coefficient CD.
        lift: The lift over the drag, Fz/Fx.
        buoyancy: If false, the weight is that in air, as the paper prints it.
    """

    density: Real = 2.65
    water_density: Real = 1.0
    slope: Real = 0.0
    drag: Real = 0.7
    lift: Real = 0.0
    buoyancy: Real = True

    def gravity(self) -> Array:
        """The weight over the mass, in m/s²."""
        return jnp.asarray(GRAVITY * (1 - self.buoyancy * self.water_density / self.density))

    def forces(self, diameter: Real, velocity: Real) -> tuple[Array, Array]:
        """Up the slope, and Nn into it, as multiples of the weight W. A positive `velocity` is shoreward."""
        area_over_mass = 1.5 / (self.density * diameter)
        drag = self.drag * self.water_density * velocity * jnp.abs(velocity) / 2 * area_over_mass / self.gravity()
        upward, cosine = self.lift * jnp.abs(drag) - 1, 1 / jnp.hypot(1.0, self.slope)
        return cosine * (drag + upward * self.slope), cosine * (drag * self.slope - upward)


def force_balance(stone: Stone, diameter: Real, resistance: Real, velocity: Real, direction: Real = 1.0) -> Array:
    """The limit state of a cover stone, as the balance of its drag, lift, weight and resistance along the bed.

    Args:
        stone: Its material and surroundings.
        diameter: D, in metres.
        resistance: The coefficient f, the tangent of the tilt at which it rolls off.
        velocity: The amplitude U, in m/s.
        direction: k is +1 for a shoreward flow that drives it up the slope, and −1 for a seaward one.

    Returns:
        The margin against moving, over the weight. It is 0 or less for a stone that has lifted off.

    References:
        Araki, Fujiwara and Deguchi, eqs. 5 to 8.
    """
    along, pressing = stone.forces(diameter, direction * velocity)
    margin = resistance * pressing - direction * along
    return jnp.where(pressing > 0, margin, -jnp.abs(along) + pressing)
