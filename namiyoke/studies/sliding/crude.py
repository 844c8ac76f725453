"""The crude estimator: whole lifetimes, wave by wave."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from namiyoke.models.sliding import STORM_VARIABLES
from namiyoke.probability.estimate import Estimate, proportion, student
from namiyoke.sampling.chunks import map_chunks
from namiyoke.sampling.compound import repeated
from namiyoke.sampling.stopping import Stop
from namiyoke.sampling.streams import generator, stream_key
from namiyoke.studies.sliding.result import Risk
from namiyoke.studies.sliding.section import Section
from namiyoke.studies.sliding.wave_by_wave import storm_sliding, storms_at

BUDGET = 400_000_000
"""Storms, unless the caller says otherwise."""

CHUNK = 4096
_FEWEST_LIFETIMES = 1000  # so that a lucky run of failures cannot meet the target


def storm_chunks(section: Section, seed: int) -> Iterator[tuple[np.ndarray, int]]:
    """The sliding in each of `CHUNK` new storms, and the number of their waves, without end."""
    breakwater = section.breakwater

    def chunk(index: int) -> tuple[np.ndarray, int]:
        u = generator(seed, 0, index).standard_normal((CHUNK, len(STORM_VARIABLES)))
        return storm_sliding(
            storms_at(breakwater, u), breakwater.uncertainty["force_accuracy"], stream_key(seed, 1, index)
        )

    return map_chunks(chunk, itertools.count())


def crude(section: Section, seed: int, stop: Stop) -> Risk:
    """Cut a stream of storms into lifetimes. Only running sums are kept."""
    case = section.case
    storms = round(case.lifetime * case.waves.rate, 9)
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
        if stop.reached(cov, lifetimes * length) or lifetimes == most:
            break

    mean = moments[0] / lifetimes
    mean_error = math.sqrt(max(moments[1] / lifetimes - mean**2, 0) / (lifetimes - 1))
    return Risk(
        annual_sliding_probability=_per_year(proportion(moved, lifetimes * length), case.waves.rate),
        expected_sliding=student(mean, mean_error, lifetimes - 1, ceiling=math.inf),
        exceedance=[proportion(int(hits), lifetimes) for hits in passed],
        storms=lifetimes * length,
    )


def _per_year(per_storm: Estimate, rate: float) -> Estimate:
    p, error = per_storm.value, per_storm.std_error
    points = np.clip([p, *per_storm.interval, p - error, p + error], 0, 1)
    value, low, high, below, above = np.asarray(repeated(points, rate)).tolist()
    return Estimate(value, float(error * (above - below) / (points[4] - points[3])), (low, high))
