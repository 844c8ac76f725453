"""The forces on a cover stone of a reef, and their balance (Araki, Fujiwara and Deguchi, eqs. 5 to 8)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.constants import GRAVITY


class Stone(NamedTuple):
    """A spherical stone's surroundings. Densities are in t/m³."""

    density: Real = 2.65
    water_density: Real = 1.0
    slope: Real = 0.0
    """Of the bed, which rises shoreward: rise over run."""
    drag: Real = 0.7
    """CD."""
    lift: Real = 0.0
    """Fz/Fx."""
    buoyancy: Real = True
    """If false, the weight is that in air, as the paper prints it."""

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
    """The margin against moving, over the weight, at the `velocity` amplitude and the `resistance` coefficient f.

    `direction` k is +1 for a shoreward flow that drives the stone up the slope, and −1 for a seaward one that drives it
    down. A stone that has lifted off has a margin of 0 or less.
    """
    along, pressing = stone.forces(diameter, direction * velocity)
    margin = resistance * pressing - direction * along
    return jnp.where(pressing > 0, margin, -jnp.abs(along) + pressing)
