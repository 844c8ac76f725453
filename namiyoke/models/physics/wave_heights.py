"""Goda's (1975) distribution of individual wave heights at one depth, in closed form."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from namiyoke.arrays import Real

_BEAT_LEVELS = np.array([-3.2831, -2.3158, -1.3832, -0.4599, 0.4599, 1.3832, 2.3158, 3.2831])
_BEAT_WEIGHTS = np.array([0.0014, 0.0214, 0.1359, 0.3413, 0.3413, 0.1359, 0.0214, 0.0014])
_ONSET = 0.12 / 0.18  # x2/x1: where breaking starts, as a share of where it is complete
_BISECTIONS = 14


class WaveHeights(NamedTuple):
    """A Rayleigh distribution thinned by breaking, mixed over eight levels of surf beat.

    At each level the density is p0(H) − p0(H1)·(H − H2)/(H1 − H2) between the breaking limits H2 and H1. That is never
    negative, because p0 is concave wherever it rises, so every integral of it is elementary.

    The per-level fields have the levels on their last axis.
    """

    rayleigh: Array
    """a, in 1/m: unbroken heights exceed H with probability exp(−a²H²)."""
    limit: Array
    """H1 at each level, in metres."""
    taper: Array
    """p0(H1)/(H1 − H2) at each level."""
    weight: Array
    """Each level's probability, divided by the mass that breaking leaves to it."""
    beyond: Array
    """exp(−a²H1²) at each level."""

    @property
    def highest(self) -> Array:
        """The height that no wave exceeds."""
        return self.limit[..., -1]

    def density(self, height: Real) -> Array:
        """Probability density, in 1/m."""
        unbroken = _rayleigh_density(self.rayleigh, height)
        total = jnp.zeros_like(unbroken)
        for limit, taper, weight, _ in self._levels():
            thinned = unbroken - taper * jnp.maximum(height - _ONSET * limit, 0)
            total += jnp.where(height < limit, weight * thinned, 0.0)
        return jnp.maximum(total, 0)

    def survival(self, height: Real) -> Array:
        """The probability that a wave exceeds `height`."""
        unbroken = jnp.exp(-jnp.square(self.rayleigh * height))
        total = jnp.zeros_like(unbroken)
        for limit, taper, weight, beyond in self._levels():
            broken = taper / 2 * (((1 - _ONSET) * limit) ** 2 - jnp.maximum(height - _ONSET * limit, 0) ** 2)
            total += jnp.where(height < limit, weight * (unbroken - beyond - broken), 0.0)
        return jnp.maximum(total, 0)

    def upper_bound(self, log_exceedance: Real) -> Array:
        """A cheap height that is at least `exceeded_with(exp(log_exceedance))`: breaking only lowers a wave."""
        return jnp.minimum(jnp.sqrt(-log_exceedance) / self.rayleigh, self.highest)

    def exceeded_with(self, probability: Real) -> Array:
        """The height that a wave exceeds with `probability`."""
        fixed, target = jax.lax.stop_gradient((self, jnp.clip(probability, 1e-300, 1 - 1e-16)))
        top = fixed.upper_bound(jnp.log(target))

        def halve(step: Array, low: Array) -> Array:
            middle = low + top * 0.5 ** (step + 1)
            return jnp.where(fixed.survival(middle) > target, middle, low)

        def polish(_: Array, height: Array) -> Array:
            # The iterations are not differentiated: these Newton steps carry the implicit derivatives.
            density = self.density(height)
            step = (self.survival(height) - probability) / jnp.where(density > 0, density, jnp.inf)
            return height + jnp.clip(step, -2 * width, 2 * width)

        width = top * 0.5**_BISECTIONS
        low = jax.lax.fori_loop(0, _BISECTIONS, halve, jnp.zeros_like(top))
        return jax.lax.fori_loop(0, 2, polish, low + width / 2)

    def mean_of_highest(self, fraction: Real) -> Array:
        """The mean of the highest `fraction` of the waves: 1/3 for H1/3 and 1/250 for Hmax."""
        a, limit = self.rayleigh[..., None], self.limit
        cut = jnp.minimum(self.exceeded_with(fraction)[..., None], limit)

        def unbroken(height: Array) -> Array:  # ∫ H·p0 dH from `height` up
            return height * jnp.exp(-((a * height) ** 2)) + jnp.sqrt(jnp.pi) / (2 * a) * erfc(a * height)

        def broken(height: Array) -> Array:  # ∫ H·(H − H2) dH from H2 to `height`
            past = jnp.maximum(height - _ONSET * limit, 0)
            return past**2 * (past / 3 + _ONSET * limit / 2)

        moment = unbroken(cut) - unbroken(limit) - self.taper * (broken(limit) - broken(cut))
        return jnp.sum(self.weight * moment, axis=-1) / fraction

    def mean_square(self) -> Array:
        """The mean of H², in m²."""
        a, limit = self.rayleigh[..., None], self.limit
        unbroken = (1 - self.beyond) / a**2 - self.beyond * limit**2
        broken = self.taper * limit**4 * ((1 - _ONSET**4) / 4 - _ONSET * (1 - _ONSET**3) / 3)
        return jnp.sum(self.weight * (unbroken - broken), axis=-1)

    def _levels(self) -> list[list[Array]]:
        """The per-level fields, one level at a time. A sum over this list fuses into one loop; a reduction does not."""
        return [[field[..., level] for field in self[1:]] for level in range(len(_BEAT_LEVELS))]


def _rayleigh_density(a: Array, height: Real) -> Array:
    return 2 * a**2 * height * jnp.exp(-jnp.square(a * height))


def wave_heights(
    offshore_height: Real, steepness: Real, slope: Real, mean_depth: Real, *, depth: Real, shoaling: Real
) -> WaveHeights:
    """The distribution where the still-water depth is `depth`, and `mean_depth` with the set-up."""
    offshore_height, steepness, slope, mean_depth, depth, shoaling = (
        part[..., None] for part in jnp.broadcast_arrays(offshore_height, steepness, slope, mean_depth, depth, shoaling)
    )
    length = offshore_height / steepness
    surf_beat = 0.01 * offshore_height / jnp.sqrt(steepness * (1 + depth / offshore_height))
    levels, weights = (jnp.broadcast_to(part, (*depth.shape[:-1], part.size)) for part in (_BEAT_LEVELS, _BEAT_WEIGHTS))
    # At the shoreline a trough of the surf beat can lay the bed dry; its waves are then negligibly small.
    total_depth = jnp.maximum(mean_depth + levels * surf_beat, 1e-3 * offshore_height)
    limit = -0.18 * length * jnp.expm1(-1.5 * jnp.pi * total_depth / length * (1 + 15 * slope ** (4 / 3)))

    a = 1.416 / (shoaling * offshore_height)
    span = (1 - _ONSET) * limit
    taper = _rayleigh_density(a, limit) / span
    mass = -jnp.expm1(-((a * limit) ** 2)) - taper * span**2 / 2
    return WaveHeights(a[..., 0], limit, taper, weights / mass, jnp.exp(-((a * limit) ** 2)))
