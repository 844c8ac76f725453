"""The armour model in vectorised NumPy: the baseline for speed, and a second implementation for the tests."""

from typing import Any

import numpy as np


def damages(case: Any, ratios: np.ndarray, heights: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """The final damage of `count` lifetimes under Weibull storms.

    `heights` is H1/3/H0 at the geometrically spaced depths `ratios`, h/H0.
    """
    waves, site, blocks, errors = case.waves, case.site, case.armor, case.uncertainty
    shape = (round(case.storms), count)
    offshore = waves.location + waves.scale * rng.standard_exponential(shape) ** (1 / waves.shape)
    offshore *= errors.offshore_accuracy.bias + errors.offshore_accuracy.deviation * rng.standard_normal(shape)
    depth = site.depth + site.tide_range * (1 + np.sin(2 * np.pi * rng.random(shape, np.float32))) / 2
    position = np.log(depth / offshore / ratios[0]) / np.log(ratios[1] / ratios[0])
    index = np.clip(position.astype(int), 0, len(ratios) - 2)
    height = offshore * (heights[index] + (position - index) * np.diff(heights)[index])
    height *= errors.wave_accuracy.bias + errors.wave_accuracy.deviation * rng.standard_normal(shape)

    size = (blocks.density / 1.03 - 1) * (blocks.mass / blocks.density) ** (1 / 3)
    excess = np.maximum((height / size - blocks.onset) / blocks.gain, 0)
    fresh = np.square(np.square(np.square(excess)) * excess) * blocks.waves
    damage = np.zeros(count)
    for added, noise in zip(fresh, rng.standard_normal(shape), strict=True):
        expected = np.maximum(np.sqrt(damage * damage + added) - damage, 0)
        drawn = expected + blocks.scatter * np.sqrt(expected) * noise
        damage = damage + np.maximum(drawn, 0 if blocks.floor else -damage)
    return damage


def height_table(surf: Any) -> tuple[np.ndarray, np.ndarray]:
    """The two arrays that `damages` needs, from a tabulated surf zone."""
    ratios = np.geomspace(0.05, 100, 4096)
    return ratios, np.asarray(surf.significant_height(1.0, ratios))
