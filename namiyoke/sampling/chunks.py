"""Running independent chunks of work on every core and device."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

Item = TypeVar("Item")
Output = TypeVar("Output")


def map_chunks(work: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    """Yield `work(item)` for each item, in order, with its arrays on the host.

    Chunks are dealt in turn to the local devices, and on the CPU to one thread a core. Only a few are in flight at
    once, so memory is bounded and the caller may stop early. The results do not depend on where a chunk ran.
    """
    devices = jax.local_devices()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = max(len(devices), min(cores, 16))

    def run(index: int, item: Item) -> Output:
        with jax.default_device(devices[index % len(devices)]):
            return jax.device_get(work(item))

    pending: deque[Future[Output]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for index, item in enumerate(items):
            pending.append(pool.submit(run, index, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def blocks(rows: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """`rows` in blocks of exactly `size`, the last filled with copies, so that one compiled kernel serves any count."""
    for start in range(0, len(rows), size):
        block = rows[start : start + size]
        yield block if len(block) == size else np.concatenate([block, np.repeat(block[-1:], size - len(block), axis=0)])
