"""Quantiles of the gamma and beta distributions at a standard normal u, differentiable to any order.

Each is solved for a variable y on the whole real line (log x, or the logit), whose density is log-concave. The
logarithm of either tail is then concave in y, and Newton's method on it cannot cycle.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import betainc, gammainc, gammaincc, gammaln

from namiyoke.arrays import Real
from namiyoke.probability import normal

_STEP = 1e-3  # relative, for the derivative in a shape parameter: the fourth-order error is about 1e-11


def _solver(
    log_density: Callable[..., Array], tail: Callable[..., Array], start: Callable[..., Array]
) -> Callable[..., Array]:
    """y(u, *shapes), from the log density of y, its tail on either side, and a first guess."""

    @jax.custom_jvp
    def solve(u: Array, *shapes: Array) -> Array:
        upper = u > 0
        target = normal.log_cdf(-jnp.abs(u))

        def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            y, _, count = state
            log_tail = jnp.log(tail(y, upper, *shapes))
            step = (log_tail - target) * jnp.exp(log_tail - log_density(y, *shapes))
            # A tail that underflows says only that y is too far out; come back towards the centre.
            back = (start(jnp.zeros_like(u), *shapes) - y) / 4
            step = jnp.where(jnp.isfinite(step), jnp.where(upper, step, -step), back)
            step = jnp.clip(step, -2 - jnp.abs(y), 2 + jnp.abs(y))
            return y + step, step, count + 1

        def moving(state: tuple[Array, Array, Array]) -> Array:
            y, step, count = state
            return jnp.any(jnp.abs(step) > 1e-10 * (1 + jnp.abs(y))) & (count < 100)

        y, step, _ = jax.lax.while_loop(moving, newton, (start(u, *shapes), jnp.full_like(u, jnp.inf), jnp.array(0)))
        return jnp.where(jnp.abs(step) < 1e-6 * (1 + jnp.abs(y)), y, jnp.nan)

    def derivative(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        u, *shapes = primals
        y = solve(*primals)
        total = jnp.zeros_like(y)
        if not isinstance(tangents[0], SymbolicZero):
            total += tangents[0] * jnp.exp(normal.log_density(u) - log_density(y, *shapes))
        # JAX cannot differentiate the incomplete functions twice in their shapes, so difference the solution.
        for index, tangent in enumerate(tangents[1:]):
            if not isinstance(tangent, SymbolicZero):

                def moved(steps: Array, index: int = index) -> Array:
                    return solve(u, *(s * (1 + steps * _STEP) if i == index else s for i, s in enumerate(shapes)))

                far_left, left, right, far_right = jax.vmap(moved)(jnp.array([-2.0, -1.0, 1.0, 2.0]))
                total += tangent * ((8 * (right - left) - (far_right - far_left)) / (12 * _STEP * shapes[index]))
        return y, total

    solve.defjvp(derivative, symbolic_zeros=True)
    return jax.jit(lambda *values: solve(*jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in values))))


def _gamma_log_density(y: Array, shape: Array) -> Array:
    return shape * y - jnp.exp(y) - gammaln(shape)


def _gamma_tail(y: Array, upper: Array, shape: Array) -> Array:
    x = jnp.exp(y)
    below = jnp.where(y < -40, jnp.exp(shape * y - gammaln(shape + 1)), gammainc(shape, x))  # x itself may underflow
    return jnp.where(upper, jnp.where(y < -40, 1 - below, gammaincc(shape, x)), below)


def _gamma_start(u: Array, shape: Array) -> Array:
    wilson_hilferty = jnp.log(shape) + 3 * jnp.log(jnp.maximum(1 - 1 / (9 * shape) + u / jnp.sqrt(9 * shape), 0))
    return jnp.maximum(wilson_hilferty, (normal.log_cdf(u) + gammaln(shape + 1)) / shape)


def _log_beta(a: Array, b: Array) -> Array:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def _beta_log_density(y: Array, a: Array, b: Array) -> Array:
    return -a * jax.nn.softplus(-y) - b * jax.nn.softplus(y) - _log_beta(a, b)


def _beta_tail(y: Array, upper: Array, a: Array, b: Array) -> Array:
    y, a, b = jnp.where(upper, -y, y), jnp.where(upper, b, a), jnp.where(upper, a, b)
    middle = betainc(a, b, jax.nn.sigmoid(y))
    near_one = 1 - betainc(b, a, jax.nn.sigmoid(-y))  # there x has lost the digits of 1 − x
    return jnp.where(y < -40, jnp.exp(a * y - _log_beta(a, b)) / a, jnp.where(y > 15, near_one, middle))


def _beta_start(u: Array, a: Array, b: Array) -> Array:
    return jnp.log(a / b) + u * jnp.sqrt(1 / a + 1 / b)


_log_gamma = _solver(_gamma_log_density, _gamma_tail, _gamma_start)
_logit_beta = _solver(_beta_log_density, _beta_tail, _beta_start)


def gamma_quantile(u: Real, shape: Real) -> Array:
    """The gamma variable of unit scale at the same quantile as u."""
    return jnp.exp(_log_gamma(u, shape))


def beta_quantile(u: Real, a: Real, b: Real) -> Array:
    """The beta variable at the same quantile as u."""
    return jax.nn.sigmoid(_logit_beta(u, a, b))


def logit_beta_quantile(u: Real, a: Real, b: Real) -> Array:
    """Its logit, which keeps the digits of both tails."""
    return _logit_beta(u, a, b)
