"""The probability of a reading, from simulated paths of the storms that led to it.

Arrays of paths have the shape (spans, paths). The paths are the same at every value of the parameters, so the
likelihood is a fixed function of those, though only an estimate of the model's.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid

from namiyoke.arrays import Real
from namiyoke.models.observed.structures import UNSEEN
from namiyoke.probability import normal

OUTLIERS = 1e-4
"""The probability that is left for a reading which no path comes near."""

_LOGISTIC = np.sqrt(3) / np.pi  # the scale of the logistic distribution of unit variance
_KERNEL = 0.25  # of an increase, where the readings have errors; it adds at most 6% to the variance


def of_failure(has_failed: Array, reading: Array) -> Array:
    """The log-probability of each yes or no.

    Args:
        has_failed: Whether each path did.
        reading: 1 if the structure failed in the span, and else 0.

    Returns:
        One for each span.
    """
    return jnp.log(jnp.mean(has_failed == (reading[:, None] > 0), axis=1, dtype=float) + OUTLIERS)


def of_increase(paths: Array, added: Array, resolution: Real, scatter: Real) -> Array:
    """The log-density of each increase, or the log-probability that it is too small to show.

    The density is a kernel estimate in the logarithm, with Silverman's bandwidth. The paths are first drawn towards
    their mean, so that the kernels add no variance (Liu and West 2001).

    Args:
        paths: Their increases.
        added: The one that was read.
        resolution: The step to which the readings were rounded.
        scatter: The standard deviation of the logarithm of a reading's increase, given the true one.

    Returns:
        One for each span.
    """
    limit = UNSEEN * resolution
    logs, edge = jnp.log(jnp.maximum(paths, resolution / 100)), jnp.log(limit)
    seen = jnp.maximum(added, limit)

    def error_variance(increase: Real) -> Array:
        return jnp.square(scatter) + (resolution / increase) ** 2 / 6  # two roundings

    shows = sigmoid((logs - edge) / (_LOGISTIC * jnp.sqrt(error_variance(limit)))) + 1e-200
    weights = shows / shows.sum(axis=1, keepdims=True)
    size, mean = 1 / jnp.sum(weights**2, axis=1), jnp.sum(weights * logs, axis=1)
    offsets, share = logs - mean[:, None], jnp.minimum(1.06 * size**-0.2, 0.9)
    variance = error_variance(seen) + share**2 * jnp.sum(weights * offsets**2, axis=1)
    if paths.shape[1] > 1:
        variance += (0.5 / size) ** 2  # a few paths cannot show how widely such increases spread
    scale = _LOGISTIC * jnp.sqrt(variance)[:, None]
    centres = mean[:, None] + jnp.sqrt(1 - share**2)[:, None] * offsets
    tail = jnp.exp(-jnp.abs(jnp.log(seen)[:, None] - centres) / scale)
    density = jnp.sum(weights * tail / (1 + tail) ** 2 / scale, axis=1)
    density /= jnp.sum(weights * sigmoid((centres - edge) / scale), axis=1) + 1e-200

    outlier = OUTLIERS / (np.pi * (1 + (jnp.log(seen) - logs.mean(axis=1)) ** 2))
    chance = jnp.minimum(shows.mean(axis=1), 1.0)
    return jnp.log(jnp.where(added < limit, 1 - chance + outlier, (chance * density + outlier) / seen))


def of_noisy_state(before: Array, after: Array, reading: Array, error: Real, scatter: Real) -> tuple[Array, ...]:
    """One step of an assumed-density filter, for a state whose readings are normal around it.

    Args:
        before: Each path's state at the last reading.
        after: Its state now.
        reading: One of 0 says that it read 0 or less.
        error: The standard deviation of a reading.
        scatter: That of an increase, as a share of it.

    Returns:
        The log-likelihood of each reading, and given it the mean and the standard deviation of the true state.
    """
    added, is_zero = jnp.abs(after - before), reading[:, None] <= 0
    kernel = (_KERNEL * jnp.minimum(added, added.std(axis=1, keepdims=True))) ** 2 + (scatter * added) ** 2
    spread = jnp.sqrt(kernel + error**2)
    miss = reading[:, None] - after
    weights = jnp.where(is_zero, normal.cdf(miss / spread), jnp.exp(normal.log_density(miss / spread)) / spread)
    gain = jnp.where(is_zero, 0.0, kernel / spread**2)
    outlier = OUTLIERS / (np.pi * error * (1 + (miss.mean(axis=1) / error) ** 2))
    total = weights.mean(axis=1) + outlier

    shift = (gain - 1) * miss  # of the true state from the reading
    mean = jnp.mean(weights * shift, axis=1) / total
    square = (jnp.mean(weights * (shift**2 + gain * error**2), axis=1) + outlier * error**2) / total
    return jnp.log(total), reading + mean, jnp.sqrt(jnp.maximum(square - mean**2, 0))
