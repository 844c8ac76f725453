"""The failure probability of any problem, with the method chosen from what the problem shows of itself."""

import math
from dataclasses import replace

from scipy.special import bdtrc

from namiyoke.inference.adaptation import adapt
from namiyoke.inference.conditional import conditional_probability
from namiyoke.inference.exploration import Exploration, explore
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.monte_carlo import run_crude
from namiyoke.sampling.proposals.pool import Pool
from namiyoke.sampling.result import Log, SamplingResult, SamplingStatus, after, announce, begin
from namiyoke.sampling.sobol_importance import FEW, HEAVY, SobolSample
from namiyoke.sampling.subset import run_subsets

_PILOT = 512
_FIRST = 1024  # fewer weighted points show their rare large weights too seldom for the interval to cover
_COMMON = 0.35  # above this pf no proposal does much better than the model itself
_SEARCH = 2000  # about the calls of a search where failure is likely
_TAKEOVER = 20_000  # calls; with fewer left, no other method can do better
_CRUDE_NUMBERS = 10**8  # crude Monte Carlo misses nothing, and is preferred while it draws no more normals than this
_LIKELY = 3e-3  # above this pf it also takes no more than a few times the calls of subset simulation
_LAST_RESORT = 200_000  # plain draws, where nothing at all was found


@accounted
def failure_probability(
    problem: Problem, *, seed: int = 0, target_cov: float = 0.02, samples: int | None = None
) -> SamplingResult:
    """Estimate the probability of failure of any problem, by a method chosen from what the problem shows of itself.

    A likely failure is sampled by plain Sobol points. Otherwise the failure regions are sought in independent ways, a
    mixture q is fitted to the points that failed, and fresh Sobol points give pf = E_q[1{g(u) ≤ 0}·φ(u)/q(u)]. That is
    checked against every failure seen on the way. If it does not hold up, crude Monte Carlo or subset simulation takes
    over. Each stage spends calls only as far as the problem needs it.

    If the model has a `factor`, or observations that depend on earlier draws, pf is conditional on them. No other
    method takes such a model.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        target_cov: The coefficient of variation to reach.
        samples: The budget in model calls, by default 5×10⁶.

    Returns:
        The estimate and its standard error. Its `method` and `steps` say what was done.

    References:
        Au and Beck (1999), Structural Safety 21(2), 135-158.
        Kurtz and Song (2013), Structural Safety 42, 35-44.
    """
    if target_cov is None:
        raise ValueError("failure_probability needs a target_cov")
    stop = begin(
        "failure_probability",
        problem,
        seed,
        samples,
        target_cov,
        count=0,
        budget=5 * 10**6,
        least=2000,
        conditions=True,
    )
    if problem.limit_state.observations:
        return announce(conditional_probability(problem, seed, stop))
    return announce(_unconditional(problem, seed, stop, target_cov))


def _unconditional(problem: Problem, seed: int, stop: Stop, target_cov: float) -> SamplingResult:
    margin, rng = Evaluator.unitless(problem), generator(seed, Stream.SEARCH)

    def crudely(steps: list[str], most: float = math.inf) -> SamplingResult:
        result = run_crude(problem, seed, Stop(target_cov, int(max(min(stop.budget - margin.calls, most), 1))))
        return after(result, margin.calls, *steps, nan_count=margin.undefined)

    pilot, pool = SobolSample(margin, rng), Pool(problem.dimension)
    known = pilot.extend(min(_PILOT, stop.budget // 8))
    steps = [f"pilot: {len(known):,} of {pilot.count:,} plain draws failed"]
    plain_cost = pilot.count * (pilot.estimate().cov / target_cov) ** 2
    if len(known) >= _COMMON * pilot.count or (len(known) >= FEW and plain_cost < _SEARCH + 0.5 / target_cov**2):
        result = pilot.finish(Log("quasi_monte_carlo", stop), 0)
        return after(result, 0, *steps, "failure is likely enough for more of the same draws, which miss no region")

    pool.add(pilot.proposal, pilot.count, known)
    found = explore(margin, rng, pool, stop.budget // 2)
    steps += found.steps
    if found.cover is None:
        return crudely([*steps, "no failure was found, so crude Monte Carlo gives a bound"], _LAST_RESORT)

    at_least = 0.0
    proposal, pf, spread, fitting = adapt(margin, rng, found, stop)
    steps += fitting
    if found.scattered and not found.complete:
        doubt = "the design points are too many to list"
    elif (pf * spread > 1 and pf < 0.1) or spread == math.inf:
        doubt = "the mixture is no better than plain draws"
    else:
        # Leave half of the budget to another method, unless this one is expected to need it.
        share = min((margin.calls + stop.budget) // 2 + int(spread / target_cov**2), stop.budget)
        if stop.budget - share < _TAKEOVER:
            share = stop.budget
        sample = SobolSample(margin, rng, proposal, 0.0 if found.scattered else pool.spread(proposal, HEAVY))
        result = sample.finish(Log("importance_sampling", replace(stop, budget=share)), _FIRST)
        # While a known failure is not covered, more points are cheaper than another method.
        while result.converged and _is_exposed(result, sample, found, target_cov) and margin.calls < share // 20:
            result = sample.finish(Log("importance_sampling", replace(stop, budget=share)), 2 * sample.count)
        doubt = _doubt(result, sample, found, pilot, target_cov)
        if not doubt:
            check = f"check: the proposal covers all {len(found.failures):,} failures that the searches found"
            return after(result, 0, *steps, f"importance sampling: {sample.count:,} fresh Sobol points", check)
        if stop.budget - margin.calls < _TAKEOVER:
            return after(_unreliable(result, doubt), 0, *steps)
        at_least = result.pf - 4 * result.std_error  # a proposal that misses a region errs low

    pf = max([pf, *(run.pf for run in found.runs)])
    draws = 1.2 / (pf * target_cov**2) if pf else math.inf
    if draws < stop.budget - margin.calls and (draws * problem.dimension < _CRUDE_NUMBERS or pf > _LIKELY):
        return crudely([*steps, f"{doubt}, so crude Monte Carlo takes over"])
    result = run_subsets(Log("subset_simulation", stop), margin, rng, min(10_000, (stop.budget - margin.calls) // 10))
    if result.pf + 4 * result.std_error < at_least:
        result = _unreliable(result, f"importance sampling found more probability, at least {at_least:.2g}")
    return after(result, 0, *steps, f"{doubt}, so subset simulation takes over")


def _unreliable(result: SamplingResult, reason: str) -> SamplingResult:
    return replace(result, converged=False, reason=reason, status=SamplingStatus.UNRELIABLE)


def _is_exposed(result: SamplingResult, sample: SobolSample, found: Exploration, target_cov: float) -> bool:
    """Whether one draw at a known failure would move the estimate by several times the error that is wanted."""
    error = max(result.std_error, min(target_cov, 0.02) * result.pf, 1e-300)
    return bool(sample.proposal.log_weight(found.failures).max() > math.log(4 * error * sample.count))


def _doubt(
    result: SamplingResult, sample: SobolSample, found: Exploration, pilot: SobolSample, target_cov: float
) -> str:
    """Why the importance sampling should not be believed, or empty."""
    if result.status in (SamplingStatus.NO_FAILURE, SamplingStatus.UNRELIABLE):
        return result.reason
    if found.switches.fault:
        return found.switches.fault
    if _is_exposed(result, sample, found, target_cov):
        return "one draw at a known failure would move the estimate by more than its error"
    high = min(result.pf + 4 * result.std_error, 1.0)
    if (hits := pilot.weights.positive) and bdtrc(hits - 1, pilot.count, high) < 1e-5:
        return "the plain draws failed more often than importance sampling allows"
    if any(run.pf > high * math.exp(5 * math.sqrt(run.variance)) * 1.5 for run in found.runs):
        return "subset simulation found more probability than importance sampling"
    return ""
