"""Shoaling coefficients: linear theory, and Shuto's nonlinear law."""

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.physics.dispersion import dimensionless_depth, shallowness

_ROOT_12 = 12**0.5


def linear_shoaling(relative_depth: Real) -> Array:
    """The shoaling coefficient of linear wave theory.

    Args:
        relative_depth: h/L0.

    Returns:
        Ks = H/H0 = 1/√(tanh kh·(1 + 2kh/sinh 2kh)).
    """
    kh = dimensionless_depth(relative_depth)
    return 1 / jnp.sqrt(jnp.tanh(kh) * (1 + shallowness(kh)))


def shuto_shoaling(relative_depth: Real, steepness: Real) -> Array:
    """The shoaling coefficient of a wave of finite height, by Shuto's nonlinear law.

    With the Ursell number Ur = gHT²/h², shoaling is linear up to Ur = 30. Then H·h^(2/7) is constant up to Ur = 50,
    and beyond that H·h^(5/2)·(√Ur − 2√3).

    Args:
        relative_depth: h/L0.
        steepness: H0/L0.

    Returns:
        Ks = H/H0.

    References:
        Shuto (1974), Coastal Engineering in Japan 17, 1-12.
    """
    ursell_scale = 2 * jnp.pi * jnp.asarray(steepness)  # Ur = ursell_scale·Ks/(h/L0)²

    # Ks varies no faster than h^(−1/4), so each pass cuts the error eightfold.
    depth_30 = jax.lax.fori_loop(
        0, 16, lambda _, depth: jnp.sqrt(ursell_scale * linear_shoaling(depth) / 30), jnp.sqrt(ursell_scale / 30)
    )
    depth_50 = depth_30 * (30 / 50) ** (7 / 16)
    middle = 30 * depth_30**2 / ursell_scale * (depth_30 / relative_depth) ** (2 / 7)

    # In y = √Ur the last law is the cubic y²·(y − 2√3) = constant·h^(−9/2), which has one real root.
    cubic = 50 * (50**0.5 - _ROOT_12) * jnp.maximum(depth_50 / relative_depth, 0.5) ** 4.5
    third = _ROOT_12 / 3
    root_ursell = third * (1 + 2 * jnp.cosh(jnp.arccosh(1 + cubic / (2 * third**3)) / 3))
    shallow = jnp.square(root_ursell * relative_depth) / ursell_scale

    nonlinear = jnp.where(relative_depth >= depth_50, middle, shallow)
    return jnp.where(relative_depth >= depth_30, linear_shoaling(relative_depth), nonlinear)
