"""Markov chains for the standard normal distribution restricted to a region."""

from collections.abc import Callable, Iterator

import numpy as np

from namiyoke.sampling.evaluation import Margin

_ACCEPTANCE = 0.4


class Chains:
    """Preconditioned Crank-Nicolson moves, which work in any dimension. The step adapts, and is kept between walks."""

    def __init__(self, margin: Margin, rng: np.random.Generator) -> None:
        self.margin, self.rng, self.step = margin, rng, 0.6

    def walk(
        self, u: np.ndarray, margins: np.ndarray, inside: Callable[[np.ndarray], np.ndarray], moves: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Move every row of `u` `moves` times, staying where the margin is `inside`, and yield each new state."""
        for _ in range(moves):
            trial = np.sqrt(1 - self.step**2) * u + self.step * self.rng.standard_normal(u.shape)
            trial_margins = self.margin(trial)
            accepted = inside(trial_margins)
            u, margins = np.where(accepted[:, None], trial, u), np.where(accepted, trial_margins, margins)
            self.step = float(np.clip(self.step * np.exp(0.5 * (accepted.mean() - _ACCEPTANCE)), 1e-3, 1))
            yield u, margins
