"""The probabilities of any failure in a year and in the life, where some factors are drawn once.

The storms of one caisson are then not independent, so 1 − (1 − P)ⁿ would overstate the risk. A common failure is
estimated from whole lifetimes as they come. A rare one is summed over which storm is the first to fail:
P = Σⱼ E[c·(1 − c₁)⋯(1 − cⱼ₋₁)], where c is the chance in a storm that is drawn by importance sampling, and the cₖ
are those in the same caisson's earlier storms, which are drawn as they come.
"""

import math
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.cases.keys import drawn_once
from namiyoke.models.stability import VARIABLES, Caisson
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, standard_normals
from namiyoke.sampling.lifetime.means import Means, sample_means
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.stability.case import StabilityCase
from namiyoke.studies.stability.probabilities import chances, failures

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

    def __call__(self, inputs: Inputs, u: Array) -> Array:
        caisson, widths, periods = inputs
        is_once = np.array([name in self.once for name in VARIABLES[: len(u)]])
        is_one_threshold = self.crude or VARIABLES[-1] in self.once

        def chance(point: Array) -> Array:
            return (failures if self.crude else chances)((caisson, widths), point)[:, 2]

        def either(before: Array, now: Array) -> Array:
            return jnp.maximum(before, now) if is_one_threshold else before + now * (1 - before)

        def one_storm(state: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
            (before, total), (index, normals) = state, row
            after = either(before, chance(jnp.where(is_once, u, normals)))
            added = (either(before, severe) if self.first_failure else after) - before
            return (after, total + added[:, None] * jnp.clip(periods - index, 0, 1)), None

        # The bits of the point key the other storms, which spares the proposal their many dimensions.
        others = standard_normals(jax.lax.bitcast_convert_type(u[0], jnp.uint32), len(u), self.storms + self.storms % 2)
        severe, start = chance(u), (jnp.zeros(len(widths)), jnp.zeros((len(widths), len(periods))))
        return jax.lax.scan(jax.checkpoint(one_storm), start, (jnp.arange(self.storms), others.T[: self.storms]))[0][1]


def over_periods(
    case: StabilityCase, caisson: Caisson, widths: np.ndarray, proposal: Mixture | None, seed: int, stop: Stop
) -> tuple[list[list[Estimate]], int]:
    """The year's and the life's probability at each width, and the storms drawn. The first width is the case's own.

    With no `proposal` for the first storm to fail, the lifetimes are crude.
    """
    periods = np.array([case.waves.rate, case.storms])
    whole = Periods(drawn_once(case), math.ceil(periods.max()), crude=proposal is None)
    plain = Mixture([Gaussian.round(np.zeros(len(VARIABLES) - (proposal is not None)))])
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
