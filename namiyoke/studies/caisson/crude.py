"""The crude estimator: whole lifetimes of every mode, wave by wave."""

import math
from collections.abc import Iterator

import numpy as np

from namiyoke.models.exposure import AGE
from namiyoke.probability.lifetime import age_scores
from namiyoke.runtime.chunks import blocks, map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator
from namiyoke.sampling.lifetime.crude import Counts, run_crude
from namiyoke.sampling.lifetime.first_failures import FirstFailures, failed_within
from namiyoke.sampling.lifetime.simulation import Limit, Lives
from namiyoke.sampling.lifetime.single_storms import by_name, lives_with
from namiyoke.studies.caisson.estimation import Risks
from namiyoke.studies.caisson.section import PreparedCaisson
from namiyoke.studies.sliding.coordinates import coordinates
from namiyoke.studies.sliding.wave_by_wave import CHUNK, chunk_sliding
from namiyoke.studies.structure.prepared import year_ends

_BLOCKS = 8  # of the wave-by-wave kernel's storms, in a chunk of lives


def crude(prepared: PreparedCaisson, seed: int, stop: Stop) -> Risks:
    """The sliding study's kernel draws the waves of the very storms that the other modes meet."""
    case = prepared.case
    counts = run_crude(_chunks(prepared, seed, stop.budget), stop)
    by_year = failed_within([FirstFailures(counts.lives, counts.by_storm)], year_ends(case)[1], case.storms)
    return Risks(counts.exceedance(), by_year, counts.expected(), counts.lives)


def _chunks(prepared: PreparedCaisson, seed: int, budget: int) -> Iterator[Counts]:
    simulator, distances, storms = prepared.simulator, prepared.case.limits.sliding, math.ceil(prepared.case.storms)
    limits = [Limit(0, value, k == len(distances) - 1) for k, value in enumerate(distances)]
    limits += [limit._replace(effect=limit.effect + 1) for limit in simulator.limits]
    size = _BLOCKS * CHUNK // storms

    def chunk(start: int) -> Counts:
        lives = lives_with(simulator, {}, min(size, budget - start), generator(seed, Stream.SAMPLES, start))
        excesses, _, first_sudden = simulator(lives, simulator.few)
        u = _points(prepared, lives)
        slid = [
            chunk_sliding(prepared.section.breakwater, block, seed, _BLOCKS * (start // size) + index)[0]
            for index, block in enumerate(blocks(u, CHUNK))
        ]
        so_far = np.cumsum(np.concatenate(slid)[: len(u)].reshape(-1, storms) * lives.occurs, axis=1)
        first = np.minimum(
            (so_far <= distances[-1]).sum(axis=1), np.where((excesses > 0).any(axis=1), first_sudden, storms)
        )
        return Counts.of(np.column_stack([so_far[:, -1], excesses]), limits, first, storms)

    return map_chunks(chunk, range(0, budget, size))


def _points(prepared: PreparedCaisson, lives: Lives) -> np.ndarray:
    """Each of their storms, in the coordinates of the sliding study. A rise that is certain needs no score."""
    once, by_storm = by_name(prepared.simulator, lives)
    scores = {name: values[:, None] for name, values in once.items()} | {AGE: age_scores(prepared.case.storms)}
    columns = [{**scores, **by_storm}.get(name, 0.0) for name in coordinates(prepared.case)]
    return np.stack([np.broadcast_to(column, lives.occurs.shape).ravel() for column in columns], axis=1)
