"""Looking for every failure region, by means that different things mislead."""

from dataclasses import dataclass

import numpy as np

from namiyoke.inference.design_point_sampling import around, first_order_pf
from namiyoke.inference.design_point_search import find_points
from namiyoke.inference.form.search import STARTS
from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import FEW_VARIABLES, widened_draws
from namiyoke.sampling.proposals.fitting import fit_mixture
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.subset_levels import Run, descend_levels
from namiyoke.sampling.switches import Switches, search_switches

_WIDE = 4000
_CHAINS = 128
_MOVES = 16
_PER_LEVEL = 1000
_FITTABLE = 50  # in more variables, a fit of a few Gaussians to many regions is slow and covers none well


@dataclass(frozen=True)
class Exploration:
    """What was found."""

    failures: np.ndarray
    """Points known to fail, or to lie on the surface."""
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


def explore(margin: Evaluator, rng: np.random.Generator, known: np.ndarray, budget: int) -> Exploration:
    """Search by gradients, by widened draws that ignore them, by subset simulation, and beyond rare switches.

    `known` are failing points that were drawn from the model. `margin` stays within about `budget` calls.
    """
    points, remark, complete = find_points(margin, rng, budget // 2)
    if len(points) and margin(np.zeros((1, margin.dimension)))[0] <= 0:
        points, remark = points[:0], "the origin fails although failure is rare, so design points say nothing of it"
    steps = [
        f"gradient search: {len(points)} design point(s), the nearest at {np.linalg.norm(points[0]):.3f}"
        if len(points)
        else f"gradient search: {remark.partition(':')[0]}"
    ]
    scattered = margin.dimension > _FITTABLE and len(points) > STARTS
    found, clouds = [points, known], []

    count = margin.batch(min(_WIDE, budget // 4))
    wide = widened_draws(margin, rng, count).points
    steps.append(f"widened draws: {len(wide):,} of {count:,} failed")
    if len(starts := np.concatenate([known, wide])) and not scattered:
        clouds.append(_settled(margin, rng, starts, budget))
        found.append(wide)

    subset = None
    if margin.dimension > FEW_VARIABLES or len(wide) < 10:
        subset = descend_levels(margin, rng, max(min(_PER_LEVEL, budget // 200 * 10), 100), budget)
        steps.append(f"subset simulation: pf about {subset.pf:.2g} after {subset.levels} level(s)")
        if len(subset.failures):
            clouds.append(subset.failures)

    pf = subset.pf if subset and subset.pf else first_order_pf(points)
    covered = points if len(points) or not clouds else clouds[-1][:1]
    switches = search_switches(margin, rng, pf, covered, min(budget // 2, 50_000))
    steps += switches.steps
    beyond = [run.failures for run in switches.runs]

    around_points = around(points) if len(points) else None
    parts = [around_points] if around_points else []
    parts += [fit_mixture(cloud, np.ones(len(cloud)), rng) for cloud in clouds if not scattered]
    parts += switches.proposals(rng, margin.calls + budget)
    cover = Mixture.blend(*((1.0, part) for part in parts)) if parts else None
    failures = np.concatenate(found + clouds + beyond)
    return Exploration(failures, around_points, cover, subset, switches, scattered, complete, steps)


def _settled(margin: Evaluator, rng: np.random.Generator, failures: np.ndarray, budget: int) -> np.ndarray:
    """The states of chains that carry failures into the likely part of their regions.

    The nearest failures matter most, and a random choice of the rest keeps every region.
    """
    failures = failures[np.argsort(np.linalg.norm(failures, axis=1))]
    chosen = np.concatenate([failures[: _CHAINS // 2], rng.permutation(failures[_CHAINS // 2 :])])
    starts = np.resize(chosen, (_CHAINS, margin.dimension))
    moves = int(np.clip(budget // (4 * _CHAINS), 2, _MOVES))
    states = [u for u, _ in Chains(margin, rng).walk(starts, np.zeros(_CHAINS), lambda trial: trial <= 0, moves)]
    return np.concatenate(states[moves // 2 :: 2])
