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

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability.joint import Joint, correlation_matrix, quantile
from namiyoke.probability.roots import root
from namiyoke.probability.tracing import at_once

_TERMS = 96
_NODES = np.linspace(-14, 14, 561)


def _hermite_projection() -> np.ndarray:
    """Rows that take a function's values at the nodes to its orthonormal Hermite coefficients 1, 2, …."""
    rows = [np.zeros_like(_NODES), np.exp(-(_NODES**2) / 2) * (_NODES[1] - _NODES[0]) / np.sqrt(2 * np.pi)]
    for order in range(_TERMS):
        rows.append((_NODES * rows[-1] - np.sqrt(order) * rows[-2]) / np.sqrt(order + 1))
    return np.array(rows[2:])


_PROJECTION = _hermite_projection()


class Nataf(Joint):
    """Marginals joined by a Gaussian copula that reproduces their Pearson correlations: the Nataf model.

    A correlation that the marginals cannot have is refused; where it is being traced, every draw is NaN instead.

    Args:
        marginals: Scalar, continuous distributions. If it is a dictionary, results name each variable by its key.
        correlation: Pearson's, of the variables themselves: a matrix, or one number for every pair.
        normal_correlation: That in normal space, in place of `correlation`.

    References:
        Liu and Der Kiureghian (1986), Probabilistic Engineering Mechanics 1(2), 105-112.
    """

    pytree_data_fields = ("normal_correlation", "scale_tril")

    def __init__(
        self,
        marginals: Sequence[Any] | Mapping[str, Any],
        correlation: Real | Sequence[Sequence[float]] | None = None,
        *,
        normal_correlation: Real | Sequence[Sequence[float]] | None = None,
    ) -> None:
        if (correlation is None) == (normal_correlation is None):
            raise TypeError("Nataf takes either correlation or normal_correlation")
        super().__init__(marginals)
        given = normal_correlation if correlation is None else correlation
        with nullcontext() if is_traced(given) else at_once():  # a traced one cannot be refused in any case
            matrix = correlation_matrix("Nataf", given, len(self.marginals))
            if (monotone := self._monotone()) is not True:
                matrix = nan_unless(monotone, matrix)
            if correlation is not None:
                matrix = _to_normal_space(self.marginals, matrix, self._labels)
            self.normal_correlation, self.scale_tril = matrix, jnp.linalg.cholesky(matrix)
            if not is_traced(matrix) and not jnp.isfinite(self.scale_tril).all():
                least = np.linalg.eigvalsh(matrix)[0]
                raise ValueError(
                    "Nataf: the correlation matrix is not positive definite in normal space, "
                    f"where its least eigenvalue is {least:.3g}"
                )

    def _correlate(self, u: Array) -> Array:
        return u @ self.scale_tril.T

    def _decorrelate(self, z: Array) -> Array:
        return z @ solve_triangular(self.scale_tril, jnp.eye(len(self.marginals)), lower=True).T

    def _log_copula(self, z: Array) -> Array:
        return jnp.sum(z**2 - self._decorrelate(z) ** 2, axis=-1) / 2 - jnp.log(jnp.diagonal(self.scale_tril)).sum()


def _to_normal_space(marginals: tuple[Any, ...], pearson: Array, labels: tuple[str, ...]) -> Array:
    """By Mehler's formula the Pearson correlation is Σ aₖ·bₖ·ρ′ᵏ, in the marginals' normalised Hermite coefficients."""
    values = jnp.stack([quantile(marginal, _NODES) for marginal in marginals])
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
