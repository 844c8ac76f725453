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
    """The sizes that just meet a case's target. Each value is also an attribute, such as `width` or `crest_level`."""

    COMMAND, UNIT = "design", "samples"

    variable: str = field(metadata=STATIC)
    size: Estimate
    """With its uncertainty from sampling. It is NaN if no size meets the target."""
    governing: str = field(metadata=STATIC)
    """The name of the goal that sets the size, or "least cost"."""
    sizes: dict[str, Estimate] = field(default_factory=dict)
    """Every size by its name: the `variable`, and for a whole structure the other one too."""
    binding: tuple[str, ...] = field(default=(), metadata=STATIC)
    """The names of all the goals that set them."""
    cost: float | None = None
    """Of a whole structure's section, which is what was minimised."""
    goals: tuple[Goal, ...]
    check: StudyResult
    """The whole study from a fresh seed: at that size, or if there is none, at the last one tried."""
    designed: tuple[str, ...] = field(default=(), metadata=STATIC)
    """The dotted keys that follow from the size."""

    def __getattr__(self, name: str) -> float:
        if name in vars(self).get("sizes", ()):
            return self.sizes[name].value
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def heading(self) -> list[str]:
        if math.isnan(self.size.value):
            return [f"No {self.variable} was found. The last one tried:", *self.check.heading()]
        units = {key.rpartition(".")[2]: unit_of(type(self.case), key).strip("-") for key in self.designed}
        found = " and the ".join(
            f"{name} is {size.value:.4g} ± {size.std_error:.1g} {units.get(name, unit_of_size(self.case))}".rstrip()
            for name, size in self.sizes.items()
            if name == self.variable or name in units
        )
        return [f"The {found}, set by {' and '.join(self.binding) or 'the cost alone'}", *self.check.heading()]

    def rows(self) -> list[tuple[str, Estimate]]:
        return self.check.rows()

    def listings(self) -> list[Listing]:
        word = "binds" if len(self.sizes) > 1 else "governs"
        rows = [
            (g.name, f"{g.target:.4g}", f"{g.value:.4g} ± {g.std_error:.1g}", word if g.name in self.binding else "")
            for g in self.goals
        ]
        own = [Listing(("Goal", "At most", "From a fresh seed", ""), rows)] if rows else []
        return [*own, *self.check.listings()] if len(self.sizes) > 1 else own

    def to_dict(self) -> dict[str, Any]:
        sizes: dict[str, float] = {}
        for name, size in self.sizes.items():
            sizes |= {name: size.value, f"{name}_std_error": size.std_error}
        document = plain(sizes) | super().to_dict() | {"check": self.check.to_dict()}
        return {key: value for key, value in document.items() if key != "sizes" and (key, value) != ("cost", None)}


def unit_of_size(case: Any) -> str:
    """That of the key which the case's study sizes, or empty."""
    return unit_of(type(case), study_of(case).size).strip("-")
