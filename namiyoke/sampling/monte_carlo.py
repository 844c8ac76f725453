"""Crude Monte Carlo."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from namiyoke.probability.estimate import proportion
from namiyoke.probability.problem import Problem
from namiyoke.runtime.accounting import accounted
from namiyoke.runtime.chunks import map_chunks
from namiyoke.runtime.stopping import Stop
from namiyoke.runtime.streams import Stream, generator, standard_normals, stream_key, threefry
from namiyoke.sampling.evaluation import Evaluator, calls_a_solver, chunk_size
from namiyoke.sampling.result import History, Log, SamplingResult, announce, begin

_PARTS = 4  # of a chunk, run one after another so that each stays in cache


@accounted
def monte_carlo(
    problem: Problem, *, seed: int = 0, samples: int | None = None, target_cov: float | None = None
) -> SamplingResult:
    """Estimate the probability of failure by crude Monte Carlo, which misses no region that it has the draws for.

    pf is the share of n independent draws with g(u) ≤ 0. Its coefficient of variation is √((1 − pf)/(n·pf)).

    Args:
        problem: The limit state.
        seed: It alone fixes the result.
        samples: The number of draws. By default it is 10⁶, or at most 10⁹ with a target.
        target_cov: Stop at this coefficient of variation.

    Returns:
        The estimate and its standard error, with the exact binomial interval.

    References:
        Clopper and Pearson (1934), Biometrika 26(4), 404-413.
    """
    stop = begin("monte_carlo", problem, seed, samples, target_cov, count=10**6, budget=10**9, least=1)
    return announce(run_crude(problem, seed, stop))


def run_crude(problem: Problem, seed: int, stop: Stop, *, short: bool = False) -> SamplingResult:
    """Crude Monte Carlo without its warnings. A run that is expected to be `short` takes small chunks."""
    log, calls, failures, undefined = Log("monte_carlo", stop), 0, 0, 0
    if calls_a_solver(problem):
        chunks = _chunks_in_turn(problem, seed, stop.budget)
    else:
        chunks = _chunks_on_devices(problem, seed, stop.budget, short)
    for drawn, failed, nan in chunks:
        calls, failures, undefined = calls + drawn, failures + failed, undefined + nan
        estimate = proportion(failures, calls)
        log.note(calls, estimate)
        if stop.reached(estimate.cov, calls):
            break
    return log.result(estimate, calls, nan_count=undefined, nan_probability=undefined / calls)


def _chunks_on_devices(problem: Problem, seed: int, budget: int, short: bool) -> Iterator[tuple[int, int, int]]:
    """The draws, the failures and the NaNs of each chunk. Only these counts leave the device."""
    size, parts = max(chunk_size(problem.dimension) // 2, 2), _PARTS
    if short or budget < 2 * size * parts:
        size, parts = min(size, 1024), 1
    key, starts = stream_key(seed, Stream.SAMPLES), range(0, budget, size * parts)
    chunks = map_chunks(lambda start: _count(problem, key, start, budget, size, parts), starts)
    for start, counts in zip(starts, chunks, strict=True):
        yield min(size * parts, budget - start), int(counts[:, 0].sum()), int(counts[:, 1].sum())


def _chunks_in_turn(problem: Problem, seed: int, budget: int) -> Iterator[tuple[int, int, int]]:
    """The same for a model that calls a solver: nothing is drawn ahead, so no call is thrown away."""
    margin, rng = Evaluator(problem), generator(seed, Stream.SAMPLES)
    while margin.calls < budget:
        count = margin.batch(min(max(margin.calls // 16, 256), budget - margin.calls))
        margins = margin(rng.standard_normal((count, problem.dimension)))
        yield count, int(np.sum(margins <= 0)), int(np.sum(margins == -np.inf))


def repeat_crude(problem: Problem, seeds: Sequence[int], budget: int) -> list[SamplingResult]:
    """An independent run of `budget` samples for each seed, all vmapped together, with a finer history."""
    if calls_a_solver(problem):
        return [run_crude(problem, seed, Stop(None, budget)) for seed in seeds]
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
