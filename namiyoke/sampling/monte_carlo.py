"""Crude Monte Carlo."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.estimate import proportion
from namiyoke.probability.problem import Problem
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, standard_normals, stream_key, threefry
from namiyoke.sampling.evaluation import chunk_size
from namiyoke.sampling.result import History, Log, SamplingResult, announce, begin

_PARTS = 4  # of a chunk, run one after another so that each stays in cache


def monte_carlo(
    problem: Problem, *, seed: int = 0, samples: int | None = None, target_cov: float | None = None
) -> SamplingResult:
    """Draw `samples` points (default 10⁶), or stop sooner at `target_cov` (then by default within 10⁹)."""
    stop = begin("monte_carlo", problem, seed, samples, target_cov, count=10**6, budget=10**9, least=1)
    return announce(run_crude(problem, seed, stop))


def run_crude(problem: Problem, seed: int, stop: Stop, *, short: bool = False) -> SamplingResult:
    """Only the counts leave the device. The interval is exact. A run expected to be `short` takes small chunks."""
    size, parts = max(chunk_size(problem.dimension) // 2, 2), _PARTS
    if short or stop.budget < 2 * size * parts:
        size, parts = min(size, 1024), 1
    key, log, step = stream_key(seed, Stream.SAMPLES), Log("monte_carlo", stop), size * parts
    calls = failures = undefined = 0
    for counts in map_chunks(
        lambda start: _count(problem, key, start, stop.budget, size, parts), range(0, stop.budget, step)
    ):
        calls, failures, undefined = (
            min(calls + step, stop.budget),
            failures + int(counts[:, 0].sum()),
            undefined + int(counts[:, 1].sum()),
        )
        estimate = proportion(failures, calls)
        log.note(calls, estimate)
        if stop.reached(estimate.cov, calls):
            break
    return log.result(estimate, calls, nan_count=undefined, nan_probability=undefined / calls)


def repeat_crude(problem: Problem, seeds: Sequence[int], budget: int) -> list[SamplingResult]:
    """An independent run of `budget` samples for each seed, all vmapped together, with a finer history."""
    size, parts = int(np.clip(chunk_size(problem.dimension) // 16, 2, 256)), 16
    keys = np.stack([stream_key(seed, Stream.SAMPLES) for seed in seeds])
    starts, totals = range(0, budget, size * parts), np.zeros((len(seeds), 2), int)
    marks: list[tuple[int, np.ndarray]] = []
    chunks = map_chunks(lambda start: _count_each(problem, keys, start, budget, size, parts), starts)
    for start, counts in zip(starts, chunks, strict=True):
        running = totals[:, None] + counts.cumsum(axis=1)
        totals = running[:, -1]
        for part in range(parts):
            if not marks or 1.02 * marks[-1][0] <= start + size * (part + 1) < budget:
                marks.append((min(start + size * (part + 1), budget), running[:, part, 0]))
    calls, failures = (
        np.array([*(calls for calls, _ in marks), budget]),
        np.array([*(n for _, n in marks), totals[:, 0]]),
    )
    results = []
    for pf, (failed, undefined) in zip(failures.T / calls, totals.tolist(), strict=True):
        result = Log("monte_carlo", Stop(None, budget)).result(
            proportion(failed, budget), budget, nan_count=undefined, nan_probability=undefined / budget
        )
        results.append(replace(result, history=History(calls, pf, np.sqrt(pf * (1 - pf) / calls))))
    return results


@partial(jax.jit, static_argnames=("size", "parts"))
def _count_each(problem: Problem, keys: Array, start: Array, budget: Array, size: int, parts: int) -> Array:
    return jax.vmap(lambda key: _count(problem, key, start, budget, size, parts))(keys)


@partial(jax.jit, static_argnames=("size", "parts"))
def _count(problem: Problem, key: Array, start: Array, budget: Array, size: int, parts: int) -> Array:
    """The failures, and the NaNs among them, in each part of the samples from number `start` on."""

    def part(first: Array) -> Array:
        u = standard_normals(jnp.stack(threefry(key, first >> 32, first)), problem.dimension, size)
        margins, counted = jax.vmap(problem.margin, in_axes=1)(u), first + jnp.arange(size) < budget
        return jnp.stack([jnp.sum(counted & ~(margins > 0)), jnp.sum(counted & jnp.isnan(margins))])

    return jax.lax.map(part, start + size * jnp.arange(parts))
