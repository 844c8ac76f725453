"""NumPyro's own distributions, built by keyword from native parameters or from the mean and standard deviation."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from namiyoke.arrays import Real, is_traced
from namiyoke.probability.parameters import positive_or_nan, require, resolve
from namiyoke.probability.pytrees import OrderedFields


class Normal(OrderedFields, dist.Normal):
    """The normal distribution.

    Args:
        mean: Its mean.
        std: Its standard deviation.
        loc: The mean, by the name that NumPyro's `LocScaleReparam` gives it.
        scale: The standard deviation, likewise.
    """

    def __init__(
        self, *, mean: Real | None = None, std: Real | None = None, loc: Real | None = None, scale: Real | None = None
    ) -> None:
        super().__init__(*resolve("Normal", {"loc": loc, "scale": scale}, mean, std, lambda m, s: (m, s)))


class LogNormal(OrderedFields, dist.LogNormal):
    """The lognormal distribution. Give `log_mean` and `log_std`, or `mean` and `std`.

    Args:
        log_mean: The mean of the logarithm.
        log_std: The standard deviation of the logarithm.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    def __init__(
        self,
        *,
        log_mean: Real | None = None,
        log_std: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
    ) -> None:
        def convert(mean: Array, std: Array) -> tuple[Array, Array]:
            numbers: Any = jnp if is_traced((mean, std)) else np
            variance = numbers.log1p((std / mean) ** 2)
            return numbers.log(mean) - variance / 2, numbers.sqrt(variance)

        super().__init__(*resolve("LogNormal", {"log_mean": log_mean, "log_std": log_std}, mean, std, convert))


class Gumbel(OrderedFields, dist.Gumbel):
    """The Gumbel distribution of maxima: F(x) = exp(−exp(−(x − location)/scale)).

    Give `location` and `scale`, or `mean` and `std`.

    Args:
        location: Its mode.
        scale: √6/π times its standard deviation.
        mean: Of the variable itself.
        std: Its standard deviation.
        loc: The location, by the name that NumPyro's `LocScaleReparam` gives it.
    """

    def __init__(
        self,
        *,
        location: Real | None = None,
        scale: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
        loc: Real | None = None,
    ) -> None:
        if loc is not None and location is not None:
            raise TypeError("Gumbel takes either location or loc")
        location = loc if location is None else location

        def convert(mean: Array, std: Array) -> tuple[Array, Array]:
            scale = std * np.sqrt(6) / np.pi
            return mean - np.euler_gamma * scale, scale

        super().__init__(*resolve("Gumbel", {"location": location, "scale": scale}, mean, std, convert))


class Uniform(OrderedFields, dist.Uniform):
    """The uniform distribution. Give `low` and `high`, or `mean` and `std`.

    Args:
        low: The least value.
        high: The greatest.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    def __init__(
        self, *, low: Real | None = None, high: Real | None = None, mean: Real | None = None, std: Real | None = None
    ) -> None:
        low, high = resolve(
            "Uniform", {"low": low, "high": high}, mean, std, lambda m, s: (m - 3**0.5 * s, m + 3**0.5 * s)
        )
        require(low < high, f"Uniform: low must be below high, and they are {low} and {high}")
        super().__init__(low, high)


class Exponential(OrderedFields, dist.Exponential):
    """The exponential distribution: F(x) = 1 − exp(−rate·x). Give one of its two arguments.

    Args:
        rate: One over the mean.
        mean: It is also the standard deviation.
    """

    def __init__(self, *, rate: Real | None = None, mean: Real | None = None) -> None:
        if (rate is None) == (mean is None):
            raise TypeError("Exponential takes either rate or mean")
        super().__init__(*resolve("Exponential", {"rate": rate}, mean, mean, lambda m, _: (1 / m,)))


class Gamma(OrderedFields, dist.Gamma):
    """The gamma distribution. Give `shape` and `scale`, or `mean` and `std`.

    Args:
        shape: k, of the density x^(k − 1)·exp(−x/scale).
        scale: One over NumPyro's rate.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    def __init__(
        self, *, shape: Real | None = None, scale: Real | None = None, mean: Real | None = None, std: Real | None = None
    ) -> None:
        native = {"shape": shape, "scale": scale}
        shape, scale = resolve("Gamma", native, mean, std, lambda m, s: ((m / s) ** 2, s**2 / positive_or_nan(m)))
        require(scale > 0, f"Gamma: scale must be positive, and is {scale}")
        super().__init__(shape, 1 / scale)


class Beta(OrderedFields, dist.Beta):
    """The beta distribution on (0, 1). Give `a` and `b`, or `mean` and `std`.

    Args:
        a: Of the density x^(a − 1)·(1 − x)^(b − 1).
        b: Likewise.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    def __init__(
        self, *, a: Real | None = None, b: Real | None = None, mean: Real | None = None, std: Real | None = None
    ) -> None:
        def convert(mean: Array, std: Array) -> tuple[Array, Array]:
            total = positive_or_nan(mean * (1 - mean) / std**2 - 1)
            return mean * total, (1 - mean) * total

        super().__init__(*resolve("Beta", {"a": a, "b": b}, mean, std, convert))
