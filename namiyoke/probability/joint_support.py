"""The support of a copula's vector, and the map onto it from unbounded space that NUTS and NumPyro's guides ask for.

The map is the distribution's own from standard normal space. So it finds every bound, also one that a marginal does
not declare, such as the end of a GEV or of a stretched beta distribution.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm
from numpyro.distributions import biject_to, constraints, transforms


class JointSupport(constraints.Constraint):
    """Where each entry of the vector lies in the support of its marginal."""

    event_dim = 1

    def __init__(self, joint: Any) -> None:
        self.joint = joint

    def __call__(self, value: Any) -> Array:
        columns = zip(self.joint.marginals, jnp.moveaxis(jnp.asarray(value), -1, 0), strict=True)
        return jnp.stack([marginal.support(column) for marginal, column in columns]).all(axis=0)

    def __repr__(self) -> str:
        return f"JointSupport({', '.join(str(marginal.support) for marginal in self.joint.marginals)})"

    def feasible_like(self, prototype: Any) -> Array:
        return self.joint.from_standard(jnp.zeros(jnp.shape(prototype)))

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.joint,), (("joint",), {})


class _FromStandard(transforms.Transform):
    domain = constraints.real_vector

    def __init__(self, support: JointSupport) -> None:
        self.joint = support.joint

    @property
    def codomain(self) -> JointSupport:
        return JointSupport(self.joint)

    def __call__(self, u: Array) -> Array:
        return self.joint.from_standard(u)

    def _inverse(self, value: Array) -> Array:
        return self.joint.to_standard(value)

    def log_abs_det_jacobian(self, u: Array, value: Array, intermediates: Any = None) -> Array:
        """The map takes the density φ(u) to the distribution's own, so its Jacobian is their ratio."""
        return norm.logpdf(u).sum(axis=-1) - self.joint.log_prob(value)

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.joint,), (("joint",), {})


biject_to.register(JointSupport, _FromStandard)
