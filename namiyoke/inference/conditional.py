"""The probability of failure given observations, as a ratio of two integrals by importance sampling.

With L the likelihood, pf = E[1{g(u) ≤ 0}·L(u)]/E[L(u)]. One proposal covers the posterior and its failures, and one
sample of fresh points gives both integrals, so the error includes that of the normalising constant.
"""

import math

import numpy as np

from namiyoke.inference.adaptation import with_patches
from namiyoke.inference.exploration import explore
from namiyoke.probability.estimate import UNKNOWN, Estimate, proportion, student
from namiyoke.probability.problem import Problem
from namiyoke.probability.restated import seen_from
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.importance import DEFENSIVE
from namiyoke.sampling.proposals.exploratory import widened_mixture
from namiyoke.sampling.proposals.fitting import fit_frame, fit_mixture, tempered
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.sampling.proposals.pool import Pool
from namiyoke.sampling.proposals.quasi_random import QuasiRandomDraws
from namiyoke.sampling.result import Log, SamplingResult
from namiyoke.sampling.sequential import Likelihood, Walk, descend_posterior, temper, walk_below
from namiyoke.sampling.sobol_importance import ALLOWANCE, FEW, HEAVY, SCRAMBLINGS, next_batch
from namiyoke.sampling.weights import Weights

_POINTS = 800  # of each stage, and more for each variable that the observations inform
_LIKELY = 0.15  # above this pf, the posterior's own proposal serves for its failures
_WIDE, _CHAINS, _MOVES = 2048, 64, 24
_MOST_ROUNDS = 10
_FIRST = 2048
_NARROWEST = 0.02  # of a component, against the points' whole scatter: a precise measurement leaves a thin ridge
_NEGLIGIBLE = -60.0  # the log of a weight, over a typical one, below which the margin is not worth a call


class _Run:
    """The stages, which share the likelihood, the random numbers and the record."""

    def __init__(self, problem: Problem, seed: int, stop: Stop) -> None:
        self.margin, self.rng = Evaluator.unitless(problem), generator(seed, Stream.SEARCH)
        self.likelihood, self.log, self.budget = Likelihood(self.margin), Log("importance_sampling", stop), stop.budget
        self.informed = self.likelihood.informed()
        self.count = self.margin.batch(min(_POINTS + 30 * len(self.informed), 6000, max(stop.budget // 40, 100)))
        self.prior = Gaussian.round(np.zeros(problem.dimension))
        self.fault = ""

    def fitted(self, points: np.ndarray, log_weights: np.ndarray | None = None) -> Mixture:
        """A mixture that is fitted where the points have a scatter of 1, however narrow the posterior is."""
        weights = np.ones(len(points)) if log_weights is None else tempered(log_weights, min(len(points) / 4, 100))
        frame = fit_frame(points, weights, self.informed)
        fit = fit_mixture(frame.unplace(points), weights, self.rng, gain=0.1, narrowest=_NARROWEST)
        return Mixture([frame.placed(component) for component in fit.components], fit.shares)

    def adapted(self, cover: Mixture, pool: Pool, failing: bool) -> Mixture:
        """Refit a proposal to the posterior, or to its failures, in rounds of importance sampling."""
        proposal, enough = cover, max(200, 8 * self.margin.dimension)
        count = self.margin.batch(min(max(self.count, 3 * enough), self.budget // 30))
        for _ in range(_MOST_ROUNDS):
            values = self.likelihood(u := proposal.sample(self.rng, count))
            kept = self.likelihood.margins(u, values > -np.inf) <= 0 if failing else values > -np.inf
            pool.add(proposal, count, u[kept], values[kept])
            if kept.sum() < 2:
                break
            weighted = u[kept], values[kept] + proposal.log_weight(u[kept])
            if pool.effective_size > FEW:
                weighted = pool.points, pool.log_mass
            proposal = Mixture.blend((0.8, self.fitted(*weighted)), (0.2, cover))
            if pool.effective_size > enough or self.margin.calls + count > 0.8 * self.budget:
                break
        return proposal

    def failures(self, frame: Gaussian, cloud: np.ndarray, pool: Pool) -> tuple[Mixture | None, np.ndarray]:
        """A proposal that reaches every failure which any search finds, and the likelier of those failures.

        `cloud` has the failures of subset simulation. The search of an ordinary problem is run with the Gaussian
        `frame` in the place of the posterior. Widened draws of the prior are for a posterior with heavier tails.
        """
        margin, rng, likelihood = self.margin, self.rng, self.likelihood
        framed = Evaluator.unitless(seen_from(margin.problem, frame.centre, frame.axes, frame.scales))
        found = explore(framed, rng, Pool(margin.dimension), max(self.budget // 2 - margin.calls, self.budget // 8))
        margin.calls += framed.calls
        self.log.steps += found.steps
        self.fault = self.fault or found.switches.fault
        parts, clouds = [], [cloud]
        if found.cover is not None:
            parts.append(Mixture([frame.placed(part) for part in found.cover.components], found.cover.shares))

        widened, count = widened_mixture(margin), margin.batch(min(_WIDE, self.budget // 30))
        values = likelihood(wide := QuasiRandomDraws(widened, 1, rng).take(count))
        failed = likelihood.margins(wide, values > -np.inf) <= 0
        pool.add(widened, count, wide[failed], values[failed])
        for starts in (frame.place(rng.permutation(found.failures)[:count]), wide[failed]):
            values = likelihood(starts)
            starts = starts[likelihood.margins(starts, values > -np.inf) <= 0]
            if len(starts):
                # The likeliest failures matter most, and a random choice of the rest keeps every region.
                starts = starts[np.argsort(np.sum(starts**2, axis=1) / 2 - likelihood(starts))]
                starts = np.vstack([starts[: _CHAINS // 2], rng.permutation(starts[_CHAINS // 2 :])])
                frames, moves = [(frame, Walk(rng)), (self.prior, Walk(rng))], min(_MOVES, 2 + self.budget // 4000)
                states = walk_below(likelihood, frames, np.resize(starts, (_CHAINS, margin.dimension)), 0.0, moves)[0]
                clouds.append(states[len(states) // 2 :])
        parts += [self.fitted(each) for each in clouds if len(each) > 1]
        return Mixture.blend(*((1.0, part) for part in parts)) if parts else None, np.vstack(clouds)


def conditional_probability(problem: Problem, seed: int, stop: Stop) -> SamplingResult:
    """Estimate the probability of failure given the model's observations and factors.

    Args:
        problem: One with observations.
        seed: It alone fixes the result.
        stop: The target and the budget.

    Returns:
        The estimate, with the diagnostics of the failures' weights.

    References:
        Straub, Papaioannou and Betz (2016), Journal of Computational Physics 314, 538-556.
    """
    run = _Run(problem, seed, stop)
    margin, likelihood, steps = run.margin, run.likelihood, run.log.steps
    names = ", ".join(problem.limit_state.observations)
    u, arrived = temper(likelihood, run.informed, run.rng, run.count, min(stop.budget // 2, 10**6))
    if not len(u):
        raise ValueError(
            f"the likelihood of {names} was 0 or NaN at all of {margin.calls:,} draws; "
            "the observations may be impossible under the model"
        )
    steps.append(f"given {names}: {len(u):,} points were tempered to the posterior in {margin.calls:,} calls")
    if not arrived:
        run.fault = "the budget ran out before the points reached the posterior; raise samples"
    frame, posterior = fit_frame(u, np.ones(len(u)), run.informed), Pool(problem.dimension)
    proposal = run.adapted(run.fitted(u), posterior, failing=False)
    log_evidence = float(np.logaddexp.reduce(posterior.log_mass)) if len(posterior.points) else 0.0

    rough, known = descend_posterior(likelihood, frame, u, margin.probe(u), run.rng, 2 * stop.budget // 3)
    steps.append(f"subset simulation of the posterior: pf about {rough:.2g}")
    pool, failing = Pool(problem.dimension), None
    if rough < _LIKELY:
        failing, known = run.failures(frame, known, pool)
    tilts = likelihood(known := run.rng.permutation(known)[: run.count]) - log_evidence
    if failing is not None:
        failing = run.adapted(failing, pool, failing=True)
        pf = math.exp(min(np.logaddexp.reduce(pool.log_mass) - log_evidence, 0)) if len(pool.points) else rough
        proposal = Mixture.blend((0.65, with_patches(failing, known, pf, tilts, frame)), (0.35, proposal))
    proposal = Mixture.blend((1 - DEFENSIVE, proposal), (DEFENSIVE, Mixture([run.prior])))

    unseen = pool.spread(proposal, HEAVY) + posterior.spread(proposal, HEAVY)
    worst = float(np.max(tilts + proposal.log_weight(known), initial=-np.inf))
    return _ratio(run, proposal, log_evidence, unseen, worst, rough)


def _ratio(
    run: _Run, proposal: Mixture, log_evidence: float, unseen: float, worst: float, rough: float
) -> SamplingResult:
    """Draw until the target is met. `worst` is the log of the greatest weight that a known failure would have."""
    margin, likelihood, log, stop = run.margin, run.likelihood, run.log, run.log.stop
    draws, sums = QuasiRandomDraws(proposal, SCRAMBLINGS, run.rng), np.zeros((3, SCRAMBLINGS))
    every, failing, wanted, undefined = Weights(), Weights(), _FIRST, 0
    while True:
        u = draws.take(max(margin.batch(min(wanted, stop.budget - margin.calls)) // SCRAMBLINGS, 1))
        log_weights = likelihood(u) + proposal.log_weight(u) - log_evidence
        undefined += likelihood.undefined
        margins = likelihood.margins(u, log_weights > _NEGLIGIBLE + math.log(rough or 1e-200))
        weights = np.exp(np.minimum(log_weights, 300)) * np.array([np.ones(len(u)), margins <= 0, margins == -np.inf])
        every.add(weights[0])
        failing.add(weights[1])
        margin.undefined += int(np.sum(margins == -np.inf))
        sums += weights.reshape(3, SCRAMBLINGS, -1).sum(axis=2)

        estimate = _estimate(sums, every, failing, unseen)
        log.note(margin.calls, estimate)
        fault = every.fault() or failing.fault()
        error = max(estimate.std_error, min(stop.target_cov or 0.02, 0.02) * estimate.value)
        if not fault and estimate.value and worst > math.log(4 * error * every.count):
            fault = "one draw at a known failure would move the estimate by more than its error"
        hopeless = not failing.positive and every.count >= 50 * _FIRST
        if stop.reached(math.inf if fault else estimate.cov, margin.calls + SCRAMBLINGS - 1) or hopeless:
            break
        wanted = every.count if fault else next_batch(every.count, estimate.cov, stop.target_cov)

    if rough > 10 * estimate.interval[1]:
        fault = f"subset simulation found more probability than importance sampling, about {rough:.1g}"
    if undefined:
        fault = f"the likelihood was NaN or infinite at {undefined:,} of {every.count:,} points, and was taken for 0"
    log.steps.append(f"importance sampling of the posterior and its failures: {every.count:,} fresh Sobol points")
    return log.result(
        estimate,
        margin.calls,
        nan_count=margin.undefined,
        nan_probability=float(sums[2].sum() / max(sums[0].sum(), 1e-300)),
        fault=run.fault or fault,
        effective_size=failing.effective_size,
        tail_index=failing.tail_index,
    )


def _estimate(sums: np.ndarray, every: Weights, failing: Weights, unseen: float) -> Estimate:
    """The ratio, with its error by the delta method from the scatter between the scramblings."""
    if not every.positive:
        return UNKNOWN
    size = max(int(every.effective_size), 1)
    if failing.positive in (0, every.positive):
        return proportion(size if failing.positive else 0, size)
    whole, failed = sums[:2] / sums[:2].mean(axis=1, keepdims=True)
    pf, scatter = float(sums[1].sum() / sums[0].sum()), float(np.std(failed - whole, ddof=1)) / math.sqrt(SCRAMBLINGS)
    cov = math.hypot(ALLOWANCE * max(scatter, (1 - pf) * math.sqrt(unseen / every.count)), 1 / failing.positive)
    return student(pf, pf * cov, SCRAMBLINGS - 1)
