"""Importance sampling from any proposal."""

import math
from collections.abc import Callable

import numpy as np

from namiyoke.probability.estimate import Estimate, proportion
from namiyoke.sampling.coverage import CoverageCheck, Survey
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult
from namiyoke.sampling.weights import Weights

Draw = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""A count to that many new margins, and their log weights."""

DEFENSIVE = 0.05
_FIRST = 2000


def defensive_mixture(proposal: Mixture) -> Mixture:
    """The proposal with a share of the model's own distribution, which bounds every weight by 1/`DEFENSIVE`."""
    origin = Mixture([Gaussian.round(np.zeros_like(proposal.components[0].centre))])
    return Mixture.blend((1 - DEFENSIVE, proposal), (DEFENSIVE, origin))


def drawing(margin: Evaluator, proposal: Mixture, rng: np.random.Generator) -> Draw:
    """Draws from a mixture in standard normal space."""

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        u = proposal.sample(rng, count)
        return margin(u), proposal.log_weight(u)

    return draw


def coverage_check(found: Survey, proposal: Mixture) -> CoverageCheck:
    """The check that a mixture reaches the failures that were `found`."""
    return found.check(lambda u: np.exp(proposal.log_weight(u)))


def run_importance(
    log: Log,
    margin: Evaluator,
    draw: Draw,
    *,
    check: CoverageCheck | None = None,
    heaviest: float = math.inf,
    complement: bool = False,
    fault: str = "",
) -> SamplingResult:
    """Draw until the target is met or `margin` has spent the budget.

    `heaviest` is a bound on the weights, if one is known. With `complement` it is the safe side that is weighed,
    which is the rare one where failure is likely.
    """
    weights, undefined = Weights(), 0.0
    while True:
        margins, log_weights = draw(
            margin.batch(min(max(_FIRST - weights.count, weights.count // 8), max(log.stop.budget - margin.calls, 2)))
        )
        weight = np.exp(np.minimum(log_weights, 600))
        weights.add(weight * ((margins > 0) if complement else (margins <= 0)))
        undefined += weight[margins == -np.inf].sum()

        estimate = weights.estimate()
        if not weights.positive:
            nothing = proportion(0, weights.count)
            estimate = Estimate(
                0.0, min(heaviest * nothing.std_error, 1.0), (0.0, min(heaviest * nothing.interval[1], 1.0))
            )
        if complement:
            estimate = Estimate(
                1 - estimate.value, estimate.std_error, (1 - estimate.interval[1], 1 - estimate.interval[0])
            )
        log.note(margin.calls, estimate)
        trusted = weights.count >= _FIRST and not weights.fault()
        if log.stop.reached(estimate.cov if trusted else math.inf, margin.calls):
            missed = check(estimate, weights.count) if check else ""
            return log.result(
                estimate,
                margin.calls,
                nan_count=margin.undefined,
                nan_probability=float(undefined / weights.count),
                fault=fault or missed or weights.fault(),
                effective_size=weights.effective_size,
                tail_index=weights.tail_index,
            )
