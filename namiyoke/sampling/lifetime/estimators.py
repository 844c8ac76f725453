"""The three methods for any `Lifetime`, each from a `Simulator` to the same `Estimates`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.sampling.lifetime.cross_entropy import RareLimit, rare_limit
from namiyoke.sampling.lifetime.crude import Counts, crude_chunks, run_crude, with_union
from namiyoke.sampling.lifetime.first_failures import FirstFailures
from namiyoke.sampling.lifetime.lifetime_sum import Rule, TooManyTermsError
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.sampling.lifetime.two_stage import first_stage, run_two_stage, why_not_two_stage
from namiyoke.sampling.lifetime.worst_storm import has_worst_storm, rare_worst_storm

RARE = 0.1
"""Above this probability, crude Monte Carlo takes fewer lifetimes than importance sampling, whatever the target."""

_FIXED_COST = 60_000  # of one limit's levels and its least sample, in the time of crude lifetimes

Proposals = Mapping[int, LifetimeProposal]
"""By the index of their limit."""

_WORK_FOR_MEAN = 2 * 10**7  # storms or waves, up to which the expected total is pursued to the target


class Estimates(NamedTuple):
    """Of a lifetime."""

    exceedance: list[Estimate]
    """For each limit of each effect in turn."""
    failure: Estimate
    """The probability that any effect passes its last limit."""
    expected: list[Estimate]
    """Each effect's mean total."""
    lifetimes: int
    fault: str = ""
    """Why the numbers cannot be trusted to their standard errors, if they cannot."""
    steps: tuple[str, ...] = ()
    rare: dict[int, RareLimit] = {}  # noqa: RUF012
    """By their index, the limits that got a sampler of their own."""
    first_failures: Sequence[FirstFailures] = ()
    """For `failed_within`. It is empty if the method does not draw whole lifetimes."""

    @property
    def proposals(self) -> Proposals:
        """Those that reached their limits, from which a nearby case may start."""
        return {index: run.fit.proposal for index, run in self.rare.items() if run.fit.arrived}


def budgets(simulator: Simulator) -> dict[str, int]:
    """The methods that can take this lifetime, the default first, each with its budget of lifetimes."""
    usual, crude = (int(np.clip(work / simulator.cost, 10**5, 10**9)) for work in (10**9, 10**10))
    return {"importance": usual, "crude": crude} | ({} if why_not_two_stage(simulator) else {"two-stage": usual})


def crude(simulator: Simulator, seed: int, stop: Stop) -> Estimates:
    """Whole lifetimes, drawn as they come."""
    return from_counts(run_crude(crude_chunks(simulator, seed, stop.budget), stop))


def importance(simulator: Simulator, seed: int, stop: Stop, nearby: Proposals | None = None) -> Estimates:
    """Crude lifetimes first. Each limit that they show to be rare then gets its own importance sampler.

    The proposals of a `nearby` case spare those samplers most of their levels.
    """
    rarest = _rarest(simulator, stop.target_cov or 0.0)
    counts = run_crude(
        crude_chunks(simulator, seed, stop.budget),
        stop,
        rarest=rarest,
        pursue_mean=0 if simulator.is_worst(0) else _WORK_FOR_MEAN // simulator.cost,
    )
    return with_rare_limits(simulator, from_counts(counts), counts.rare(rarest), seed, stop, nearby)


def _rarest(simulator: Simulator, target_cov: float) -> float:
    """The probability below which crude lifetimes would take the longer to reach the target."""
    if needs_one_storm(simulator):
        return RARE
    if all(has_worst_storm(simulator, limit.effect) for limit in simulator.limits):
        return 1 / (0.5 / RARE + _FIXED_COST / 6 * target_cov**2)
    return 1 / (1 / RARE + _FIXED_COST * target_cov**2)


def sampled_for(simulator: Simulator, effect: int) -> Simulator:
    """What the proposal for a rare limit of that effect draws: one storm of alike ones, one at any age, or lives."""
    if needs_one_storm(simulator):
        return simulator.one_storm
    return simulator.at_any_age if has_worst_storm(simulator, effect) else simulator


def two_stage(simulator: Simulator, seed: int, stop: Stop) -> Estimates:
    """Single storms by importance sampling, and then their sums. A lifetime's worth of storms counts as a lifetime."""
    count, limits = simulator.shape[1], [limit.value for limit in simulator.limits]
    if min(limits) < 0:
        raise ValueError("two-stage takes limits of 0 or more; use importance")
    chunks, spent = first_stage(simulator, seed, stop.budget * count)
    in_storms = replace(stop, budget=stop.budget * count - spent, trace=None)
    try:
        found = run_two_stage(chunks, simulator.storms, limits, seed, in_storms, Rule())
    except TooManyTermsError as error:
        raise ValueError(f"two-stage cannot be used, for {error}; use importance") from None
    expected = found.sample.mean(simulator.storms * found.sample.amounts)
    lifetimes = math.ceil((spent + found.sample.count) / count)
    return Estimates(found.exceedance, found.exceedance[-1], [expected], lifetimes, found.fault)


METHODS: dict[str, Callable[[Simulator, int, Stop], Estimates]] = {
    "importance": importance,
    "crude": crude,
    "two-stage": two_stage,
}


def from_counts(counts: Counts) -> Estimates:
    """Those of crude lifetimes."""
    expected = [counts.expected(effect, floor=-math.inf) for effect in range(counts.moments.shape[1])]
    failure, timing = proportion(counts.failed, counts.lives), [FirstFailures(counts.lives, counts.by_storm)]
    return Estimates(counts.exceedance(), failure, expected, counts.lives, first_failures=timing)


def needs_one_storm(simulator: Simulator) -> bool:
    """Whether every effect is the worst of independent storms, so that one storm's probabilities give the life's."""
    return simulator.has_independent_storms and all(map(simulator.is_worst, range(len(simulator.lifetime.effects))))


def with_rare_limits(
    simulator: Simulator, found: Estimates, rare: list[int], seed: int, stop: Stop, nearby: Proposals | None = None
) -> Estimates:
    """The crude estimates, with those of the `rare` limits replaced by importance sampling."""
    if not rare or found.lifetimes >= stop.budget:
        return found
    sampled = simulator.one_storm if needs_one_storm(simulator) else simulator
    scale, names = simulator.shape[1] // sampled.shape[1], list(simulator.lifetime.effects)

    def over_life(chance: Estimate) -> Estimate:
        return chance if sampled is simulator else at_least_once(chance, simulator.storms)

    exceedance, spent, steps, fault, runs = list(found.exceedance), found.lifetimes, [], "", {}
    for done, index in enumerate(rare):
        limit, part = simulator.limits[index], stop.part(done, len(rare))
        share = replace(part, budget=max((stop.budget - spent) * scale // (len(rare) - done), 2))
        method = rare_worst_storm if has_worst_storm(sampled, limit.effect) else rare_limit
        run = runs[index] = method(sampled, limit, (seed, Stream.SEARCH, index), share, (nearby or {}).get(index))
        exceedance[index], spent = over_life(run.probability), spent + run.lives // scale
        if not run.probability.value:  # the crude lifetimes at least bound it
            exceedance[index] = found.exceedance[index]
        place = f"limit {limit.value:.6g}" if abs(limit.value) > 1e-200 else "limit 0"
        if len(names) > 1:
            place = f"mode {names[limit.effect]}" if place == "limit 0" else f"{place} of {names[limit.effect]}"
        what = "lifetimes" if sampled is simulator else "single storms"
        if method is rare_worst_storm:
            what = "lifetimes' worth of single storms"
        steps.append(f"{place}: importance sampling of {run.lives:,} {what}, adapted over {run.fit.levels} level(s)")
        fault = fault or (run.fault and f"at the {place}, {run.fault}")

    failure, timing = found.failure, found.first_failures
    governing = [index for index, limit in enumerate(simulator.limits) if limit.governs]
    reached = [runs[index] for index in governing if index in runs and runs[index].probability.value]
    if set(governing) <= set(rare) and reached:
        parts = [run.share_of_union for run in reached]
        error = math.hypot(*(part.std_error for part in parts))
        failure = over_life(student(sum(part.value for part in parts), error, 100))
        timing = [run.first_failures for run in reached if run.first_failures and sampled is simulator]
    if len(governing) == 1:
        failure = exceedance[governing[0]]
    if stop.trace is not None:
        stop.trace[:] = [(spent, [item.value for item in with_union(exceedance, failure, len(names))])]
    return Estimates(exceedance, failure, found.expected, spent, fault, tuple(steps), runs, timing)
