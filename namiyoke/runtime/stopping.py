"""When a sampler stops: at its target, or at its budget."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

Progress = Callable[[float], None]
"""Told now and then what share of the work is done, by the current estimate."""

MOST_SAMPLES = 10**12
INTERRUPTED = threading.Event()
"""Once it is set, every sampler stops at its next look, with what it has."""


def check_target(target_cov: float) -> float:
    """`target_cov`, if it is a usable coefficient of variation."""
    if isinstance(target_cov, bool) or not isinstance(target_cov, Real) or not 0 < target_cov < 1:
        raise ValueError(f"target_cov must be above 0 and below 1 (0.01 is 1%); got {target_cov!r}")
    return float(target_cov)


def check_count(name: str, count: float, least: int = 1, most: int = MOST_SAMPLES) -> int:
    """`count`, if it is a whole number from `least` to `most`. 1e6 will do."""
    if isinstance(count, bool) or not isinstance(count, Real) or not least <= count <= most or count % 1:
        raise ValueError(f"{name} must be a whole number, {least} or more and at most {most:,}; got {count!r}")
    return int(count)


@dataclass(frozen=True)
class Stop:
    """Stop once the coefficient of variation is at most `target_cov`, or when `budget` is spent."""

    target_cov: float | None
    budget: int
    progress: Progress | None = None
    trace: list[tuple[int, Any]] | None = None
    """If given, it gains the work spent and the values at each look."""

    def met(self, cov: float) -> bool:
        """Whether there is a target, and `cov` meets it."""
        return self.target_cov is not None and cov <= self.target_cov

    def part(self, index: int, count: int) -> "Stop":
        """For job number `index` of `count`, which share the budget and the progress equally."""
        progress = self.progress
        return Stop(
            self.target_cov, max(self.budget // count, 2), progress and (lambda x: progress((index + x) / count))
        )

    def reached(self, cov: float, spent: int, values: Any = None) -> bool:
        """Whether to stop now."""
        if self.trace is not None and values is not None:
            self.trace.append((spent, values))
        if self.progress is not None:
            towards_target = (self.target_cov / cov) ** 2 if self.target_cov and 0 < cov < math.inf else 0.0
            self.progress(min(max(spent / self.budget, towards_target), 1.0))
        return self.met(cov) or spent >= self.budget or INTERRUPTED.is_set()
