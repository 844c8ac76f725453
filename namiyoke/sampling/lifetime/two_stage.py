"""Nagao's (2009) two-stage method for a sum of independent storms.

The first stage draws single storms by importance sampling. The second assembles lifetimes from them (`lifetime_sum`).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from namiyoke.probability.effects import Sum
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import INTERRUPTED, Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.cross_entropy import fit_proposal
from namiyoke.sampling.lifetime.lifetime_sum import LifetimeSum, Rule, second_stage
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.sampling.lifetime.weighted import WeightedSample
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

_GROWTH = 1.1  # of the storms, between two looks at the result
_ROUGHEST = 0.1  # at a greater coefficient of variation, too few storms make up the standard error


class TwoStages(NamedTuple):
    """What the method finds."""

    sample: WeightedSample
    """Of one storm's amount."""
    exceedance: list[Estimate]
    rule: Rule
    """As it was refined."""
    fault: str


def why_not_two_stage(simulator: Simulator) -> str:
    """What in a lifetime the method cannot take, or empty."""
    effects = list(simulator.lifetime.effects.values())
    if len(effects) > 1 or not isinstance(effects[0], Sum):
        return "it takes a lifetime with one effect, which is a sum"
    if effects[0].start:
        return "it takes a sum that starts from 0"
    if simulator.once:
        return f"it needs independent storms, and {', '.join(simulator.once)} is drawn once"
    return "it needs storms that are all alike, and these depend on the age" if simulator.sites.uses_age else ""


def run_two_stage(
    chunks: Iterable[tuple[np.ndarray, np.ndarray]],
    storms: float,
    limits: Sequence[float],
    seed: int,
    stop: Stop,
    rule: Rule,
    *,
    refine: bool = True,
) -> TwoStages:
    """Add storms until the error of both stages together meets the target.

    Args:
        chunks: The first stage: the amounts of one chunk of new storms after another, with their importance weights.
        storms: In a lifetime.
        limits: Of the sum.
        seed: Of the second stage.
        stop: The target, and the budget in storms.
        rule: How finely the second stage works.
        refine: Whether it may work more finely where that rule limits the precision.
    """
    sample, due = WeightedSample(), 0.0
    for amounts, weights in chunks:
        sample.add(amounts[: stop.budget - sample.count], weights[: stop.budget - sample.count])
        if sample.count < min(due, stop.budget) and not INTERRUPTED.is_set():
            continue
        due = _GROWTH * sample.count
        total = second_stage(sample, storms, limits, seed, rule, refine=refine)
        exceedance, trusted = total.estimates(), (total.sample_error < _ROUGHEST * total.values).all()
        cov = max(item.cov for item in exceedance) if trusted else math.inf
        fault = _too_coarse(total, stop) if trusted else ""
        if stop.reached(cov, sample.count, total.values) or fault:
            break

    if not trusted and total.values.min() > 0:
        fault = f"too few of the {sample.count:,} storms pass a limit for the standard error to be believed"
    if not total.sample_error.all():
        fault = f"no lifetime made of the {sample.count:,} storms passed one of the limits; use the default method"
    return TwoStages(sample, exceedance, total.rule, fault)


def first_stage(simulator: Simulator, seed: int, budget: int) -> tuple[Iterator[tuple[np.ndarray, np.ndarray]], int]:
    """Single storms of any lifetime, and the storms that their proposal took.

    Half are drawn as they come. The others are like those of the lifetimes that pass the greatest limit.
    """
    greatest = max(simulator.limits, key=lambda limit: limit.value)
    fit = fit_proposal(simulator, greatest, (seed, Stream.SEARCH), budget // simulator.shape[1] // 2)
    one, spent = simulator.one_storm, fit.lives * simulator.shape[1]
    parts = [normal for scenario in fit.proposal.scenarios for normal in (scenario.ordinary, scenario.severe)]
    tilted = Mixture([Gaussian.round(normal.centre, normal.width.max(initial=1)) for normal in parts])
    proposal = Mixture.blend((0.5, Mixture([Gaussian.round(np.zeros(one.shape[2]))])), (0.5, tilted))

    def chunk(start: int) -> tuple[np.ndarray, np.ndarray]:
        rng = generator(seed, Stream.SAMPLES, start)
        u = proposal.sample(rng, one.chunk)
        amounts = one(one.lives(rng, u[:, :0], u[:, None])).totals[:, 0]
        if (amounts < 0).any():
            raise ValueError("two-stage takes amounts of 0 or more, and a storm's is negative; use importance")
        return amounts, np.exp(proposal.log_weight(u))

    return map_chunks(chunk, range(0, budget - spent, one.chunk)), spent


def _too_coarse(total: LifetimeSum, stop: Stop) -> str:
    """The setting that keeps the result from its target although the storms are enough, or empty."""
    if stop.target_cov is None or not (total.sample_error < stop.target_cov * total.values / 2).all():
        return ""
    if all(stop.met(item.cov) for item in total.estimates()):
        return ""
    errors = {"classes": total.class_error, "cutoff": total.cut_error, "points": total.points_error}
    key = max(errors, key=lambda name: np.max(errors[name] / total.values))
    return f"two_stage.{key} of {getattr(total.rule, key):g} is too coarse for the target"
