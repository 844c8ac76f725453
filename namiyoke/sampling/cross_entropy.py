"""The cross-entropy method: a Gaussian mixture is led to the failure region level by level, and then sampled."""

import numpy as np

from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.coverage import survey
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE, coverage_check, defensive_mixture, drawing, run_importance
from namiyoke.sampling.proposals.fitting import fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult, announce, begin

_ELITE = 0.15
_MOST_LEVELS = 30


@accounted
def cross_entropy(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    per_level: int | None = None,
) -> SamplingResult:
    """Estimate the probability of failure by the cross-entropy method. It needs no gradient.

    At each level a Gaussian mixture q is fitted to the weighted points of lowest margin, until these fail. Then
    pf = E_q[1{g(u) ≤ 0}·φ(u)/q(u)], on fresh points only, so that the adaptation does not bias it.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The budget in model calls, of which the levels take at most two thirds. By default it is 50,000, or
            5×10⁶ with a target.
        target_cov: Stop at this coefficient of variation.
        per_level: The points in each level: 2,000, or fewer on a small budget.

    Returns:
        The estimate, its standard error and the diagnostics of the weights.

    References:
        Rubinstein (1997), European Journal of Operational Research 99(1), 89-112.
        Kurtz and Song (2013), Structural Safety 42, 35-44.
    """
    least = 2 * (100 if per_level is None else check_count("per_level", per_level, 100))
    stop = begin("cross_entropy", problem, seed, samples, target_cov, count=50_000, budget=5 * 10**6, least=least)
    per_level = int(np.clip(stop.budget // 16, 100, 2000) if per_level is None else per_level)
    margin, log, rng = Evaluator.unitless(problem), Log("cross_entropy", stop), generator(seed, Stream.SAMPLES)
    origin = proposal = Mixture([Gaussian.round(np.zeros(problem.dimension))])
    levels = arrivals = 0
    pf = 0.0
    while arrivals < 2 and levels < _MOST_LEVELS and margin.calls + per_level <= 2 * stop.budget / 3:
        u = proposal.sample(rng, per_level)
        margins, levels = margin(u), levels + 1
        threshold = np.sort(margins)[int(_ELITE * per_level)]
        arrivals += threshold <= 0
        pf = float(np.exp(proposal.log_weight(u[margins <= 0])).sum()) / per_level
        if threshold <= 0 and proposal is origin:
            break  # failure is not rare
        elite = margins <= 0 if threshold <= 0 else margins < threshold  # strictly below, to step off a plateau
        if elite.any():
            proposal = fit_mixture(u[elite], tempered(proposal.log_weight(u[elite]), elite.sum() / 5), rng)
        else:
            proposal = Mixture(
                [Gaussian(c.centre, c.axes, 1.3 * c.scales, 1.3 * c.rest) for c in proposal.components], proposal.shares
            )
    log.steps.append(f"adapted over {levels} level(s) of {per_level:,} points")
    fault = "" if arrivals else "the levels did not reach the failure region; raise samples"
    found = survey(margin, rng, stop.budget, pf, proposal.components[proposal.shares.argmax()].centre[None])
    log.steps += found.switches.steps
    proposal = defensive_mixture(found.extend(proposal, pf, rng, stop.budget))
    draw, check = drawing(margin, proposal, rng), coverage_check(found, proposal)
    return announce(run_importance(log, margin, draw, check=check, heaviest=1 / DEFENSIVE, fault=fault))
