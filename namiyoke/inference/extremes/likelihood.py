"""Maximum likelihood, with intervals from its profile."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import minimize

from namiyoke.inference.extremes.sample import Fit, Peaks, log_likelihood, reduced
from namiyoke.probability import normal
from namiyoke.probability.marginals import extreme_law
from namiyoke.probability.roots import costly_root

_DROP = 1.9207  # half of the 95% point of χ² on one degree
_IMPOSSIBLE = 1e30


def maximum_likelihood(peaks: Peaks, distribution: str, shape: float | None, exceedances: np.ndarray) -> Fit:
    """The search is over (shape, a return value or the scale, location), and holds those that are given."""
    spread, weibull, pareto = float(peaks.values.std()), distribution == "weibull", distribution == "gpd"
    shape = 0.0 if distribution == "gumbel" else shape
    shapes = (shape, shape) if shape is not None else (0.3, 100.0) if weibull else (-0.99, 0.99)
    locations = (peaks.threshold,) * 2 if pareto else (-math.inf, peaks.ceiling if weibull else math.inf)
    given = jax.device_put(peaks)

    def search(starts: Sequence[np.ndarray], middle: tuple[float, float], chance: float) -> tuple[float, np.ndarray]:
        bounds, steps = np.array([shapes, middle, locations]), np.array([0.1, 0.2 * spread, 0.2 * spread])
        return _least(lambda x: float(_cost(distribution, given, x, chance)), starts, bounds, steps)

    lowest = peaks.values[-1]
    starts = [
        np.array([k, wide * spread, lowest - drop * spread])
        for k in ((1.0, 1.5, 3.0) if weibull else (0.0,))
        for wide in (0.8, 1.5, 3.0, 10.0)
        for drop in (-1.0, 0.0, 0.3, 1.0, 3.0)
    ]
    least, best = search([search(starts, (0, math.inf), 0.0)[1]], (0, math.inf), 0.0)

    def end(exceedance: float, side: int) -> float:
        """Where the profile has dropped enough; infinite if it never does."""
        level, path = best[2] + best[1] * float(reduced(distribution, best[0], exceedance)), [best]

        def excess(value: float) -> float:
            nudged = [path[-1] + np.array([k, 0, -drop * spread]) for k in (0, 0.1, -0.1, 0.4) for drop in (0, 0.5)]
            cost, point = search([*nudged, best], (value, value), exceedance)
            if cost < least + 4 * _DROP:
                path.append(point)
            return min(cost - least, 100.0) - _DROP

        inner = level
        for step in spread / math.sqrt(len(peaks.values)) * 2.0 ** np.arange(14):
            if excess(outer := level + side * step) > 0:
                return costly_root(excess, inner, outer, absolute=2e-4 * spread)
            inner = outer
        return side * math.inf

    low, high = (np.array([end(float(p), side) for p in exceedances]) for side in (-1, 1))
    reason = ""
    if least >= _IMPOSSIBLE:
        reason = f"no {distribution} distribution of that shape was found that holds every peak"
    elif shape is None and np.isclose(best[0], shapes, rtol=0.01).any():
        reason = (
            f"the likelihood has no maximum: it still rises at a shape of {best[0]:.2f}; use bayes, or give --shape"
        )
    return Fit(distribution, *best, low, high, {"log_likelihood": -least}, reason)  # type: ignore[call-arg, arg-type]


@partial(jax.jit, static_argnums=0)
def _cost(distribution: str, peaks: Peaks, point: Array, exceedance: float) -> Array:
    """The middle number is the value at the `exceedance`, or the scale if that is 0."""
    shape, middle, location = point
    variate = extreme_law(distribution, shape, 1.0, 0.0).from_standard(normal.quantile(1 - exceedance, exceedance))
    scale = jnp.where(exceedance > 0, (middle - location) / variate, middle)
    cost = -log_likelihood(distribution, peaks, shape, scale, location)
    return jnp.where((scale > 0) & (cost < _IMPOSSIBLE), cost, _IMPOSSIBLE)


def _least(
    cost: Callable[[np.ndarray], float], starts: Sequence[np.ndarray], bounds: np.ndarray, steps: np.ndarray
) -> tuple[float, np.ndarray]:
    """Nelder and Mead's method from the best start. It needs no slope, and so crosses the support's edge safely."""
    start, free = min((np.clip(x, *bounds.T) for x in starts), key=cost), bounds[:, 0] < bounds[:, 1]

    def whole(part: np.ndarray) -> np.ndarray:
        point = start.copy()
        point[free] = part
        # Mirrored in the bounds. A simplex that is clipped to one lies flat, and cannot leave it.
        return np.clip(2 * np.clip(point, *bounds.T) - point, *bounds.T)

    if not free.any() or cost(start) >= _IMPOSSIBLE:
        return cost(start), start
    inward = np.where(start + steps < bounds[:, 1], steps, -steps)[free]
    precision = 1e-3 if not free[1] else 1e-7
    options = {"initial_simplex": start[free] + np.vstack([0 * inward, np.diag(inward)]), "maxfev": 4000}
    options |= {"xatol": 10 * precision, "fatol": precision / 10}
    found = minimize(lambda x: cost(whole(x)), start[free], method="Nelder-Mead", options=options)
    return float(found.fun), whole(found.x)
