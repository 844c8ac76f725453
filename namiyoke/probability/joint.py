"""What every copula shares: scalar marginals, each of which is a function of one of some dependent normal scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, constraints

from namiyoke.arrays import Real, is_traced, nan_unless
from namiyoke.probability.joint_support import JointSupport
from namiyoke.probability.pytrees import OrderedFields
from namiyoke.probability.transforms import (
    OwnMarginal,
    direction_of,
    from_standard,
    is_discrete,
    is_increasing,
    mean_of,
    to_standard,
)

Marginals = Sequence[Any] | Mapping[str, Any]


class Joint(OrderedFields, Distribution):
    """A vector with given marginals. A subclass maps independent standard normals u to the scores z, and back.

    Score k may depend only on the first k of u, as FORM's sensitivity coefficients assume.
    """

    pytree_data_fields: tuple[str, ...] = ("marginals",)
    pytree_aux_fields = ("names",)

    def __init__(self, marginals: Marginals) -> None:
        self.names = tuple(marginals) if isinstance(marginals, Mapping) else None
        self.marginals = tuple(
            map(_as_distribution, marginals.values() if isinstance(marginals, Mapping) else marginals)
        )
        for label, marginal in zip(self._labels, self.marginals, strict=True):
            if not isinstance(marginal, Distribution) or marginal.shape() or is_discrete(marginal):
                raise ValueError(f"{type(self).__name__}: {label} must be a scalar, continuous NumPyro distribution")
        super().__init__(event_shape=(len(self.marginals),), validate_args=False)

    @property
    def _labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"marginal {index}" for index in range(len(self.marginals)))

    def _correlate(self, u: Array) -> Array:
        raise NotImplementedError

    def _decorrelate(self, z: Array) -> Array:
        raise NotImplementedError

    def _log_copula(self, z: Array) -> Array:
        """The log of the copula's density, from the triangular Jacobian of the map from z to u."""
        size = z.shape[-1]
        u, linear = jax.linearize(self._decorrelate, z)
        slopes = [linear(jnp.broadcast_to(np.eye(size)[k], z.shape))[..., k] for k in range(size)]
        return jnp.sum(z**2 - u**2, axis=-1) / 2 + sum(map(jnp.log, slopes))

    def _monotone(self) -> Any:
        """Refuse a map that folds, such as |x|, for it is no quantile function. If it is traced, only say whether."""
        all_monotone: Any = True
        for label, marginal in zip(self._labels, self.marginals, strict=True):
            if is_increasing(marginal):
                continue
            values = quantile(marginal, np.linspace(-5, 5, 101))
            monotone = ~jnp.any(jnp.diff(values) < -1e-12 * jnp.abs(values[1:]))
            if not is_traced(monotone) and not monotone:
                raise ValueError(
                    f"{type(self).__name__}: {label} is not a monotone function of its base variable, so its quantiles "
                    "are not known; give it a method from_standard(u) that increases with u"
                )
            all_monotone = all_monotone & monotone
        return all_monotone

    @constraints.dependent_property(is_discrete=False, event_dim=1)
    def support(self) -> Any:
        return JointSupport(self)

    def from_standard(self, u: Array) -> Array:
        """The vector at independent standard normals `u`."""
        z = self._correlate(jnp.asarray(u, float))
        return jnp.stack([quantile(marginal, z[..., index]) for index, marginal in enumerate(self.marginals)], axis=-1)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_standard(jax.random.normal(key, (*sample_shape, *self.event_shape)))

    def to_standard(self, value: Any) -> Array:
        """The independent standard normals at which the vector has this `value`."""
        return self._decorrelate(self._scores(value))

    def _scores(self, value: Any) -> Array:
        columns = zip(self.marginals, jnp.moveaxis(jnp.asarray(value), -1, 0), strict=True)
        z = jnp.stack([_own_direction(law, "to_standard") * to_standard(law, x) for law, x in columns], axis=-1)
        return jnp.clip(z, -40, 40)

    def log_prob(self, value: Any) -> Array:
        inside = self.support(value)
        value = jnp.where(inside[..., None], jnp.asarray(value), self.from_standard(jnp.zeros(self.event_shape)))
        columns = zip(self.marginals, jnp.moveaxis(value, -1, 0), strict=True)
        copula = self._log_copula(self._scores(value))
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


def quantile(marginal: Any, z: Real) -> Array:
    """F⁻¹(Φ(z)). A copula needs the increasing map, for a decreasing one would turn the correlation's sign."""
    return from_standard(marginal, _own_direction(marginal, "from_standard") * z)


def correlation_matrix(name: str, given: Any, size: int) -> Array:
    """A matrix, or one number for every pair, as a matrix. `name` is the copula's, for a refusal."""
    matrix = jnp.asarray(given, float)
    if matrix.ndim == 0:
        matrix = jnp.where(jnp.eye(size, dtype=bool), 1.0, matrix)
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name}: the correlation has shape {matrix.shape}; {size} marginals need ({size}, {size}) or one number"
        )
    valid = (
        jnp.allclose(matrix, matrix.T) & jnp.allclose(jnp.diagonal(matrix), 1) & jnp.all(jnp.abs(matrix) <= 1 + 1e-12)
    )
    if not is_traced(valid) and not valid:
        raise ValueError(f"{name}: a correlation matrix is symmetric, has 1 on its diagonal, and lies between -1 and 1")
    return nan_unless(valid, matrix)
