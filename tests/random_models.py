"""Random but plausible limit states: a resistance against one or two loads, in the families that engineers use."""

from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import namiyoke as ny

FAMILIES = (
    lambda cov: ny.Normal(mean=1.0, std=cov),
    lambda cov: ny.LogNormal(mean=1.0, std=cov),
    lambda cov: ny.Gumbel(mean=1.0, std=cov),
    lambda cov: ny.Weibull(shape=1.2 / cov, scale=1.0),
    lambda cov: ny.Uniform(mean=1.0, std=cov),
)

# Each is a margin of five variables near 1, of which the first two resist, and of weights near 1.
SHAPES = {
    "sum": lambda x, w, safety: safety * (x[0] + x[1]) / 2 - w[:3] @ x[2:] / w[:3].sum(),
    "product": lambda x, w, safety: safety**1.5 * x[0] * x[1] - x[2] * (w[0] * x[3] ** 2 + x[4]) / (1 + w[0]),
    "resultant": lambda x, w, safety: safety * x[0] * (1 + x[1]) / 2 - jnp.hypot(x[2] * x[3], w[0] * x[4]) / 1.4,
    "two modes": lambda x, w, safety: jnp.minimum(
        1e5 * w[1] ** 8 * (safety * x[0] - x[2]), safety * x[1] - w[0] ** 0.2 * (x[3] + x[4]) / 2
    ),
    "threshold": lambda x, w, safety: safety * x[0] - x[2] * x[3] / (x[1] + 1) * 2 - jnp.maximum(x[4] - 1.1 * w[0], 0),
}


@dataclass(frozen=True)
class RandomModel:
    """The fields after `safety` restate the model without changing its event."""

    shape: str
    families: tuple[int, ...]
    covs: np.ndarray
    weights: np.ndarray
    safety: float
    scale: float = 1.0
    order: tuple[int, ...] = (0, 1, 2, 3, 4)
    negated: frozenset[int] = field(default_factory=frozenset)

    def __call__(self, covs, weights, safety, scale):
        x = [None] * 5
        for index in self.order:
            law = FAMILIES[self.families[index]](covs[index])
            if index in self.negated:
                mirrored = dist.TransformedDistribution(law, dist.transforms.AffineTransform(0.0, -1.0))
                x[index] = -numpyro.sample(f"x{index}", mirrored)
            else:
                x[index] = numpyro.sample(f"x{index}", law)
        return scale * SHAPES[self.shape](jnp.stack(x), weights, safety)

    @property
    def problem(self):
        return ny.Problem(self.__call__, self.covs, self.weights, self.safety, self.scale)


def random_model(structure, seed):
    """Models with one `structure` differ only in their numbers, and so share their compiled programs."""
    choosing, rng = np.random.default_rng(structure), np.random.default_rng([structure, seed])
    families = (*choosing.choice([0, 1, 3], 2), *choosing.choice(len(FAMILIES), 3))
    covs = np.concatenate([rng.uniform(0.04, 0.13, 2), rng.uniform(0.08, 0.3, 3)])
    shape = list(SHAPES)[structure % len(SHAPES)]
    return RandomModel(shape, families, covs, rng.uniform(0.5, 1.5, 3), rng.uniform(1.4, 2.8))
