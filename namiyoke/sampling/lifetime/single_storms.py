"""Looking at single storms of a life, and building lives from standard normals that are known by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import ndtri

from namiyoke.probability.effects import Worst
from namiyoke.probability.lifetime import Lifetime, storm_ages
from namiyoke.sampling.lifetime.simulation import Lives, Simulator

_AGE = "age of the storm"

Scores = Mapping[str, np.ndarray]
"""Standard normal values, by the names of their sites, each of which is one number."""


def one_storm_of(lifetime: Lifetime, quantities: Mapping[str, Callable[[Any], Any]]) -> Lifetime:
    """A life of one of its storms, at any age. Its effects are the lifetime's, and then the storm's `quantities`."""

    def storm(structure: Any, _: Any) -> Any:
        return lifetime.storm(structure, numpyro.sample(_AGE, dist.Uniform(0.0, 1.0)))

    measured = {name: Worst(quantity, 0.0) for name, quantity in quantities.items()}
    return replace(lifetime, storm=storm, storms=1, effects={**lifetime.effects, **measured})


def age_of(numbers: np.ndarray, storms: float) -> Scores:
    """The score that puts `one_storm_of` a life of that many `storms` at the storms with these `numbers`, from 0."""
    return {_AGE: ndtri(np.minimum(storm_ages(storms)[numbers], 1 - 1e-12))}


def by_name(simulator: Simulator, lives: Lives) -> tuple[Scores, Scores]:
    """What is drawn once, with the shape (lives,), and what is drawn in each storm, with the shape (lives, storms)."""
    once = dict(zip(simulator.once, lives.once.T, strict=True))
    return once, dict(zip(_storm_sites(simulator), np.moveaxis(lives.storms, -1, 0), strict=True))


def lives_with(simulator: Simulator, scores: Scores, count: int, rng: np.random.Generator) -> Lives:
    """That many lives with these `scores`, the same in each storm. The other variables are drawn as they come."""
    variables, storms, each = simulator.shape
    once, by_storm = rng.standard_normal((count, variables)), rng.standard_normal((count, storms, each))
    for names, values in ((simulator.once, once[:, None]), (_storm_sites(simulator), by_storm)):
        for index, name in enumerate(names):
            if name in scores:
                values[:, :, index] = scores[name][:, None]
    return simulator.lives(rng, once, by_storm)


def _storm_sites(simulator: Simulator) -> list[str]:
    return [name for name in simulator.sites.storm if name not in simulator.once]
