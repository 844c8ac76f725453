"""How much of a mode's risk comes from storms that are outside the range of its formula."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.estimators import Estimates, sampled_for
from namiyoke.sampling.lifetime.proposal import LifetimeProposal
from namiyoke.sampling.lifetime.single_storms import age_of, by_name, lives_with
from namiyoke.studies.structure.prepared import Prepared
from namiyoke.studies.validity import range_words

_MUCH = 0.25  # of a mode's risk
_FAILURES, _MOST_CHUNKS = 150, 64  # that many failures give such a share to 0.04
_NO_RISK = 1e-9  # a mode below this probability is reached only in storms that cannot be
FREEBOARD = "relative_freeboard"


class StormRange(NamedTuple):
    """In the storms that fail the `mode`, the `quantity` of `Prepared.one_storm` should be from `low` to `high`."""

    mode: str
    quantity: str
    key: str
    what: str
    low: float
    high: float
    subject: str
    advice: str


def emerged_crest(mode: str, key: str) -> StormRange:
    """The formulas are for a crest above the water."""
    advice = "The water stands over the crest there; raise the crest, or check the tide, the surge and the sea's rise"
    return StormRange(mode, FREEBOARD, key, "the freeboard Rc/H", 0, np.inf, "formulas for an emerged crest", advice)


def outside_in_storms(prepared: Prepared, found: Estimates, ranges: Iterable[StormRange], seed: int) -> list[str]:
    """A warning for each range that much of its mode's risk is outside. A life counts by its worst storm."""
    names, notes = list(prepared.simulator.lifetime.effects), []
    measured, failures = list(prepared.one_storm.lifetime.effects), {}
    for item in ranges:
        if item.mode not in failures:
            failures[item.mode] = _failing_storms(prepared, found, names.index(item.mode), seed)
        quantities, weights = failures[item.mode]
        values = quantities[:, measured.index(item.quantity)]
        outside = (values < item.low) | (values > item.high)
        if weights[outside].sum() > _MUCH * weights.sum():
            share, typical = (
                weights[outside].sum() / weights.sum(),
                np.average(values[outside], weights=weights[outside]),
            )
            notes.append(
                f"{item.key}: about {round(share, 1):.0%} of the risk of {item.mode} comes from storms in which "
                f"{item.what}, typically {typical:.3g}, is outside the range {range_words(item.low, item.high)} of "
                f"{item.subject}. {item.advice}"
            )
    return notes


def _failing_storms(prepared: Prepared, found: Estimates, effect: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The quantities in the worst storms of some lives that fail by that effect, and their importance weights."""
    simulator, rng = prepared.simulator, generator(seed, Stream.RANGE_CHECK, effect)
    index = max(k for k, limit in enumerate(simulator.limits) if limit.effect == effect)
    proposal, limit = found.proposals.get(index, LifetimeProposal()), simulator.limits[index].value
    if proposal.scenarios:
        simulator = sampled_for(simulator, effect)
    points, weights = [], np.zeros(0)
    for _ in range(_MOST_CHUNKS if found.exceedance[index].value > _NO_RISK else 0):
        lives = proposal.draw(simulator, rng, simulator.chunk)
        totals, worst, _ = simulator(lives, simulator.few if simulator is prepared.simulator else None)
        failed = np.flatnonzero(totals[:, effect] > limit)
        numbers, (once, by_storm) = worst[failed, effect], by_name(simulator, lives)
        scores = {name: values[failed] for name, values in once.items()}
        scores |= {name: values[failed, numbers] for name, values in by_storm.items()}
        points.append({**age_of(numbers, simulator.storms), **scores})
        weights = np.append(weights, np.exp(proposal.log_weights(lives.take(failed))))
        if len(weights) >= _FAILURES:
            break
    if not len(weights):
        return np.zeros((0, len(prepared.one_storm.lifetime.effects))), weights
    joined = {name: np.concatenate([part[name] for part in points]) for name in points[0]}
    return prepared.one_storm(lives_with(prepared.one_storm, joined, len(weights), rng)).totals, weights
