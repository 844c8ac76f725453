"""Importance sampling for a model of many alike years, any few of which may cause the failure.

Such a problem has a design point for every choice of years, so no proposal of a few Gaussians covers it. Here every
year is drawn on its own from one small mixture: mostly the model itself, and now and then a shifted Gaussian. The
cross-entropy method fits the shifts and how often they are used.
"""

from typing import NamedTuple

import numpy as np

from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE, run_importance
from namiyoke.sampling.proposals.fitting import tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult

_PER_LEVEL = 3000
_ELITE = 0.1
_MOST_LEVELS = 30
_SWEEPS = 15


class Terms(NamedTuple):
    """A proposal for a problem whose first sites are vectors of `terms`. Any later variables stay as they are."""

    mixture: Mixture
    """For one term."""
    terms: int
    dimension: int

    def sample(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points of the problem, their log weights, and their terms: shape (size, terms, sites)."""
        rows = self.mixture.sample(rng, size * self.terms)
        each = rows.reshape(size, self.terms, -1)
        rest = rng.standard_normal((size, self.dimension - each[0].size))
        u = np.hstack([each.transpose(0, 2, 1).reshape(size, -1), rest])
        return u, self.mixture.log_weight(rows).reshape(size, self.terms).sum(axis=1), each


def fit_terms(
    margin: Evaluator, terms: int, direction: np.ndarray, rng: np.random.Generator, budget: int
) -> tuple[Terms, int, bool]:
    """The proposal, the levels that it took, and whether they reached the failure region.

    `direction` is a rough guess at the way in which one term must move to bring failure nearer.
    """
    unit = direction / np.linalg.norm(direction)
    mixture = _mixture(np.outer([3.0, 1.5], unit), np.array([0.3, 1.0]) / terms)
    size, levels, arrivals = margin.batch(int(np.clip(budget // 20, 100, _PER_LEVEL))), 0, 0
    while arrivals < 2 and levels < _MOST_LEVELS and margin.calls + size <= 2 * budget / 3:
        u, log_weights, each = Terms(mixture, terms, margin.dimension).sample(rng, size)
        margins = margin(u)
        threshold, levels = np.quantile(margins, _ELITE, method="lower"), levels + 1
        arrivals += threshold <= 0
        elite = margins <= 0 if threshold <= 0 else margins < threshold  # strictly below, to step off a plateau
        if elite.any():
            mixture = _refit(mixture, each[elite], tempered(log_weights[elite], elite.sum() / 5))
        else:
            mixture = _mixture(1.3 * np.array([c.centre for c in mixture.components[1:]]), mixture.shares[1:])
    # A wider twin of each shifted component keeps the weights light where the failure region bends.
    twins = [Gaussian.round(component.centre, 1.5) for component in mixture.components[1:]]
    shares = mixture.shares
    mixture = Mixture([*mixture.components, *twins], [shares[0], *(0.7 * shares[1:]), *(0.3 * shares[1:])])
    return Terms(mixture, terms, margin.dimension), levels, bool(arrivals)


def run_alike_terms(
    margin: Evaluator, terms: int, direction: np.ndarray, rng: np.random.Generator, stop: Stop
) -> SamplingResult:
    """Fit the proposal, and then sample it."""
    proposal, levels, arrived = fit_terms(margin, terms, direction, rng, stop.budget)

    def draw(wanted: int) -> tuple[np.ndarray, np.ndarray]:
        u, log_weights, _ = proposal.sample(rng, min(wanted, margin.batch(wanted) // 4 + 1))
        return margin(u), log_weights

    log = Log("importance_sampling", stop)
    log.steps.append(f"adapted over {levels} level(s)")
    heaviest = float(np.exp(min(-terms * np.log(proposal.mixture.shares[0]), 600)))
    fault = "" if arrived else "the levels did not reach the failure region"
    return run_importance(log, margin, draw, heaviest=heaviest, fault=fault)


def _mixture(centres: np.ndarray, shares: np.ndarray) -> Mixture:
    """The model itself comes first, and always keeps a share."""
    components = [Gaussian.round(centre) for centre in (np.zeros(centres.shape[1]), *centres)]
    return Mixture(components, [max(1 - shares.sum(), DEFENSIVE), *shares])


def _refit(proposal: Mixture, lifetimes: np.ndarray, weights: np.ndarray) -> Mixture:
    """Expectation-maximisation over the terms of the weighted lifetimes, with the first component held."""
    terms = lifetimes.shape[1]
    rows, weights = lifetimes.reshape(-1, lifetimes.shape[2]), np.repeat(weights / weights.sum() / terms, terms)
    for _ in range(_SWEEPS):
        owned = np.exp(proposal.log_ratios(rows) + proposal.log_weight(rows))[1:] * weights
        shares = owned.sum(axis=1) + 1e-300
        proposal = _mixture(owned @ rows / shares[:, None], np.maximum(shares, 0.05 / terms))
    return proposal
