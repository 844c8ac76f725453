"""Importance sampling on scrambled Sobol points, with the error from the scatter between the scramblings."""

import math

import numpy as np

from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.proposals.quasi_random import QuasiRandomDraws
from namiyoke.sampling.result import Log, SamplingResult
from namiyoke.sampling.weights import Weights

SCRAMBLINGS = 32
FEW = 30
"""With fewer failures, or fewer survivals, the scatter between scramblings says too little."""
HEAVY = 8.0
"""Times the mean. The scatter of a short run does not show the variance that larger weights bring."""
ALLOWANCE = 1.08
"""On the standard error. The scatter of 32 is itself uncertain by 13%, and a run stops sooner where it is low."""


class SobolSample:
    """A sample that can be extended, from a `proposal` or else from the model itself.

    `unseen` is the part of a weight's relative variance that lies in weights too rare for a short run to show.
    """

    def __init__(
        self, margin: Evaluator, rng: np.random.Generator, proposal: Mixture | None = None, unseen: float = 0.0
    ) -> None:
        self.margin, self.weights, self._plain, self._unseen = margin, Weights(), proposal is None, unseen
        self.proposal = proposal or Mixture([Gaussian.round(np.zeros(margin.dimension))])
        self._draws = QuasiRandomDraws(self.proposal, SCRAMBLINGS, rng)
        self._sums, self._undefined = np.zeros(SCRAMBLINGS), 0.0

    @property
    def count(self) -> int:
        """The points so far."""
        return self.weights.count

    def extend(self, count: int) -> np.ndarray:
        """Draw about `count` more points, and return those that fail."""
        u = self._draws.take(max(self.margin.batch(count) // SCRAMBLINGS, 1))
        margins = self.margin(u)
        failed, weights = margins <= 0, np.zeros(len(u))
        weights[failed] = 1.0 if self._plain else np.exp(self.proposal.log_weight(u[failed]))
        self.weights.add(weights)
        self._sums += weights.reshape(SCRAMBLINGS, -1).sum(axis=1)
        self._undefined += weights[margins == -np.inf].sum()
        return u[failed]

    def estimate(self) -> Estimate:
        """The probability of failure."""
        failures, pf = self.weights.positive, float(self._sums.sum() / self.count)
        if not failures or (self._plain and min(failures, self.count - failures) < FEW):
            return proportion(failures, self.count)
        scatter = float(np.std(self._sums / self._sums.mean(), ddof=1)) / math.sqrt(SCRAMBLINGS)
        # Equal sums in every scrambling do not make the answer exact: it is known to one failure at best.
        cov = math.hypot(ALLOWANCE * max(scatter, math.sqrt(self._unseen / self.count)), 1 / failures)
        return student(pf, pf * cov, SCRAMBLINGS - 1)

    def finish(self, log: Log, first: int) -> SamplingResult:
        """Draw at least `first` points, and go on until the target is met or the budget is spent."""
        margin, stop, wanted = self.margin, log.stop, first - self.count
        while True:
            if wanted > 0:
                self.extend(min(wanted, stop.budget - margin.calls))
            estimate = self.estimate()
            log.note(margin.calls, estimate)
            fault = "" if self._plain else self.weights.fault()
            if stop.reached(math.inf if fault else estimate.cov, margin.calls + SCRAMBLINGS - 1):
                break
            wanted = next_batch(self.count, estimate.cov, stop.target_cov)
        diagnostics = {"effective_size": self.weights.effective_size, "tail_index": self.weights.tail_index}
        return log.result(
            estimate,
            margin.calls,
            nan_count=margin.undefined,
            nan_probability=float(self._undefined / self.count),
            fault=fault,
            **({} if self._plain else diagnostics),
        )


def next_batch(count: int, cov: float, target_cov: float | None) -> int:
    """How many points to add to `count`: a power of two, in which Sobol points are even, that seldom overshoots."""
    missing = count if target_cov is None else count * (min(cov / target_cov, 2.0) ** 2 - 1)
    return 1 << int(math.log2(min(max(missing, count / 4), count)))
