"""The derivatives of the risks of any declaration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream
from namiyoke.sampling.lifetime import compound
from namiyoke.sampling.lifetime.cross_entropy import fit_proposal
from namiyoke.sampling.lifetime.estimators import RARE, Estimates, Proposals, needs_one_storm, sampled_for
from namiyoke.sampling.lifetime.pathwise import KEPT, Pathwise, WorstStormPathwise
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Simulator, real_numbers
from namiyoke.sampling.lifetime.worst_storm import has_worst_storm
from namiyoke.studies.derivatives import BATCHES, STEP, GradientDerivatives, either_side, rounds
from namiyoke.studies.generic.declaration import opened

_LIVES = 8192  # in a batch, for a target of 1%; they give an elasticity to between 1% and 2%
_FEW_KEYS = 2  # as in a design; their slopes are quicker forwards, one by one
_MOST_WORK = 2**23  # storms or waves in a batch
_WIDE_STEP = 0.005  # of an input: enough lifetimes cross a jump within it, and an elasticity of 30 is off by 0.4%


class LifetimeDerivatives(GradientDerivatives):
    """The risks are each limit's probability, that of their union if there are several effects, and then the means.

    Args:
        case: With nothing left open.
        parameters: From a case to the simulator's parameters.
        simulator: Of that case.
        found: What the default method found.
        risks: Those estimates with their names, in the order above. An effect that is a `Worst` has no mean.
        seed: Of the frozen lifetimes.
        stop: A finer target freezes more of them.
        nearby: The `proposals` of a nearby case.
    """

    def __init__(
        self,
        case: Any,
        parameters: Callable[[Any], Any],
        simulator: Simulator,
        found: Estimates,
        risks: Sequence[tuple[str, Estimate]],
        seed: int,
        stop: Stop,
        nearby: Proposals | None = None,
    ) -> None:
        super().__init__(case)
        self.risks, self.samples, self.fault = risks, found.lifetimes, found.fault
        self.proposals = {**(nearby or {}), **found.proposals}
        self.drawn_once = tuple(simulator.once)
        self._parameters, self._whole, self._found, self._seed = parameters, simulator, found, seed
        self._sampled = sampled = simulator.one_storm if needs_one_storm(simulator) else simulator
        lives = min(_LIVES, _MOST_WORK // sampled.cost)
        self._chunks = BATCHES * rounds(stop, max(lives // sampled.chunk, 1))
        self._proposal, self._parts, self._holds = cache(self._fit), cache(self._pathwise), cache(self._gradient_holds)
        self._per_storm = cache(self._one_more_storm)
        self._first_gradient = cache(lambda risk: self._first_chunks(risk).gradient())

    def numbers(self, case: Any) -> np.ndarray:
        parameters = opened(self._parameters(case))
        return np.append(real_numbers(parameters), float(self._whole.declare(parameters).storms))

    def gradient(self, risk: int) -> np.ndarray:
        slopes = _in_batches(sum(part.gradient() for part in self._parts(risk)))
        is_needed = any(column[-1] for column in self._columns.values())  # a size alone moves no storm
        per_storm = self._per_storm(risk) if is_needed else np.zeros(BATCHES)
        return np.column_stack([self._over_life(risk) * slopes, per_storm])

    def values(self, case: Any) -> np.ndarray:
        """The number of storms stays as it was."""
        return np.array([self._over_life(k) * self._rows(self._parts(k), case).mean() for k in range(len(self.risks))])

    def slopes(self, risk: int, keys: Sequence[str]) -> np.ndarray:
        """A user's gradient may be false, as through a step, a table or a solver. Differences then take its place."""
        if self._whole.trusted and len(keys) <= _FEW_KEYS and not any(self._column(key)[-1] for key in keys):
            return np.column_stack([self._forwards(risk, key) for key in keys])
        slopes = super().slopes(risk, keys)
        if self._whole.trusted:
            return slopes
        # The union is made of its modes' own lifetimes, so their checks serve for it.
        checked = [part.limit if part.union else risk for part in self._parts(risk)]
        for index, key in enumerate(keys):
            if not all(self._holds(other, key) for other in checked):
                slopes[:, index] = self._over_life(risk) * _in_batches(self._differences(self._parts(risk), key))
                if storms := self._column(key)[-1]:
                    slopes[:, index] += storms * self._per_storm(risk)
        return slopes

    def is_resolved(self, risk: int) -> bool:
        """A mean may be of either sign, and one near 0 still has its derivatives."""
        means = sum(not self._whole.is_worst(effect) for effect in range(len(self._whole.lifetime.effects)))
        mean = self.risks[risk][1]
        return mean.value != 0 if risk >= len(self.risks) - means else super().is_resolved(risk)

    def _forwards(self, risk: int, key: str) -> np.ndarray:
        """One slope, from a small step in its input."""
        value = attrgetter(key)(self.case)
        ahead = either_side(value, STEP)[1]
        numbers = opened(self._parameters(changed(self.case, {key: ahead})))
        changes = sum(part.change(part.simulator.with_parameters(numbers)) for part in self._parts(risk))
        return self._over_life(risk) * _in_batches(changes) / (ahead - value)

    def _gradient_holds(self, risk: int, key: str) -> bool:
        """Whether it agrees with a wide difference in that input, on the first chunks."""
        column = self._column(key)
        if not (moved := np.flatnonzero(column[:-1])).size:
            return True
        differences = self._differences([self._first_chunks(risk)], key)
        misses = differences - self._first_gradient(risk)[:, moved] @ column[moved]
        scale = self.risks[risk][1].value / self._over_life(risk) / (attrgetter(key)(self.case) or 1)
        # Noise may hide a jump that few lifetimes cross, so a noisy check is not passed either.
        return bool(abs(misses.mean()) + misses.std() / KEPT**0.5 <= 0.02 * abs(differences.mean()) + 1e-3 * abs(scale))

    def _first_chunks(self, risk: int) -> Pathwise:
        return replace(self._parts(risk)[0], chunks=KEPT)

    def _differences(self, parts: Sequence[Pathwise], key: str) -> np.ndarray:
        low, high = either_side(attrgetter(key)(self.case), _WIDE_STEP)
        below, above = (self._rows(parts, changed(self.case, {key: x})) for x in (low, high))
        return (above - below) / (high - low)

    def _rows(self, parts: Sequence[Pathwise], case: Any) -> np.ndarray:
        numbers = opened(self._parameters(case))
        return np.sum([part.values(part.simulator.with_parameters(numbers)) for part in parts], axis=0)

    def _over_life(self, risk: int) -> float:
        """The derivative of the life's risk in that of what is sampled, which may be one storm."""
        if self._sampled is self._whole:
            return 1.0
        return float(compound.n_fold_slope(np.asarray(self._in_one_storm(risk)), self._whole.storms))

    def _one_more_storm(self, risk: int) -> np.ndarray:
        if self._sampled is self._whole:
            return _in_batches(sum(part.per_storm() for part in self._parts(risk)))
        one_more = compound.n_fold(np.asarray(self._in_one_storm(risk)), self._whole.storms + np.array([-0.5, 0.5]))
        return np.full(BATCHES, one_more[1] - one_more[0])

    def _in_one_storm(self, risk: int) -> float:
        return compound.one_of(self.risks[risk][1].value, self._whole.storms)

    def _pathwise(self, risk: int) -> list[Pathwise]:
        """The parts whose sum has the risk's derivative."""
        limits, effects = self._whole.limits, range(len(self._whole.lifetime.effects))

        def part(effect: int, limit: int | None, *, union: bool = False) -> Pathwise:
            if union:
                return replace(self._parts(limit)[0], union=True)  # which shares the mode's lifetimes
            proposal = LifetimeProposal() if limit is None else self._proposal(limit)
            path = (self._seed, Stream.DERIVATIVES, effect)
            if proposal.scenarios and has_worst_storm(self._sampled, effect):
                single, size = self._whole.at_any_age, self._whole.chunk
                return WorstStormPathwise(
                    single, effect, limit, proposal, path, self._chunks, size=size, whole=self._whole
                )
            return Pathwise(self._sampled, effect, limit, proposal, path, self._chunks)

        if risk < len(limits):
            return [part(limits[risk].effect, risk)]
        if risk == len(limits) and len(effects) > 1:
            reached = [k for k, limit in enumerate(limits) if limit.governs and self._found.exceedance[k].value > 0]
            return [part(limits[k].effect, k, union=True) for k in reached]
        with_mean = [effect for effect in effects if not self._whole.is_worst(effect)]
        return [part(with_mean[risk - len(self.risks)], None)]

    def _fit(self, index: int) -> LifetimeProposal:
        if index in self._found.rare:
            return self._found.rare[index].fit.proposal
        chance = self._found.exceedance[index].value if self._sampled is self._whole else self._in_one_storm(index)
        if chance >= RARE:
            return LifetimeProposal()
        path = (self._seed, Stream.SEARCH, index)
        limit = self._whole.limits[index]
        fit = fit_proposal(sampled_for(self._whole, limit.effect), limit, path, 10**5, self.proposals.get(index))
        self.proposals[index] = fit.proposal
        return fit.proposal


def _in_batches(rows: Any) -> np.ndarray:
    return rows.reshape(BATCHES, -1, *rows.shape[1:]).mean(axis=1)
