"""Importance sampling of every limit of a lifetime at once, from one proposal that serves many nearby cases.

A mean over draws of a posterior runs the lifetime at some dozens of them. To fit a proposal at each would cost many
times what its samples do, and the noise of a proposal that fits less well averages out over the draws.
"""

from collections.abc import Sequence

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.cross_entropy import fit_proposal
from namiyoke.sampling.lifetime.crude import mean_of
from namiyoke.sampling.lifetime.estimators import Estimates, crude
from namiyoke.sampling.lifetime.first_failures import FirstFailures
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Simulator

_RARE = 0.02  # above this probability, 4,096 crude lifetimes give a ninth, which is enough for one draw
_FITTED = 48_000  # lifetimes, for each rare limit
_OF_THE_MODEL = 0.4  # the share that is drawn as it comes, for the common limits and the means


def shared_proposal(simulator: Simulator, probabilities: Sequence[float], seed: int) -> LifetimeProposal:
    """Fit a defensive mixture to all the rare limits of a lifetime, by the cross-entropy method.

    Args:
        simulator: At the central parameters.
        probabilities: Roughly, that of passing each of its limits.
        seed: Of the fit.

    Returns:
        The mixture. It has no scenarios if no limit is rare.
    """
    pairs = enumerate(zip(simulator.limits, probabilities, strict=True))
    fits = [fit_proposal(simulator, limit, (seed, Stream.SEARCH, k), _FITTED) for k, (limit, p) in pairs if p < _RARE]
    parts = [fit.proposal for fit in fits if fit.arrived]
    shares = [(1 - _OF_THE_MODEL) / len(parts) * share for part in parts for share in part.shares]
    return LifetimeProposal([scenario for part in parts for scenario in part.scenarios], shares)


def from_proposal(proposal: LifetimeProposal, simulator: Simulator, seed: int, stop: Stop) -> Estimates:
    """Estimate everything from one weighted sample.

    Args:
        proposal: From `shared_proposal`.
        simulator: At any parameters near its own.
        seed: Of the sample.
        stop: Its whole budget is spent.

    Returns:
        Unbiased estimates. A probability that no lifetime showed is 0.
    """
    if not proposal.scenarios:
        return crude(simulator, seed, stop)
    size, limits = simulator.chunk, simulator.limits

    def chunk(start: int) -> tuple[np.ndarray, ...]:
        lives, log_weights = proposal.sample(simulator, generator(seed, Stream.SAMPLES, start), size)
        totals, _, first = simulator(lives)
        return np.exp(log_weights), totals, first

    weights, totals, first = map(np.concatenate, zip(*map_chunks(chunk, range(0, stop.budget, size)), strict=True))
    passed = np.array([totals[:, limit.effect] > limit.value for limit in limits])
    failed = passed[[limit.governs for limit in limits]].sum(axis=0) > 0

    def mean(values: np.ndarray, floor: float = 0.0) -> Estimate:
        return mean_of(np.array([weights @ values, weights**2 @ values**2]), len(weights), floor=floor)

    def chance(happened: np.ndarray) -> Estimate:
        """From the rarer of the event and its complement, which has the smaller error and keeps it within 0 to 1."""
        is_likely = weights @ happened > len(weights) / 2
        rarer = 1.0 * (happened != is_likely)
        value, error = (
            (mean(rarer).value, mean(rarer).std_error) if rarer.any() else (0.0, weights.min() / len(weights))
        )
        value = 1 - value if is_likely else value
        return Estimate(value, error, (max(value - 2 * error, 0.0), min(value + 2 * error, 1.0)))

    timing = [FirstFailures.weighted(first, weights * failed, simulator.shape[1])]
    expected = [mean(column, -np.inf) for column in totals.T]
    return Estimates(list(map(chance, passed)), chance(failed), expected, len(weights), first_failures=timing)
