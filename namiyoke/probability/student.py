"""Student's distribution against a standard normal score.

The incomplete beta function is slow to compile and to invert, so known degrees of freedom use a table of quantiles.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc

from namiyoke.arrays import Real, is_traced
from namiyoke.probability import normal
from namiyoke.probability.scipy_marginal import ScipyMarginal, of_family
from namiyoke.probability.special_quantiles import logit_beta_quantile

_REACH = 20.0  # in a copula, several variables that are far out make a score that is farther still


def _table(freedom: Real) -> ScipyMarginal | None:
    if is_traced(freedom) or np.size(freedom) != 1 or not 1 <= (number := float(np.ravel(freedom)[0])) < np.inf:
        return None
    return of_family("t", (number,), reach=_REACH)


def student_quantile(u: Array, freedom: Real) -> Array:
    """The variable at the same quantile as u. It is √ν·sinh(y/2), for the logit y of a symmetric beta variable."""
    if table := _table(freedom):
        return table.from_standard(u)
    return jnp.sqrt(freedom) * jnp.sinh(logit_beta_quantile(u, freedom / 2, freedom / 2) / 2)


def student_score(t: Array, freedom: Real) -> Array:
    """The inverse of `student_quantile`."""
    if table := _table(freedom):
        return table.to_standard(t)
    y = 2 * jnp.arcsinh(t / jnp.sqrt(freedom))
    tail = betainc(freedom / 2, freedom / 2, jax.nn.sigmoid(jnp.where(y > 0, -y, y)))
    return normal.quantile(jnp.where(y > 0, 1 - tail, tail), jnp.where(y > 0, tail, 1 - tail))
