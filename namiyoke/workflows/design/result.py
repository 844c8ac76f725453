"""What `design` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax

from namiyoke.arrays import STATIC
from namiyoke.cases.keys import unit_of
from namiyoke.probability.estimate import Estimate
from namiyoke.studies.registry import study_of
from namiyoke.studies.result import Listing, StudyResult, plain


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Goal(Estimate):
    """A risk at the size found, from a fresh seed, and the `target` that it may not pass."""

    name: str = field(metadata=STATIC)
    target: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class DesignResult(StudyResult):
    """The size that just meets a case's target. Its value is also the attribute named `variable`, such as `width`."""

    COMMAND, UNIT = "design", "samples"

    variable: str = field(metadata=STATIC)
    size: Estimate
    """With its uncertainty from sampling. It is NaN if no size meets the target."""
    governing: str = field(metadata=STATIC)
    """The name of the goal that sets the size, or "least cost"."""
    goals: tuple[Goal, ...]
    check: StudyResult
    """The whole study from a fresh seed: at that size, or if there is none, at the last one tried."""
    designed: tuple[str, ...] = field(default=(), metadata=STATIC)
    """The dotted keys that follow from the size."""

    def __getattr__(self, name: str) -> float:
        if name == vars(self).get("variable"):
            return self.size.value
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def heading(self) -> list[str]:
        if math.isnan(self.size.value):
            return [f"No {self.variable} was found. The last one tried:", *self.check.heading()]
        found = f"{self.size.value:.4g} ± {self.size.std_error:.1g} {unit_of_size(self.case)}".rstrip()
        return [f"The {self.variable} is {found}, set by {self.governing}", *self.check.heading()]

    def rows(self) -> list[tuple[str, Estimate]]:
        return self.check.rows()

    def listings(self) -> list[Listing]:
        rows = [
            (g.name, f"{g.target:.4g}", f"{g.value:.4g} ± {g.std_error:.1g}", "governs" * (g.name == self.governing))
            for g in self.goals
        ]
        return [Listing(("Goal", "At most", "From a fresh seed", ""), rows)] * bool(rows)

    def to_dict(self) -> dict[str, Any]:
        size = {self.variable: self.size.value, f"{self.variable}_std_error": self.size.std_error}
        return plain(size) | super().to_dict() | {"check": self.check.to_dict()}


def unit_of_size(case: Any) -> str:
    """That of the key which the case's study sizes, or empty."""
    return unit_of(type(case), study_of(case).size).strip("-")
