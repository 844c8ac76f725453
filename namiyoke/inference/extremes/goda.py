"""Goda's method: a straight line through the ranked peaks for each candidate, and the best correlation wins."""

import math
from collections.abc import Sequence

import numpy as np

from namiyoke.inference.extremes.sample import Fit, Peaks, reduced
from namiyoke.runtime.streams import generator

Candidate = tuple[str, float]

_BENDS = (-0.4, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4)
_SHAPES = {"gumbel": (0.0,), "weibull": (0.75, 1.0, 1.4, 2.0), "gev": _BENDS, "gpd": _BENDS}
_RECORDS, _BLOCK = 2000, 100  # of the bootstrap


def candidates(distribution: str | None, shape: float | None) -> list[Candidate]:
    """By default Goda's five: Gumbel, and Weibull of four shapes."""
    names = [distribution] if distribution else ["gumbel", "weibull"]
    return [(name, k) for name in names for k in (_SHAPES[name] if shape is None else [shape])]


def plotting_positions(distribution: str, shape: float, count: int, storms: float) -> np.ndarray:
    """The exceedance probability (m − a)/(NT + b) of each rank m from the top."""
    if distribution in ("weibull", "gpd"):  # the generalised Pareto takes those of the exponential
        root = math.sqrt(shape) if distribution == "weibull" else 1.0
        a, b = 0.20 + 0.27 / root, 0.20 + 0.23 / root
    else:
        a, b = 0.44 + 0.52 * max(shape, 0), 0.12 - 0.11 * max(shape, 0)
    return (np.arange(1, count + 1) - a) / (storms + b)


def least_squares(peaks: Peaks, tried: Sequence[Candidate], exceedances: np.ndarray, seed: int) -> Fit:
    """The interval is a bootstrap-t from the fitted distribution, in which the choice of candidate is made again."""
    count, variates = len(peaks.values), _variates(peaks, tried)
    levels = np.array([reduced(*one, exceedances) for one in tried])
    (correlations,), (scales,), (locations,) = _lines(peaks.values[None], variates)
    best = int(np.argmax(correlations))

    rng, pivots = generator(seed), []
    for _ in range(_RECORDS // _BLOCK):
        spacings = rng.standard_exponential((_BLOCK, count)).cumsum(axis=1)
        tops = spacings / (spacings[:, -1:] + rng.gamma(peaks.storms + 1 - count, size=(_BLOCK, 1)))
        records = reduced(*tried[best], tops)
        fits = _lines(records, variates)
        chosen = fits[0].argmax(axis=1)
        scale, location = (part[np.arange(_BLOCK), chosen, None] for part in fits[1:])
        pivots.append((location + scale * levels[chosen] - levels[best]) / records.std(axis=1, keepdims=True))
    reach = peaks.values.std() * np.quantile(np.concatenate(pivots), [0.975, 0.025], axis=0)
    low, high = locations[best] + scales[best] * levels[best] - reach
    low = np.maximum.accumulate(low)  # a bound on one return value holds for the rarer ones
    lines = zip(tried, scales, locations, correlations, levels, strict=True)
    return Fit(*tried[best], scales[best], locations[best], low, high, {"lines": list(lines)})


def best_line(peaks: Peaks, tried: Sequence[Candidate]) -> tuple[str, float, float, float]:
    """The distribution, shape, scale and location of `least_squares`, without its intervals."""
    (correlations,), (scales,), (locations,) = _lines(peaks.values[None], _variates(peaks, tried))
    best = int(np.argmax(correlations))
    return *tried[best], scales[best], locations[best]


def _variates(peaks: Peaks, tried: Sequence[Candidate]) -> np.ndarray:
    return np.array([reduced(*one, plotting_positions(*one, len(peaks.values), peaks.storms)) for one in tried])


def _lines(records: np.ndarray, variates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The correlation, slope and intercept of each record on each candidate's variates."""
    x, y = variates - variates.mean(axis=1, keepdims=True), records - records.mean(axis=1, keepdims=True)
    slope = y @ x.T / np.sum(x**2, axis=1)
    correlation = slope * x.std(axis=1) / y.std(axis=1, keepdims=True)
    return correlation, slope, records.mean(axis=1, keepdims=True) - slope * variates.mean(axis=1)
