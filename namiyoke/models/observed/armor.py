"""Surveys of armour damage, after storms whose heights at the structure are known.

An increment is normal around the formula's, and held at 0 or more. One too small to show in the survey is censored.
"""

from collections.abc import Mapping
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
from namiyoke.models.observed import lattice
from namiyoke.models.observed.priors import Prior, parameters
from namiyoke.models.observed.structures import PRESENT, UNSEEN, Bundle, Spans, own_scores
from namiyoke.probability import normal

SECTION_GAIN = "section_gain"
_HEIGHT_NODES = np.linspace(-4.5, 4.5, 37)
_HEIGHT_WEIGHTS = -(_HEIGHT_NODES**2) / 2 - np.log(np.exp(-(_HEIGHT_NODES**2) / 2).sum())


class Surveys(NamedTuple):
    """The storms have a `wave_height`, a number of `waves` and the blocks' `mass`."""

    priors: dict[str, Prior]
    """Of `gain`, `onset` and `scatter`; and of `section_spread` if each section has its own gain."""
    spans: Spans
    last: Any
    """The last reading of each section."""
    density: Real
    resolution: Real
    """The last digit of a damage."""
    survey_error: Real | None
    """If there is one, every span has one storm."""
    height_error: Real | None
    """The standard deviation of the logarithm of the true height, given the recorded one. Likewise."""
    lattice: lattice.Lattice | None
    """For the spans of several storms."""


def section_gains(drawn: Mapping[str, Array], scores: Array) -> Array:
    """The gain of each section, which is lognormal around `gain` if they differ.

    Args:
        drawn: The parameters.
        scores: Each section's own standard normal variables, of which this takes the last.

    Returns:
        Shape (sections,).
    """
    if "section_spread" not in drawn:
        return jnp.broadcast_to(drawn["gain"], scores.shape[:1])
    return drawn["gain"] * jnp.exp(drawn["section_spread"] * scores[:, -1])


def surveyed(surveys: Surveys) -> None:
    """The NumPyro model. Its sites are the priors' and `section_gain`, and the factor `damage` has each reading.

    Args:
        surveys: The observations and the priors.
    """
    drawn = parameters(surveys.priors)
    gain = section_gains(drawn, own_scores(len(surveys.last), int("section_spread" in drawn)))
    if "section_spread" in drawn:
        numpyro.deterministic(SECTION_GAIN, gain)
    parts = []
    for bundle in surveys.spans.bundles:
        formula = drawn | {"gain": gain[bundle.structure]}
        if surveys.survey_error is not None:
            parts.append(_of_noisy_surveys(surveys, bundle, formula))
        elif bundle.occurs.shape[1] == 1:
            parts.append(_of_one_storm(surveys, bundle, formula))
        else:
            parts.append(_of_several_storms(surveys, bundle, formula))
    numpyro.factor("damage", surveys.spans.in_order(parts))


def _expected(surveys: Surveys, before: Array, storm: Mapping[str, Array], formula: Mapping[str, Array]) -> Array:
    """δ."""
    constants = {"density": surveys.density, "gain": formula["gain"], "onset": formula["onset"]}
    return physics.damage_increment(before, storm["wave_height"], storm["mass"], waves=storm["waves"], **constants)


def _of_one_storm(surveys: Surveys, bundle: Bundle, formula: Mapping[str, Array]) -> Array:
    """Given the damage before it, each reading is independent. An error in its height is integrated out."""
    added, limit = bundle.reading[0] - bundle.start, UNSEEN * surveys.resolution
    storm = {name: values[0, 0] for name, values in bundle.storms.items()}

    def at(height: Array) -> Array:
        expected = _expected(surveys, bundle.start, storm | {"wave_height": height}, formula)
        spread = jnp.sqrt(formula["scatter"] ** 2 * expected + surveys.resolution**2 / 6)  # two roundings
        seen = normal.log_density((added - expected) / spread) - jnp.log(spread)
        return jnp.where(added < limit, normal.log_cdf((limit - expected) / spread), seen)

    if surveys.height_error is None:
        return at(storm["wave_height"])
    heights = storm["wave_height"] * jnp.exp(surveys.height_error * _HEIGHT_NODES[:, None])
    return logsumexp(jax.vmap(at)(heights) + _HEIGHT_WEIGHTS[:, None], axis=0)


def _of_several_storms(surveys: Surveys, bundle: Bundle, formula: Mapping[str, Array]) -> Array:
    """The damage after each storm but the last is unseen, and is summed out."""
    assert surveys.lattice is not None

    def step(increase: Array, row: tuple[dict[str, Array], Array]) -> tuple[Array, Array]:
        expected = row[1] * _expected(surveys, bundle.start + increase, row[0], formula)
        return expected, formula["scatter"] ** 2 * expected

    storms = jax.tree.map(lambda values: values[0], (bundle.storms, bundle.occurs))
    return lattice.log_likelihood(surveys.lattice, step, storms, bundle.reading[0] - bundle.start, surveys.resolution)


def _of_noisy_surveys(surveys: Surveys, bundle: Bundle, formula: Mapping[str, Array]) -> Array:
    """The true damage is unseen, and each survey is normal around it. A survey of 0 says that it read 0 or less."""
    assert surveys.survey_error is not None
    error, scatter = jnp.sqrt(surveys.survey_error**2 + surveys.resolution**2 / 12), formula["scatter"]
    storms, place = {name: values[:, 0] for name, values in bundle.storms.items()}, surveys.spans.place

    def normals(site: str) -> Array:
        """One for each reading, in its place in the bundle."""
        values = numpyro.sample(site, dist.Normal().expand(place.shape))
        return jnp.zeros(bundle.reading.size).at[place].set(values).reshape(bundle.reading.shape)

    if surveys.height_error is not None:
        storms["wave_height"] = storms["wave_height"] * jnp.exp(surveys.height_error * normals("_heights"))

    def one_storm(damage: Array, row: tuple[dict[str, Array], Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        storm, reading, free = row
        expected = _expected(surveys, damage, storm, formula)
        spread = scatter * jnp.sqrt(expected + 1e-16)
        # NUTS moves in the noise's distance from what this survey alone suggests, which it finds far easier.
        both = jnp.hypot(spread, error)
        noise = spread * (reading - damage - expected) / both**2 + error / both * free
        after = after_storm(damage, expected, scatter, noise, True)
        return after, (after, (free**2 - noise**2) / 2 + jnp.log(error / both))

    true, change = jax.lax.scan(one_storm, bundle.start, (storms, bundle.reading, normals("_noise")))[1]
    numpyro.factor("_change_of_variable", surveys.spans.in_order([change]))
    numpyro.deterministic(PRESENT, surveys.spans.in_order([true])[surveys.last])
    miss = (bundle.reading - true) / error
    return jnp.where(bundle.reading > 0, normal.log_density(miss) - jnp.log(error), normal.log_cdf(miss))
