"""Derivatives of any lifetime's risks, pathwise and on common random numbers.

Whether a lifetime passes a limit is a step in its total, whose derivative is 0. A narrow smooth step takes its place
(Hong and Liu 2010), so that dP/dθ = E[K(total − limit)·∂(total − limit)/∂θ]. Only the lifetimes within the kernel K
need a backward pass. The kernel holds a fifth of the probability on each side, which biases a slope by under 1%.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.cross_entropy import modes_failed
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.simulation import Lives, Outcomes, Simulator
from namiyoke.sampling.lifetime.single_storms import lives_around

_BAND = 0.2
KEPT = 12
"""The first chunks stay in memory, for they set the kernel's width and are used again in every check."""


class _Chunk(NamedTuple):
    lives: Lives
    weights: np.ndarray
    outcomes: Outcomes


@dataclass(frozen=True)
class Pathwise:
    """One risk on frozen lifetimes. Every method gives a row for each chunk of them.

    Args:
        simulator: The lifetime.
        effect: The index of the effect.
        limit: The index of the limit, or None for the effect's expected total.
        proposal: From which the lifetimes are drawn.
        seed: The path of their random stream.
        chunks: How many chunks of them there are.
        union: Whether only the lifetimes count that fail in no other mode, as for this mode's part in their union.
        size: Of a chunk, if not the simulator's.
    """

    simulator: Simulator
    effect: int
    limit: int | None
    proposal: LifetimeProposal
    seed: Sequence[int]
    chunks: int
    union: bool = False
    size: int = 0
    _kept: dict[int, _Chunk] = field(default_factory=dict, repr=False)

    def values(self, nearby: Simulator) -> np.ndarray:
        """The smoothed risk of a nearby lifetime."""
        width = self._half_width

        def risk(chunk: _Chunk, index: int) -> np.ndarray:
            weights = chunk.weights * self._counted(chunk, index, np.arange(len(chunk.weights)))
            return weights @ self._smoothed(nearby, nearby(chunk.lives).totals, width)

        return self._rows(risk)

    def gradient(self) -> np.ndarray:
        """Of `values`, in the simulator's `numbers`."""
        width = self._half_width

        def slopes(chunk: _Chunk, index: int) -> np.ndarray:
            within, weights = self._in_kernel(chunk, index, width)
            return self.simulator.gradient(chunk.lives.take(within), weights, self.effect, self.limit)

        return self._rows(slopes)

    def change(self, nearby: Simulator) -> np.ndarray:
        """The `gradient` times the step to a very near lifetime, with no backward pass to compile."""
        simulator, width = self.simulator, self._half_width
        size = simulator.few if self.limit is not None and simulator.cost > 1 else None

        def change(chunk: _Chunk, index: int) -> float:
            within, weights = self._in_kernel(chunk, index, width)
            if not len(within):
                return 0.0
            after = self._excess(nearby, nearby(chunk.lives.take(within), size).totals)
            return weights @ (after - self._excess(simulator, chunk.outcomes.totals[within]))

        return self._rows(change)

    def _in_kernel(self, chunk: _Chunk, index: int, width: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a part in a derivative, and the weight of each."""
        weights = chunk.weights
        if self.limit is not None:
            x = self._excess(self.simulator, chunk.outcomes.totals) / width
            weights, near = weights * 0.75 * (1 - x.clip(-1, 1) ** 2) / width, np.flatnonzero(np.abs(x) < 1)
            weights[near] *= self._counted(chunk, index, near)
        return np.flatnonzero(weights), weights[weights != 0]

    def per_storm(self) -> np.ndarray:
        """What one more storm adds to the risk: the mean loss when one storm is left out."""
        return self._rows(partial(self._loss, self.simulator, self._half_width))

    def _loss(self, simulator: Simulator, width: float, chunk: _Chunk, index: int) -> np.ndarray:
        """The worst storm holds most of that loss, so it is always tried, and the others through one of them.

        One storm may fail several modes at once. So for the union each mode has an equal share of a life that fails.
        """
        (lives, weights, outcomes), count = chunk, simulator.shape[1]
        size = min(simulator.chunk, max(len(weights), simulator.few))
        if not lives.occurs.all():
            lives = lives._replace(occurs=np.ones_like(lives.occurs))
            outcomes = simulator(lives, size)

        def risk(totals: np.ndarray) -> np.ndarray:
            if self.union:
                return 1.0 * ((self._excess(simulator, totals) > 0) | (self._alone(totals) == 0))
            return self._smoothed(simulator, totals, width)

        worst, rows = outcomes.worst_storm[:, self.effect], np.arange(len(weights))
        other = (worst + generator(*self.seed, index, 1).integers(1, max(count, 2), len(rows))) % count
        losses = risk(outcomes.totals)
        for left_out, share in ((worst, 1 / count), (other, 1 - 1 / count)):
            if left_out is other and simulator.is_worst(self.effect) and count > 1:
                without = outcomes.totals  # only the worst storm matters
            else:
                occurs = lives.occurs.copy()
                occurs[rows, left_out] = False
                without = simulator(lives._replace(occurs=occurs), size).totals
            losses = losses - share * risk(without)
        if self.union and self.limit is not None:
            failed = modes_failed(simulator, outcomes.totals, simulator.limits[self.limit])
            losses *= (self._excess(simulator, outcomes.totals) > 0) / failed
        return weights @ losses

    @cached_property
    def _half_width(self) -> float:
        """Of the kernel: the distance from the limit within which lies a fifth of the rarer outcome's probability."""
        if self.limit is None:
            return 1.0

        def excesses(chunk: _Chunk, _: int) -> np.ndarray:
            return np.stack([self._excess(self.simulator, chunk.outcomes.totals), chunk.weights])

        excess, weights = np.hstack(list(self._over_chunks(excesses, min(self.chunks, KEPT))))
        rarer = min(weights[excess > 0].sum(), weights[excess <= 0].sum())
        reaches = []
        for side in (excess > 0, excess <= 0):
            order = np.argsort(np.abs(excess[side]))
            index = np.searchsorted(np.cumsum(weights[side][order]), _BAND * rarer)
            reaches += np.abs(excess[side])[order][index : index + 1].tolist()
        return max(min(reaches), 1e-300)

    def _excess(self, simulator: Simulator, totals: np.ndarray) -> np.ndarray:
        return totals[:, self.effect] - (0.0 if self.limit is None else simulator.limits[self.limit].value)

    def _smoothed(self, simulator: Simulator, totals: np.ndarray, width: float) -> np.ndarray:
        excess = self._excess(simulator, totals)
        if self.limit is None:
            return excess
        x = excess.clip(-width, width) / width
        return 0.5 + 0.75 * x - 0.25 * x**3

    def _counted(self, chunk: _Chunk, index: int, rows: np.ndarray) -> np.ndarray:
        """1 for those of some rows of a chunk that count."""
        return self._alone(chunk.outcomes.totals[rows])

    def _alone(self, totals: np.ndarray) -> np.ndarray:
        """1, unless the risk is a union and the life fails in another mode."""
        alone = np.ones(len(totals))
        for limit in self.simulator.limits if self.union else ():
            if limit.governs and limit.effect != self.effect:
                alone *= totals[:, limit.effect] <= limit.value
        return alone

    def _rows(self, function: Callable[[_Chunk, int], Any]) -> np.ndarray:
        return np.array(list(self._over_chunks(function, self.chunks)))

    def _over_chunks(self, function: Callable[[_Chunk, int], Any], chunks: int) -> Iterator[Any]:
        return map_chunks(lambda index: function(self._chunk(index), index), range(chunks))

    def _chunk(self, index: int) -> _Chunk:
        if index in self._kept:
            return self._kept[index]
        size = self.size or self.simulator.chunk
        lives, log_weights = self.proposal.sample(self.simulator, generator(*self.seed, index), size)
        chunk = _Chunk(lives, np.exp(log_weights) / size, self.simulator(lives))
        if index < KEPT:
            self._kept[index] = chunk
        return chunk


@dataclass(frozen=True, kw_only=True)
class WorstStormPathwise(Pathwise):
    """The same for a rare limit on the worst storm, from single storms (see `worst_storm`).

    The `simulator` is `whole.at_any_age`. A storm counts if it is the worst of a life that is built around it.
    """

    whole: Simulator
    _around: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def per_storm(self) -> np.ndarray:
        width = self._half_width

        def loss(chunk: _Chunk, index: int) -> np.ndarray:
            count = min(self.whole.few, len(chunk.weights))
            lives, numbers = lives_around(self.whole, chunk.lives.take(slice(count)), generator(*self.seed, index, 2))
            lives = lives._replace(occurs=np.ones_like(lives.occurs))
            outcomes = self.whole(lives, self.whole.few)
            weights = chunk.weights[:count] * len(chunk.weights) / count * self.whole.shape[1]
            weights *= outcomes.worst_storm[:, self.effect] == numbers
            return self._loss(self.whole, width, _Chunk(lives, weights, outcomes), index)

        return self._rows(loss)

    def _counted(self, chunk: _Chunk, index: int, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return np.zeros(0)
        if (index, len(rows)) not in self._around:
            rng, parts = generator(*self.seed, index, 3), []
            for start in range(0, len(rows), self.whole.few):
                lives, numbers = lives_around(self.whole, chunk.lives.take(rows[start : start + self.whole.few]), rng)
                totals, worst, _ = self.whole(lives, self.whole.few)
                parts.append((totals, worst[:, self.effect] == numbers))
            totals, is_worst = map(np.concatenate, zip(*parts, strict=True))
            self._around[index, len(rows)] = totals, is_worst
        totals, is_worst = self._around[index, len(rows)]
        return self.whole.storms * is_worst * self._alone(totals)
