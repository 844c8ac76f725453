"""Crude Monte Carlo."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from namiyoke.probability.estimate import proportion
from namiyoke.probability.problem import Problem
from namiyoke.sampling.chunks import map_chunks
from namiyoke.sampling.evaluation import chunk_size
from namiyoke.sampling.result import Log, SamplingResult, announce, begin
from namiyoke.sampling.stopping import Stop
from namiyoke.sampling.streams import standard_normals, stream_key, threefry


def monte_carlo(problem: Problem, *, seed: int = 0, samples: int | None = None, target_cov: float | None = None) -> SamplingResult:
    """Draw `samples` points (default 10⁶), or stop sooner at `target_cov` (then by default within 10⁹)."""
    stop = begin("monte_carlo", problem, seed, samples, target_cov, count=10**6, budget=10**9, least=1)
    return announce(run_crude(problem, seed, stop))


def run_crude(problem: Problem, seed: int, stop: Stop, *, short: bool = False) -> SamplingResult:
    """Only the counts leave the device. The interval is exact. A run expected to be `short` takes small chunks."""
    size, key, log = chunk_size(problem.dimension), stream_key(seed, 0), Log("monte_carlo", stop)
    if short or stop.budget < 4 * size:
        size = min(size, 1024)
    chunks = range(-(-stop.budget // size))
    calls = failures = undefined = 0
    for counts in map_chunks(lambda index: _count(problem, key, index, stop.budget - index * size, size), chunks):
        calls, failures, undefined = min(calls + size, stop.budget), failures + int(counts[0]), undefined + int(counts[1])
        estimate = proportion(failures, calls)
        log.note(calls, estimate)
        if stop.reached(estimate.cov, calls):
            break
    return log.result(estimate, calls, nan_count=undefined, nan_probability=undefined / calls)


@partial(jax.jit, static_argnames="size")
def _count(problem: Problem, key: Array, index: Array, wanted: Array, size: int) -> Array:
    chunk_key = jnp.stack(threefry(key, jnp.asarray(index >> 32), jnp.asarray(index)))
    margins = jax.vmap(problem.margin, in_axes=1)(standard_normals(chunk_key, problem.dimension, size))
    counted = jnp.arange(size) < wanted
    return jnp.stack([jnp.sum(counted & ~(margins > 0)), jnp.sum(counted & jnp.isnan(margins))])
