"""Looking at single storms of a life, and building lives from standard normals that are known by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from namiyoke.probability.effects import Worst
from namiyoke.probability.lifetime import ANY_AGE, Lifetime, age_scores, storm_numbers
from namiyoke.sampling.lifetime.simulation import Lives, Simulator

Scores = Mapping[str, np.ndarray]
"""Standard normal values, by the names of their sites, each of which is one number."""


def one_storm_of(lifetime: Lifetime, quantities: Mapping[str, Callable[[Any], Any]]) -> Lifetime:
    """A life of one of its storms, at any age. Its effects are the lifetime's, and then the storm's `quantities`."""
    measured = {name: Worst(quantity, 0.0) for name, quantity in quantities.items()}
    return replace(lifetime.at_any_age(), effects={**lifetime.effects, **measured})


def age_of(numbers: np.ndarray, storms: float) -> Scores:
    """The score that puts `one_storm_of` a life of that many `storms` at the storms with these `numbers`, from 0."""
    return {ANY_AGE: age_scores(storms)[numbers]}


def lives_around(simulator: Simulator, singles: Lives, rng: np.random.Generator) -> tuple[Lives, np.ndarray]:
    """A life around each of the `singles` of `simulator.at_any_age`, and that storm's number in it."""
    rows, numbers = np.arange(len(singles.once)), storm_numbers(singles.storms[:, 0, 0], simulator.storms)
    lives = simulator.lives(rng, singles.once, rng.standard_normal((len(rows), *simulator.shape[1:])))
    lives.storms[rows, numbers], lives.occurs[rows, numbers] = singles.storms[:, 0, 1:], True
    return lives, numbers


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
