"""A spherical stone that rests on two others, and rolls over one of them (Araki, Fujiwara and Deguchi, eqs. 9 to 11).

The two lower stones touch, and their centres lie on a line along the bed. ψ is the angle of the line of centres from
the bed's normal. It falls from the contact angle α, through 0 on top of the neighbour, to −α on its far side. With the
force F along the bed towards the neighbour, Nn into the bed, and the distance r between the centres:

    (7/5)·M·r·ψ″ = −(F·cos ψ − Nn·sin ψ) − μ·N·sign(ψ′)        N = F·sin ψ + Nn·cos ψ − M·r·ψ′²
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real, sine_cosine
from namiyoke.models.physics.stone import Stone

_STEEPEST_TILT = math.radians(85.0)
_SIDES = (1.0, -1.0)  # shoreward and seaward


def contact_angle(top: Real, neighbour: Real, other: Real) -> Array:
    """The pivoting angle of a sphere that rests on two touching spheres.

    Args:
        top: The diameter of the stone that may move.
        neighbour: That of the stone over which it would roll.
        other: That of its other support.

    Returns:
        α, from the bed's normal to the line of centres, in radians. It is 30° for equal diameters.
    """
    near, far, base = top + neighbour, top + other, neighbour + other
    return jnp.arcsin((near**2 + base**2 - far**2) / (2 * near * base))


def tilt_angle(top: Real, neighbour: Real, other: Real, rolling_friction: Real) -> Array:
    """A tilt test of the three-sphere model: the bed's angle φ at which the stone rolls, with tan(φ − α) = μ.

    Args:
        top: The diameter of the stone that may move.
        neighbour: That of the stone over which it would roll.
        other: That of its other support.
        rolling_friction: μ.

    Returns:
        φ in radians, held at 85°.

    References:
        Araki, Fujiwara and Deguchi, eqs. 9 to 11.
    """
    return jnp.minimum(contact_angle(top, neighbour, other) + jnp.arctan(rolling_friction), _STEEPEST_TILT)


def _contact(along: Array, pressing: Array, angle: Array) -> tuple[Array, Array]:
    """The force that drives the stone over its neighbour, and that which presses it on, at rest at the `angle` ψ."""
    cosine, sine = sine_cosine(jnp.pi / 2 - jnp.clip(angle, -jnp.pi / 2, jnp.pi / 2))
    return along * cosine - pressing * sine, along * sine + pressing * cosine


def starting_margins(stone: Stone, diameters: tuple[Real, Real, Real], friction: Real, velocity: Real) -> Array:
    """μ·N less the driving force at the peak of the flow, over the weight: shoreward, and then seaward.

    `diameters` are those of the top, the shoreward and the seaward stone. Nothing moves while both are positive.
    """
    top, *lower = diameters
    margins = []
    for side, (neighbour, other) in zip(_SIDES, (lower, lower[::-1]), strict=True):
        along, pressing = stone.forces(top, side * velocity)
        drive, normal = _contact(side * along, pressing, contact_angle(top, neighbour, other))
        margins.append(friction * normal - drive)
    return jnp.stack(margins)


class _State(NamedTuple):
    side: Array
    """Towards which neighbour it has left its seat."""
    turned: Array
    """α − ψ."""
    speed: Array
    moved: Array


def rolls_over(
    stone: Stone,
    diameters: tuple[Real, Real, Real],
    friction: Real,
    velocity: Real,
    *,
    period: Real,
    waves: int | Array = 2,
    steps: int | Array = 400,
) -> Array:
    """Roll a sphere over its two supports in a sinusoidal flow, by fourth-order Runge-Kutta.

    Rolling friction can hold the stone at rest part of the way up. One that falls back keeps to its neighbour, and
    stops in its seat.

    Args:
        stone: Its material and surroundings.
        diameters: Of the top, the shoreward and the seaward stone, in metres.
        friction: μ, against rolling.
        velocity: The flow's amplitude, in m/s.
        period: The flow's, in seconds.
        waves: How many periods to simulate.
        steps: In each period.

    Returns:
        Whether it passes over a neighbour, or lifts off. That is true or false, so it has no derivative.

    References:
        Araki, Fujiwara and Deguchi, eqs. 9 to 11.
    """
    stone, diameters, friction, velocity, period = jax.lax.stop_gradient((stone, diameters, friction, velocity, period))
    top, shoreward, seaward = diameters
    angles = contact_angle(top, shoreward, seaward), contact_angle(top, seaward, shoreward)
    step = period / steps

    def advance(index: Array, state: _State) -> _State:
        flow = [stone.forces(top, velocity * jnp.sin(2 * jnp.pi * (index + part) / steps)) for part in (0, 0.5, 1)]
        along, pressing = flow[0]
        seats = [_contact(side * along, pressing, angle) for side, angle in zip(_SIDES, angles, strict=True)]
        urge = [drive - friction * normal for drive, normal in seats]
        side = jnp.where(state.turned > 0, state.side, jnp.where(urge[0] >= urge[1], *_SIDES))
        seat = jnp.where(side > 0, *angles)
        pull = stone.gravity() / ((top + jnp.where(side > 0, shoreward, seaward)) / 2)  # W/(M·r)

        def forces(stage: int, turned: Array, speed: Array) -> tuple[Array, Array]:
            drive, normal = _contact(side * flow[stage][0], flow[stage][1], seat - turned)
            return drive, normal - speed**2 / pull

        drive, normal = forces(0, state.turned, state.speed)
        grip = friction * normal
        starts = jnp.where(drive > grip, 1.0, jnp.where((drive < -grip) & (state.turned > 0), -1.0, 0.0))
        sense = jnp.where(state.speed != 0, jnp.sign(state.speed), starts)

        def acceleration(stage: int, turned: Array, speed: Array) -> Array:
            drive, normal = forces(stage, turned, speed)
            return jnp.abs(sense) * pull * (drive - sense * friction * jnp.maximum(normal, 0)) / 1.4

        x, v1 = state.turned, state.speed
        v2 = v1 + step / 2 * (a1 := acceleration(0, x, v1))
        v3 = v1 + step / 2 * (a2 := acceleration(1, x + step / 2 * v1, v2))
        v4 = v1 + step * (a3 := acceleration(1, x + step / 2 * v2, v3))
        speed = v1 + step / 6 * (a1 + 2 * a2 + 2 * a3 + acceleration(2, x + step * v3, v4))
        turned = x + step / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
        moved = state.moved | ((normal <= 0) & (sense >= 0)) | (turned > jnp.maximum(2 * seat, 0))
        going = (sense * speed > 0) & (turned > 0) & ~moved
        return _State(side, jnp.where(moved, 0.0, jnp.maximum(turned, 0)), jnp.where(going, speed, 0.0), moved)

    zero = jnp.zeros(
        jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((stone, diameters, friction, velocity, step))))
    )
    return jax.lax.fori_loop(0, waves * steps, advance, _State(zero, zero, zero, zero > 0)).moved
