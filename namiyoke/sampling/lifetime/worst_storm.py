"""A rare limit on the worst storm of a life whose storms are not independent and alike.

The life fails if its worst storm does, so P = Σᵢ P(storm i fails, and is the worst) = n·p·c. Here p is the probability
that a storm at a random age fails, which importance sampling finds from single storms, at a small share of the cost of
whole lives. c is the chance that such a storm is the worst of its life. It is near 1 and has little variance, so a few
lives that are built around failing storms are enough for it.
"""

import math
from collections.abc import Sequence

import numpy as np

from namiyoke.probability.estimate import UNKNOWN, Estimate, student
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.cross_entropy import RareLimit, fit_proposal, modes_failed, passing_weights, unreached
from namiyoke.sampling.lifetime.first_failures import FirstFailures
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Limit, Simulator
from namiyoke.sampling.lifetime.single_storms import lives_around
from namiyoke.sampling.weights import Weights

_STORMS_A_LIFE = 16  # single storms for each life that is built around one of them
_FEWEST_CHUNKS, _MOST_IN_VAIN = 2, 12


def has_worst_storm(simulator: Simulator, effect: int) -> bool:
    """Whether this method suits the effect. A storm's waves cannot be carried from a single storm into a life."""
    return simulator.is_worst(effect) and simulator.lifetime.wave is None and simulator.storms > 1


def rare_worst_storm(
    simulator: Simulator, limit: Limit, seed: Sequence[int], stop: Stop, start: LifetimeProposal | None = None
) -> RareLimit:
    """As `rare_limit`, but its proposal is for `simulator.at_any_age`. A life's worth of storms counts as a life."""
    single, storms, slots = simulator.at_any_age, simulator.storms, simulator.shape[1]
    fit = fit_proposal(single, limit, (*seed, 0), slots * stop.budget // 3, start)
    lives = min(simulator.few, max(int(stop.budget / (3 + 3 * _STORMS_A_LIFE / slots)), 2))
    size = _STORMS_A_LIFE * lives

    def chunk(index: int) -> tuple[np.ndarray, ...]:
        """The storms' weights, and for each life its term in P, its term in the union, and when it first fails."""
        rng = generator(*seed, 1, index)
        drawn = fit.proposal.draw(single, rng, size)
        weights = passing_weights(fit.proposal, drawn, single(drawn).totals, limit)
        if not weights.any():
            return weights, np.zeros(lives), np.zeros(lives), np.zeros(lives, int)
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(lives) + rng.random()) / lives * weights.sum())
        whole, numbers = lives_around(simulator, drawn.take(chosen.clip(max=size - 1)), rng)
        totals, worst, first = simulator(whole, simulator.few)
        terms = storms * weights.mean() * (worst[:, limit.effect] == numbers)
        return weights, terms, terms / modes_failed(simulator, totals, limit), first

    of_storms, own, shared = Weights(), Weights(), Weights()
    timing, spent = FirstFailures(0, np.zeros(slots), np.zeros(slots)), fit.lives // slots
    each = lives + size // slots
    for count, (weights, terms, shares, first) in enumerate(
        map_chunks(chunk, range(max((stop.budget - spent) // each, 1))), 1
    ):
        for sums, values in ((of_storms, weights), (own, terms), (shared, shares)):
            sums.add(values)
        timing, spent = timing.plus(FirstFailures.weighted(first, shares, slots)), spent + each
        believed = count >= _FEWEST_CHUNKS and own.positive and not of_storms.fault()
        if stop.reached(_with_storms(own, of_storms).cov if believed else math.inf, spent):
            break
        if not own.positive and count >= _MOST_IN_VAIN:
            break
    if not own.positive:
        return RareLimit(UNKNOWN, UNKNOWN, spent, fit, unreached(spent))
    fault = of_storms.fault() if fit.arrived else "the levels did not reach it"
    timing = timing._replace(common_cov=of_storms.estimate().cov)
    return RareLimit(_with_storms(own, of_storms), _with_storms(shared, of_storms), spent, fit, fault, timing)


def _with_storms(of_lives: Weights, of_storms: Weights) -> Estimate:
    """The lives' mean, with the error of p added to its own."""
    value, in_a_storm = of_lives.estimate(), of_storms.estimate()
    error = math.hypot(value.std_error, value.value * in_a_storm.cov)
    return student(value.value, error, of_storms.freedom)
