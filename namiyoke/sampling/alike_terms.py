"""Importance sampling for a model of many alike years, any few of which may cause the failure.

Such a problem has a design point for every choice of years, so no proposal of a few Gaussians covers it. Here every
year is drawn on its own from one small mixture: mostly the model itself, and now and then a shifted Gaussian. The
cross-entropy method fits the shifts and how often they are used.
"""

import numpy as np

from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.fitting import tempered
from namiyoke.sampling.importance import DEFENSIVE, run_importance
from namiyoke.sampling.mixture import Gaussian, Mixture
from namiyoke.sampling.result import Log, SamplingResult
from namiyoke.sampling.stopping import Stop

_PER_LEVEL = 3000
_ELITE = 0.1
_MOST_LEVELS = 30
_SWEEPS = 15


def run_alike_terms(
    margin: Evaluator, terms: int, direction: np.ndarray, rng: np.random.Generator, stop: Stop
) -> SamplingResult:
    """The problem's first sites, one for each entry of `direction`, are vectors of `terms`. Any later ones stay as is.

    `direction` is a rough guess at the way in which one term must move to bring failure nearer.
    """
    sites, unit = len(direction), direction / np.linalg.norm(direction)
    proposal = _mixture(np.outer([3.0, 1.5], unit), np.array([0.3, 1.0]) / terms)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = proposal.sample(rng, count * terms)
        each = rows.reshape(count, terms, sites)
        rest = rng.standard_normal((count, margin.dimension - terms * sites))
        margins = margin(np.hstack([each.transpose(0, 2, 1).reshape(count, -1), rest]))
        return margins, proposal.log_weight(rows).reshape(count, terms).sum(axis=1), each

    count, levels, arrivals = margin.batch(int(np.clip(stop.budget // 20, 100, _PER_LEVEL))), 0, 0
    while arrivals < 2 and levels < _MOST_LEVELS and margin.calls + count <= 2 * stop.budget / 3:
        margins, log_weights, each = draw(count)
        threshold, levels = np.quantile(margins, _ELITE, method="lower"), levels + 1
        arrivals += threshold <= 0
        elite = margins <= 0 if threshold <= 0 else margins < threshold  # strictly below, to step off a plateau
        if elite.any():
            proposal = _refit(proposal, each[elite], tempered(log_weights[elite], elite.sum() / 5))
        else:
            proposal = _mixture(1.3 * np.array([c.centre for c in proposal.components[1:]]), proposal.shares[1:])

    log = Log("importance_sampling", stop)
    log.steps.append(f"adapted over {levels} level(s) of {count:,} points")
    return run_importance(
        log,
        margin,
        lambda wanted: draw(min(wanted, margin.batch(wanted) // 4 + 1))[:2],
        heaviest=float(np.exp(min(-terms * np.log(proposal.shares[0]), 600))),
        fault="" if arrivals else "the levels did not reach the failure region",
    )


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
