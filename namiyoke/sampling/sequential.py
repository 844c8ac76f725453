"""Sequential Monte Carlo in standard normal space: from the prior to the posterior, and from there to failure.

Its points only show where the probability lies. The estimate is made from fresh ones.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from namiyoke.probability.problem import Problem
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator, map_model
from namiyoke.sampling.proposals.fitting import effective_size, fit_frame
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.subset_levels import CHAIN_LENGTH

_ACCEPTANCE = 0.35
_MIXED = 1.5  # the sum of the accepted squared steps, after which the points have forgotten where they began
_MOST_MOVES, _MOST_STAGES = 25, 60
_TRIALS = 4  # points at which each variable is tried for an effect on the likelihood

LogDensity = Callable[[np.ndarray], np.ndarray]
"""Rows to the log of a density over the standard normal's, up to a constant."""


class Likelihood:
    """The log likelihood of a problem's observations at rows of standard normal space. `margin` counts the calls."""

    def __init__(self, margin: Evaluator) -> None:
        self.margin = margin
        self.undefined = 0
        """Likelihoods that were NaN or infinite in the last call. They count as 0."""

    def __call__(self, u: np.ndarray) -> np.ndarray:
        self.margin.calls += len(u)
        values = map_model(self.margin.problem, Problem.log_likelihood, self.margin.problem, u)
        self.undefined = int(np.sum(~(values < np.inf)))
        return np.where(values < np.inf, values, -np.inf)

    def margins(self, u: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The margin at the `wanted` rows, whose calls have been counted with their likelihood, and ∞ elsewhere."""
        margins = np.full(len(u), np.inf)
        margins[wanted] = self.margin.probe(u[wanted])
        self.margin.calls -= int(wanted.sum())
        return margins

    def informed(self) -> np.ndarray:
        """The coordinates that are seen to change it. One that is missed only makes the proposals less apt."""
        dimension, rng = self.margin.dimension, generator(0, Stream.SEARCH)
        bases = rng.standard_normal((64, dimension))
        values = self(bases)
        changes = np.zeros(dimension, bool)
        for place in np.argsort(-values, kind="stable")[:_TRIALS]:
            for far in (-3.0, 3.0):
                (untried,) = np.nonzero(~changes)
                moved = np.where(np.arange(dimension) == untried[:, None], far, bases[place])
                changes[untried] = self(moved) != values[place]
        return np.flatnonzero(changes) if changes.any() else np.arange(dimension)


class Walk:
    """Preconditioned Crank-Nicolson moves, which leave a Gaussian `frame` as it is. The step adapts."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.step, self.moved = rng, 0.7, 0.0

    def move(
        self,
        frame: Gaussian,
        u: np.ndarray,
        values: np.ndarray,
        log_density: LogDensity,
        allows: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One Metropolis-Hastings move of every row: the new rows, their log densities, and which have moved.

        `allows(trials, passed)` may veto those trials that have passed the test of the density.
        """
        reference = Mixture([frame])
        trial = frame.place(np.sqrt(1 - self.step**2) * frame.unplace(u) + self.step * self.rng.normal(size=u.shape))
        trial_values = log_density(trial)
        ratio = trial_values - values + reference.log_weight(trial) - reference.log_weight(u)
        accepted = np.log(self.rng.random(len(u))) < ratio
        if allows is not None:
            accepted &= allows(trial, accepted)
        self.moved += accepted.mean() * self.step**2
        self.step = float(np.clip(self.step * np.exp(1.5 * (accepted.mean() - _ACCEPTANCE)), 1e-4, 1))
        return np.where(accepted[:, None], trial, u), np.where(accepted, trial_values, values), accepted


def temper(
    likelihood: Likelihood, informed: np.ndarray, rng: np.random.Generator, count: int, budget: int
) -> tuple[np.ndarray, bool]:
    """Carry `count` points to the posterior through the densities q^(1 − t)·(φ·L)^t.

    Half of the first density q is wider than the prior, so that data far in the prior's tail are met.

    Returns:
        The points, of which there are none if no draw agreed with the observations; and whether t reached 1.

    References:
        Del Moral, Doucet and Jasra (2006), Journal of the Royal Statistical Society B 68(3), 411-436.
    """
    margin, origin = likelihood.margin, np.zeros(likelihood.margin.dimension)
    axes = 1.0 * (np.arange(margin.dimension)[:, None] == informed)
    wide = Gaussian(origin, axes, np.full(len(informed), 1 + 3 / math.sqrt(1 + len(informed))))
    first = Mixture([Gaussian.round(origin), wide])
    u, gains = np.zeros((0, margin.dimension)), np.zeros(0)
    while len(u) < count // 2 and margin.calls + count <= budget:
        drawn = first.sample(rng, count)
        values = likelihood(drawn) + first.log_weight(drawn)
        u, gains = np.vstack([u, drawn[values > -np.inf]]), np.append(gains, values[values > -np.inf])
    if not len(u):
        return u, False

    def log_density(power: float, u: np.ndarray) -> np.ndarray:
        return power * likelihood(u) - (1 - power) * first.log_weight(u)

    walk, power = Walk(rng), 0.0
    for _ in range(_MOST_STAGES):
        rise = _rise(gains, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        weights = np.exp(rise * (gains - gains.max()))
        frame = fit_frame(u, weights, informed)
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count * weights.sum())
        u = u[chosen := np.minimum(chosen, len(u) - 1)]
        values, walk.moved = power * gains[chosen] - first.log_weight(u), 0.0
        for _ in range(min(_MOST_MOVES, (budget - margin.calls) // count)):
            u, values, _ = walk.move(frame, u, values, partial(log_density, power))
            if walk.moved > _MIXED:
                break
        gains = (values + first.log_weight(u)) / power
        if power == 1 or margin.calls + count > budget:
            break
    return u, power == 1


def _rise(gains: np.ndarray, most: float) -> float:
    """The rise in the power that leaves half of the effective size."""

    def surplus(log_rise: float) -> float:
        return effective_size(np.exp(math.exp(log_rise) * (gains - gains.max()))) - len(gains) / 2

    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(brentq(surplus, -200, math.log(most), xtol=0.01)) if surplus(-200) > 0 else math.exp(-200)


def walk_below(
    likelihood: Likelihood, frames: list[tuple[Gaussian, Walk]], u: np.ndarray, threshold: float, moves: int
) -> tuple[np.ndarray, np.ndarray]:
    """Chains of the posterior from each row, kept where the margin is at most `threshold`: all states, and margins.

    The moves take each of the `frames` in turn.
    """
    values, trials = likelihood(u), np.zeros(len(u))
    margins, states = likelihood.margins(u, np.ones(len(u), bool)), []

    def allows(trial: np.ndarray, passed: np.ndarray) -> np.ndarray:
        trials[:] = likelihood.margins(trial, passed)
        return trials <= threshold

    for move in range(moves):
        frame, walk = frames[move % len(frames)]
        u, values, accepted = walk.move(frame, u, values, likelihood, allows)
        states.append((u, margins := np.where(accepted, trials, margins)))
    return np.concatenate([u for u, _ in states]), np.concatenate([margins for _, margins in states])


def descend_posterior(
    likelihood: Likelihood, frame: Gaussian, u: np.ndarray, margins: np.ndarray, rng: np.random.Generator, budget: int
) -> tuple[float, np.ndarray]:
    """Subset simulation from points of the posterior and their margins: a rough pf, and the last level's failures."""
    frames, probability, seeds = [(frame, Walk(rng))], 1.0, len(u) // CHAIN_LENGTH
    while (threshold := np.sort(margins)[seeds]) > 0 and probability > 1e-16:
        if not (below := np.flatnonzero(margins < threshold)).size or likelihood.margin.calls + 2 * len(u) > budget:
            break
        probability *= len(below) / len(u)
        start = u[np.resize(rng.permutation(below), seeds)]
        u, margins = walk_below(likelihood, frames, start, np.nextafter(threshold, -np.inf), CHAIN_LENGTH)
    return probability * float(np.mean(margins <= 0)), u[margins <= 0]
