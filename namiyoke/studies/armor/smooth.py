"""The armour's risks as smooth functions of its model.

Whether a lifetime passes a limit is a step, whose derivative is 0. So each lifetime's wave accuracies are moved
together until its damage is at the limit, and the normal probability of that move takes the step's place.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.inference.boundary import distance_along
from namiyoke.models.armor import STORM_VARIABLES, Armor, accumulate, weather
from namiyoke.probability import normal
from namiyoke.probability.standard_space import run_at
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.kernels import kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.alike_terms import Terms, fit_terms
from namiyoke.sampling.proposals.mixture import Gaussian, Mixture
from namiyoke.studies.armor import study
from namiyoke.studies.armor.result import labelled
from namiyoke.studies.offshore import traced_sea
from namiyoke.studies.smooth import BATCHES, Gradient, batched, rounds


class Smooth:
    """The risks are each limit's probability, and then the expected damage."""

    def __init__(self, prepared: study.Prepared, seed: int, stop: Stop) -> None:
        case = prepared.case
        if not case.uncertainty.wave_accuracy.deviation:
            raise case.fault("uncertainty.wave_accuracy", "has no scatter, and derivatives are taken through that")
        result = study.solve(prepared, "importance", seed, stop)
        self.model, self.fault, self.samples = prepared.armor, result.reason, result.samples
        self.risks = [*labelled(result.exceedance), ("Expected damage", result.expected_damage)]
        self.warnings = result.beyond_the_model()
        self._prepared, self._seed, self._chunks = prepared, seed, BATCHES * rounds(stop, 8)
        self._terms = math.ceil(case.storms)
        self._proposal = cache(self._fit)

    def _fit(self, risk: int) -> Terms:
        limits, sites = self._prepared.case.limits.damage, len(STORM_VARIABLES)
        mixture = Mixture([Gaussian.round(np.zeros(sites))])
        if risk < len(limits) and self.risks[risk][1].value < study.RARE:
            margin, rng = study.margin_at(self._prepared, limits[risk]), generator(self._seed, 2, risk)
            mixture = fit_terms(margin, self._terms, study.WORSE, rng, 10**6)[0].mixture
        return Terms(mixture, self._terms, sites * self._terms)

    def _over_chunks(self, function: Any, model: Armor, risk: int, storms: float) -> Iterator[Any]:
        limits, proposal = self._prepared.case.limits.damage, self._proposal(risk)
        size = int(np.clip(2 ** (15 - self._terms.bit_length()), 8, 512))

        def chunk(index: int) -> Any:
            u, log_weights, _ = proposal.sample(generator(self._seed, 3, index), size)
            limit = limits[risk] if risk < len(limits) else None
            return function(model, u, np.exp(log_weights) / size, limit, storms - self._terms + 1, terms=self._terms)

        return map_chunks(chunk, range(self._chunks))

    def values(self, model: Armor, storms: float) -> np.ndarray:
        """On the frozen lifetimes. They are linear in the `storms`, as they are within the last one."""
        return np.array([np.mean(list(self._over_chunks(_value, model, k, storms))) for k in range(len(self.risks))])

    def gradient(self, risk: int) -> Gradient:
        """Through each lifetime's root, by implicit differentiation."""
        chunks = self._over_chunks(_gradient, self.model, risk, self._prepared.case.storms)
        return Gradient(*batched(list(chunks)))

    @staticmethod
    def build(case: Any) -> Armor:
        """With the case's own mass."""
        return study.assemble(case, traced_sea(case))


def _risk(armor: Armor, u: Array, weights: Array, limit: Array | None, last: Array, terms: int) -> Array:
    """`last` is the probability that the last storm occurs."""
    line = np.repeat([name == "wave_accuracy" for name in STORM_VARIABLES], terms) / math.sqrt(terms)

    def lifetime(point: Array) -> Array:
        if limit is None:
            damage = accumulate(armor, *run_at(point, weather, armor, terms)[1:])
            return jnp.append(0.0, damage)[-2:]
        foot = point - (point @ line) * line
        (_, height, noise), (_, higher, _) = (run_at(foot + t * line, weather, armor, terms) for t in (0, 1))

        def margin(t: Array) -> Array:
            """Without the last storm at the first t, and with it at the second."""
            damage = jax.vmap(
                lambda move: jnp.append(0.0, accumulate(armor, height + move * (higher - height), noise))
            )(t)
            return limit - jnp.diagonal(damage[:, -2:])

        return normal.cdf(-distance_along(margin, (2,)))

    return weights @ jax.vmap(lifetime)(u) @ jnp.stack([1 - last, last])


_value = kernel(_risk, static=("terms",))


@partial(kernel, static=("terms",))
def _gradient(armor: Armor, u: Array, weights: Array, limit: Array | None, last: Array, terms: int) -> Any:
    return jax.grad(_risk, argnums=(0, 4))(armor, u, weights, limit, last, terms)
