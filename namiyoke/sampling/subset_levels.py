"""One run of subset simulation, with a variance that allows for all the dependence between its samples."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from namiyoke.sampling.chains import Chains
from namiyoke.sampling.evaluation import Margin

CHAIN_LENGTH = 10  # and so each level has a tenth of the last one's probability
_MOST_LEVELS = 40


@dataclass(frozen=True)
class Run:
    """One pass down the levels."""

    pf: float
    variance: float
    """Relative to pf²."""
    freedom: float
    nan_share: float
    levels: int
    failures: np.ndarray
    """The last level's failing points."""
    cut_short: bool = False


def descend_levels(
    margin: Margin, rng: np.random.Generator, per_level: int, budget: int, negligible: float = 0.0
) -> Run:
    """One run. It ends early if `margin` would pass `budget` calls, or once pf is known to be `negligible`."""
    per_level = per_level // CHAIN_LENGTH * CHAIN_LENGTH
    u = rng.standard_normal((per_level, margin.dimension))
    margins, ancestors = margin(u), np.arange(per_level)
    chains, seeds = Chains(margin, rng), per_level // CHAIN_LENGTH
    probability, level, bound, cut_short = 1.0, 1, math.inf, False
    while (threshold := np.sort(margins)[seeds]) > 0 and level < _MOST_LEVELS and probability > negligible:
        if cut_short := margin.calls + per_level > budget:
            break
        # Keeping only what is strictly below the threshold leaves the estimate unbiased, plateaus included.
        below = np.flatnonzero(margins < threshold)
        if len(below):
            probability, bound = probability * len(below) / per_level, threshold
        else:  # all on one plateau: look again at the same level
            below = np.arange(per_level)
        start = np.resize(rng.permutation(below), seeds)
        states = list(chains.walk(u[start], margins[start], partial(np.greater, bound), CHAIN_LENGTH))
        u, margins = (np.concatenate(part) for part in zip(*states, strict=True))
        ancestors, level = np.tile(ancestors[start], CHAIN_LENGTH), level + 1

    failed = margins <= 0
    if not failed.any():
        return Run(0.0, 0.0, 0.0, 0.0, level, u[failed], cut_short)
    # The first samples are independent, so the variance is that between their shares of the failures (Chan and Lai
    # 2013). Unlike the usual sum over levels, this includes the dependence between levels and between chains.
    concentration = np.sum((np.bincount(ancestors[failed]) / failed.sum()) ** 2)
    variance = max(concentration - 1 / per_level, 0) / max(1 - concentration, 0.2)
    nan_share = float(np.mean(margins[failed] == -np.inf))
    return Run(probability * failed.mean(), variance, 1 / concentration - 1, nan_share, level, u[failed], cut_short)
