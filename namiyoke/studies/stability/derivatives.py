"""A caisson's probability of failure as a smooth function of its model."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.models.stability import Caisson
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.fusion import without_copies
from namiyoke.runtime.kernels import alongside, kernel
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.compound import n_fold, n_fold_slope
from namiyoke.sampling.lifetime.means import sample_means
from namiyoke.sampling.lifetime.simulation import real_numbers
from namiyoke.studies.derivatives import BATCHES, STEP, GradientDerivatives, by_batch, either_side, rounds
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.result import shortfall
from namiyoke.studies.stability.costs import priced
from namiyoke.studies.stability.estimation import RATIOS, Prepared, at_widths, caisson_of
from namiyoke.studies.stability.lifetimes import Periods
from namiyoke.studies.stability.probabilities import chances, compile_chances, proposal_for
from namiyoke.studies.stability.result import IN_A_STORM, IN_A_YEAR, IN_ITS_LIFE

_CHUNK = 2048


class StabilityDerivatives(GradientDerivatives):
    """The risks are that of one storm and that of the life. The force accuracy is integrated out.

    With factors drawn once or with a trend, that of a year no longer follows from the storm's, and is a third.
    """

    def __init__(self, prepared: Prepared, seed: int, stop: Stop) -> None:
        super().__init__(prepared.case)
        self._caisson, self._is_dependent = prepared.caisson, bool(why_dependent(prepared.case))
        widths = np.full(1 + len(RATIOS), self.case.caisson.width)  # as many as a run has, whose program then serves
        with alongside(partial(compile_chances, self._caisson, widths)):
            self._proposal = proposal_for(self._caisson, widths)
        estimates, self.samples = at_widths(prepared, widths, self._proposal, seed, stop)
        own = priced(self.case, widths, estimates)[0]
        self.risks = [(IN_A_STORM, own.failure_probability), (IN_ITS_LIFE, own.encounter_probability)]
        if self._is_dependent:
            self.risks = [*self.risks, (IN_A_YEAR, own.annual_failure_probability)]
        self.fault = shortfall(self.risks, stop, f"{self.samples:,} storms")
        self._seed, self._stop = seed, stop

    def numbers(self, case: Any) -> np.ndarray:
        """The storms in a year come before those in the life."""
        return np.append(real_numbers(caisson_of(case)), [case.waves.rate, case.lifetime * case.waves.rate])

    def values(self, case: Any) -> np.ndarray:
        chance = np.asarray(np.mean([value for value, _ in self._in_a_storm(case)]))
        if not self._is_dependent:
            return np.array([chance, n_fold(chance, case.storms)])
        periods = (self._in(case, is_life=is_life) for is_life in (True, False))
        return np.array([chance, *(np.mean([part[0][0] for part in parts]) for parts in periods)])

    def slope(self, risk: int, key: str) -> np.ndarray:
        if risk or key != "caisson.width":
            return super().slope(risk, key)
        low, high = either_side(self.case.caisson.width, STEP)
        widths, found = np.resize([low, high], 1 + len(RATIOS)), []
        for batch in range(BATCHES):
            path, storms = (self._seed, Stream.DERIVATIVES, batch), _CHUNK * rounds(self._stop, 1)
            *_, means = sample_means(
                chances, (self._caisson, widths), self._proposal, path, storms, usual=np.zeros((len(widths), 3))
            )
            found.append((means.values[1, 2] - means.values[0, 2]) / (high - low))
        return np.array(found)

    def gradient(self, risk: int) -> np.ndarray:
        storms, nothing = self.case.storms, np.zeros(BATCHES)
        if risk and self._is_dependent:
            rows = by_batch(list(self._in(self.case, is_life=risk == 1)))
            return np.column_stack([rows[:, 2:], *((nothing, rows[:, 1]) if risk == 1 else (rows[:, 1], nothing))])
        chance, slopes = self._here[:, 0], self._here[:, 1:]
        if risk == 0:
            return np.column_stack([slopes, nothing, nothing])
        one_more = (1 - n_fold(chance.mean(), storms - 1)) * chance * (1 - chance.mean() / 2)
        return np.column_stack([n_fold_slope(chance.mean(), storms) * slopes, nothing, one_more])

    @cached_property
    def _here(self) -> np.ndarray:
        return by_batch(list(self._in_a_storm(self.case)))

    def _in_a_storm(self, case: Any) -> Iterator[Any]:
        return self._over_chunks(partial(_storm, jax.device_put(caisson_of(case))), _CHUNK, 3)

    def _in(self, case: Any, *, is_life: bool) -> Iterator[Any]:
        storms, kinds = case.storms if is_life else case.waves.rate, (is_life,) * 3 if self.case.climate.changes else ()
        periods = Periods(self.drawn_once, math.ceil(storms + 0.5), first_failure=True, is_life=kinds)
        return self._over_chunks(partial(_period, periods, jax.device_put(caisson_of(case)), storms), _CHUNK // 4, 6)

    def _over_chunks(self, function: Any, size: int, usual: int) -> Iterator[Any]:
        def chunk(index: int) -> Any:
            u = self._proposal.sample(generator(self._seed, Stream.DERIVATIVES, index), size)
            return function(u, np.exp(self._proposal.log_weight(u)) / size)

        return map_chunks(chunk, range(BATCHES * rounds(self._stop, usual)))


@kernel
@without_copies
@jax.value_and_grad
def _storm(caisson: Caisson, u: Array, weights: Array) -> Array:
    widths = jnp.atleast_1d(caisson.breakwater.width)
    return weights @ jax.vmap(lambda point: chances((caisson, widths), point)[0, 2])(u)


@partial(kernel, static=("periods",))
def _period(periods: Periods, caisson: Caisson, storms: Array, u: Array, weights: Array) -> Any:
    """The probability in that many storms, what one more storm adds to it, and its gradient."""

    def risk(caisson: Caisson) -> tuple[Array, Array]:
        fewer = jnp.maximum(storms - 0.5, 0)
        inputs = caisson, jnp.atleast_1d(caisson.breakwater.width), jnp.stack([storms, fewer, fewer + 1])
        here, below, above = weights @ jax.vmap(lambda point: periods(inputs, point)[0])(u)
        return here, above - below

    return jax.value_and_grad(risk, has_aux=True)(caisson)
