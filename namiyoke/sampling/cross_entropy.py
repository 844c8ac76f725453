"""The cross-entropy method: a Gaussian mixture is led to the failure region level by level, and then sampled."""

import numpy as np

from namiyoke.probability.problem import Problem
from namiyoke.runtime.stopping import check_count
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE, coverage_check, defensive_mixture, drawing, run_importance
from namiyoke.sampling.proposals.fitting import fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult, announce, begin

_ELITE = 0.15
_MOST_LEVELS = 30


def cross_entropy(
    problem: Problem,
    *,
    seed: int = 0,
    samples: int | None = None,
    target_cov: float | None = None,
    per_level: int | None = None,
) -> SamplingResult:
    """Spend `samples` calls (default 50,000), or stop sooner at `target_cov` (within 5×10⁶). It needs no gradient.

    Each level draws `per_level` points (2,000, or fewer on a small budget), and the levels take at most two thirds of
    the budget. The estimate uses only fresh points from the last proposal, so the adaptation does not bias it.
    """
    least = 2 * (100 if per_level is None else check_count("per_level", per_level, 100))
    stop = begin("cross_entropy", problem, seed, samples, target_cov, count=50_000, budget=5 * 10**6, least=least)
    per_level = int(np.clip(stop.budget // 16, 100, 2000) if per_level is None else per_level)
    margin, log, rng = Evaluator(problem), Log("cross_entropy", stop), generator(seed, Stream.SAMPLES)
    origin = proposal = Mixture([Gaussian.round(np.zeros(problem.dimension))])
    levels = arrivals = 0
    while arrivals < 2 and levels < _MOST_LEVELS and margin.calls + per_level <= 2 * stop.budget / 3:
        u = proposal.sample(rng, per_level)
        margins, levels = margin(u), levels + 1
        threshold = np.sort(margins)[int(_ELITE * per_level)]
        arrivals += threshold <= 0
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
    proposal = defensive_mixture(proposal)
    draw, check = drawing(margin, proposal, rng), coverage_check(margin, proposal, rng, stop.budget)
    return announce(run_importance(log, margin, draw, check=check, heaviest=1 / DEFENSIVE, fault=fault))
