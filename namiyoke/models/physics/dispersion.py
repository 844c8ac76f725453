"""Linear wave theory."""

import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.constants import GRAVITY


def deep_water_length(period: Real) -> Array:
    """The wavelength of a linear wave in deep water.

    Args:
        period: T, in seconds.

    Returns:
        L0 = gT²/2π, in metres.
    """
    return GRAVITY * jnp.square(period) / (2 * jnp.pi)


def dimensionless_depth(relative_depth: Real) -> Array:
    """kh from h/L0: the root of kh·tanh kh = 2π·h/L0, to rounding."""
    deep = 2 * jnp.pi * jnp.asarray(relative_depth)
    kh = deep / jnp.sqrt(jnp.tanh(deep))  # Eckart's approximation, within 5%
    for _ in range(4):
        tanh = jnp.tanh(kh)
        kh = kh - (kh * tanh - deep) / (tanh + kh * (1 - tanh**2))
    return kh


def wave_number(period: Real, depth: Real) -> Array:
    """Solve the linear dispersion relation, (2π/T)² = gk·tanh kh.

    Args:
        period: T, in seconds.
        depth: h, in metres.

    Returns:
        k = 2π/L, in 1/m.
    """
    return dimensionless_depth(depth / deep_water_length(period)) / depth


def shallowness(kh: Real) -> Array:
    """2kh/sinh 2kh: 1 in shallow water and 0 in deep, where it does not overflow."""
    return -4 * kh * jnp.exp(-2 * kh) / jnp.expm1(-4 * kh)


def sech(x: Real) -> Array:
    """1/cosh x, without overflow."""
    decay = jnp.exp(-jnp.abs(x))
    return 2 * decay / (1 + decay**2)


def surf_similarity(height: Real, period: Real, cot_slope: Real) -> Array:
    """ξ = tan α/√(H/L0), Iribarren's number."""
    return jnp.sqrt(deep_water_length(period) / height) / cot_slope
