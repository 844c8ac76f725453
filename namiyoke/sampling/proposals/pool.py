"""Every failure that a run has drawn, weighted as if all its proposals had been one mixture.

That is the balance heuristic of multiple importance sampling (Veach and Guibas 1995). It lets the points of a search
serve again, to fit a proposal and to check it.
"""

import math

import numpy as np

from namiyoke.sampling.proposals.fitting import effective_size
from namiyoke.sampling.proposals.mixture import Mixture


class Pool:
    """Points of a region, each with the probability that it stands for."""

    def __init__(self, dimension: int) -> None:
        self.points = np.zeros((0, dimension))
        self._proposals: list[tuple[int, Mixture]] = []
        self._log_density = np.zeros(0)  # of all the draws together, over the standard normal
        self._log_tilt = np.zeros(0)

    def add(self, proposal: Mixture, count: int, points: np.ndarray, log_tilt: np.ndarray | float = 0.0) -> None:
        """Take in those `points` of `count` draws from `proposal` that lie in the region.

        `log_tilt` is the log of the true density over the standard normal, where the two differ.
        """
        self._proposals.append((count, proposal))
        earlier = np.logaddexp(self._log_density, math.log(count) - proposal.log_weight(self.points))
        new = np.logaddexp.reduce([math.log(n) - each.log_weight(points) for n, each in self._proposals])
        self.points, self._log_density = np.vstack([self.points, points]), np.concatenate([earlier, new])
        self._log_tilt = np.concatenate([self._log_tilt, np.broadcast_to(log_tilt, len(points))])

    @property
    def log_mass(self) -> np.ndarray:
        """The log of the probability that each point stands for."""
        return self._log_tilt - self._log_density

    @property
    def probability(self) -> float:
        """A rough probability of the region."""
        return float(np.exp(self.log_mass).sum())

    @property
    def effective_size(self) -> float:
        """The number of independent points of the region that the pool is worth."""
        return effective_size(np.exp(self.log_mass - self.log_mass.max())) if len(self.points) else 0.0

    def spread(self, proposal: Mixture, above: float = 0.0) -> float:
        """E[w²]/pf² of the weights w of a proposal, counting only those that are `above` this many times pf."""
        if not len(self.points):
            return 0.0
        log_pf = np.logaddexp.reduce(self.log_mass)
        ratios = np.exp(np.minimum(self._log_tilt + proposal.log_weight(self.points) - log_pf, 600))
        return float(np.exp(self.log_mass - log_pf) @ np.where(ratios > above, ratios, 0.0))
