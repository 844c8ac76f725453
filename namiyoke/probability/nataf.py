"""Marginals joined by a Gaussian copula that reproduces their Pearson correlations (the Nataf model)."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpyro.distributions import Distribution, constraints

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability.joint_support import JointSupport
from namiyoke.probability.pytrees import OrderedFields
from namiyoke.probability.roots import root
from namiyoke.probability.tracing import at_once
from namiyoke.probability.transforms import (
    OwnMarginal,
    direction_of,
    from_standard,
    is_discrete,
    is_increasing,
    mean_of,
    to_standard,
)

_TERMS = 96
_NODES = np.linspace(-14, 14, 561)


def _hermite_projection() -> np.ndarray:
    """Rows that take a function's values at the nodes to its orthonormal Hermite coefficients 1, 2, …."""
    rows = [np.zeros_like(_NODES), np.exp(-(_NODES**2) / 2) * (_NODES[1] - _NODES[0]) / np.sqrt(2 * np.pi)]
    for order in range(_TERMS):
        rows.append((_NODES * rows[-1] - np.sqrt(order) * rows[-2]) / np.sqrt(order + 1))
    return np.array(rows[2:])


_PROJECTION = _hermite_projection()


class Nataf(OrderedFields, Distribution):
    """A vector with the given scalar `marginals` and Pearson `correlation`: a matrix, or one number for every pair.

    Give `normal_correlation` instead to set the correlation in normal space directly. If `marginals` is a dictionary,
    results name each variable by its key. A correlation that the marginals cannot have is refused; where it is being
    traced, every draw is NaN instead.
    """

    pytree_data_fields = ("marginals", "normal_correlation", "scale_tril")
    pytree_aux_fields = ("names",)

    def __init__(
        self,
        marginals: Sequence[Any] | Mapping[str, Any],
        correlation: Real | Sequence[Sequence[float]] | None = None,
        *,
        normal_correlation: Real | Sequence[Sequence[float]] | None = None,
    ) -> None:
        if (correlation is None) == (normal_correlation is None):
            raise TypeError("Nataf takes either correlation or normal_correlation")
        self.names = tuple(marginals) if isinstance(marginals, Mapping) else None
        self.marginals = tuple(
            map(_as_distribution, marginals.values() if isinstance(marginals, Mapping) else marginals)
        )
        labels = self.names or tuple(f"marginal {index}" for index in range(len(self.marginals)))
        for label, marginal in zip(labels, self.marginals, strict=True):
            if not isinstance(marginal, Distribution) or marginal.shape() or is_discrete(marginal):
                raise ValueError(f"Nataf: {label} must be a scalar, continuous NumPyro distribution")

        given = normal_correlation if correlation is None else correlation
        with nullcontext() if is_traced(given) else at_once():  # a traced one cannot be refused in any case
            matrix = _matrix(given, len(labels))
            for label, marginal in zip(labels, self.marginals, strict=True):
                if not is_increasing(marginal):
                    matrix = nan_unless(_require_monotone(label, marginal), matrix)
            if correlation is not None:
                matrix = _to_normal_space(self.marginals, matrix, labels)
            self.normal_correlation, self.scale_tril = matrix, jnp.linalg.cholesky(matrix)
            if not is_traced(matrix) and not jnp.isfinite(self.scale_tril).all():
                least = np.linalg.eigvalsh(matrix)[0]
                raise ValueError(
                    "Nataf: the correlation matrix is not positive definite in normal space, "
                    f"where its least eigenvalue is {least:.3g}"
                )
        super().__init__(event_shape=(len(labels),), validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=1)
    def support(self) -> Any:
        return JointSupport(self)

    def from_standard(self, u: Array) -> Array:
        """The vector at independent standard normals `u`."""
        z = u @ self.scale_tril.T
        return jnp.stack([_quantile(marginal, z[..., index]) for index, marginal in enumerate(self.marginals)], axis=-1)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_standard(jax.random.normal(key, (*sample_shape, *self.event_shape)))

    def to_standard(self, value: Any) -> Array:
        """The independent standard normals at which the vector has this `value`."""
        columns = zip(self.marginals, jnp.moveaxis(jnp.asarray(value), -1, 0), strict=True)
        z = jnp.stack([_own_direction(law, "to_standard") * to_standard(law, x) for law, x in columns], axis=-1)
        return jnp.clip(z, -40, 40) @ solve_triangular(self.scale_tril, jnp.eye(len(self.marginals)), lower=True).T

    def log_prob(self, value: Any) -> Array:
        inside = self.support(value)
        value = jnp.where(inside[..., None], jnp.asarray(value), self.from_standard(jnp.zeros(self.event_shape)))
        columns = zip(self.marginals, jnp.moveaxis(value, -1, 0), strict=True)
        u = self.to_standard(value)
        z = u @ self.scale_tril.T
        copula = jnp.sum(z**2 - u**2, axis=-1) / 2 - jnp.log(jnp.diagonal(self.scale_tril)).sum()
        return jnp.where(inside, copula + sum(marginal.log_prob(x) for marginal, x in columns), -jnp.inf)

    @property
    def mean(self) -> Array:
        return jnp.stack([mean_of(marginal) for marginal in self.marginals])


def _as_distribution(marginal: Any) -> Any:
    plain = hasattr(marginal, "from_standard") and not hasattr(marginal, "_batch_shape")
    return OwnMarginal(marginal) if plain else marginal


def _own_direction(marginal: Any, method: str) -> Real:
    """−1 if the marginal has that method of its own, and its map from standard normal space decreases."""
    if is_increasing(marginal) or not hasattr(marginal, method):
        return 1.0
    return direction_of(marginal.from_standard)


def _quantile(marginal: Any, z: Real) -> Array:
    """F⁻¹(Φ(z)). A copula needs the increasing map, for a decreasing one would turn the correlation's sign."""
    return from_standard(marginal, _own_direction(marginal, "from_standard") * z)


def _require_monotone(label: str, marginal: Any) -> Array:
    """Refuse a map that folds, such as |x|, for it is not the quantile function. If it is traced, only say whether."""
    values = _quantile(marginal, np.linspace(-5, 5, 101))
    monotone = ~jnp.any(jnp.diff(values) < -1e-12 * jnp.abs(values[1:]))
    if not is_traced(monotone) and not monotone:
        raise ValueError(
            f"Nataf: {label} is not a monotone function of its base variable, so its quantiles are not known; "
            "give it a method from_standard(u) that increases with u"
        )
    return monotone


def _matrix(given: Any, size: int) -> Array:
    matrix = jnp.asarray(given, float)
    if matrix.ndim == 0:
        matrix = jnp.where(jnp.eye(size, dtype=bool), 1.0, matrix)
    if matrix.shape != (size, size):
        raise ValueError(
            f"Nataf: the correlation has shape {matrix.shape}; {size} marginals need ({size}, {size}) or one number"
        )
    valid = (
        jnp.allclose(matrix, matrix.T) & jnp.allclose(jnp.diagonal(matrix), 1) & jnp.all(jnp.abs(matrix) <= 1 + 1e-12)
    )
    if not is_traced(valid) and not valid:
        raise ValueError("Nataf: a correlation matrix is symmetric, has 1 on its diagonal, and lies between -1 and 1")
    return nan_unless(valid, matrix)


def _to_normal_space(marginals: tuple[Any, ...], pearson: Array, labels: tuple[str, ...]) -> Array:
    """By Mehler's formula the Pearson correlation is Σ aₖ·bₖ·ρ′ᵏ, in the marginals' normalised Hermite coefficients."""
    values = jnp.stack([_quantile(marginal, _NODES) for marginal in marginals])
    coefficients, settled = _coefficients(values)
    pairs = np.array(list(combinations(range(len(marginals)), 2)), int).reshape(-1, 2)
    first, second = pairs.T
    wanted = pearson[first, second]
    solved, lowest, highest = _solve(coefficients[first] * coefficients[second], wanted)
    usable = settled[first] & settled[second]
    possible = (wanted == 0) | (usable & (wanted > lowest) & (wanted < highest))
    if not is_traced(possible) and not possible.all():
        pair = int(np.argmin(possible))
        names = f"{labels[first[pair]]} and {labels[second[pair]]}"
        if not usable[pair]:
            raise ValueError(
                f"Nataf: {names} need finite, non-zero variances for a Pearson correlation; "
                "give normal_correlation instead"
            )
        raise ValueError(
            f"Nataf: {names} cannot have a correlation of {wanted[pair]:g}; "
            f"their marginals allow {lowest[pair]:.6f} to {highest[pair]:.6f}"
        )
    solved = nan_unless(possible, jnp.where(usable, solved, 0.0))
    return jnp.eye(len(marginals)).at[first, second].set(solved).at[second, first].set(solved)


@jax.jit
def _coefficients(values: Array) -> tuple[Array, Array]:
    """Each row's normalised Hermite coefficients, and whether its variance has settled within the nodes."""
    centred = values - values[:, len(_NODES) // 2, None]
    coefficients = centred @ _PROJECTION.T
    variance = jnp.sum(coefficients**2, axis=1)
    ends = jnp.max(centred[:, np.array([0, -1])] ** 2, axis=1) * np.exp(-(_NODES[0] ** 2) / 2)
    settled = (variance > 0) & (ends < 1e-5 * variance)
    return jnp.where(
        settled[:, None], coefficients / jnp.sqrt(jnp.where(settled, variance, 1.0))[:, None], 0.0
    ), settled


@jax.jit
def _solve(products: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """ρ′ for each pair, and the least and greatest Pearson correlation that the pair can have."""

    def pearson(rho: Array) -> Array:
        return rho * jnp.polyval(products.T[::-1], rho, unroll=1)

    ones = jnp.ones_like(wanted)
    return root(lambda rho: wanted - pearson(rho), -ones, ones), pearson(-ones), pearson(ones)
