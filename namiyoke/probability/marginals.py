"""The distributions that NumPyro lacks, each defined by its map from a standard normal variable."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, gammaln, ndtri
from numpyro.distributions import Distribution, constraints

from namiyoke.arrays import Real, is_traced, nan_unless, quarter_sine
from namiyoke.probability import normal
from namiyoke.probability.parameters import as_floats, positive_or_nan, require, resolve
from namiyoke.probability.pytrees import OrderedFields
from namiyoke.probability.tracing import at_once


class Marginal(OrderedFields, Distribution):
    """A scalar distribution that is an increasing function of a standard normal u.

    A subclass gives `from_standard`, `to_standard` and `log_prob`; sampling, `cdf` and `icdf` follow.
    """

    def __init__(self, *, validate_args: bool | None = None, **parameters: Real) -> None:
        numbers = jnp if is_traced(parameters) else np  # NumPy checks concrete parameters without compiling anything
        with at_once():
            values = numbers.broadcast_arrays(*map(as_floats, parameters.values()))
            self.__dict__.update(zip(parameters, values, strict=True))
            super().__init__(batch_shape=values[0].shape, validate_args=validate_args)
            if numbers is np:
                self.__dict__.update(zip(parameters, jax.device_put(values), strict=True))

    def from_standard(self, u: Real) -> Array:
        """F⁻¹(Φ(u)), exact in both tails."""
        raise NotImplementedError

    def exceeded_with(self, probability: Real) -> Array:
        """F⁻¹(1 − probability). Where it has a closed form, it is the cheaper way from a uniform draw."""
        return self.from_standard(-ndtri(probability))

    def to_standard(self, value: Real) -> Array:
        """Φ⁻¹(F(value))."""
        raise NotImplementedError

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_standard(jax.random.normal(key, (*sample_shape, *self.batch_shape)))

    def cdf(self, value: Any) -> Array:
        return normal.cdf(self.to_standard(value))

    def icdf(self, q: Any) -> Array:
        return self.from_standard(ndtri(q))

    @property
    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.variance)


def _bend(shape: Real, y: Real) -> Array:
    """(exp(ξ·y) − 1)/ξ, smooth through ξ = 0."""
    product = jnp.asarray(shape * y)
    small = jnp.abs(product) < 1e-4
    series = y * (1 + product / 2 + product**2 / 6 + product**3 / 24)
    return jnp.where(small, series, jnp.expm1(product) / jnp.where(small, 1.0, shape))


def _unbend(shape: Real, z: Real) -> tuple[Array, Array]:
    """The inverse of `_bend`, and where it exists."""
    inside = jnp.asarray(shape * z) > -1
    product = jnp.where(inside, shape * z, 0.0)
    small = jnp.abs(product) < 1e-4
    series = z * (1 - product / 2 + product**2 / 3 - product**3 / 4)
    return jnp.where(small, series, jnp.log1p(product) / jnp.where(small, 1.0, shape)), inside


def _weibull_spread(inverse_shape: Array) -> Array:
    """log(1 + cov²) of a Weibull variable with location 0."""
    return gammaln(1 + 2 * inverse_shape) - 2 * gammaln(1 + inverse_shape)


@jax.jit
def _weibull_from_moments(mean: Array, std: Array) -> tuple[Array, Array]:
    """The shape and scale, by Newton's method on logarithms, in which the relation is nearly straight.

    It runs for every draw where the moments are random, and takes a third of the steps of `roots.root`.
    """
    cov = std / positive_or_nan(mean)

    def newton(_: Array, inverse: Array) -> Array:
        spread = _weibull_spread(inverse)
        slope = 2 * inverse * (digamma(1 + 2 * inverse) - digamma(1 + inverse)) / spread
        return inverse * (jnp.log1p(cov**2) / spread) ** (1 / slope)

    inverse = jax.lax.fori_loop(0, 10, newton, jnp.minimum(cov, 1.0))
    return 1 / inverse, mean / jnp.exp(gammaln(1 + inverse))


class Weibull(Marginal):
    """The three-parameter Weibull distribution: F(x) = 1 − exp(−((x − location)/scale)^shape).

    Give `shape` and `scale`, or `mean` and `std`. With `shape`, `mean` and `std`, the location follows.

    Args:
        shape: A smaller one is a longer tail. It is kept as `shape_parameter`, for `shape` is a method of NumPyro's.
        scale: In the variable's unit.
        location: Its least value; 0 by default.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    arg_constraints: ClassVar = {
        "shape_parameter": constraints.positive,
        "scale": constraints.positive,
        "location": constraints.real,
    }
    reparametrized_params: ClassVar = ["shape_parameter", "scale", "location"]

    def __init__(
        self,
        *,
        shape: Real | None = None,
        scale: Real | None = None,
        location: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
        validate_args: bool | None = None,
    ) -> None:
        if shape is not None and mean is not None:
            moments = _by_moments(lambda: _weibull_moments(shape))
            location, scale = resolve(
                "Weibull of a given shape", {"location": location, "scale": scale}, mean, std, moments
            )
        else:
            floor = location = 0.0 if location is None else location
            native = {"shape": shape, "scale": scale}
            shape, scale = resolve("Weibull", native, mean, std, lambda m, s: _weibull_from_moments(m - floor, s))
        super().__init__(shape_parameter=shape, scale=scale, location=location, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.greater_than(self.location)

    def from_standard(self, u: Real) -> Array:
        return self._at_hazard(normal.hazard(u))

    def exceeded_with(self, probability: Real) -> Array:
        return self._at_hazard(-jnp.log(probability))

    def _at_hazard(self, hazard: Array) -> Array:
        return self.location + self.scale * jnp.exp(jnp.log(hazard) / self.shape_parameter)

    def to_standard(self, value: Real) -> Array:
        return normal.from_hazard(jnp.maximum((value - self.location) / self.scale, 0) ** self.shape_parameter)

    def log_prob(self, value: Any) -> Array:
        inside, shape = value > self.location, self.shape_parameter
        z = jnp.where(inside, (value - self.location) / self.scale, 1.0)
        return jnp.where(inside, jnp.log(shape / self.scale) + (shape - 1) * jnp.log(z) - z**shape, -jnp.inf)

    @property
    def mean(self) -> Array:
        return self.location + self.scale * _weibull_moments(self.shape_parameter)[0]

    @property
    def variance(self) -> Array:
        return self.scale**2 * _weibull_moments(self.shape_parameter)[1]


def _weibull_moments(shape: Real) -> tuple[Array, Array]:
    """The mean and variance at location 0 and scale 1."""
    inverse = 1 / jnp.asarray(shape, float)
    mean = jnp.exp(gammaln(1 + inverse))
    return mean, mean**2 * jnp.expm1(_weibull_spread(inverse))


def _by_moments(unit_moments: Any) -> Any:
    """The location and scale that give a mean and std, from the mean and variance at location 0 and scale 1."""

    def convert(mean: Array, std: Array) -> tuple[Array, Array]:
        unit_mean, unit_variance = unit_moments()
        scale = std / jnp.sqrt(nan_unless(jnp.isfinite(unit_variance), unit_variance))
        return mean - scale * unit_mean, scale

    return convert


class Rayleigh(Marginal):
    """The Rayleigh distribution: F(x) = 1 − exp(−(x − location)²/(2·scale²)). Give `scale`, or `mean` and `std`.

    Args:
        scale: The mode's distance from the location.
        location: Its least value; 0 by default.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    arg_constraints: ClassVar = {"scale": constraints.positive, "location": constraints.real}
    reparametrized_params: ClassVar = ["scale", "location"]

    def __init__(
        self,
        *,
        scale: Real | None = None,
        location: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
        validate_args: bool | None = None,
    ) -> None:
        moments = _by_moments(lambda: (np.sqrt(np.pi / 2), 2 - np.pi / 2))
        location, scale = resolve(
            "Rayleigh", {"location": location, "scale": scale}, mean, std, moments, {"location": 0}
        )
        super().__init__(scale=scale, location=location, validate_args=validate_args)

    @property
    def _weibull(self) -> Weibull:
        return Weibull(shape=2.0, scale=2**0.5 * self.scale, location=self.location, validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.greater_than(self.location)

    def from_standard(self, u: Real) -> Array:
        return self._weibull.from_standard(u)

    def to_standard(self, value: Real) -> Array:
        return self._weibull.to_standard(value)

    def log_prob(self, value: Any) -> Array:
        return self._weibull.log_prob(value)

    @property
    def mean(self) -> Array:
        return self._weibull.mean

    @property
    def variance(self) -> Array:
        return self._weibull.variance


class _Extreme(Marginal):
    """location + scale·(exp(ξ·y) − 1)/ξ of a variable y that the subclass defines. ξ > 0 is a heavy tail."""

    arg_constraints: ClassVar = {
        "shape_parameter": constraints.real,
        "scale": constraints.positive,
        "location": constraints.real,
    }
    reparametrized_params: ClassVar = ["shape_parameter", "scale", "location"]

    def __init__(
        self,
        *,
        shape: Real,
        scale: Real | None = None,
        location: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
        validate_args: bool | None = None,
    ) -> None:
        moments = _by_moments(lambda: self._unit_moments(jnp.asarray(shape, float)))
        native = {"location": location, "scale": scale}
        location, scale = resolve(type(self).__name__, native, mean, std, moments, {"location": 0})
        super().__init__(shape_parameter=shape, scale=scale, location=location, validate_args=validate_args)

    @staticmethod
    def _unit_moments(shape: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _stretch(self, y: Real) -> Array:
        return self.location + self.scale * _bend(self.shape_parameter, y)

    def _reduce(self, value: Real) -> tuple[Array, Array]:
        return _unbend(self.shape_parameter, (value - self.location) / self.scale)

    @property
    def mean(self) -> Array:
        return self.location + self.scale * self._unit_moments(self.shape_parameter)[0]

    @property
    def variance(self) -> Array:
        return self.scale**2 * self._unit_moments(self.shape_parameter)[1]


def reduced_gumbel(u: Real) -> Array:
    """The Gumbel(0, 1) variable at the same quantile as u."""
    return -jnp.log(normal.hazard(-u))


class GEV(_Extreme):
    """The generalised extreme-value distribution: F(x) = exp(−(1 + shape·(x − location)/scale)^(−1/shape)).

    Give `shape` with `scale`, or with `mean` and `std`. The end of the support moves with the shape, so NumPyro is told
    that it is the real line, and `log_prob` is −∞ beyond the end.

    Args:
        shape: ξ. A positive one is a heavy tail, and 0 is Gumbel. SciPy's c is −ξ.
        scale: In the variable's unit.
        location: 0 by default.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    support = constraints.real

    @staticmethod
    def _unit_moments(shape: Array) -> tuple[Array, Array]:
        # log Γ(1 − ξ)/ξ and (log Γ(1 − 2ξ) − 2·log Γ(1 − ξ))/ξ², by their series in ζ(2), ζ(3), … near ξ = 0.
        small = jnp.abs(shape) < 2e-3
        safe = jnp.where(small | (shape >= 1), 0.25, shape)
        half = jnp.where(safe >= 0.5, 0.25, safe)
        zeta = {2: np.pi**2 / 6, 3: 1.2020569031595942, 4: np.pi**4 / 90, 5: 1.03692775514337, 6: np.pi**6 / 945}
        first = np.euler_gamma + sum(value / k * shape ** (k - 1) for k, value in zeta.items())
        second = sum(value * (2**k - 2) / k * shape ** (k - 2) for k, value in zeta.items())
        first = jnp.where(small, first, gammaln(1 - safe) / safe)
        second = jnp.where(small, second, _weibull_spread(-half) / half**2)
        variance = jnp.exp(2 * shape * first) * _bend(shape**2, second)
        return jnp.where(shape < 1, _bend(shape, first), jnp.inf), jnp.where(shape < 0.5, variance, jnp.inf)

    def from_standard(self, u: Real) -> Array:
        return self._stretch(reduced_gumbel(u))

    def to_standard(self, value: Real) -> Array:
        y, inside = self._reduce(value)
        return jnp.where(
            inside, -normal.from_hazard(jnp.exp(-y)), jnp.where(self.shape_parameter > 0, -jnp.inf, jnp.inf)
        )

    def log_prob(self, value: Any) -> Array:
        y, inside = self._reduce(value)
        return jnp.where(inside, -jnp.log(self.scale) - (1 + self.shape_parameter) * y - jnp.exp(-y), -jnp.inf)


class GeneralizedPareto(_Extreme):
    """The generalised Pareto distribution: F(x) = 1 − (1 + shape·(x − location)/scale)^(−1/shape).

    Give `shape` with `scale`, or with `mean` and `std`.

    Args:
        shape: ξ. A positive one is a heavy tail, and a negative one bounds it above.
        scale: In the variable's unit.
        location: The threshold; 0 by default.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.greater_than_eq(self.location)

    @staticmethod
    def _unit_moments(shape: Array) -> tuple[Array, Array]:
        mean = jnp.where(shape < 1, 1 / (1 - shape), jnp.inf)
        return mean, jnp.where(shape < 0.5, 1 / ((1 - shape) ** 2 * (1 - 2 * shape)), jnp.inf)

    def from_standard(self, u: Real) -> Array:
        return self._stretch(normal.hazard(u))

    def to_standard(self, value: Real) -> Array:
        y, inside = self._reduce(jnp.maximum(value, self.location))
        return jnp.where(inside, normal.from_hazard(y), jnp.inf)

    def log_prob(self, value: Any) -> Array:
        y, inside = self._reduce(value)
        return jnp.where(
            inside & (value >= self.location), -jnp.log(self.scale) - (1 + self.shape_parameter) * y, -jnp.inf
        )


def extreme_law(name: str, shape: Real, scale: Real, location: Real) -> Marginal:
    """By its name in a case: `weibull`, `gumbel`, `gev` or `gpd`. Gumbel is the GEV of shape 0."""
    family = {"weibull": Weibull, "gumbel": GEV, "gev": GEV, "gpd": GeneralizedPareto}[name]
    return family(shape=shape, scale=scale, location=location, validate_args=False)


class Arcsine(Marginal):
    """The arcsine distribution: a sinusoid at a uniform phase, such as the tide.

    Give `low` and `high`, or `mean` and `std`.

    Args:
        low: The least value.
        high: The greatest.
        mean: Of the variable itself.
        std: Its standard deviation.
    """

    arg_constraints: ClassVar = {"low": constraints.real, "width": constraints.positive}
    reparametrized_params: ClassVar = ["low", "width"]

    def __init__(
        self,
        *,
        low: Real | None = None,
        high: Real | None = None,
        mean: Real | None = None,
        std: Real | None = None,
        validate_args: bool | None = None,
    ) -> None:
        low, high = resolve(
            "Arcsine", {"low": low, "high": high}, mean, std, lambda m, s: (m - 2**0.5 * s, m + 2**0.5 * s)
        )
        with at_once():
            if validate_args is not False:
                require(low < high, f"Arcsine: low must be below high, and they are {low} and {high}")
            super().__init__(low=low, width=high - low, validate_args=validate_args)

    @property
    def high(self) -> Array:
        """The upper end."""
        return self.low + self.width

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.interval(self.low, self.high)

    def from_standard(self, u: Real) -> Array:
        upper = jnp.asarray(u) > 0
        inset = self._inset(normal.cdf(jnp.where(upper, -u, u)))
        return jnp.where(upper, self.high - inset, self.low + inset)

    def exceeded_with(self, probability: Real) -> Array:
        return self.high - self._inset(jnp.asarray(probability))

    def _inset(self, probability: Array) -> Array:
        """The distance from either end within which that `probability` lies."""
        return self.width * quarter_sine(jnp.pi / 2 * probability) ** 2

    def to_standard(self, value: Real) -> Array:
        insets = (jnp.clip(inset / self.width, 0, 1) for inset in (value - self.low, self.high - value))
        return normal.quantile(*(2 / jnp.pi * jnp.arcsin(jnp.sqrt(inset)) for inset in insets))

    def log_prob(self, value: Any) -> Array:
        inside = (value > self.low) & (value < self.high)
        product = jnp.where(inside, (value - self.low) * (self.high - value), 1.0)
        return jnp.where(inside, -jnp.log(jnp.pi) - jnp.log(product) / 2, -jnp.inf)

    @property
    def mean(self) -> Array:
        return self.low + self.width / 2

    @property
    def variance(self) -> Array:
        return self.width**2 / 8
