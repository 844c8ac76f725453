"""A caisson's probability of failure as a smooth function of its model."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from namiyoke.models.stability import Caisson
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.compound import repeated
from namiyoke.studies.offshore import distribution, traced_sea
from namiyoke.studies.result import shortfall
from namiyoke.studies.section import assemble
from namiyoke.studies.smooth import BATCHES, Gradient, batched, rounds
from namiyoke.studies.stability import study
from namiyoke.studies.stability.probabilities import chances, proposal_for
from namiyoke.studies.stability.result import labelled

_CHUNK = 2048


class Smooth:
    """The risks are that of one storm and that of the lifetime. The force accuracy is integrated out."""

    def __init__(self, prepared: study.Prepared, seed: int, stop: Stop) -> None:
        self.result = result = study.solve(prepared, "importance", seed, stop)
        self.model, self.samples = jax.device_put(prepared.caisson), result.samples
        self.risks = [labelled(result)[2], ("P(fails in its life)", result.encounter_probability)]
        self.fault = shortfall(self.risks, stop, f"{result.samples:,} storms")
        self.warnings: tuple[str, ...] = ()
        self._proposal = proposal_for(prepared.caisson, np.full(2, result.width))
        self._seed, self._chunks, self._storms = seed, BATCHES * rounds(stop, 3), prepared.case.storms

    def _over_chunks(self, model: Caisson) -> Iterator[tuple[Array, Caisson]]:
        def chunk(index: int) -> tuple[Array, Caisson]:
            u = self._proposal.sample(generator(self._seed, 3, index), _CHUNK)
            return _failure(model, u, np.exp(self._proposal.log_weight(u)) / _CHUNK)

        return map_chunks(chunk, range(self._chunks))

    @cached_property
    def _here(self) -> tuple[np.ndarray, Caisson]:
        return batched(list(self._over_chunks(self.model)))

    def values(self, model: Caisson, storms: float) -> np.ndarray:
        """On the frozen storms."""
        chance = np.asarray(np.mean([value for value, _ in self._over_chunks(model)]))
        return np.array([chance, repeated(chance, storms)])

    def gradient(self, risk: int) -> Gradient:
        """The lifetime's follows from the storm's."""
        chance, slopes = self._here
        if risk == 0:
            return Gradient(slopes, np.zeros(BATCHES))
        others = 1 - repeated(chance.mean(), self._storms - 1)
        lifetime = jax.tree.map(lambda leaf: self._storms * others * leaf, slopes)
        return Gradient(lifetime, others * chance * (1 - chance.mean() / 2))

    @staticmethod
    def build(case: Any) -> Caisson:
        """With the case's own width and crest, so that the design level has no effect."""
        surge = None if case.surge is None else distribution(case.surge)
        return Caisson(assemble(case, traced_sea(case), 0.0), case.site.tide_range, surge)


@kernel
@jax.value_and_grad
def _failure(caisson: Caisson, u: Array, weights: Array) -> Array:
    widths = jax.numpy.atleast_1d(caisson.breakwater.width)
    return weights @ jax.vmap(lambda point: chances((caisson, widths), point)[0, 2])(u)
