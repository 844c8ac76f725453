"""Goda's (1975) surf-zone model: the set-up across a plane beach, and the wave heights on it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.arrays import Real
from namiyoke.models.physics.dispersion import deep_water_length, dimensionless_depth, shallowness
from namiyoke.models.physics.shoaling import shuto_shoaling
from namiyoke.models.physics.wave_heights import WaveHeights, wave_heights

SHALLOWEST = 0.05
"""The least h/H0 in the table. Shallower water is treated as this deep."""

_DEEPEST = 4.0  # h/L0 at which the table ends; nothing changes beyond it
_POINTS = 512
_SWEEPS = 16


class SurfZone(NamedTuple):
    """The surf zone of one steepness and slope, tabulated against log(h/H0). Build it with `surf_zone`.

    The look-up is cubic, so its derivative is continuous.
    """

    steepness: Array
    slope: Array
    table: Array
    """Columns: set-up/H0, Ks, H1/3/H0 and Hmax/H0."""

    def set_up(self, offshore_height: Real, depth: Real) -> Array:
        """η, the rise of the mean water level, in metres."""
        return self._look_up(offshore_height, depth)[..., 0] * offshore_height

    def significant_height(self, offshore_height: Real, depth: Real) -> Array:
        """H1/3, the mean of the highest third, at `depth` (tide included)."""
        return self._look_up(offshore_height, depth)[..., 2] * offshore_height

    def highest_height(self, offshore_height: Real, depth: Real) -> Array:
        """Hmax, the mean of the highest 1/250, at `depth` (tide included)."""
        return self._look_up(offshore_height, depth)[..., 3] * offshore_height

    def heights(self, offshore_height: Real, depth: Real) -> WaveHeights:
        """The distribution of individual heights at `depth` (tide included)."""
        depth = jnp.maximum(depth, SHALLOWEST * offshore_height)
        row = self._look_up(offshore_height, depth)
        mean_depth = depth + offshore_height * row[..., 0]
        return wave_heights(offshore_height, self.steepness, self.slope, mean_depth, depth=depth, shoaling=row[..., 1])

    def period(self, offshore_height: Real) -> Array:
        """The significant period, in seconds, at this surf zone's steepness."""
        return jnp.sqrt(offshore_height / (self.steepness * deep_water_length(1.0)))

    def tabulate_exceeded(self, probability: Real) -> Array:
        """A table for `height_from`, of the height that a wave exceeds with this `probability`."""
        depth, (set_up, shoaling) = _depths(self.steepness), jnp.asarray(self.table).T[:2]
        heights = wave_heights(1.0, self.steepness, self.slope, depth + set_up, depth=depth, shoaling=shoaling)
        return heights.exceeded_with(probability)[:, None]

    def height_from(self, table: Array, offshore_height: Real, depth: Real) -> Array:
        """That height at `depth` (tide included)."""
        return self._replace(table=table)._look_up(offshore_height, depth)[..., 0] * offshore_height

    def _look_up(self, offshore_height: Real, depth: Real) -> Array:
        """Catmull-Rom interpolation of every column."""
        ratio = jnp.maximum(depth / offshore_height, SHALLOWEST)
        position = jnp.minimum(1 + jnp.log(ratio / SHALLOWEST) / _spacing(self.steepness), _POINTS - 2)
        index = jnp.clip(jnp.floor(position).astype(int), 1, _POINTS - 3)
        t = (position - index)[..., None]
        before, left, right, after = (jnp.asarray(self.table)[index + offset] for offset in (-1, 0, 1, 2))
        cubic = 3 * (left - right) + after - before
        square = 2 * before - 5 * left + 4 * right - after
        return left + t / 2 * (right - before + t * (square + t * cubic))


def _spacing(steepness: Real) -> Array:
    return jnp.log(_DEEPEST / (steepness * SHALLOWEST)) / (_POINTS - 3)


def _depths(steepness: Real) -> Array:
    """h/H0 at the table's rows."""
    return SHALLOWEST * jnp.exp(_spacing(steepness) * (jnp.arange(_POINTS) - 1.0))


@jax.jit
def surf_zone(steepness: Real, slope: Real) -> SurfZone:
    """Goda's model of random waves that break on a plane beach, with shoaling, set-up and surf beat.

    Args:
        steepness: H0/L0, a scalar.
        slope: Of the seabed, a scalar: 0.02 for 1/50.

    Returns:
        A table in h/H0, which gives H1/3, Hmax, the set-up and the distribution of heights at any depth.

    References:
        Goda (1975), Report of the Port and Harbour Research Institute 14(3), 59-106.
    """
    depth = _depths(steepness)  # in units of H0, as are all here
    relative_depth = depth * steepness
    shoaling = shuto_shoaling(relative_depth, steepness)
    stress_factor = (0.5 + shallowness(dimensionless_depth(relative_depth))) / 8
    # The march starts at h = L0/2, which cuts one step in two.
    marched = jnp.clip(jnp.log(0.5 / relative_depth[:-1]) / _spacing(steepness), 0, 1)

    def heights(set_up: Array) -> WaveHeights:
        return wave_heights(1.0, steepness, slope, depth + set_up, depth=depth, shoaling=shoaling)

    def sweep(_: Array, set_up: Array) -> Array:
        """March dη = −dS/(h + η) over all depths at once, with the stress S of the last sweep."""
        stress = heights(set_up).mean_square() * stress_factor
        total = jnp.maximum(depth + set_up, depth / 2)
        rise = marched * jnp.diff(stress) / ((total[1:] + total[:-1]) / 2)
        swept = jnp.append(jax.lax.cumsum(rise, reverse=True), 0.0)
        return set_up + 0.7 * (swept - set_up)  # relaxed, for undamped sweeps oscillate on steep slopes

    set_up = jax.lax.fori_loop(0, _SWEEPS, sweep, jnp.zeros(_POINTS))
    means = jax.vmap(heights(set_up).mean_of_highest)(jnp.array([1 / 3, 1 / 250]))
    return SurfZone(jnp.asarray(steepness), jnp.asarray(slope), jnp.stack([set_up, shoaling, *means], axis=-1))
