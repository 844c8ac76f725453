"""Draws of a fit's parameters by the implicit bootstrap, a form of fiducial inference.

The ordinary bootstrap refits records that are drawn from the best fit. Its spread is that of the estimate about the
truth, which is the wrong way round for a skewed tail, and its intervals are too low. Here each record's random numbers
are held, and the parameters are found with which they give the observed mean, standard deviation and skewness. For a
known shape that is the pivotal bootstrap, whose intervals are exact.
"""

from collections.abc import Callable

import numpy as np

from namiyoke.inference.extremes.sample import Peaks, reduced

_SHAPES = {"weibull": (4.0, 0.6), "gev": (-0.5, 0.4), "gpd": (-0.9, 0.4)}
"""From the lightest tail that is drawn to the heaviest: a little beyond Goda's candidates."""
_SINGLE, _GROUPS = 12, 28  # the highest peaks count one by one, and the rest by the middle peak of each group
_HALVINGS = 9


def implicit_bootstrap(
    peaks: Peaks,
    family: str,
    shape: float,
    count: int,
    rng: np.random.Generator,
    *,
    free_shape: bool,
    location: float | None = None,
) -> np.ndarray:
    """Draw the parameters of a distribution from the uncertainty that a sample of this size leaves.

    Args:
        peaks: The sample, which may be censored.
        family: "weibull", "gev" or "gpd".
        shape: That of the best fit.
        count: How many to draw.
        rng: The source of the random numbers.
        free_shape: Whether the shape is drawn too.
        location: It is held here, if that is given. The coefficient of variation then stands for the skewness.

    Returns:
        A row of the shape, the scale and the location for each draw.
    """
    ranks, weights = _ranks(len(peaks.values))
    # The exceedances of ranked storms are a running sum of exponential spacings, over that of all NT + 1.
    sums = rng.standard_gamma(np.diff(ranks, prepend=0, append=peaks.storms + 1), (count, len(ranks) + 1)).cumsum(
        axis=1
    )
    exceedances = sums[:, :-1] / sums[:, -1:]

    def summary(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, a measure of scale, and one of shape that rises with the tail's weight."""
        mean = values @ weights
        deviations = values - mean[..., None]
        squares = deviations * deviations
        spread = np.sqrt(squares @ weights)
        if location is None:
            return mean, spread, (squares * deviations) @ weights / spread**3
        return mean, mean, spread / mean

    mean, spread, skewness = summary(peaks.values[ranks - 1] - (location or 0.0))
    shapes = np.full(count, shape)
    if free_shape:
        shapes = _shapes_where(
            lambda k: summary(reduced(family, k[:, None], exceedances))[2] > skewness, family, shape, count
        )
    means, spreads, _ = summary(reduced(family, shapes[:, None], exceedances))
    scales = spread / spreads
    return np.column_stack([shapes, scales, mean - scales * means if location is None else np.full(count, location)])


def in_family(family: str, source: str, draws: np.ndarray, exceedances: np.ndarray) -> np.ndarray:
    """For each draw of the `source` distribution, the one of another `family` with its values at three exceedances."""
    shapes, scales, locations = draws.T[..., None]
    levels = locations + scales * reduced(source, shapes, exceedances)

    def bend(values: np.ndarray) -> np.ndarray:
        return (values[:, 2] - values[:, 1]) / (values[:, 1] - values[:, 0])

    def is_too_heavy(shapes: np.ndarray) -> np.ndarray:
        return bend(reduced(family, shapes[:, None], exceedances)) > bend(levels)

    found = _shapes_where(is_too_heavy, family, _SHAPES[family][0], len(draws))
    variates = reduced(family, found[:, None], exceedances)
    scale = (levels[:, 2] - levels[:, 0]) / (variates[:, 2] - variates[:, 0])
    return np.column_stack([found, scale, levels[:, 0] - scale * variates[:, 0]])


def _shapes_where(is_too_heavy: Callable[[np.ndarray], np.ndarray], family: str, own: float, count: int) -> np.ndarray:
    """By bisection, among the family's `_SHAPES` and as far as the fit's `own`."""
    ends = sorted([*_SHAPES[family], own], reverse=family == "weibull")
    light, heavy = np.full(count, ends[0]), np.full(count, ends[-1])
    for _ in range(_HALVINGS):
        shapes = (light + heavy) / 2
        is_beyond = is_too_heavy(shapes)
        light, heavy = np.where(is_beyond, light, shapes), np.where(is_beyond, shapes, heavy)
    return (light + heavy) / 2


def _ranks(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The ranks from the top that stand for all `count`, and the share that each stands for."""
    edges = np.arange(count + 1)
    if count > _SINGLE + _GROUPS:
        edges = np.unique(np.r_[edges[:_SINGLE], np.geomspace(_SINGLE, count, _GROUPS + 1).round()]).astype(int)
    return (edges[:-1] + edges[1:] + 1) // 2, np.diff(edges) / count
