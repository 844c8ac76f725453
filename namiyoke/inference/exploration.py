"""Looking for every failure region, by means that different things mislead."""

from dataclasses import dataclass

import numpy as np

from namiyoke.inference.design_point_sampling import around, find_points
from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Evaluator
from namiyoke.sampling.proposals.exploratory import widened_draws
from namiyoke.sampling.proposals.fitting import fit_mixture
from namiyoke.sampling.proposals.mixture import Mixture
from namiyoke.sampling.subset import Run, descend_levels

_WIDE = 4000
_CHAINS = 128
_MOVES = 16
_PER_LEVEL = 1000
_FEW_VARIABLES = 8  # in more, widened draws no longer cover the directions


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
    steps: list[str]


def explore(margin: Evaluator, rng: np.random.Generator, known: np.ndarray, budget: int) -> Exploration:
    """Search by gradients, by widened draws that ignore the margin's slope, and by subset simulation.

    `known` are failing points that were drawn from the model. `margin` stays within about `budget` calls.
    """
    points, remark = find_points(margin)
    if len(points) and margin(np.zeros((1, margin.dimension)))[0] <= 0:
        points, remark = points[:0], "the origin fails although failure is rare, so design points say nothing of it"
    steps = [
        f"gradient search: {len(points)} design point(s), the nearest at {np.linalg.norm(points[0]):.3f}"
        if len(points)
        else f"gradient search: {remark.partition(':')[0]}"
    ]
    around_points = around(points) if len(points) else None
    parts = [around_points] if around_points else []
    found = [points, known]

    count = margin.batch(min(_WIDE, budget // 4))
    wide = widened_draws(margin, rng, count).points
    steps.append(f"widened draws: {len(wide):,} of {count:,} failed")
    if len(starts := np.concatenate([known, wide])):
        # The nearest failures matter most, and a random choice of the rest keeps every region. Chains then settle each
        # into the likely part of its region.
        starts = starts[np.argsort(np.linalg.norm(starts, axis=1))]
        chosen = np.resize(
            np.concatenate([starts[: _CHAINS // 2], rng.permutation(starts[_CHAINS // 2 :])]),
            (_CHAINS, margin.dimension),
        )
        moves = int(np.clip(budget // (4 * _CHAINS), 2, _MOVES))
        states = [u for u, _ in Chains(margin, rng).walk(chosen, np.zeros(_CHAINS), lambda trial: trial <= 0, moves)]
        cloud = np.concatenate(states[moves // 2 :: 2])
        parts.append(fit_mixture(cloud, np.ones(len(cloud)), rng))
        found += [wide, cloud]

    subset = None
    if margin.dimension > _FEW_VARIABLES or len(wide) < 10:
        subset = descend_levels(margin, rng, max(min(_PER_LEVEL, budget // 200 * 10), 100), budget)
        steps.append(f"subset simulation: pf about {subset.pf:.2g} after {subset.levels} level(s)")
        if len(subset.failures):
            parts.append(fit_mixture(subset.failures, np.ones(len(subset.failures)), rng))
            found.append(subset.failures)
    cover = Mixture.blend(*((1.0, part) for part in parts)) if parts else None
    return Exploration(np.concatenate(found), around_points, cover, subset, steps)
