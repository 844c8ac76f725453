"""Importance sampling of whole lifetimes for one rare limit, with the proposal fitted by the cross-entropy method.

The limit is approached in levels. At each, the tenth of the lifetimes with the greatest totals is kept, and a
`LifetimeProposal` is fitted to them by weighted expectation-maximisation (Rubinstein 1997; Kurtz and Song 2013). It
needs no derivative and no direction, and serves a sum, the worst storm and a Markov chain alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from namiyoke.probability.estimate import UNKNOWN, Estimate
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import INTERRUPTED, Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.first_failures import FirstFailures
from namiyoke.sampling.lifetime.proposal import LifetimeProposal, around
from namiyoke.sampling.lifetime.simulation import Limit, Lives, Simulator
from namiyoke.sampling.proposals.fitting import effective_size, tempered
from namiyoke.sampling.weights import Weights

_PER_LEVEL = 4000
_ELITE = 0.1
_MOST_LEVELS = 30
_ARRIVALS = 3  # levels at the limit itself, in which a way to fail that the lower levels hid can take over
_HEALTHY = 0.1  # the effective share of the elite, below which a nearby proposal was not near enough
_SWEEPS = 8
_SCENARIOS = 3
_MOST_FITTED = 2**22  # numbers in the lives that one fit holds
_WIDE = 2.5  # of the exploratory scenario's severe storm, in standard deviations
_EXPLORING, _DEFENSIVE = 0.1, 0.05  # shares of the proposal


class Fit(NamedTuple):
    """The outcome of the levels."""

    proposal: LifetimeProposal
    levels: int
    lives: int
    arrived: bool
    """Whether they reached the limit."""


class RareLimit(NamedTuple):
    """The estimate for one limit."""

    probability: Estimate
    share_of_union: Estimate
    """The part of it that is left when a lifetime that fails in k modes counts 1/k towards each."""
    lives: int
    fit: Fit
    fault: str
    first_failures: FirstFailures | None = None
    """With the weights of `share_of_union`."""


def fit_proposal(
    simulator: Simulator, limit: Limit, seed: Sequence[int], budget: int, start: LifetimeProposal | None = None
) -> Fit:
    """Raise the level until the limit is reached, within `budget` lifetimes. `seed` is the path of a random stream.

    From the `start` that was fitted to a nearby case, one level at the limit is usually enough.
    """
    chunks = math.ceil(np.clip(budget // 12, 200, _PER_LEVEL) / simulator.chunk)
    size = min(simulator.chunk, max(budget // 12, 200))
    fitted, width, needed = start or LifetimeProposal(), _WIDE, _ARRIVALS if start is None else 1
    levels = arrivals = 0
    while arrivals < needed and levels < _MOST_LEVELS and (levels + 1) * chunks * size <= budget:
        if INTERRUPTED.is_set():
            break
        proposal = _exploring(simulator, fitted, width, _EXPLORING if fitted.scenarios else 0.5)

        def chunk(index: int, proposal: LifetimeProposal = proposal, level: int = levels) -> tuple[np.ndarray, ...]:
            lives = proposal.draw(simulator, generator(*seed, level, index), size)
            totals, worst = (part[:, limit.effect] for part in simulator(lives)[:2])
            # All that pass the limit rank alike, for a fit to the worst of them would overshoot it.
            kept = np.argsort(-np.where(totals > limit.value, np.inf, totals), kind="stable")[: max(size // 3, 2)]
            return totals[kept], proposal.log_weights(lives.take(kept)), worst[kept], *lives.take(kept)

        totals, log_weights, worst, *parts = map(np.concatenate, zip(*map_chunks(chunk, range(chunks)), strict=True))
        level, levels = np.sort(totals)[-min(int(_ELITE * chunks * size), len(totals) - 1) - 1], levels + 1
        arrivals += level >= limit.value
        elite = np.flatnonzero(totals > min(level, limit.value))  # strictly above, to step off a plateau
        if len(elite) < 5:
            width *= 1.3
            continue
        elite = generator(*seed, levels).permutation(elite)[: max(_MOST_FITTED // max(parts[1][0].size, 1), 50)]
        if start is not None and effective_size(softmax(log_weights[elite])) < _HEALTHY * len(elite):
            needed = _ARRIVALS + 1
        weights = tempered(log_weights[elite], len(elite) / 6)
        fitted = _fit(simulator, Lives(*parts).take(elite), weights / weights.sum(), worst[elite])
    proposal = _exploring(simulator, fitted, width, _DEFENSIVE if fitted.scenarios else 0.5)
    return Fit(proposal, levels, levels * chunks * size, bool(arrivals))


def rare_limit(
    simulator: Simulator, limit: Limit, seed: Sequence[int], stop: Stop, start: LifetimeProposal | None = None
) -> RareLimit:
    """Fit a proposal, and sample it until the target is met. The levels' own lifetimes are not in the estimate."""
    fit = fit_proposal(simulator, limit, (*seed, 0), 2 * stop.budget // 3, start)
    budget, size = max(stop.budget - fit.lives, 2), simulator.chunk

    def chunk(done: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lives = fit.proposal.draw(simulator, generator(*seed, 1, done), min(size, budget - done))
        totals, _, first = simulator(lives)
        weights = passing_weights(fit.proposal, lives, totals, limit)
        return weights, weights / modes_failed(simulator, totals, limit), first

    own, shared, storms = Weights(), Weights(), simulator.shape[1]
    timing = FirstFailures(0, np.zeros(storms), np.zeros(storms))
    for weights, shares, first in map_chunks(chunk, range(0, budget, size)):
        own.add(weights)
        shared.add(shares)
        timing = timing.plus(FirstFailures.weighted(first, shares, storms))
        believed = own.count >= 4 * _PER_LEVEL and own.positive and not own.fault()
        if stop.reached(own.estimate().cov if believed else math.inf, fit.lives + own.count):
            break
        if not own.positive and own.count >= 25 * _PER_LEVEL:
            break
    if not own.positive:
        return RareLimit(UNKNOWN, UNKNOWN, fit.lives + own.count, fit, unreached(fit.lives + own.count))
    fault = own.fault() if fit.arrived else "the levels did not reach it"
    return RareLimit(own.estimate(), shared.estimate(), fit.lives + own.count, fit, fault, timing)


def passing_weights(proposal: LifetimeProposal, lives: Lives, totals: np.ndarray, limit: Limit) -> np.ndarray:
    """The importance weight of each life that passes the limit, and 0 for the others."""
    weights, passed = np.zeros(len(totals)), np.flatnonzero(totals[:, limit.effect] > limit.value)
    weights[passed] = np.exp(proposal.log_weights(lives.take(passed)))
    return weights


def modes_failed(simulator: Simulator, totals: np.ndarray, limit: Limit) -> np.ndarray:
    """The number of modes in which each life fails, if it passes the `limit`."""
    others = [other for other in simulator.limits if other.governs and other.effect != limit.effect]
    return sum((totals[:, other.effect] > other.value for other in others), np.ones(len(totals)))


def unreached(lives: int) -> str:
    """The fault of a limit that none of them passed."""
    return f"no lifetime of {lives:,} passed it, so it may be out of the model's reach"


def _exploring(simulator: Simulator, fitted: LifetimeProposal, width: float, share: float) -> LifetimeProposal:
    """With a wide scenario around the origin, which finds the ways to fail that the fitted ones miss."""
    once, _, each = simulator.shape
    return fitted.with_scenario(around(simulator, np.zeros(once), np.zeros(each), width), share, _DEFENSIVE)


def _fit(simulator: Simulator, lives: Lives, weights: np.ndarray, worst: np.ndarray) -> LifetimeProposal:
    """Start afresh from clusters of the structures and their worst storms, so that no way to fail is lost for good."""
    variables = lives.once.shape[1]
    features = np.hstack([lives.once, lives.storms[np.arange(len(worst)), worst]])
    centres = _clusters(features, min(_SCENARIOS, max(len(features) // 30, 1)))
    scenarios = [around(simulator, centre[:variables], centre[variables:]) for centre in centres]
    shares = np.full(len(scenarios), 1 / len(scenarios))
    for _ in range(_SWEEPS):
        owned = softmax(LifetimeProposal(scenarios, shares.tolist()).log_ratios(lives), axis=0) * weights + 1e-150
        scenarios = [
            s.refitted(lives, own, ordered=simulator.is_ordered) for s, own in zip(scenarios, owned, strict=True)
        ]
        shares = owned.sum(axis=1) + 0.03  # a way to fail that is minor at this level may govern at the next
    return LifetimeProposal(scenarios, (shares / shares.sum()).tolist())


def _clusters(points: np.ndarray, count: int) -> np.ndarray:
    """The centres of k-means, started from the points that are furthest apart."""
    centres = points.mean(axis=0, keepdims=True)

    def distances() -> np.ndarray:
        return ((points[:, None] - centres) ** 2).sum(axis=-1)

    while len(centres) < count:
        centres = np.vstack([centres, points[distances().min(axis=1).argmax()]])
    for _ in range(10):
        nearest = distances().argmin(axis=1)
        centres = np.array([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    return centres
