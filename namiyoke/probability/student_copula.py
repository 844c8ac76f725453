"""Student's copula, as its own Rosenblatt transformation."""

from contextlib import nullcontext
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability.equations import quantile_scope
from namiyoke.probability.joint import Joint, Marginals, correlation_matrix
from namiyoke.probability.parameters import as_floats, require
from namiyoke.probability.student import student_quantile, student_score
from namiyoke.probability.tracing import at_once


class StudentCopula(Joint):
    """Marginals joined by Student's copula, in which extremes come together in both tails.

    Args:
        marginals: Scalar, continuous distributions. If it is a dictionary, results name each variable by its key.
        correlation: That of the underlying Student variables: a matrix, or one number for every pair.
        df: The degrees of freedom. The fewer they are, the more often extremes come together.
        tau: Kendall's rank correlations, in place of `correlation`, which is then sin(π·τ/2).

    References:
        Demarta and McNeil (2005), International Statistical Review 73(1), 111-129.
    """

    pytree_data_fields = ("scale_tril", "df")

    def __init__(self, marginals: Marginals, correlation: Any = None, *, df: Real, tau: Any = None) -> None:
        if (correlation is None) == (tau is None):
            raise TypeError("StudentCopula takes either correlation or Kendall's tau")
        super().__init__(marginals)
        given, df = correlation if tau is None else tau, as_floats(df)
        require(np.ndim(df) == 0 and (df > 0) & (df < np.inf), f"StudentCopula: df must be a number above 0; got {df}")
        with nullcontext() if is_traced((given, df)) else at_once():
            matrix = correlation_matrix("StudentCopula", given, len(self.marginals))
            self.scale_tril = jnp.linalg.cholesky(matrix if tau is None else jnp.sin(jnp.pi * matrix / 2))
            require(jnp.isfinite(self.scale_tril), "StudentCopula: the correlation matrix is not positive definite")
            self.scale_tril = nan_unless((df > 0) & self._monotone(), self.scale_tril)
        self.df = df

    def _correlate(self, u: Array) -> Array:
        with quantile_scope():
            uncorrelated, squares = [], self.df
            for k in range(u.shape[-1]):
                uncorrelated.append(student_quantile(u[..., k], self.df + k) * jnp.sqrt(squares / (self.df + k)))
                squares = squares + uncorrelated[-1] ** 2
            return student_score(jnp.stack(uncorrelated, axis=-1) @ self.scale_tril.T, self.df)

    def _decorrelate(self, z: Array) -> Array:
        size = z.shape[-1]
        y = student_quantile(z, self.df) @ solve_triangular(self.scale_tril, jnp.eye(size), lower=True).T
        scaled = y * jnp.sqrt((self.df + np.arange(size)) / (self.df + y**2 @ np.triu(np.ones((size, size)), 1)))
        return jnp.stack([student_score(scaled[..., k], self.df + k) for k in range(size)], axis=-1)
