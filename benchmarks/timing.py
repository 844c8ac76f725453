"""What the benchmarks share."""

import os
import platform
import statistics
import time
from collections.abc import Callable
from importlib.metadata import version


def once(work: Callable[[], object]) -> float:
    """Seconds of wall time."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works: Callable[[], object], repeats: int) -> list[float]:
    """The median time of each, run in turn so that a slow spell of the machine falls on all alike."""
    rounds = [[once(work) for work in works] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def heading(*packages: str) -> None:
    """Print the machine and the versions."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", *packages))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}\n")


def table(*columns: str) -> None:
    """Start a Markdown table."""
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Print one row."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
