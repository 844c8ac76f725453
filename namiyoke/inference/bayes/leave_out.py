"""The posterior without one group of observations, by reweighting the draws of the whole posterior."""

import numpy as np
from scipy.special import softmax

_NARROWER = 0.6  # the reference density's variance over the posterior's, so that its tails are the lighter


def weights_without(log_likelihood: np.ndarray, points: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Truncated importance weights for leave-one-group-out cross-validation.

    A draw's weight is 1/p(y | θ), where y is the group. If the group has variables u of its own, which it alone
    informs, 1/p(y | θ, u) would have a hopeless variance. The weight is then q(u | θ)/(p(y | θ, u)·φ(u)), whose mean
    given θ is 1/p(y | θ) for any density q. Here q is a normal regression of u on θ.

    Args:
        log_likelihood: Of the whole group, at each draw.
        points: The parameters θ that the groups share: shape (draws, parameters).
        own: The group's own variables, whose prior is standard normal: shape (draws, variables). It may have none.

    Returns:
        The weight of each draw. They add up to 1.

    References:
        Gelfand and Dey (1994), Journal of the Royal Statistical Society B 56(3), 501-514. Ionides (2008), Journal of
        Computational and Graphical Statistics 17(2), 295-311.
    """
    log_weights = -log_likelihood
    if own.shape[1]:
        basis = np.column_stack([np.ones(len(points)), points])
        residuals = own - basis @ np.linalg.lstsq(basis, own, rcond=None)[0]
        precision = np.linalg.pinv(_NARROWER * residuals.T @ residuals / len(own))
        log_weights = log_weights + np.sum(own**2 - residuals @ precision * residuals, axis=1) / 2
    weights = np.minimum(softmax(log_weights), len(points) ** -0.5)
    return weights / weights.sum()


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """The least value of each column at which the weights below reach each level.

    Args:
        values: Shape (draws, columns).
        weights: Of the draws. They add up to 1.
        levels: Probabilities.

    Returns:
        Shape (levels, columns).
    """
    order = np.argsort(values, axis=0)
    below = np.cumsum(weights[order], axis=0)
    places = np.array([np.sum(below[:-1] < level, axis=0) for level in levels])
    return np.take_along_axis(values, np.take_along_axis(order, places, axis=0), axis=0)
