"""The crude estimator: whole lifetimes, wave by wave."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from namiyoke.models.exposure import AGE
from namiyoke.probability.estimate import proportion
from namiyoke.probability.lifetime import age_scores
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.sampling.lifetime.crude import Counts, mean_of, run_crude
from namiyoke.sampling.lifetime.periods import Periods
from namiyoke.sampling.lifetime.simulation import Limit
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.coordinates import coordinates, structure_coordinates
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.wave_by_wave import CHUNK, chunk_normals, chunk_sliding

_STRUCTURES = 256  # in one random stream


def storm_chunks(section: Section, seed: int) -> Iterator[tuple[np.ndarray, int]]:
    """The sliding in each of a chunk of new storms, and the number of their waves, without end.

    The storms are those of one lifetime after another, and a lifetime may go on into the next chunk.
    """
    once, length = structure_coordinates(section.case), math.ceil(section.case.storms)
    names, ages = coordinates(section.case), age_scores(section.case.storms)

    def chunk(index: int) -> tuple[np.ndarray, int]:
        u = chunk_normals(seed, index, len(names))
        if once:
            streams, rows = np.divmod((index * CHUNK + np.arange(CHUNK)) // length, _STRUCTURES)
            rngs = (generator(seed, Stream.STRUCTURES, k) for k in range(streams[0], streams[-1] + 1))
            structures = np.array([rng.standard_normal((_STRUCTURES, len(once))) for rng in rngs])
            u[:, [names.index(name) for name in once]] = structures[streams - streams[0], rows]
        if AGE in names:
            u[:, names.index(AGE)] = ages[(index * CHUNK + np.arange(CHUNK)) % length]
        return chunk_sliding(section.breakwater, u, seed, index)

    return map_chunks(chunk, itertools.count())


def crude(section: Section, seed: int, stop: Stop) -> Risk:
    """Cut a stream of storms into lifetimes. Only running sums are kept."""
    case = section.case
    length, limits = math.ceil(case.storms), [Limit(0, value, False) for value in case.limits.sliding]
    most = max(stop.budget // length, 2)
    periods = Periods.of(case.storms, changes=case.climate.changes, most=min(max(int(case.lifetime), 1), 4))
    starts = np.cumsum([0, *periods.counts[:-1]]).astype(int)
    chances = [_in_a_year(math.ceil(count), case.waves.rate) for count in periods.counts]
    sums = np.zeros(4)  # the lifetimes, the storms that moved the caisson, and a year's chance of that with its square

    def chunks() -> Iterator[Counts]:
        last_storm, waiting = generator(seed, Stream.LAST_STORM), np.zeros(0)
        for slid, _ in storm_chunks(section, seed):
            waiting = np.concatenate([waiting, slid])
            if count := min(len(waiting) // length, most - int(sums[0])):
                lives, waiting = waiting[: count * length].reshape(count, length), waiting[count * length :]
                moved = np.add.reduceat(1 * (lives > 0), starts, axis=1).T
                yearly = periods.mean(np.array([chance[own] for chance, own in zip(chances, moved, strict=True)]))
                sums[:] += count, moved.sum(), yearly.sum(), yearly @ yearly
                total = lives[:, :-1].sum(axis=1) + lives[:, -1] * (last_storm.random(count) < (case.storms % 1 or 1))
                yield Counts.of(total[:, None], limits)

    counts = run_crude(chunks(), replace(stop, budget=most * length), cost=length)
    if why_dependent(case):
        annual = mean_of(sums[2:], counts.lives)
        annual = annual if annual.value else proportion(0, counts.lives)
    else:
        annual = at_least_once(proportion(int(sums[1]), counts.lives * length), case.waves.rate)
    return Risk(annual, counts.expected(), counts.exceedance(), counts.lives * length)


def _in_a_year(length: int, rate: float) -> np.ndarray:
    """If 0, 1, 2, … of `length` storms move the caisson, the probability that a year's storms include one of them."""
    whole, fraction = divmod(rate, 1)
    moved, none = np.arange(length + 1), np.ones(length + 1)
    for drawn in range(min(math.ceil(rate), length)):
        none *= 1 - (1 if drawn < whole else fraction) * np.minimum(moved / (length - drawn), 1)
    return 1 - none
