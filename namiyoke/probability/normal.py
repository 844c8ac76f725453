"""The standard normal distribution, accurate in both tails."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri
from scipy.special import ndtr

from namiyoke.arrays import Real

_FAR = 36.0  # erfc underflows a little beyond this


def cdf(u: Real) -> Array:
    """Φ(u)."""
    return erfc(-jnp.asarray(u) / jnp.sqrt(2.0)) / 2


def between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Φ(high) − Φ(low), on the host."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def log_density(u: Real) -> Array:
    """log φ(u)."""
    return -(jnp.square(u) + jnp.log(2 * jnp.pi)) / 2


def log_cdf(u: Real) -> Array:
    """log Φ(u), to full relative precision also where it is nearly 0."""
    upper = jnp.asarray(u) > 0
    distance = jnp.where(upper, u, -u)
    far = distance > _FAR
    tail = cdf(-jnp.where(far, _FAR, distance))
    outer = jnp.where(far, distance, _FAR)
    asymptote = log_density(outer) - jnp.log(outer) - 1 / outer**2 + 2.5 / outer**4
    return jnp.where(upper, jnp.log1p(-tail), jnp.where(far, asymptote, jnp.log(tail)))


def quantile(below: Real, above: Real) -> Array:
    """The u with Φ(u) = `below` and Φ(−u) = `above`, taken from the smaller, which holds more digits."""
    lower = jnp.asarray(below) < above
    u = ndtri(jnp.where(lower, below, above))
    return jnp.where(lower, u, -u)


def hazard(u: Real) -> Array:
    """The unit exponential variable at the same quantile as u."""
    return -log_cdf(-u)


def from_hazard(value: Real) -> Array:
    """The inverse of `hazard`."""
    return quantile(-jnp.expm1(-value), jnp.exp(-value))
