"""Fitting a Gaussian mixture to weighted points, with no more parameters than the points can bear."""

import numpy as np

from namiyoke.sampling.proposals.mixture import Gaussian, Mixture

_NARROWEST = 0.12
_MOST_POINTS = 3000
_SWEEPS = 10


def effective_size(weights: np.ndarray) -> float:
    """(Σw)²/Σw²."""
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights))


def tempered(log_weights: np.ndarray, least: float) -> np.ndarray:
    """The weights, raised to the greatest power up to 1 that leaves an effective size of `least`."""
    for power in (*0.8 ** np.arange(20), 0.0):
        weights = np.exp(power * (log_weights - log_weights.max()))
        if effective_size(weights) >= least:
            break
    return weights


def fit_frame(points: np.ndarray, weights: np.ndarray, coordinates: np.ndarray) -> Gaussian:
    """The points' mean and covariance in some `coordinates`, however narrow, and the standard normal in the others.

    With few points for so many coordinates, a variance that could be 1 but for noise (Marchenko and Pastur) is 1.
    """
    size, weights, count = effective_size(weights), weights / weights.sum(), len(coordinates)
    centre, axes = np.zeros(points.shape[1]), np.zeros((points.shape[1], count))
    centre[coordinates] = weights @ points[:, coordinates]
    spread = (points - centre)[:, coordinates] * np.sqrt(weights)[:, None]
    variances, axes[coordinates] = np.linalg.eigh(spread.T @ spread)
    scales = np.sqrt(np.maximum(variances, 0))
    if count > 12:
        scales[np.abs(scales - 1) < 1.3 * np.sqrt(count / size)] = 1
    return Gaussian(centre, axes, np.where(scales > 1e-10, scales, 1.0))


def fit_gaussian(points: np.ndarray, weights: np.ndarray, narrowest: float = _NARROWEST) -> Gaussian:
    """Noise in each of many parameters multiplies the weights' variance, so only what stands out is kept."""
    size, dimension = effective_size(weights), points.shape[1]
    weights = weights / weights.sum()
    centre = weights @ points
    spread = (points - centre) * np.sqrt(weights)[:, None]

    if size >= 15 * dimension:
        variances, axes = np.linalg.eigh(spread.T @ spread)
        return Gaussian(centre, axes, np.maximum(np.sqrt(np.abs(variances)), narrowest))

    # Shrink the coordinates that could be noise together, by James and Stein's rule.
    faint = centre**2 * size < 2 * np.log(dimension) + 2
    if faint.sum() > 2:
        centre = (
            np.where(faint, max(0, 1 - (faint.sum() - 2) / max(size * centre[faint] @ centre[faint], 1e-12)), 1)
            * centre
        )
    axes = centre[:, None] / np.linalg.norm(centre) if centre.any() else np.zeros((dimension, 0))
    across = spread - spread @ axes @ axes.T
    rest = (np.sum(across**2) + 5 / size * dimension) / (
        max(dimension - axes.shape[1], 1) + 5 / size * dimension
    )  # drawn towards 1
    if 1 < dimension <= 300:
        variances, directions = np.linalg.eigh(across.T @ across)
        axes = np.hstack([axes, directions[:, variances > 1.2 * rest * (1 + np.sqrt(dimension / size)) ** 2]])
    variances = (size * np.sum((spread @ axes) ** 2, axis=0) + 3) / (size + 3)
    return Gaussian(centre, axes, np.maximum(np.sqrt(variances), narrowest), float(np.sqrt(rest)))


def _expectation_maximisation(
    points: np.ndarray, weights: np.ndarray, mixture: Mixture, sweeps: int, narrowest: float
) -> Mixture:
    for _ in range(sweeps):
        ratios = mixture.log_ratios(points)
        shares = np.exp(ratios - ratios.max(axis=0))
        shares *= weights / shares.sum(axis=0)
        shares = shares[shares.sum(axis=1) > 1e-4 * weights.sum()]
        mixture = Mixture([fit_gaussian(points, share, narrowest) for share in shares], shares.sum(axis=1))
    return mixture


def _spread_out(points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator) -> Mixture:
    """Unit Gaussians at points that are far from each other, chosen as in k-means++."""
    centres, distance = [], np.full(len(points), 1e3)
    for _ in range(count):
        odds = weights * distance**2 + 1e-300
        centres.append(points[rng.choice(len(points), p=odds / odds.sum())])
        distance = np.minimum(distance, np.sum((points - centres[-1]) ** 2, axis=1))
    return Mixture([Gaussian.round(centre) for centre in centres])


def fit_mixture(
    points: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
    *,
    gain: float = 0.03,
    broad_share: float = 0.3,
    narrowest: float = _NARROWEST,
) -> Mixture:
    """A proposal for the points' distribution. The number of components is chosen on points held out.

    Each component has a broad twin, no narrower than the standard normal, which keeps the weights' variance finite.
    The twins have `broad_share` of the draws. More components are taken only for this `gain` in log likelihood a point.
    """
    kept = rng.permutation(np.flatnonzero(weights > 1e-12 * weights.max()))[:_MOST_POINTS]
    points, weights = points[kept], weights[kept] / weights[kept].max()
    size, cut = effective_size(weights), 2 * len(points) // 3
    best, best_loss = Mixture([fit_gaussian(points, weights, narrowest)]), np.inf
    for count in (1, 2, 4, 8):
        if size < max(15 * count, 30) or (count > 2 and len(best.components) < count // 4):
            break
        training = points[:cut], weights[:cut]
        candidate = _expectation_maximisation(
            *training, _spread_out(*training, count, rng), _SWEEPS if count > 1 else 1, narrowest
        )
        loss = np.average(candidate.log_weight(points[cut:]), weights=weights[cut:])
        if loss < best_loss - gain:
            best, best_loss = candidate, loss
    best = _expectation_maximisation(points, weights, best, 2, narrowest)

    snug = [Gaussian(c.centre, c.axes, 1.1 * c.scales, c.rest) for c in best.components]
    broad = [Gaussian(c.centre, c.axes, np.maximum(1.3 * c.scales, 1), max(c.rest, 1)) for c in best.components]
    return Mixture.blend(
        (1 - broad_share, Mixture(snug, best.shares)), (broad_share, Mixture(broad, np.sqrt(best.shares)))
    )
