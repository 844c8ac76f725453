"""Fitting a proposal to the failures that a search has found, by rounds of adaptive importance sampling."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from namiyoke.inference.exploration import EXPOSED, Exploration
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import defensive_mixture
from namiyoke.sampling.proposals.fitting import effective_size, fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

_ROUND = 512, 1500  # points, at a loose and at a tight target, which repays a better proposal
# On the benchmark problems these take a tenth fewer calls than the shares of `cross_entropy`, which has no cover.
_GAIN, _BROAD, _COVER = 0.1, 0.15, 0.15
_MOST_ROUNDS = 8
_MOST_PATCHES = 12
_PLANE_SPREAD = 10.0  # the relative variance of a weight around the design point of a plane is about 1.25·β


class Adapted(NamedTuple):
    """A proposal, and what is expected of it."""

    proposal: Mixture
    pf: float
    """Roughly, or 0 if it is not known."""
    spread: float
    """The relative variance of one weight."""
    steps: list[str]


def adapt(margin: Evaluator, rng: np.random.Generator, found: Exploration, stop: Stop) -> Adapted:
    """Fit a defensive Gaussian mixture to the failure region, by the cross-entropy method.

    Args:
        margin: It counts the calls.
        rng: For the draws.
        found: A search that has a cover. Its pool gains the new failures.
        stop: The run's target and budget.

    Returns:
        A proposal that covers every failure seen. No call is spent if the search's own points are enough for the fit.
    """
    assert found.cover is not None
    if found.scattered:
        # The design points themselves are the proposal. Its weights vary about as those of one plane do.
        return Adapted(defensive_mixture(found.cover), 0.0, _PLANE_SPREAD, [])
    pool, count = found.pool, round_size(margin, stop)
    enough = max(count / 6 / (1 + margin.dimension // 30), 100, 8 * margin.dimension)
    proposal, spread, rounds = found.cover, math.inf, 0
    if found.pooled and pool.effective_size > enough:
        proposal = refitted(pool.points, pool.log_mass, found.cover, rng)
        spread = max(pool.spread(proposal) - 1, 0.0)
    else:
        while rounds < _MOST_ROUNDS:
            u, rounds = proposal.sample(rng, count), rounds + 1
            pool.add(proposal, count, u := u[margin(u) <= 0])
            if not len(u):
                break
            log_weights = proposal.log_weight(u)
            size = effective_size(np.exp(log_weights - log_weights.max()))
            spread = count / size - 1
            if rounds > 1 and found.around_points:
                # Among very many design points a fit of a few components does worse than the points themselves.
                rival = Mixture.blend((0.8, found.around_points), (0.2, proposal))
                log_pf = np.logaddexp.reduce(log_weights) - math.log(count)
                rival_spread = float(np.exp(log_weights + rival.log_weight(u) - 2 * log_pf).sum() / count) - 1
                if rival_spread < spread / 2:
                    proposal, spread = rival, max(rival_spread, 1.0)
                    break
            if pool.effective_size > max(size, 30):
                u, log_weights, size = pool.points, pool.log_mass, pool.effective_size
            proposal = refitted(u, log_weights, found.cover, rng)
            if size > enough or (rounds > 2 and spread < 7) or margin.calls + count > 0.75 * stop.budget:
                break

    proposal = defensive_mixture(proposal)
    patched = with_patches(proposal, found.failures, pool.probability)
    step = (
        f"fitted a mixture of {len(patched.components)} Gaussians to the search's failures and {rounds} more round(s), "
        f"{len(patched.components) - len(proposal.components)} of them for failures left uncovered"
    )
    return Adapted(patched, pool.probability, spread, [step])


def round_size(margin: Evaluator, stop: Stop) -> int:
    """The points in one round."""
    points = int(np.clip(0.2 / (stop.target_cov or 0.02) ** 2, *_ROUND))
    if margin.dimension > 12:
        points = _ROUND[1] * (1 + margin.dimension // 30)
    return margin.batch(min(points, stop.budget // 12))


def refitted(points: np.ndarray, log_weights: np.ndarray, cover: Mixture, rng: np.random.Generator) -> Mixture:
    """A fit to weighted points, with a share of the `cover`, which keeps every region that the fit may have lost."""
    least = min(len(points) / 4, 100)
    fit = fit_mixture(points, tempered(log_weights, least), rng, gain=_GAIN, broad_share=_BROAD)
    return Mixture.blend((1 - _COVER, fit), (_COVER, cover))


def with_patches(
    proposal: Mixture, failures: np.ndarray, pf: float, log_tilt: np.ndarray | float = 0.0, like: Gaussian | None = None
) -> Mixture:
    """The proposal with a component of its own for each failure to which it would give far too great a weight.

    `log_tilt` is the log of the true density over the standard normal at each. The components are round, or `like` one.
    """
    patched, patches = proposal, list[Gaussian]()
    while pf > 0 and len(failures) and len(patches) < _MOST_PATCHES:
        exposure = log_tilt + patched.log_weight(failures)
        if exposure.max() <= math.log(EXPOSED * pf):
            break
        centre = failures[exposure.argmax()]
        patches.append(Gaussian.round(centre) if like is None else replace(like, centre=centre))
        patched = Mixture.blend((1.0, proposal), (0.015 * len(patches), Mixture(patches)))
    return patched
