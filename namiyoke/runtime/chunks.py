"""Running independent pieces of work on every core and device, or on a cluster, and keeping those that finish."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeAlias, TypeVar

import jax
import numpy as np

Item = TypeVar("Item")
Output = TypeVar("Output")

Dispatch: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`."""


class Journal(Protocol):
    """Somewhere to keep finished chunks."""

    def through(self, dispatch: Dispatch, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The outputs that it has kept, and then those that `dispatch` makes."""


REMOTE: ContextVar[Dispatch | None] = ContextVar("remote", default=None)
JOURNAL: ContextVar[Journal | None] = ContextVar("journal", default=None)
_thread = threading.local()


@contextmanager
def using(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    """Set `REMOTE` or `JOURNAL` for a while."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def map_chunks(work: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    """Yield `work(item)` for each item, in order, with its arrays on the host.

    Chunks are dealt in turn to the local devices, and on the CPU to one thread a core; or to the cluster, if there is
    one. Only a few are in flight at once, so memory is bounded and the caller may stop early. The results do not
    depend on where a chunk ran.
    """
    if getattr(_thread, "busy", False):  # the chunks around this one already fill the machine
        return (jax.device_get(work(item)) for item in items)
    dispatch, journal = REMOTE.get() or _on_devices, JOURNAL.get()
    return journal.through(dispatch, work, items) if journal else dispatch(work, items)


def map_tasks(work: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    """The same for whole runs. A cluster runs them side by side. Here they take turns, and each has every core."""
    return (REMOTE.get() or map)(work, items)


def run_alone(work: Callable[[Item], Output], item: Item) -> Output:
    """One chunk or task, on the calling thread only."""
    _thread.busy = True
    try:
        return jax.device_get(work(item))
    finally:
        _thread.busy = False


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_devices(work: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    devices = jax.local_devices()
    workers = max(len(devices), min(cores(), 16))

    def run(index: int, item: Item) -> Output:
        with jax.default_device(devices[index % len(devices)]):
            return run_alone(work, item)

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


def padded(count: int) -> int:
    """The next of a few sizes, at most a third greater, so that one compiled kernel serves nearby counts."""
    if count <= 10:
        return count
    decade = 10 ** (len(str(count)) - 2)
    return next(size * decade for size in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100) if size * decade >= count)
