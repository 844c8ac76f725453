"""The Archimedean copulas of Clayton, Gumbel and Frank.

Each is its own Rosenblatt transformation: variable k is drawn from its distribution given those before it. For an
Archimedean copula C(v) = ψ(Σ ψ⁻¹(vᵢ)) that is ψ⁽ᵏ⁾(s + t)/ψ⁽ᵏ⁾(s), with s the sum so far and t = ψ⁻¹(vₖ)
(Hofert, Mächler and McNeil 2012). Each formula is arranged to keep its digits in both tails.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability import normal
from namiyoke.probability.equations import quantile_scope
from namiyoke.probability.joint import Joint, Marginals
from namiyoke.probability.parameters import as_floats, require
from namiyoke.probability.roots import root
from namiyoke.probability.tracing import at_once

_FARTHEST = 30.0  # in u; beyond it the formulas underflow


def _depth(z: Array) -> Array:
    """−log Φ(z)."""
    return normal.hazard(-jnp.where(jnp.abs(z) < _FARTHEST, z, jnp.sign(z) * _FARTHEST))


def _at_depth(depth: Array) -> Array:
    return -normal.from_hazard(depth)


def _log_expm1(x: Array) -> Array:
    return x + jnp.log(-jnp.expm1(-x))


def _solved(rising: Callable[[Array], Array], wanted: Array) -> Array:
    """The positive x at which a function that rises from 0 has the `wanted` value."""
    target = jnp.log(wanted)
    return jnp.exp(root(lambda y: target - jnp.log(rising(jnp.exp(y))), target - 150, 6.5, halvings=36))


class _Archimedean(Joint):
    """A subclass carries a state from one variable to the next."""

    pytree_data_fields = ("theta",)

    def __init__(self, marginals: Marginals, theta: Real | None = None, *, tau: Real | None = None) -> None:
        name = type(self).__name__
        if (theta is None) == (tau is None):
            raise TypeError(f"{name} takes either theta or Kendall's tau")
        super().__init__(marginals)
        if np.ndim(given := as_floats(theta if tau is None else tau)):
            raise ValueError(f"{name}: theta or tau must be one number")
        with nullcontext() if is_traced(given) else at_once(), np.errstate(all="ignore"):
            theta = given if tau is None else self._from_tau(given)
            valid, rule = self._allows(theta)
            require(valid, f"{name}: {rule}; got {'theta' if tau is None else 'tau'} = {given}")
            self.theta = nan_unless(valid & self._monotone(), theta)

    def _from_tau(self, tau: Any) -> Any:
        raise NotImplementedError

    def _allows(self, theta: Any) -> tuple[Any, str]:
        raise NotImplementedError


class ClaytonCopula(_Archimedean):
    """Marginals joined by Clayton's copula, in which low values come together, as weak strengths may.

    Its generator is ψ(t) = (1 + t)^(−1/θ), and Kendall's τ is θ/(θ + 2).

    Args:
        marginals: Scalar, continuous distributions. If it is a dictionary, results name each variable by its key.
        theta: Above 0 and at most 200.
        tau: Kendall's rank correlation, in place of `theta`.

    References:
        Clayton (1978), Biometrika 65(1), 141-151.
    """

    def _from_tau(self, tau: Any) -> Any:
        return 2 * tau / (1 - tau)

    def _allows(self, theta: Any) -> tuple[Any, str]:
        return (theta > 0) & (theta <= 200), "theta must be above 0 and at most 200, and tau above 0 and at most 0.99"

    def _correlate(self, u: Array) -> Array:
        scores, level = [u[..., 0]], self.theta * _depth(u[..., 0])  # log(1 + s)
        with quantile_scope():
            for k in range(1, u.shape[-1]):
                rise = _depth(u[..., k]) / (1 / self.theta + k)
                scores.append(_at_depth(jax.nn.softplus(level + _log_expm1(rise)) / self.theta))
                level = level + rise
        return jnp.stack(scores, axis=-1)

    def _decorrelate(self, z: Array) -> Array:
        u, level = [z[..., 0]], self.theta * _depth(z[..., 0])
        for k in range(1, z.shape[-1]):
            rise = jax.nn.softplus(_log_expm1(self.theta * _depth(z[..., k])) - level)
            u.append(_at_depth(rise * (1 / self.theta + k)))
            level = level + rise
        return jnp.stack(u, axis=-1)


class GumbelCopula(_Archimedean):
    """Marginals joined by Gumbel's copula, in which high values come together, as waves and surges do.

    Its generator is ψ(t) = exp(−t^(1/θ)), and Kendall's τ is 1 − 1/θ. It is the logistic model of joint extremes.

    Args:
        marginals: Scalar, continuous distributions. If it is a dictionary, results name each variable by its key.
        theta: From 1, which is independence, to 50.
        tau: Kendall's rank correlation, in place of `theta`.

    References:
        Gumbel (1960), Journal of the American Statistical Association 55(292), 698-707.
    """

    def _from_tau(self, tau: Any) -> Any:
        return 1 / (1 - tau)

    def _allows(self, theta: Any) -> tuple[Any, str]:
        return (theta >= 1) & (theta <= 50), "theta must be from 1 to 50, and tau from 0 to 0.98"

    def _conditional_depth(self, k: int, depth: Array, rise: Array) -> Array:
        """−log of the conditional probability, where −log C of the first k is `depth`, and rise = log(1 + t/s).

        |ψ⁽ᵏ⁾(s)| = ψ(s)·s⁻ᵏ·P(depth), for a polynomial P whose coefficients are not negative.
        """
        power, orders, coefficients = 1 / self.theta, np.arange(k + 1), jnp.eye(k + 1)[0]
        for m in range(k):
            coefficients = power * jnp.roll(coefficients, 1) + (m - power * orders) * coefficients
        terms = coefficients[1:] * depth[..., None] ** (orders[1:] - 1)
        # Relative to the highest power, so that nothing overflows.
        fall = terms * jnp.expm1((orders[1:] - k) * power * rise[..., None])
        rest = (terms * jnp.exp((orders[1:] - k) * power * rise[..., None])).sum(axis=-1) / terms.sum(axis=-1)
        near = rest > 0.5
        log_rest = jnp.where(
            near, jnp.log1p(jnp.where(near, fall.sum(axis=-1) / terms.sum(axis=-1), 0.0)), jnp.log(rest)
        )
        return depth * jnp.expm1(power * rise) + k * (1 - power) * rise - log_rest

    def _correlate(self, u: Array) -> Array:
        scores, depth = [u[..., 0]], _depth(u[..., 0])
        with quantile_scope():
            for k in range(1, u.shape[-1]):
                rise = _solved(lambda r, k=k, depth=depth: self._conditional_depth(k, depth, r), _depth(u[..., k]))  # type: ignore[misc]
                scores.append(_at_depth(depth * jnp.exp(_log_expm1(rise) / self.theta)))
                depth = depth * jnp.exp(rise / self.theta)
        return jnp.stack(scores, axis=-1)

    def _decorrelate(self, z: Array) -> Array:
        u, depth = [z[..., 0]], _depth(z[..., 0])
        for k in range(1, z.shape[-1]):
            rise = jax.nn.softplus(self.theta * jnp.log(_depth(z[..., k]) / depth))
            u.append(_at_depth(self._conditional_depth(k, depth, rise)))
            depth = depth * jnp.exp(rise / self.theta)
        return jnp.stack(u, axis=-1)


class FrankCopula(_Archimedean):
    """Marginals joined by Frank's copula, in which the extremes come together less than in the Gaussian one.

    Its generator is ψ(t) = −log(1 − (1 − e^(−θ))·e^(−t))/θ.

    Args:
        marginals: Scalar, continuous distributions. If it is a dictionary, results name each variable by its key.
        theta: Not 0, and at most 100 in size. It may be negative for two variables.
        tau: Kendall's rank correlation, in place of `theta`.

    References:
        Frank (1979), Aequationes Mathematicae 19, 194-226.
    """

    def _from_tau(self, tau: Any) -> Any:
        nodes, weights = np.polynomial.legendre.leggauss(96)

        def kendall(theta: Array) -> Array:  # from Debye's function
            x = theta * (nodes + 1) / 2
            return 4 / theta * (weights / 2 @ (x / jnp.expm1(x) - 1 + x / 2))

        return jnp.sign(tau) * root(lambda theta: jnp.abs(tau) - kendall(theta), 1e-6, 101.0)

    def _allows(self, theta: Any) -> tuple[Any, str]:
        if len(self.marginals) > 2:
            return (theta > 0) & (
                theta <= 100
            ), "theta must be above 0 and at most 100, and tau above 0 and at most 0.96"
        return (theta != 0) & (
            abs(theta) <= 100
        ), "theta must be from -100 to 100, tau from -0.96 to 0.96, and neither 0"

    @property
    def _size(self) -> Array:
        return jnp.sign(self.theta) * self.theta

    def _mirrored(self, scores: Array) -> Array:
        """A negative θ gives the copula of |θ| with the second variable reversed."""
        return scores * jnp.where(np.arange(scores.shape[-1]) > 0, jnp.sign(self.theta), 1.0)

    def _inverse_generator(self, z: Array) -> Array:
        depth = _depth(z)
        below, above, whole = jnp.exp(-depth), -jnp.expm1(-depth), jnp.expm1(-self._size)
        gap = -jnp.exp(-self._size) * jnp.expm1(self._size * above) / whole
        near = gap < 0.5
        return -jnp.where(near, jnp.log1p(-jnp.where(near, gap, 0.0)), jnp.log(jnp.expm1(-self._size * below) / whole))

    def _split(self, s: Array) -> tuple[Array, Array]:
        """y = (1 − e^(−θ))·e^(−s), and 1 − y."""
        y = -jnp.expm1(-self._size) * jnp.exp(-s)
        return y, jnp.exp(-self._size - s) - jnp.expm1(-s)

    def _score(self, t: Array) -> Array:
        y, rest = self._split(t)
        small = y < 0.5
        below = -jnp.where(small, jnp.log1p(-jnp.where(small, y, 0.0)), jnp.log(rest)) / self._size
        return normal.quantile(below, jnp.log1p(-jnp.expm1(self._size) * jnp.expm1(-t)) / self._size)

    def _conditional_depth(self, k: int, s: Array, t: Array) -> Array:
        """−log of the conditional probability. |ψ⁽ᵏ⁾| is y·A(y)/(1 − y)ᵏ over θ, with Euler's polynomial A."""
        y, rest = self._split(s)
        depth = t + k * jnp.log1p(-y * jnp.expm1(-t) / rest)
        if k < 3:
            return depth
        eulerian = np.ones(1)
        for n in range(2, k):
            eulerian = np.append(eulerian, 0) * np.arange(1, n + 1) + np.append(0, eulerian) * np.arange(n, 0, -1)
        terms = eulerian * y[..., None] ** np.arange(k - 1)
        return depth - jnp.log1p((terms * jnp.expm1(-np.arange(k - 1) * t[..., None])).sum(-1) / terms.sum(-1))

    def _correlate(self, u: Array) -> Array:
        with quantile_scope():
            u = self._mirrored(u)
            scores, s = [u[..., 0]], self._inverse_generator(u[..., 0])
            for k in range(1, u.shape[-1]):
                t = _solved(lambda t, k=k, s=s: self._conditional_depth(k, s, t), _depth(u[..., k]))  # type: ignore[misc]
                scores, s = [*scores, self._score(t)], s + t
            return self._mirrored(jnp.stack(scores, axis=-1))

    def _decorrelate(self, z: Array) -> Array:
        t = self._inverse_generator(self._mirrored(z))
        sums = jnp.cumsum(t, axis=-1)
        later = (self._conditional_depth(k, sums[..., k - 1], t[..., k]) for k in range(1, z.shape[-1]))
        return self._mirrored(jnp.stack([z[..., 0], *map(_at_depth, later)], axis=-1))
