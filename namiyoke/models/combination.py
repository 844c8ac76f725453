"""The total effect of correlated waves and wind (Nagao 2011), as a NumPyro generative model."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
from jax import Array

from namiyoke.arrays import Real, positive_power
from namiyoke.probability import normal
from namiyoke.probability.nataf import Nataf
from namiyoke.probability.transforms import from_standard


class Actions(NamedTuple):
    """A year's greatest wave height H and wind speed V, and their effect Z = c1·H^p + c2·V^q, as a pytree."""

    joint: Nataf
    coefficients: tuple[Real, Real]
    exponents: tuple[Real, Real]

    def at(self, wave_score: Real, wind_score: Real) -> tuple[Array, Array]:
        """H and V at the quantiles of these standard normal values."""
        waves, wind = self.joint.marginals
        return from_standard(waves, wave_score), from_standard(wind, wind_score)

    def effects(self, height: Real, speed: Real) -> tuple[Array, Array]:
        """Of the waves and of the wind. A negative height or speed has none."""
        (c1, c2), (p, q) = self.coefficients, self.exponents
        return positive_power(height, p) * c1, positive_power(speed, q) * c2

    def total(self, height: Real, speed: Real) -> Array:
        """Z."""
        return jnp.add(*self.effects(height, speed))


def combination(actions: Actions, level: Real) -> Array:
    """The margin of one year: `level` less the total. The site `actions` is the pair (H, V)."""
    pair = jnp.asarray(numpyro.sample("actions", actions.joint))
    return level - numpyro.deterministic("total_effect", actions.total(pair[..., 0], pair[..., 1]))


def return_score(years: Real) -> Array:
    """b = Φ⁻¹(1 − 1/R)."""
    return normal.quantile(1 - 1 / jnp.asarray(years), 1 / jnp.asarray(years))


def weibull_correlation(correlation: Real, first_cov: Real, second_cov: Real) -> Array:
    """Liu and Der Kiureghian's ρ′ for two Weibull variables with these coefficients of variation (eq. 10)."""
    rho, both = jnp.asarray(correlation), first_cov + second_cov
    shape = -0.2 * both + 0.337 * (first_cov**2 + second_cov**2) - 0.007 * first_cov * second_cov
    return rho * (1.063 - 0.004 * rho - 0.001 * rho**2 + 0.007 * rho * both + shape)


def simplified_score(years: Real, normal_correlation: Real, *, interpolated: bool = True) -> Array:
    """E/2, the standard normal value at which the paper's rule takes both actions (eqs. 15 and 17).

    E is the `years`-year value of the sum of two standard normals. The paper interpolates it between ρ′ = 0 and 1.
    """
    straight = 2**0.5 + (2 - 2**0.5) * normal_correlation
    return return_score(years) * (straight if interpolated else jnp.sqrt(2 + 2 * normal_correlation)) / 2
