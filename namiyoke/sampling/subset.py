"""Subset simulation (Au and Beck 2001), with an error that allows for all the dependence between its samples."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtrit

from namiyoke.probability.estimate import Estimate, proportion
from namiyoke.probability.problem import Problem
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.result import Log, SamplingResult, announce, begin

_LENGTH = 10  # of a chain, and so each level has a tenth of the last one's probability
_MOST_LEVELS = 40
_FEWEST_RUNS = 10  # before a target counts as met, or the scatter between runs is used
_BUDGET = 10**7


@dataclass(frozen=True)
class Run:
    """One pass down the levels."""

    pf: float
    variance: float
    """Relative to pf²."""
    freedom: float
    nan_share: float
    levels: int
    failures: np.ndarray
    """The last level's failing points."""
    cut_short: bool = False


def subset_simulation(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    per_level: int = 10_000,
) -> SamplingResult:
    """One run with `per_level` points a level. It needs no gradient, and minds no number of variables.

    With `samples` or `target_cov`, independent runs are averaged until that many calls are spent (by default 10⁷) or
    the target is met.
    """
    per_level = check_count("per_level", per_level, 100)
    stop = begin("subset_simulation", problem, seed, samples, target_cov, count=_BUDGET, budget=_BUDGET, least=1000)
    if samples is not None:
        per_level = max(min(per_level, stop.budget // 10), 100)  # leave room for ten levels
    once = samples is None and target_cov is None
    return announce(
        run_subsets(
            Log("subset_simulation", stop), Evaluator(problem), generator(seed, Stream.SAMPLES), per_level, once=once
        )
    )


def run_subsets(
    log: Log, margin: Evaluator, rng: np.random.Generator, per_level: int, *, once: bool = False
) -> SamplingResult:
    """Average runs for as long as another fits the budget."""
    per_level = max(min(per_level, 2**24 // margin.dimension), 100) // _LENGTH * _LENGTH
    runs: list[Run] = []
    while True:
        before = margin.calls
        run = descend_levels(margin, rng, per_level, log.stop.budget)
        if run.cut_short and runs:
            break
        runs.append(run)
        estimate = _pooled(runs, per_level)
        log.note(margin.calls, estimate)
        trusted = len(runs) >= _FEWEST_RUNS or sum(run.freedom for run in runs) >= 50
        hopeless = estimate.value == 0 and len(runs) >= 3
        if once or hopeless or (trusted and log.stop.met(estimate.cov)) or 2 * margin.calls - before > log.stop.budget:
            break
    log.steps.append(f"{len(runs)} run(s) of up to {max(run.levels for run in runs)} level(s) of {per_level:,} points")
    fault = "the budget ran out before the levels reached failure" if runs[0].cut_short else ""
    if not fault and estimate.value > 0 and len(runs) < _FEWEST_RUNS and sum(run.freedom for run in runs) < 1:
        fault = "nearly all the failures descend from one first sample; raise per_level"
    undefined = float(np.mean([run.pf * run.nan_share for run in runs]))
    return log.result(estimate, margin.calls, nan_count=margin.undefined, nan_probability=undefined, fault=fault)


def descend_levels(margin: Evaluator, rng: np.random.Generator, per_level: int, budget: int) -> Run:
    """One run, which ends early if `margin` would pass `budget` calls."""
    u = rng.standard_normal((per_level, margin.dimension))
    margins, ancestors = margin(u), np.arange(per_level)
    chains, seeds = Chains(margin, rng), per_level // _LENGTH
    probability, level, bound, cut_short = 1.0, 1, math.inf, False
    while (threshold := np.sort(margins)[seeds]) > 0 and level < _MOST_LEVELS:
        if cut_short := margin.calls + per_level > budget:
            break
        # Keeping only what is strictly below the threshold leaves the estimate unbiased, plateaus included.
        below = np.flatnonzero(margins < threshold)
        if len(below):
            probability, bound = probability * len(below) / per_level, threshold
        else:  # all on one plateau: look again at the same level
            below = np.arange(per_level)
        start = np.resize(rng.permutation(below), seeds)
        states = list(chains.walk(u[start], margins[start], partial(np.greater, bound), _LENGTH))
        u, margins = (np.concatenate(part) for part in zip(*states, strict=True))
        ancestors, level = np.tile(ancestors[start], _LENGTH), level + 1

    failed = margins <= 0
    if not failed.any():
        return Run(0.0, 0.0, 0.0, 0.0, level, u[failed], cut_short)
    # The first samples are independent, so the variance is that between their shares of the failures (Chan and Lai
    # 2013). Unlike the usual sum over levels, this includes the dependence between levels and between chains.
    concentration = np.sum((np.bincount(ancestors[failed]) / failed.sum()) ** 2)
    variance = max(concentration - 1 / per_level, 0) / max(1 - concentration, 0.2)
    nan_share = float(np.mean(margins[failed] == -np.inf))
    return Run(probability * failed.mean(), variance, 1 / concentration - 1, nan_share, level, u[failed], cut_short)


def _pooled(runs: list[Run], per_level: int) -> Estimate:
    values = np.array([run.pf for run in runs])
    mean = float(values.mean())
    if mean == 0 or all(run.levels == 1 for run in runs):
        # With no failure, only the independent samples of the first level give a bound that a misleading slope cannot
        # break.
        return proportion(round(values.sum() * per_level), len(runs) * per_level)
    variance = sum(run.variance * (run.pf / mean) ** 2 for run in runs) / len(runs) ** 2
    freedom = sum(run.freedom for run in runs)
    if len(runs) >= _FEWEST_RUNS or 0 in values:
        between = float(np.var(values / mean, ddof=1)) / len(runs)
        variance, freedom = (between, len(runs) - 1) if between > variance else (variance, freedom)
    # A product of estimates is nearer lognormal than normal.
    spread = math.sqrt(math.log1p(variance))
    reach = float(stdtrit(max(freedom, 1), 0.975)) * spread
    centre = mean * math.exp(spread**2 / 2)
    return Estimate(mean, mean * math.sqrt(variance), (centre * math.exp(-reach), min(centre * math.exp(reach), 1.0)))
