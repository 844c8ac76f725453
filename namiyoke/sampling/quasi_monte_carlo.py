"""Quasi-Monte Carlo with scrambled Sobol points."""

import math

import numpy as np
from scipy.special import ndtri

from namiyoke.probability.estimate import proportion, student
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.result import Log, SamplingResult, announce, begin
from namiyoke.sampling.sobol_importance import FEW, SCRAMBLINGS
from namiyoke.sampling.sobol_points import SobolPoints


@accounted
def quasi_monte_carlo(
    problem: Problem, *, seed: int = 0, samples: int | None = None, target_cov: float | None = None
) -> SamplingResult:
    """Estimate the probability of failure by quasi-Monte Carlo, with 32 scramblings of a Sobol sequence.

    pf is the share of the points with g(Φ⁻¹(x)) ≤ 0. The standard error is the scatter between the scramblings.

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The number of points, best a power of two. By default it is 2²⁰, or at most 2²⁷ with a target.
        target_cov: Stop at this coefficient of variation.

    Returns:
        The estimate and its standard error.

    References:
        Owen (1997), Annals of Statistics 25(4), 1541-1562.
    """
    stop = begin("quasi_monte_carlo", problem, seed, samples, target_cov, count=2**20, budget=2**27, least=SCRAMBLINGS)
    margin, log = Evaluator(problem), Log("quasi_monte_carlo", stop)
    sobol = SobolPoints(problem.dimension, SCRAMBLINGS, generator(seed, Stream.SAMPLES))
    failures, points, most = np.zeros(SCRAMBLINGS, int), 0, stop.budget // SCRAMBLINGS
    batch = 1 << max(margin.batch(2**18) // SCRAMBLINGS, 1).bit_length() - 1
    while True:
        count = min(points or 64, batch, most - points)
        u = ndtri(sobol.take(count)).reshape(-1, problem.dimension)
        failures += (margin(u) <= 0).reshape(SCRAMBLINGS, count).sum(axis=1)
        points += count
        estimate = proportion(int(failures.sum()), margin.calls)
        if FEW <= failures.sum() <= margin.calls - FEW:
            # Equal counts in every scrambling do not make the answer exact: it is known to one sample at best.
            error = math.hypot(failures.std(ddof=1) / points / math.sqrt(SCRAMBLINGS), 1 / margin.calls)
            estimate = student(estimate.value, error, SCRAMBLINGS - 1)
        log.note(margin.calls, estimate)
        if stop.reached(estimate.cov, margin.calls) or points == most:
            return announce(
                log.result(
                    estimate, margin.calls, nan_count=margin.undefined, nan_probability=margin.undefined / margin.calls
                )
            )
