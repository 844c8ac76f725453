"""The probabilities of any failure in a year and in the life, with factors drawn once or with a trend.

The storms of one caisson are then not independent and alike, so 1 − (1 − P)ⁿ does not hold. A common failure is
estimated from whole lifetimes as they come. A rare one is summed over which storm is the first to fail:
P = Σⱼ E[c·(1 − c₁)⋯(1 − cⱼ₋₁)], where c is the chance in a storm that is drawn by importance sampling, and the cₖ
are those in the same caisson's earlier storms, which are drawn as they come.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.keys import drawn_once
from namiyoke.models.stability import VARIABLES, Caisson, variables
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, standard_normals
from namiyoke.sampling.lifetime.means import Means, sample_means
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.stability.case import StabilityCase
from namiyoke.studies.stability.probabilities import chances, failures, names_of

_CHUNK = 512  # lifetimes
_FEWEST = 4096
_COMMON = 0.15  # above this probability, whole lifetimes have the smaller variance

Inputs = tuple[Caisson, Array, Array]
"""A caisson, some widths, and the number of storms in each of some periods."""


@dataclass(frozen=True)
class Periods:
    """From a point of standard normal space to an unbiased estimate of any failure: shape (widths, periods)."""

    once: tuple[str, ...]
    storms: int
    """As many as the longest period has."""
    crude: bool = False
    first_failure: bool = False
    is_life: tuple[bool, ...] = ()
    """Of each period, if the climate changes. A life ages, and all of a year's storms are at one random age."""

    def __call__(self, inputs: Inputs, u: Array) -> Array:
        caisson, widths, periods = inputs
        if not self.is_life:
            return self._over(inputs, u, None)

        def one_period(period: Array, is_life: Array) -> Array:
            ages = jnp.minimum((jnp.arange(self.storms) + 0.5) / period, 1.0)
            ages = jnp.where(is_life, ages, caisson.breakwater.exposure.trends.age_at(u[1]))
            return self._over((caisson, widths, period[None]), u, ages)[:, 0]

        return jax.vmap(one_period, out_axes=1)(periods, jnp.array(self.is_life))

    def _over(self, inputs: Inputs, u: Array, ages: Array | None) -> Array:
        caisson, widths, periods = inputs
        is_once = np.array([name in self.once for name in names_of(len(u))])
        is_one_threshold = self.crude or VARIABLES[-1] in self.once

        def chance(point: Array, age: Array | None) -> Array:
            return (failures if self.crude else chances)((caisson, widths), point, age)[:, 2]

        def either(before: Array, now: Array) -> Array:
            return jnp.maximum(before, now) if is_one_threshold else before + now * (1 - before)

        def one_storm(state: tuple[Array, Array], row: tuple[Array, Array, Any]) -> tuple[tuple[Array, Array], None]:
            (before, total), (index, normals, age) = state, row
            after = either(before, chance(jnp.where(is_once, u, normals), age))
            added = after - before
            if self.first_failure:
                added = either(before, severe if age is None else chance(u, age)) - before
            return (after, total + added[:, None] * jnp.clip(periods - index, 0, 1)), None

        # The bits of the point key the other storms, which spares the proposal their many dimensions.
        others = standard_normals(jax.lax.bitcast_convert_type(u[0], jnp.uint32), len(u), self.storms + self.storms % 2)
        severe, start = chance(u, None), (jnp.zeros(len(widths)), jnp.zeros((len(widths), len(periods))))
        rows = jnp.arange(self.storms), others.T[: self.storms], ages
        return jax.lax.scan(jax.checkpoint(one_storm), start, rows)[0][1]


def over_periods(
    case: StabilityCase, caisson: Caisson, widths: np.ndarray, proposal: Mixture | None, seed: int, stop: Stop
) -> tuple[list[list[Estimate]], int]:
    """The year's and the life's probability at each width, and the storms drawn. The first width is the case's own.

    With no `proposal` for the first storm to fail, the lifetimes are crude.
    """
    periods = np.array([case.waves.rate, case.storms])
    is_life = (False, True) if case.climate.changes else ()
    whole = Periods(drawn_once(case), math.ceil(periods.max()), crude=proposal is None, is_life=is_life)
    plain = Mixture([Gaussian.round(np.zeros(len(variables(caisson)) - (proposal is not None)))])
    inputs, most = (caisson, widths, periods), max(stop.budget // whole.storms, 16)

    def run(outputs: Periods, proposal: Mixture, wanted: np.ndarray, budget: int) -> Means:
        path = (seed, Stream.STRUCTURES, int(outputs.first_failure))
        for means in sample_means(outputs, inputs, proposal, path, budget, size=_CHUNK):
            cov = means.covs[0, wanted[0]].max(initial=0) if means.count >= _FEWEST else math.inf
            if replace(stop, trace=None).reached(cov, means.count * whole.storms):
                break
        return means

    spent, is_common = 0, np.ones((len(widths), 2), bool)
    if proposal is not None:
        (pilot,) = sample_means(whole, inputs, plain, (seed, Stream.SEARCH, 1), min(_CHUNK, most // 4), size=_CHUNK)
        spent, is_common = pilot.count, pilot.values > _COMMON
    found = {}
    if is_common.any():
        found[True] = run(whole, plain, is_common, (most - spent) // (1 if is_common.all() else 2))
        spent += found[True].count
    if proposal is not None and not is_common.all():
        found[False] = run(replace(whole, first_failure=True), proposal, ~is_common, most - spent)
        spent += found[False].count
    estimates = [[found[bool(is_common[k, j])].estimate((k, j)) for j in range(2)] for k in range(len(widths))]
    return estimates, spent * whole.storms
