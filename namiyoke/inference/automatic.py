"""The failure probability of any problem, with the method chosen from what the problem shows of itself."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from namiyoke.inference.exploration import Exploration, explore
from namiyoke.probability.problem import Problem
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE, defensive_mixture, drawing, run_importance
from namiyoke.sampling.monte_carlo import run_crude
from namiyoke.sampling.proposals.fitting import effective_size, fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult, SamplingStatus, after, announce, begin
from namiyoke.sampling.subset import run_subsets

_PILOT = 1000
_OVERHEAD = 20_000  # about the calls that exploring and adapting take
_ROUND = 1500
_MOST_ROUNDS = 6
_MOST_PATCHES = 12
_EXPOSED = 40  # a known failure whose weight is this many times pf gets a component of its own
_PLANE_SPREAD = 10.0  # the relative variance of a weight around the design point of a plane is about 1.25·β
_CRUDE_NUMBERS = 10**8  # crude Monte Carlo misses nothing, and is preferred while it draws no more normals than this
_LIKELY = 3e-3  # above this pf it also takes no more than a few times the calls of subset simulation
_LAST_RESORT = 200_000  # plain draws, where nothing at all was found


def failure_probability(
    problem: Problem, *, seed: int = 0, target_cov: float = 0.02, samples: int | None = None
) -> SamplingResult:
    """Estimate the probability of failure of any problem, by a method chosen from what the problem shows of itself.

    A likely failure is sampled crudely. Otherwise the failure regions are sought in independent ways, a mixture q is
    fitted to all of them, and fresh points give pf = E_q[1{g(u) ≤ 0}·φ(u)/q(u)]. That is checked against every failure
    seen on the way. If it does not hold up, subset simulation takes over.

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
    stop = begin("failure_probability", problem, seed, samples, target_cov, count=0, budget=5 * 10**6, least=10_000)
    margin, rng = Evaluator.unitless(problem), generator(seed, Stream.SEARCH)

    def crudely(steps: list[str], most: float = math.inf, short: bool = False) -> SamplingResult:
        result = run_crude(
            problem, seed, Stop(target_cov, int(max(min(stop.budget - margin.calls, most), 1))), short=short
        )
        return after(result, margin.calls, *steps, nan_count=margin.undefined)

    pilot = rng.standard_normal((margin.batch(_PILOT), problem.dimension))
    known = pilot[margin(pilot) <= 0]
    steps = [f"pilot: {len(known):,} of {len(pilot):,} plain draws failed"]
    if len(known) >= 0.3 * len(pilot) or len(known) * (1 + 1.5 * _OVERHEAD * target_cov**2) >= len(pilot):
        return announce(
            crudely(
                [*steps, "failure is likely enough for crude Monte Carlo, which misses no region"],
                short=target_cov > 0.005,
            )
        )

    found = explore(margin, rng, known, stop.budget // 2)
    steps += found.steps
    if found.cover is None:
        return announce(crudely([*steps, "no failure was found, so crude Monte Carlo gives a bound"], _LAST_RESORT))

    at_least = 0.0
    if found.scattered:
        # The design points themselves are the proposal. Its weights vary about as those of one plane do.
        proposal, pf, spread = defensive_mixture(found.cover), 0.0, _PLANE_SPREAD
    else:
        proposal, pf, spread = _adapt(margin, rng, found, stop, steps)
    if found.scattered and not found.complete:
        doubt = "the design points are too many to list"
    elif pf * spread > 1 or spread == math.inf:
        doubt = "the mixture is no better than plain draws"
    else:
        # Leave half of the budget to another method, unless this one is expected to need it.
        share = min((margin.calls + stop.budget) // 2 + int(spread / target_cov**2), stop.budget)
        log = Log("importance_sampling", replace(stop, budget=share))
        before = margin.calls
        result = run_importance(log, margin, drawing(margin, proposal, rng), heaviest=1 / DEFENSIVE)
        doubt = _doubt(result, margin.calls - before, proposal, found, len(known), len(pilot))
        if not doubt:
            check = f"check: the proposal covers all {len(found.failures):,} failures that the searches found"
            return announce(
                after(result, 0, *steps, f"importance sampling: {margin.calls - before:,} fresh points", check)
            )
        if stop.budget - margin.calls < _OVERHEAD:
            return announce(after(_unreliable(result, doubt), 0, *steps))
        at_least = result.pf - 4 * result.std_error  # a proposal that misses a region errs low

    pf = max([pf, *(run.pf for run in found.runs)])
    draws = 1.2 / (pf * target_cov**2) if pf else math.inf
    if draws < stop.budget - margin.calls and (draws * problem.dimension < _CRUDE_NUMBERS or pf > _LIKELY):
        return announce(crudely([*steps, f"{doubt}, so crude Monte Carlo takes over"]))
    result = run_subsets(Log("subset_simulation", stop), margin, rng, min(10_000, (stop.budget - margin.calls) // 10))
    if result.pf + 4 * result.std_error < at_least:
        result = _unreliable(result, f"importance sampling found more probability, at least {at_least:.2g}")
    return announce(after(result, 0, *steps, f"{doubt}, so subset simulation takes over"))


def _unreliable(result: SamplingResult, reason: str) -> SamplingResult:
    return replace(result, converged=False, reason=reason, status=SamplingStatus.UNRELIABLE)


def _adapt(
    margin: Evaluator, rng: np.random.Generator, found: Exploration, stop: Stop, steps: list[str]
) -> tuple[Mixture, float, float]:
    """Refit the cover to weighted failures. Also gives a rough pf, and the relative variance of one weight."""
    assert found.cover is not None
    proposal, pf, spread = found.cover, 0.0, math.inf
    count = margin.batch(min(_ROUND * (1 + margin.dimension // 30), stop.budget // 12))
    for rounds in range(1, _MOST_ROUNDS + 1):
        u = proposal.sample(rng, count)
        if not len(u := u[margin(u) <= 0]):
            break
        log_weights = proposal.log_weight(u)
        size = effective_size(np.exp(log_weights - log_weights.max()))
        pf, spread = float(np.exp(log_weights).sum() / count), count / size - 1
        if rounds > 1 and found.around_points:
            # Among very many design points a fit of a few components does worse than the points themselves.
            rival = Mixture.blend((0.8, found.around_points), (0.2, proposal))
            rival_spread = float(np.exp(log_weights + rival.log_weight(u) - 2 * math.log(pf)).sum() / count) - 1
            if rival_spread < spread / 2:
                proposal, spread = rival, max(rival_spread, 1.0)
                break
        proposal = Mixture.blend(
            (0.8, fit_mixture(u, tempered(log_weights, min(len(u) / 4, 100)), rng)), (0.2, found.cover)
        )
        if (
            size > max(150, 8 * margin.dimension)
            or (rounds > 1 and size > count / 8)
            or margin.calls + count > 0.75 * stop.budget
        ):
            break

    patched = proposal = defensive_mixture(proposal)
    patches: list[Gaussian] = []
    while (
        pf > 0
        and len(patches) < _MOST_PATCHES
        and (exposure := patched.log_weight(found.failures)).max() > math.log(_EXPOSED * pf)
    ):
        patches.append(Gaussian.round(found.failures[exposure.argmax()]))
        patched = Mixture.blend((1.0, proposal), (0.015 * len(patches), Mixture(patches)))
    steps.append(
        f"fitted a mixture of {len(patched.components)} Gaussians in {rounds} round(s), "
        f"{len(patches)} of them for failures left uncovered"
    )
    return patched, pf, spread


def _doubt(result: SamplingResult, drawn: int, proposal: Mixture, found: Exploration, hits: int, trials: int) -> str:
    """Why the importance sampling should not be believed, or empty."""
    if result.status in (SamplingStatus.NO_FAILURE, SamplingStatus.UNRELIABLE):
        return result.reason
    if found.switches.fault:
        return found.switches.fault
    if proposal.log_weight(found.failures).max() > math.log(4 * max(result.std_error, 1e-300) * drawn):
        return "one draw at a known failure would move the estimate by more than its error"
    high = min(result.pf + 4 * result.std_error, 1.0)
    if hits and bdtrc(hits - 1, trials, high) < 1e-5:
        return "the plain draws failed more often than importance sampling allows"
    if any(run.pf > high * math.exp(5 * math.sqrt(run.variance)) * 1.5 for run in found.runs):
        return "subset simulation found more probability than importance sampling"
    return ""
