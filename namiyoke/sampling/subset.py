"""Subset simulation: independent runs, stratified where the margin has a rare switch."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import stdtrit

from namiyoke.probability.estimate import Estimate, proportion
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import FEW_VARIABLES, widened_draws
from namiyoke.sampling.result import Log, SamplingResult, announce, begin
from namiyoke.sampling.subset_levels import CHAIN_LENGTH, Run, descend_levels
from namiyoke.sampling.switches import HalfSpaces, Stratum, Switches, search_switches

_FEWEST_RUNS = 10  # before a target counts as met, or the scatter between runs is used
_BUDGET = 10**7
_WIDENED = 2000
_FEW_ANCESTORS = 5  # failures that descend from fewer first samples were reached by luck


@accounted
def subset_simulation(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    per_level: int = 10_000,
) -> SamplingResult:
    """Estimate the probability of failure by subset simulation. It needs no gradient, and minds no number of variables.

    With levels b₁ > b₂ > … > 0, pf = P(g < b₁)·P(g < b₂ | g < b₁)·…, and each factor is about a tenth. Markov chains
    draw each level from the last one's lowest margins. What lies beyond a rare switch is run as a stratum of its own.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The budget in model calls. With it or `target_cov`, independent runs are averaged; otherwise there is
            one run.
        target_cov: Stop at this coefficient of variation, by default within 10⁷ calls.
        per_level: The points in each level.

    Returns:
        The estimate, with a standard error that allows for the dependence within and between the levels.

    References:
        Au and Beck (2001), Probabilistic Engineering Mechanics 16(4), 263-277.
    """
    per_level = check_count("per_level", per_level, 100)
    stop = begin("subset_simulation", problem, seed, samples, target_cov, count=_BUDGET, budget=_BUDGET, least=1000)
    if samples is not None:
        per_level = max(min(per_level, stop.budget // 10), 100)  # leave room for ten levels
    once = samples is None and target_cov is None
    margin, rng = Evaluator.unitless(problem), generator(seed, Stream.SAMPLES)
    return announce(run_subsets(Log("subset_simulation", stop), margin, rng, per_level, once=once))


def run_subsets(
    log: Log, margin: Evaluator, rng: np.random.Generator, per_level: int, *, once: bool = False
) -> SamplingResult:
    """Average runs for as long as another fits the budget."""
    per_level = max(min(per_level, 2**24 // margin.dimension), 100) // CHAIN_LENGTH * CHAIN_LENGTH
    budget = log.stop.budget
    descend: Callable[[], Run] = partial(descend_levels, margin, rng, per_level, budget)
    before = margin.calls
    run = descend()
    cost, fault = margin.calls - before, ""

    allowance = min(max(cost // 2, 10_000), budget - margin.calls)
    switches = search_switches(margin, rng, run.pf, run.failures, allowance, keep_known=True)
    missed = hard_to_enter = False
    if switches.strata:
        # Beyond a kink the chains have a gradient to follow, and as a rule they have done so.
        spaces = _beyond(switches)
        seen = spaces.hold(run.failures).any(axis=1).sum() / max(len(run.failures), 1)
        missed = switches.pf > 3 * seen * run.pf
        hard_to_enter = bool(spaces.at_jump.any()) or run.freedom < _FEW_ANCESTORS
    if (missed or hard_to_enter) and margin.calls + 2 * cost <= budget:
        log.steps += switches.steps
        descend = partial(_stratified_run, switches, run.pf, rng, per_level, budget)
        before = margin.calls
        run = descend()
        cost = margin.calls - before
    elif missed and switches.pf > run.pf * math.sqrt(run.variance):
        fault = f"a rare switch adds roughly {switches.pf:.1g} that pf leaves out; raise samples"

    at_least = _least_pf(margin, rng, min(_WIDENED, per_level, (budget - margin.calls) // 20))
    runs = [run]
    while True:
        estimate = _pooled(runs, per_level)
        log.note(margin.calls, estimate)
        trusted = len(runs) >= _FEWEST_RUNS or sum(run.freedom for run in runs) >= 50
        hopeless = estimate.value == 0 and len(runs) >= 3
        if once or hopeless or (trusted and log.stop.met(estimate.cov)) or margin.calls + cost > budget:
            break
        if (run := descend()).cut_short:
            break
        runs.append(run)
    log.steps.append(f"{len(runs)} run(s) of up to {max(run.levels for run in runs)} level(s) of {per_level:,} points")
    if runs[0].cut_short:
        fault = "the budget ran out before the levels reached failure"
    elif estimate.value > 0 and len(runs) < _FEWEST_RUNS and sum(run.freedom for run in runs) < 1:
        fault = "nearly all the failures descend from one first sample; raise per_level"
    elif at_least > 2 * estimate.interval[1]:
        fault = f"the margin leads away from failures that hold at least {at_least:.1g}; use failure_probability"
    undefined = float(np.mean([run.pf * run.nan_share for run in runs]))
    return log.result(
        estimate, margin.calls, nan_count=margin.undefined, nan_probability=undefined, fault=fault or switches.fault
    )


def _least_pf(margin: Evaluator, rng: np.random.Generator, count: int) -> float:
    """A lower bound from widened draws, which do not follow the margin.

    It is three standard errors below their estimate. Where few fail, Markov's inequality gives a better one.
    """
    if (margin.dimension > FEW_VARIABLES and not margin.problem.limit_state.not_smooth) or count < 100:
        return 0.0
    mass = widened_draws(margin, rng, count).mass
    return float(max(mass.sum() - 3 * np.linalg.norm(mass), mass.sum() / 1000))


def _beyond(switches: Switches) -> HalfSpaces:
    return HalfSpaces.joined(*(stratum.spaces for stratum in switches.strata if stratum.spaces is not None))


def _stratified_run(switches: Switches, pf: float, rng: np.random.Generator, per_level: int, budget: int) -> Run:
    """The sum of a run in each stratum and one in the rest of the space, which holds no more than about `pf`."""
    rest = Stratum(switches.strata[0].margin, None, _beyond(switches))
    sizes = np.array([pf, *(run.pf for run in switches.runs)])
    counts = np.maximum(per_level * np.maximum(sizes / sizes.max(), 0.2), 100).astype(int)
    parts = [
        stratum.run(rng, count, budget, 1e-4 * switches.pf)
        for stratum, count in zip([rest, *switches.strata], counts, strict=True)
    ]
    values = np.array([part.pf for part in parts])
    shares = values / values.sum() if values.any() else values
    variances = shares**2 * [part.variance for part in parts]
    # Welch and Satterthwaite's degrees of freedom of a sum.
    inverse_freedom = np.sum(variances**2 / [max(part.freedom, 0.5) for part in parts])
    return Run(
        float(values.sum()),
        float(variances.sum()),
        float(variances.sum() ** 2 / inverse_freedom) if inverse_freedom else float(per_level),
        float(shares @ [part.nan_share for part in parts]),
        max(2, *(part.levels for part in parts)),  # one level would stand for plain draws
        np.concatenate([part.failures for part in parts]),
        any(part.cut_short for part in parts),
    )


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
