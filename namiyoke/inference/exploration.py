"""Looking for every failure region, by means that different things mislead."""

import math
from dataclasses import dataclass

import numpy as np

from namiyoke.inference.design_point_search import around, find_points, first_order_pf
from namiyoke.inference.form.search import STARTS
from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import FEW_VARIABLES, widened_mixture
from namiyoke.sampling.proposals.fitting import fit_mixture
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.proposals.pool import Pool
from namiyoke.sampling.proposals.quasi_random import QuasiRandomDraws
from namiyoke.sampling.subset_levels import Run, descend_levels
from namiyoke.sampling.switches import Switches, search_switches

EXPOSED = 40
"""A proposal does not cover a failure to which it gives a weight of this many times pf."""

_WIDE = 4096
_EVENLY_COVERED = 3  # variables; in so few, half as many Sobol points leave smaller gaps than random points do
_CHAINS = 32, 128
_FITTED = 30  # the least effective size of the pool from which anything is fitted
_MOVES = 16
_PER_LEVEL = 1000
_FITTABLE = 50  # in more variables, a fit of a few Gaussians to many regions is slow and covers none well


@dataclass(frozen=True)
class Exploration:
    """What was found."""

    failures: np.ndarray
    """Points known to fail, or to lie on the surface."""
    pool: Pool
    """Those of them that were drawn from a known density."""
    pooled: bool
    """The pool has had its chance in every part of the cover."""
    around_points: Mixture | None
    """The proposal around the design points."""
    cover: Mixture | None
    """A proposal that reaches all of them, whatever their probability."""
    subset: Run | None
    switches: Switches
    scattered: bool
    """The design points are many, and so are the variables."""
    complete: bool
    """The search for design points had stopped finding new ones."""
    steps: list[str]

    @property
    def runs(self) -> list[Run]:
        """Rough estimates, each of pf or of a part of it."""
        return [self.subset, *self.switches.runs] if self.subset else self.switches.runs


def explore(margin: Evaluator, rng: np.random.Generator, pool: Pool, budget: int) -> Exploration:
    """Search for failure by gradients, by widened draws that ignore them, and beyond rare switches.

    Failures that no design point explains are followed by Markov chains to the likely part of their regions. Subset
    simulation is added where widened draws cannot be relied on.

    Args:
        margin: It counts the calls.
        rng: For the draws.
        pool: The failures among any plain draws so far. It gains those of the widened draws.
        budget: About the most calls that `margin` may have made at the end.

    Returns:
        The failures, and a proposal that reaches all of them.
    """
    points, remark, complete = find_points(margin, rng, budget // 2, rough=True)
    if len(points) and margin(np.zeros((1, margin.dimension)))[0] <= 0:
        points, remark = points[:0], "the origin fails although failure is rare, so design points say nothing of it"
    steps = [
        f"gradient search: {len(points)} design point(s), the nearest at {np.linalg.norm(points[0]):.3f}"
        if len(points)
        else f"gradient search: {remark.partition(':')[0]}"
    ]
    scattered = margin.dimension > _FITTABLE and len(points) > STARTS
    around_points = around(points) if len(points) else None

    widened, count = widened_mixture(margin), margin.batch(min(_wide_count(pool), budget // 3))
    wide = QuasiRandomDraws(widened, 1, rng).take(count)
    pool.add(widened, count, wide := wide[margin(wide) <= 0])
    steps.append(f"widened draws: {len(wide):,} of {count:,} failed")
    weighed = pool.effective_size >= _FITTED
    pf = pool.probability if weighed else first_order_pf(points)

    unexplained, clouds = pool.points, []
    if around_points and pf > 0:
        unexplained = pool.points[around_points.log_weight(pool.points) > math.log(EXPOSED * pf)]
    if len(unexplained) and not scattered:
        clouds.append(_settled(margin, rng, unexplained, budget, few=weighed))
        steps.append(f"chains: from {len(unexplained):,} failure(s) that no design point explains")

    subset = None
    simple = len(points) == 1 and not len(unexplained) and not margin.problem.limit_state.not_smooth
    if len(wide) < 10 or (margin.dimension > FEW_VARIABLES and not simple):
        subset = descend_levels(margin, rng, max(min(_PER_LEVEL, budget // 200 * 10), 100), budget)
        steps.append(f"subset simulation: pf about {subset.pf:.2g} after {subset.levels} level(s)")
        if len(subset.failures):
            clouds.append(subset.failures)
            pf = subset.pf

    covered = points if len(points) or not clouds else clouds[-1][:1]
    switches = search_switches(margin, rng, pf, covered, min(budget // 2, 50_000))
    steps += switches.steps

    parts = [around_points] if around_points else []
    parts += [fit_mixture(cloud, np.ones(len(cloud)), rng) for cloud in clouds if not scattered]
    parts += switches.proposals(rng, margin.calls + budget)
    cover = Mixture.blend(*((1.0, part) for part in parts)) if parts else None
    failures = np.concatenate([points, pool.points[: 0 if scattered else None], *clouds])
    failures = np.concatenate([failures, *(run.failures for run in switches.runs)])
    pooled = not clouds and not switches.runs
    return Exploration(failures, pool, pooled, around_points, cover, subset, switches, scattered, complete, steps)


def _wide_count(pool: Pool) -> int:
    """The likelier failure is, the larger must a region be to matter, and the fewer draws find it."""
    if pool.probability > 0.015:
        return _WIDE // 4 if pool.probability < 0.15 else _WIDE // 8
    return _WIDE // 2 if pool.points.shape[1] <= _EVENLY_COVERED else _WIDE


def _settled(margin: Evaluator, rng: np.random.Generator, failures: np.ndarray, budget: int, few: bool) -> np.ndarray:
    """The states of chains that carry failures into the likely part of their regions.

    The nearest failures matter most, and a random choice of the rest keeps every region. A `few` chains will do where
    the widened draws have already weighed the regions.
    """
    chains = _CHAINS[0] if few else int(np.clip(2 * len(failures), *_CHAINS))
    failures = failures[np.argsort(np.linalg.norm(failures, axis=1))]
    chosen = np.concatenate([failures[: chains // 2], rng.permutation(failures[chains // 2 :])])
    starts = np.resize(chosen, (chains, margin.dimension))
    moves = int(np.clip(budget // (4 * chains), 2, _MOVES))
    states = [u for u, _ in Chains(margin, rng).walk(starts, np.zeros(chains), lambda trial: trial <= 0, moves)]
    return np.concatenate(states[moves // 2 :: 2])
