"""Draws of a fit's parameters by the implicit bootstrap, a form of fiducial inference.

The ordinary bootstrap refits records that are drawn from the best fit. Its spread is that of the estimate about the
truth, which is the wrong way round for a skewed tail, and its intervals are too low. Here each record's random numbers
are held, and the parameters are found with which they give the observed mean, standard deviation and skewness. For a
known shape that is the pivotal bootstrap, whose intervals are exact.
"""

import numpy as np

from namiyoke.inference.extremes.sample import Peaks, reduced

_SHAPES = {"weibull": (4.0, 0.6), "gev": (-0.5, 0.4), "gpd": (-0.9, 0.4)}
"""From the lightest tail that is drawn to the heaviest: a little beyond Goda's candidates."""
_SINGLE, _GROUPS = 12, 28  # the highest peaks count one by one, and the rest by the middle peak of each group
_HALVINGS = 8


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
        ends = sorted([*_SHAPES[family], shape], reverse=family == "weibull")
        light, heavy = np.full(count, ends[0]), np.full(count, ends[-1])
        for _ in range(_HALVINGS):
            shapes = (light + heavy) / 2
            is_too_heavy = summary(reduced(family, shapes[:, None], exceedances))[2] > skewness
            light, heavy = np.where(is_too_heavy, light, shapes), np.where(is_too_heavy, shapes, heavy)
        shapes = light + (heavy - light) * rng.random(count)
    means, spreads, _ = summary(reduced(family, shapes[:, None], exceedances))
    scales = spread / spreads
    return np.column_stack([shapes, scales, mean - scales * means if location is None else np.full(count, location)])


def _ranks(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The ranks from the top that stand for all `count`, and the share that each stands for."""
    edges = np.arange(count + 1)
    if count > _SINGLE + _GROUPS:
        edges = np.unique(np.r_[edges[:_SINGLE], np.geomspace(_SINGLE, count, _GROUPS + 1).round()]).astype(int)
    return (edges[:-1] + edges[1:] + 1) // 2, np.diff(edges) / count
