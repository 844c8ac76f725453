"""Surveys of armour damage, storm after storm.

An increment is normal around the formula's, and held at 0 or more. One too small to show in the survey is censored.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import logsumexp

from namiyoke.arrays import Real
from namiyoke.models import physics
from namiyoke.models.armor import after_storm
from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.probability import normal

UNSEEN = 1.5
"""An increment below this many units of the last digit may be rounding alone."""
_HEIGHT_NODES = np.linspace(-4.5, 4.5, 37)
_HEIGHT_WEIGHTS = -(_HEIGHT_NODES**2) / 2 - np.log(np.exp(-(_HEIGHT_NODES**2) / 2).sum())


class Surveys(NamedTuple):
    """One entry a row. The rows of a section are together, and in order."""

    priors: dict[str, Prior]
    """Of `gain`, `onset` and `scatter`; and of `section_spread` if each section has its own gain."""
    place: Any
    """Each row's turn within its section, and its section's number."""
    grid: Any
    """The row at each turn and section. A section that has ended repeats any row."""
    height: Any
    waves: Any
    mass: Any
    damage: Any
    density: Real
    resolution: Real
    """The last digit of a damage."""
    survey_error: Real | None
    height_error: Real | None
    """The standard deviation of the logarithm of the true height, given the recorded one."""

    @property
    def before(self) -> Array:
        """The damage recorded before each storm."""
        return jnp.where(self.place[0] == 0, 0.0, jnp.roll(self.damage, 1))


def expected_increment(surveys: Surveys, row: Any, before: Real, height: Array, gain: Array, onset: Real) -> Array:
    """δ of some rows. The `height` and the `gain` are those of all the rows."""
    formula = {"waves": surveys.waves[row], "density": surveys.density, "gain": gain[row], "onset": onset}
    return physics.damage_increment(before, height[row], surveys.mass[row], **formula)


def _storm_by_storm(surveys: Surveys, storm: Callable[[Array, Array], tuple[Array, Any]]) -> tuple[Array, Any]:
    """Each row's damage, and what else `storm(damage, rows)` gives, with all the sections side by side."""

    def step(damage: Array, row: Array) -> tuple[Array, tuple[Array, Any]]:
        return (found := storm(damage, row))[0], found

    walked = jax.lax.scan(step, jnp.zeros(surveys.grid.shape[1]), surveys.grid)[1]
    return jax.tree.map(lambda leaf: leaf[surveys.place], walked)


def surveyed(surveys: Surveys) -> None:
    """The sites are the priors', and `section_gain`. The factor `damage` has an entry for each row."""
    drawn = parameters(surveys.priors)
    gain = jnp.broadcast_to(drawn["gain"], surveys.damage.shape)
    if "section_spread" in drawn:
        effects = numpyro.sample("_sections", dist.Normal().expand(surveys.grid.shape[1:]))
        gain = numpyro.deterministic("section_gain", drawn["gain"] * jnp.exp(drawn["section_spread"] * effects))
        gain = gain[surveys.place[1]]
    likelihood = _of_increments if surveys.survey_error is None else _of_noisy_surveys
    numpyro.factor("damage", likelihood(surveys, gain, drawn["onset"], drawn["scatter"]))


def replica(surveys: Surveys, drawn: dict[str, Array], floor: Any, key: Array) -> Array:
    """The surveys that the same storms might have given, under one draw of the sites."""
    gain = drawn["section_gain"][surveys.place[1]] if "section_gain" in drawn else drawn["gain"] + 0 * surveys.damage
    noise, height_noise, survey_noise = jax.random.normal(key, (3, len(surveys.damage)))
    height = surveys.height * jnp.exp(_or_zero(surveys.height_error) * height_noise)

    def storm(damage: Array, row: Array) -> tuple[Array, None]:
        expected = expected_increment(surveys, row, damage, height, gain, drawn["onset"])
        return after_storm(damage, expected, drawn["scatter"], noise[row], floor), None

    seen = _storm_by_storm(surveys, storm)[0] + _or_zero(surveys.survey_error) * survey_noise
    return jnp.round(jnp.maximum(seen, 0) / surveys.resolution) * surveys.resolution


def _or_zero(error: Real | None) -> Real:
    return 0.0 if error is None else error


def _of_increments(surveys: Surveys, gain: Array, onset: Array, scatter: Array) -> Array:
    """Given the damage before it, each row is independent. An error in its height is integrated out."""
    added, limit = surveys.damage - surveys.before, UNSEEN * surveys.resolution

    def at(height: Array) -> Array:
        expected = expected_increment(surveys, ..., surveys.before, height, gain, onset)
        spread = jnp.sqrt(scatter**2 * expected + surveys.resolution**2 / 6)  # two roundings
        seen = normal.log_density((added - expected) / spread) - jnp.log(spread)
        return jnp.where(added < limit, normal.log_cdf((limit - expected) / spread), seen)

    if surveys.height_error is None:
        return at(surveys.height)
    heights = surveys.height * jnp.exp(surveys.height_error * _HEIGHT_NODES[:, None])
    return logsumexp(jax.vmap(at)(heights) + _HEIGHT_WEIGHTS[:, None], axis=0)


def _of_noisy_surveys(surveys: Surveys, gain: Array, onset: Array, scatter: Array) -> Array:
    """The true damage is unseen, and each survey is normal around it. A survey of 0 says that it read 0 or less."""
    assert surveys.survey_error is not None
    error, height = jnp.sqrt(surveys.survey_error**2 + surveys.resolution**2 / 12), surveys.height
    if surveys.height_error is not None:
        height = height * jnp.exp(surveys.height_error * numpyro.sample("_heights", dist.Normal().expand(height.shape)))
    free = numpyro.sample("_noise", dist.Normal().expand(height.shape))

    def storm(damage: Array, row: Array) -> tuple[Array, Array]:
        expected = expected_increment(surveys, row, damage, height, gain, onset)
        spread = scatter * jnp.sqrt(expected + 1e-16)
        # NUTS moves in the noise's distance from what this survey alone suggests, which it finds far easier.
        both = jnp.hypot(spread, error)
        noise = spread * (surveys.damage[row] - damage - expected) / both**2 + error / both * free[row]
        change = (free[row] ** 2 - noise**2) / 2 + jnp.log(error / both)
        return after_storm(damage, expected, scatter, noise, True), change

    true, change = _storm_by_storm(surveys, storm)
    numpyro.factor("_change_of_variable", change)
    miss = (surveys.damage - true) / error
    return jnp.where(surveys.damage > 0, normal.log_density(miss) - jnp.log(error), normal.log_cdf(miss))
