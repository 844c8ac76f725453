"""Any continuous SciPy distribution as a NumPyro one, through a table of its quantiles.

A call back into SciPy for each draw would be slow, and would have no derivative. So the map from standard normal space
is tabulated once, as in Hörmann and Leydold's (2003) inversion by Hermite interpolation.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, constraints
from scipy.special import ndtr, ndtri

from namiyoke.arrays import Real, is_traced
from namiyoke.probability import normal
from namiyoke.probability.marginals import Marginal

_REACH, _SPACING = 12.0, 0.125
_TOLERANCE = 1e-9  # of the interpolation, in u
_TRUSTED = 1e-4  # the error in u, from SciPy's quantile to its tail and back, at which the table ends
_LEAST_REACH = 3.0
_MOST_HALVINGS, _MOST_NODES = 24, 20_000


class _Functions(NamedTuple):
    """SciPy's older and newer distributions have other names for these."""

    from_below: Callable[..., Any]
    from_above: Callable[..., Any]
    below: Callable[..., Any]
    above: Callable[..., Any]
    density: Callable[..., Any]
    variance: Callable[..., Any]


class _Stretch(NamedTuple):
    """A map of the support onto the whole line, on which the quantile function is nearly straight."""

    low: float
    high: float
    median: float
    width: float

    @property
    def _ends(self) -> tuple[bool, bool]:
        """Whether each bound is near enough for the distance from it to hold the variable's digits."""
        return self.median - self.low < 1e4 * self.width, self.high - self.median < 1e4 * self.width

    def forward(self, x: Any, numbers: Any = jnp) -> tuple[Any, Any]:
        """The stretched value y, and dy/dx."""
        if not any(self._ends):
            z = (x - self.median) / self.width
            return numbers.arcsinh(z), 1 / (self.width * numbers.hypot(1.0, z))
        y = slope = 0.0
        if self._ends[0]:
            y, slope = y + numbers.log(x - self.low), slope + 1 / (x - self.low)
        if self._ends[1]:
            y, slope = y - numbers.log(self.high - x), slope + 1 / (self.high - x)
        return y, slope

    def back(self, y: Array) -> Array:
        if all(self._ends):
            inset = (self.high - self.low) * jax.nn.sigmoid(jnp.where(y > 0, -y, y))
            return jnp.where(y > 0, self.high - inset, self.low + inset)
        if any(self._ends):
            x = self.low + jnp.exp(y) if self._ends[0] else self.high - jnp.exp(-y)
        else:
            x = self.median + self.width * jnp.sinh(y)
        return jnp.where(x < self.low, self.low, jnp.where(x > self.high, self.high, x))


class ScipyMarginal(Marginal):
    """What `from_scipy` returns. `exact_range` is the interval of u within which it is SciPy's own distribution."""

    pytree_data_fields = ("table",)
    pytree_aux_fields = ("stretch", "exact_range", "moments")

    def __init__(self, table: np.ndarray, stretch: _Stretch, moments: tuple[float, float]) -> None:
        self.table, self.stretch, self.moments = table, stretch, moments
        self.exact_range = float(table[0, 0]), float(table[0, -1])
        Distribution.__init__(self, validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        low, high = self.stretch[:2]
        if np.isfinite(low):
            return constraints.interval(low, high) if np.isfinite(high) else constraints.greater_than(low)
        return constraints.less_than(high) if np.isfinite(high) else constraints.real

    def from_standard(self, u: Real) -> Array:
        return self.stretch.back(_hermite(jnp, self.table, jnp.asarray(u, float))[0])

    def to_standard(self, value: Real) -> Array:
        inside, u, _ = self._located(value)
        return jnp.where(
            inside, u, jnp.where(jnp.isnan(value), jnp.nan, jnp.sign(value - self.stretch.median) * jnp.inf)
        )

    def log_prob(self, value: Any) -> Array:
        inside, u, slope = self._located(value)
        return jnp.where(inside, normal.log_density(u) + jnp.log(slope), -jnp.inf)

    def _located(self, value: Any) -> tuple[Array, Array, Array]:
        """Whether a value is within the support, its u, and du/dx."""
        inside = (jnp.asarray(value) > self.stretch.low) & (value < self.stretch.high)
        y, stretching = self.stretch.forward(jnp.where(inside, value, self.stretch.median))
        nodes, values, slopes = self.table
        u = _hermite(jnp, (values, nodes, 1 / slopes), y)[0]
        for _ in range(2):
            reached, slope = _hermite(jnp, self.table, u)
            u = u - jnp.clip((reached - y) / slope, -1e-4, 1e-4)
        return inside, u, stretching / slope

    @property
    def mean(self) -> Array:
        return jnp.asarray(self.moments[0])

    @property
    def variance(self) -> Array:
        return jnp.asarray(self.moments[1])


def from_scipy(frozen: Any) -> ScipyMarginal:
    """A continuous SciPy distribution as a NumPyro one, for a site of a model or a marginal of a copula.

    Its quantiles are tabulated against a standard normal u, so it compiles and differentiates like any other. The table
    is good to about 10⁻⁹ in u. It reaches |u| = 12, or as far as SciPy's own quantiles and tails agree, and
    `exact_range` says how far that is. Beyond it the tail is extrapolated.

    Args:
        frozen: A scalar distribution with its parameters, such as `scipy.stats.genpareto(0.1, scale=2)`, a
            `scipy.stats.rv_histogram`, or one of the newer kind, such as `scipy.stats.Normal(mu=1, sigma=2)`.

    Returns:
        The distribution.

    References:
        Hörmann and Leydold (2003), ACM Transactions on Modeling and Computer Simulation 13(4), 347-362.
    """
    from scipy import stats

    family: Any = getattr(frozen, "dist", frozen)
    if isinstance(family, stats.rv_discrete) or "Discrete" in "".join(kind.__name__ for kind in type(frozen).__mro__):
        raise ValueError("from_scipy takes a continuous distribution; for a discrete one use NumPyro's own")
    if not hasattr(frozen, "support") or not (hasattr(frozen, "ppf") or hasattr(frozen, "iccdf")):
        raise TypeError(
            "from_scipy takes a scalar SciPy distribution, as in from_scipy(stats.gamma(2.0)); "
            f"got {type(frozen).__name__}"
        )
    if family is frozen and getattr(frozen, "shapes", None):
        raise TypeError(f"from_scipy: give the distribution its parameters, as in stats.{frozen.name}({frozen.shapes})")
    args, keywords = getattr(frozen, "args", ()), getattr(frozen, "kwds", {})
    if is_traced((args, keywords)):
        raise TypeError(
            "from_scipy: SciPy needs plain numbers for parameters, and these are random or traced. "
            "Draw from a distribution with fixed parameters, and then shift and scale the draw"
        )
    if np.ndim(frozen.support()[0]):
        raise ValueError(
            "from_scipy takes one number for each parameter; for several draws use .expand([n]) or a plate"
        )
    if family is not frozen and type(getattr(stats, getattr(family, "name", "") or "", None)) is type(family):
        named = tuple((name, float(value)) for name, value in keywords.items())
        return of_family(frozen.dist.name, tuple(map(float, args)), named)
    return ScipyMarginal(*_tabulated(frozen))


@lru_cache(maxsize=128)
def of_family(
    name: str, args: tuple[float, ...], keywords: tuple[tuple[str, float], ...] = (), reach: float = _REACH
) -> ScipyMarginal:
    """One of SciPy's own families, by name. It is kept, for a model is read often and some quantiles take seconds."""
    from scipy import stats

    return ScipyMarginal(*_tabulated(getattr(stats, name)(*args, **dict(keywords)), reach))


def _tabulated(frozen: Any, reach: float = _REACH) -> tuple[np.ndarray, _Stretch, tuple[float, float]]:
    older = hasattr(frozen, "ppf")
    names = ("ppf", "isf", "cdf", "sf", "pdf", "var") if older else ("icdf", "iccdf", "cdf", "ccdf", "pdf", "variance")
    functions = _Functions(*(getattr(frozen, name) for name in names))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of the far tails, where every value is checked below
        lower, median, upper = map(float, functions.from_below(np.array([0.25, 0.5, 0.75])))
        if not upper > lower:
            raise ValueError("from_scipy: the distribution has no quantiles; check its parameters")
        low, high = map(float, frozen.support())
        stretch = _Stretch(low, high, median, upper - lower)
        table = _refined(functions, stretch, _first_nodes(functions, stretch, reach))
        return table, stretch, (float(_or_nan(frozen.mean)), float(_or_nan(functions.variance)))


def _or_nan(function: Callable[..., Any], *values: np.ndarray) -> Any:
    """SciPy's search for a quantile, or its quadrature, may fail at some of the values."""
    try:
        return function(*values)
    except (ArithmeticError, RuntimeError, ValueError):
        if not values or len(values[0]) == 1:
            return np.nan
        return np.hstack([_or_nan(function, value) for value in values[0][:, None]])


def _nodes_at(functions: _Functions, stretch: _Stretch, u: np.ndarray) -> np.ndarray:
    """Rows of u, the stretched quantile, its slope, and the error in u of SciPy's own way there and back."""
    x, back, upper = np.empty_like(u), np.empty_like(u), u > 0
    for side, sign, quantile, tail in ((~upper, 1, *functions[0:3:2]), (upper, -1, *functions[1:4:2])):
        if side.any():
            x[side] = _or_nan(quantile, ndtr(sign * u[side]))
            back[side] = sign * ndtri(_or_nan(tail, x[side]))
    y, stretching = stretch.forward(x, np)
    slopes = stretching * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi) / functions.density(x)
    return np.array([u, y, slopes, np.where(np.isfinite(y + back), np.abs(back - u), np.inf)])


def _first_nodes(functions: _Functions, stretch: _Stretch, reach: float) -> np.ndarray:
    """Evenly spaced nodes, outwards from the median for as long as SciPy can be trusted."""
    parts, block = [_nodes_at(functions, stretch, np.zeros(1))], _SPACING * np.arange(1, 9)
    for sign in (-1, 1):
        for start in np.arange(0, reach, block[-1]):
            nodes = _nodes_at(functions, stretch, sign * (start + block))
            trusted = np.logical_and.accumulate(nodes[3] < _TRUSTED)
            parts.append(nodes[:, trusted])
            if not trusted.all():
                break
    nodes = np.hstack(parts)
    nodes = nodes[:, np.argsort(nodes[0])]
    # A quantile that has come within rounding of its bound has nowhere further to go.
    ends = np.asarray(functions.from_below(np.array([ndtr(-_LEAST_REACH), ndtr(_LEAST_REACH)])))
    at_bound = np.abs(ends - stretch[:2]) < 1e-9 * stretch.width
    if not np.all((np.abs(nodes[0, [0, -1]]) >= _LEAST_REACH) | at_bound):
        raise ValueError(
            "from_scipy: SciPy's quantiles of this distribution agree with its CDF only from "
            f"{ndtr(nodes[0, 0]):.3g} to {ndtr(nodes[0, -1]):.3g}"
        )
    return nodes


def _refined(functions: _Functions, stretch: _Stretch, nodes: np.ndarray) -> np.ndarray:
    """Halve each interval until the interpolation is as good as SciPy's own values there."""
    coarse = np.ones(nodes.shape[1] - 1, bool)
    for _ in range(_MOST_HALVINGS):
        (places,) = np.nonzero(coarse)
        if not len(places) or nodes.shape[1] > _MOST_NODES:
            break
        # Off the middle, where the errors of two wrong slopes would cancel.
        new = _nodes_at(functions, stretch, 0.55 * nodes[0, places] + 0.45 * nodes[0, places + 1])
        secants = (np.diff(nodes[1]) / np.diff(nodes[0]))[places]
        errors = np.abs(_hermite(np, _monotone(nodes), new[0])[0] - new[1]) / secants
        noise = np.max([new[3], nodes[3, places], nodes[3, places + 1]], axis=0)
        kept = (errors > _TOLERANCE + 4 * noise) & (nodes[1, places] < new[1]) & (new[1] < nodes[1, places + 1])
        coarse[places] = kept
        nodes, coarse = np.insert(nodes, places[kept] + 1, new[:, kept], axis=1), np.insert(coarse, places[kept], True)
    return _monotone(nodes)


def _monotone(nodes: np.ndarray) -> np.ndarray:
    """The table, with slopes that keep the interpolation rising (Fritsch and Carlson 1980)."""
    secants = np.diff(nodes[1]) / np.diff(nodes[0])
    least = np.minimum(np.append(secants[0], secants), np.append(secants, secants[-1]))
    return np.array([*nodes[:2], np.clip(np.where(np.isnan(nodes[2]), least, nodes[2]), least / 3, 3 * least)])


def _hermite(numbers: Any, table: Any, at: Any) -> tuple[Any, Any]:
    """Cubic Hermite interpolation and its slope, continued in straight lines beyond the ends."""
    nodes, values, slopes = map(numbers.asarray, table)
    place = numbers.clip(numbers.searchsorted(nodes, at) - 1, 0, len(nodes) - 2)
    start, width = nodes[place], nodes[place + 1] - nodes[place]
    inside = numbers.where(at < nodes[0], nodes[0], numbers.where(at > nodes[-1], nodes[-1], at))
    t, secant = (inside - start) / width, (values[place + 1] - values[place]) / width
    first, last = slopes[place], slopes[place + 1]
    square, cube = 3 * secant - 2 * first - last, first + last - 2 * secant
    slope = first + t * (2 * square + 3 * t * cube)
    return values[place] + width * t * (first + t * (square + t * cube)) + slope * (at - inside), slope
