"""The derivatives of a whole caisson's risks, from those of its sliding and those of its sudden modes."""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.crude import with_union
from namiyoke.studies.caisson.estimation import Parts
from namiyoke.studies.caisson.section import PreparedCaisson, parameters
from namiyoke.studies.caisson.sliding_alone import SlidingAlone
from namiyoke.studies.derivatives import BATCHES, Derivatives, either_side, rounds
from namiyoke.studies.generic.derivatives import LifetimeDerivatives
from namiyoke.studies.sliding.derivatives import SlidingDerivatives

_WIDE_STEP = 0.005  # of an input; many storms then change their whole number of waves
_NEGLIGIBLE = 1e-3  # of the union, for a mode


class CaissonDerivatives(Derivatives):
    """The risks are the result's rows: the sliding's limits, the sudden modes, their union and the expected sliding.

    The union is P(a sudden failure) + share·P(sliding). The share changes slowly, and its slopes are differences.
    """

    def __init__(
        self, prepared: PreparedCaisson, parts: Parts, risks: Sequence[tuple[str, Estimate]], seed: int, stop: Stop
    ) -> None:
        super().__init__(prepared.case)
        self.risks, self.samples = risks, parts.risks.samples
        self._prepared, self._parts, self._seed, self._stop = prepared, parts, seed, stop
        self._limits, self._modes = len(self.case.limits.sliding), len(parts.sudden.exceedance)
        own = [("", item) for item in with_union(parts.sudden.exceedance, parts.sudden.failure, self._modes)]
        self._sudden = LifetimeDerivatives(
            self.case, parameters, prepared.simulator, parts.sudden, own, seed, stop, prepared.nearby
        )
        self.proposals = self._sudden.proposals

    def slopes(self, risk: int, keys: Sequence[str]) -> np.ndarray:
        union = self._limits + self._modes
        if risk < self._limits or risk > union:
            return self._sliding.slopes(min(risk, self._limits), keys)
        if risk < union:
            return self._sudden.slopes(risk - self._limits, keys)
        slopes, sliding = np.zeros((BATCHES, len(keys))), self.risks[self._limits - 1][1].value
        if self._parts.sudden.failure.value > _NEGLIGIBLE * self.risks[union][1].value:
            slopes += self._sudden.slopes(len(self._sudden.risks) - 1, keys)
        if sliding > _NEGLIGIBLE * self.risks[union][1].value:
            slopes += self._parts.share * self._sliding.slopes(self._limits - 1, keys)
            slopes += sliding * np.column_stack([self._share_slope(key) for key in keys])
        return slopes

    def values(self, case: Any) -> np.ndarray:
        *passing, expected = self._sliding.values(case)
        sudden, (alone, in_all) = self._sudden.values(case), self._share_terms(case).mean(axis=0)
        return np.array([*passing, *sudden[: self._modes], sudden[-1] + passing[-1] * alone / in_all, expected])

    @cached_property
    def _sliding(self) -> SlidingDerivatives:
        return SlidingDerivatives(self._prepared.section, self._seed, self._stop, self._parts.sliding)

    @cached_property
    def _alone(self) -> SlidingAlone:
        groups, rng = BATCHES * rounds(self._stop, 1), generator(self._seed, Stream.DERIVATIVES, 2**16)
        return SlidingAlone.drawn(self._prepared, self._parts.sliding, groups, rng)

    def _share_terms(self, case: Any) -> np.ndarray:
        """P(sliding alone) and P(sliding), for each batch."""
        prepared, caisson = self._prepared, parameters(case)[0]
        # A scatter that rises from 0 would add a random variable, which the frozen lives do not have.
        before, life = prepared.simulator.parameters
        overtopping = caisson.overtopping._replace(is_scattered=before.overtopping.is_scattered)
        numbers = caisson._replace(overtopping=overtopping), life
        whole, one_storm = (own.with_parameters(numbers) for own in (prepared.simulator, prepared.one_storm))
        terms = self._alone.smoothly(caisson.breakwater, whole, one_storm, case.storms)
        return terms.reshape(BATCHES, -1, 2).mean(axis=1)

    def _share_slope(self, key: str) -> np.ndarray:
        low, high = either_side(attrgetter(key)(self.case), _WIDE_STEP)
        below, above = (self._share_terms(changed(self.case, {key: x})) for x in (low, high))
        alone, in_all = (above + below).mean(axis=0) / 2
        return (above - below) @ [1, -alone / in_all] / (in_all * (high - low))
