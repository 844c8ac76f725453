"""Telling the time spent compiling from the time spent running."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """On leaving, the dictionary has `compile` (tracing, compiling, reading the cache) and `run`, in seconds."""
    spans: list[tuple[float, float]] = []

    def note(event: str, duration_secs: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile"):
            spans.append((time.perf_counter() - duration_secs, time.perf_counter()))

    seconds: dict[str, float] = {}
    start = time.perf_counter()
    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield seconds
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    compiling, covered = 0.0, start
    for begin, end in sorted(spans):  # spans nest, and overlap across threads
        compiling += max(end - max(begin, covered), 0)
        covered = max(covered, end)
    seconds.update(compile=compiling, run=time.perf_counter() - start - compiling)
