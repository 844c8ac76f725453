"""The means of many outputs of one model, from one set of weighted draws."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.arrays import Real
from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.streams import generator
from namiyoke.sampling.proposals.mixture import Mixture


class Means:
    """Running sums of the weighted outputs, and of their second and fourth powers."""

    def __init__(self, count: int, sums: np.ndarray, usual: Real) -> None:
        self.count, self._sums, self._usual = count, sums, usual

    @property
    def values(self) -> np.ndarray:
        """In the shape of the outputs."""
        return self._usual + self._sums[0] / self.count

    @property
    def errors(self) -> np.ndarray:
        """The standard errors."""
        return np.sqrt(np.maximum(self._sums[1] / self.count - (self._sums[0] / self.count) ** 2, 0) / (self.count - 1))

    @property
    def covs(self) -> np.ndarray:
        """The coefficients of variation; infinite for a mean that is not positive, or too small to have an error."""
        return np.divide(self.errors, self.values, out=np.full_like(self.errors, np.inf), where=self.values > 1e-70)

    def estimate(self, index: Any, *, floor: float = 0.0, ceiling: float = 1.0) -> Estimate:
        """Of one output. Its interval is wider where few draws make up the variance."""
        _, squares, fourths = self._sums[:, *np.index_exp[index]]
        freedom = 2 * squares**2 / fourths if fourths else self.count
        return student(self.values[index], self.errors[index], freedom, floor=floor, ceiling=ceiling)

    def proportion(self, index: Any) -> Estimate:
        """Of an output that is 0 or 1, and was drawn without weights."""
        return proportion(round(self._sums[0][index]), self.count)


def sample_means(
    outputs: Callable[[Any, Array], Array],
    inputs: Any,
    proposal: Mixture,
    seed: tuple[int, ...],
    budget: int,
    *,
    size: int = 2048,
    usual: Real = 0.0,
    brief: bool = False,
) -> Iterator[Means]:
    """The means of `outputs(inputs, u)` over standard normal u, after each chunk of `size`, until `budget` is spent.

    `outputs` is compiled once, so pass the same function object each time. `seed` is the path of a random stream.
    Only the departures from the `usual` outputs are weighted, which spares an output near 1 the weights' noise.
    A `brief` run works on no chunk ahead of the one that is wanted.
    """

    def chunk(start: int) -> Array:
        u = proposal.sample(generator(*seed, start), size)
        plain = len(proposal.components) == 1 and not proposal.components[0].centre.any()
        weights = (start + np.arange(size) < budget) * (1.0 if plain else np.exp(proposal.log_weight(u)))
        return _sums(outputs, inputs, u, weights, np.asarray(usual))

    sums: Any = 0.0
    starts = range(0, budget, size)
    for index, more in enumerate(map(np.asarray, map(chunk, starts) if brief else map_chunks(chunk, starts))):
        if not math.isfinite(more.sum()):
            raise FloatingPointError("the model gave a number that is not finite")
        sums = sums + more
        yield Means(min((index + 1) * size, budget), sums, usual)


@partial(kernel, static=("outputs",))
def _sums(outputs: Callable[[Any, Array], Array], inputs: Any, u: Array, weights: Array, usual: Array) -> Array:
    terms = (jax.vmap(outputs, in_axes=(None, 0), out_axes=-1)(inputs, u) - usual[..., None]) * weights
    return jnp.stack([terms, terms**2, terms**4]).sum(axis=-1)
