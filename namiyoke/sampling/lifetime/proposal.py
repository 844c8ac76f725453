"""The importance density for whole lifetimes: an unusual structure, with one or more severe storms among ordinary ones.

A lifetime has a design point for every choice of the storms that fail it, so no mixture of a few Gaussians in all its
variables covers them. Here a lifetime belongs to one of a few *scenarios*. Each storm of a scenario is severe with some
frequency, given that at least one is, and otherwise ordinary. A single disaster and a slow accumulation are its two
extremes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from namiyoke.sampling.lifetime.simulation import Lives, Simulator

_PERIODS = 5
_WIDEST = 2.0


class Normal(NamedTuple):
    """Independent normal variables."""

    centre: np.ndarray
    """For the variables of a storm, it may have a row for each storm."""
    width: np.ndarray

    @classmethod
    def round(cls, centre: np.ndarray, width: float = 1.0) -> "Normal":
        """With one width."""
        return cls(centre, np.full(len(centre), width))

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, size: float) -> "Normal":
        """To weighted rows of the effective `size`. What could be noise is shrunk, for noise makes weights uneven.

        No width is below 1, which would give the importance weights a heavy tail.
        """
        weights = weights / max(weights.sum(), 1e-300)
        centre = weights @ points
        excess = weights @ points**2 - centre**2 - 1 - 2 * np.sqrt(2 / size)
        shrunk = centre * np.maximum(1 - 2 / np.maximum(size * centre**2, 1e-300), 0)
        return cls(shrunk, np.sqrt(np.clip(1 + excess, 1, _WIDEST**2)))

    def log_ratio(self, u: np.ndarray) -> np.ndarray:
        """The logarithm of this density over the standard normal one, along the last axis."""
        precision = self.width**-2.0
        pull = precision * self.centre
        ratio = u @ pull if pull.ndim == 1 else np.einsum("lsv,sv->ls", u, pull)
        ratio -= (pull * self.centre).sum(axis=-1) / 2 + np.log(self.width).sum()
        for k in np.flatnonzero(self.width != 1):
            ratio += (1 - precision[k]) / 2 * u[..., k] ** 2
        return ratio


@dataclass(frozen=True)
class Scenario:
    """One way for a lifetime to go."""

    structure: Normal
    ordinary: Normal
    severe: Normal
    frequency: np.ndarray
    """For each storm, the probability that it is severe, before the condition that one is."""

    def place(self, rng: np.random.Generator, once: np.ndarray, storms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Standard normals as draws of this scenario."""
        none_before = np.append(1.0, np.cumprod(1 - self.frequency)[:-1])
        odds_of_first = np.cumsum(self.frequency * none_before)
        first = np.searchsorted(odds_of_first, odds_of_first[-1] * rng.random(len(once)))[:, None]
        index = np.arange(len(self.frequency))
        severe = (index == first) | ((index > first) & (rng.random(storms.shape[:2]) < self.frequency))
        placed = self.ordinary.centre + self.ordinary.width * storms
        placed[severe] = self.severe.centre + self.severe.width * storms[severe]
        return self.structure.centre + self.structure.width * once, placed

    def log_ratio(self, lives: Lives) -> np.ndarray:
        """The logarithm of its density over that of the model, at each life."""
        ordinary, odds = self._odds(lives)
        some_severe = _log_expm1(np.log1p(odds).sum(axis=1)) - _log_expm1(-np.log1p(-self.frequency).sum())
        return self.structure.log_ratio(lives.once) + ordinary.sum(axis=1) + some_severe

    def refitted(self, lives: Lives, weights: np.ndarray, *, ordered: bool) -> "Scenario":
        """One step of expectation-maximisation, on the lives with their `weights` in this scenario.

        If the storms are `ordered`, so that their place in the life matters, the frequency and the ordinary storms'
        centre may differ from one period of the life to the next.
        """
        odds = self._odds(lives)[1]
        severe = odds / (1 + odds) / np.maximum(-np.expm1(-np.log1p(odds).sum(axis=1, keepdims=True)), 1e-300)
        weights = weights / weights.sum()
        size, count = 1 / (weights @ weights), len(self.frequency)
        rows, others = lives.storms.reshape(severe.size, -1), weights[:, None] * (1 - severe).clip(0)
        frequency, ordinary = np.full(count, (weights @ severe).mean()), self.ordinary
        if count > 1:
            ordinary = Normal.fitted(rows, others.ravel(), size * others.sum() + 1)
        if ordered and count > 1:
            frequency += 0.9 * _by_period((weights @ severe - frequency)[:, None], frequency[0] / size)[:, 0]
            trend = _by_period(np.einsum("ls,lsv->sv", others, lives.storms - ordinary.centre), 1 / size)
            if trend.any():
                within = Normal.fitted(
                    (lives.storms - trend).reshape(rows.shape), others.ravel(), size * others.sum() + 1
                )
                ordinary = Normal(within.centre + trend, within.width)
        frequency *= max(-np.expm1(np.log1p(-self.frequency).sum()), 0.05)  # undoes the condition that one is severe
        return Scenario(
            Normal.fitted(lives.once, weights, size),
            ordinary,
            Normal.fitted(rows, (weights[:, None] * severe).ravel(), size),
            frequency.clip(1e-12, 0.5),
        )

    def _odds(self, lives: Lives) -> tuple[np.ndarray, np.ndarray]:
        """For each storm, its ordinary `log_ratio`, and the odds that it is severe."""
        ordinary = self.ordinary.log_ratio(lives.storms)
        log_odds = self.severe.log_ratio(lives.storms) - ordinary + np.log(self.frequency / (1 - self.frequency))
        return ordinary, np.exp(log_odds.clip(-300, 300))


@dataclass(frozen=True)
class LifetimeProposal:
    """A mixture of scenarios. What their `shares` leave of 1 goes to the model itself, which bounds the weights."""

    scenarios: Sequence[Scenario] = ()
    shares: Sequence[float] = ()

    @property
    def defensive_share(self) -> float:
        """That of the model itself."""
        return 1 - sum(self.shares)

    def sample(self, simulator: Simulator, rng: np.random.Generator, size: int) -> tuple[Lives, np.ndarray]:
        """Lives, and the logarithms of their importance weights."""
        lives = self.draw(simulator, rng, size)
        return lives, self.log_weights(lives)

    def draw(self, simulator: Simulator, rng: np.random.Generator, size: int) -> Lives:
        """The lives alone, for where only some of them will need their weights."""
        variables, storms, each = simulator.shape
        once, by_storm = rng.standard_normal((size, variables)), rng.standard_normal((size, storms, each))
        chosen = np.searchsorted(np.cumsum(self.shares), rng.random(size))
        for index, scenario in enumerate(self.scenarios):
            rows = np.flatnonzero(chosen == index)
            once[rows], by_storm[rows] = scenario.place(rng, once[rows], by_storm[rows])
        return simulator.lives(rng, once, by_storm)

    def log_weights(self, lives: Lives) -> np.ndarray:
        """The logarithm of the model's density over the proposal's."""
        if not len(lives.once):
            return np.zeros(0)
        nominal = np.full((1, len(lives.once)), np.log(self.defensive_share))
        return -logsumexp(np.vstack([nominal, self.log_ratios(lives)]), axis=0)

    def log_ratios(self, lives: Lives) -> np.ndarray:
        """Each scenario's `log_ratio` plus the logarithm of its share: shape (scenarios, lives)."""
        parts = zip(self.scenarios, self.shares, strict=True)
        return np.array([np.log(share) + item.log_ratio(lives) for item, share in parts]).reshape(-1, len(lives.once))

    def with_scenario(self, scenario: Scenario, share: float, defensive_share: float) -> "LifetimeProposal":
        """With one more, and the others scaled to fit."""
        scale = (1 - share - defensive_share) / (sum(self.shares) or 1)
        return replace(self, scenarios=[*self.scenarios, scenario], shares=[*(scale * x for x in self.shares), share])


def around(simulator: Simulator, once: np.ndarray, severe: np.ndarray, width: float = 1.0) -> Scenario:
    """The scenario of about one severe storm, with these centres."""
    storms = simulator.shape[1]
    ordinary, frequency = Normal.round(0 * severe), np.full(storms, 0.3 / storms)
    return Scenario(Normal.round(once, width**0.7), ordinary, Normal.round(severe, width), frequency)


def _by_period(departures: np.ndarray, variance: float) -> np.ndarray:
    """Each storm's row as the mean over its period of the life, or 0 where noise of that `variance` could explain it.

    The periods are equal, and shorten towards the end, for a structure that recovers remembers only its last storms.
    """
    count = len(departures)
    starts = np.union1d(np.arange(_PERIODS) * count // _PERIODS, count - 2 ** np.arange(int(np.log2(count))))
    lengths = np.diff(starts, append=count)[:, None]
    means = np.add.reduceat(departures, starts) / lengths
    return np.repeat(means * (means**2 * lengths > 8 * variance), lengths[:, 0], axis=0)


def _log_expm1(x: np.ndarray) -> np.ndarray:
    return x + np.log(-np.expm1(-x))
