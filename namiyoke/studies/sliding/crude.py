"""The crude estimator: whole lifetimes, wave by wave."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from namiyoke.probability.estimate import proportion, student
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import generator
from namiyoke.sampling.lifetime.compound import at_least_once
from namiyoke.studies.section import Section
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.wave_by_wave import chunk_normals, chunk_sliding

_FEWEST_LIFETIMES = 1000  # so that a lucky run of failures cannot meet the target


def storm_chunks(section: Section, seed: int) -> Iterator[tuple[np.ndarray, int]]:
    """The sliding in each of a chunk of new storms, and the number of their waves, without end."""
    return map_chunks(
        lambda index: chunk_sliding(section.breakwater, chunk_normals(seed, index), seed, index), itertools.count()
    )


def crude(section: Section, seed: int, stop: Stop) -> Risk:
    """Cut a stream of storms into lifetimes. Only running sums are kept."""
    case = section.case
    storms = case.storms
    length, limits = math.ceil(storms), np.array(case.limits.sliding)
    most = max(stop.budget // length, 2)
    last_storm = generator(seed, 2)
    lifetimes = moved = 0
    passed, moments, waiting = np.zeros(len(limits), int), np.zeros(2), np.zeros(0)

    for slid, _ in storm_chunks(section, seed):
        waiting = np.concatenate([waiting, slid])
        count = min(len(waiting) // length, most - lifetimes)
        if not count:
            continue
        lives, waiting = waiting[: count * length].reshape(count, length), waiting[count * length :]
        moved += int(np.count_nonzero(lives))
        total = lives[:, :-1].sum(axis=1) + lives[:, -1] * (last_storm.random(count) < (storms % 1 or 1))
        lifetimes += count
        passed += (total[:, None] > limits).sum(axis=0)
        moments += total.sum(), total @ total
        cov = proportion(int(passed.min()), lifetimes).cov if lifetimes >= _FEWEST_LIFETIMES else math.inf
        if stop.reached(cov, lifetimes * length, passed / lifetimes) or lifetimes == most:
            break

    mean = moments[0] / lifetimes
    mean_error = math.sqrt(max(moments[1] / lifetimes - mean**2, 0) / (lifetimes - 1))
    return Risk(
        annual_sliding_probability=at_least_once(proportion(moved, lifetimes * length), case.waves.rate),
        expected_sliding=student(mean, mean_error, lifetimes - 1, ceiling=math.inf),
        exceedance=[proportion(int(hits), lifetimes) for hits in passed],
        storms=lifetimes * length,
    )
