"""What the reef study returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import jax

from namiyoke.probability.estimate import Estimate
from namiyoke.studies.reef.movement import THREE_SPHERES
from namiyoke.studies.result import Listing, Probabilities, StudyResult

STATISTICS = ("resistance_mean", "resistance_std", "diameter_mean", "diameter_std")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Movement(Estimate):
    """The probability that a stone moves at the `velocity`."""

    velocity: float
    elasticity: dict[str, Estimate]
    """∂ln P/∂ln x for each of the `STATISTICS`; NaN where the probability is 0."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class ReefResult(StudyResult):
    """The movement of cover stones."""

    UNIT = "stones"

    movement: tuple[Movement, ...]
    floor: float | None
    """The force balance's probability in still water, below which no velocity brings it."""
    rolling_friction: dict[str, float] | None
    """The three-sphere model's `mean` and `std`, as the tilt test gives them."""

    @property
    def direction(self) -> str:
        """In which a movement counts: "up" or "down" the slope, or "either", as it always is for three spheres."""
        return "either" if self.case.reef.model == THREE_SPHERES else self.case.reef.direction

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"direction": self.direction}

    def heading(self) -> list[str]:
        lines = [f"Model: {self.case.reef.model}, on a slope of {self.case.reef.slope:.3g}, direction {self.direction}"]
        if self.floor is not None and self.floor > 1e-12:
            lines.append(f"The resistance's lower tail moves {self.floor:.2g} of the stones in still water: a floor")
        if self.rolling_friction:
            lines.append("Rolling friction from the tilt test: {mean:.3f} ± {std:.3f}".format(**self.rolling_friction))
        return lines

    def rows(self) -> list[tuple[str, Estimate]]:
        return labelled(self.movement)

    def listings(self) -> list[Listing]:
        def cell(item: Estimate) -> str:
            error = f" ± {item.std_error:.2f}" if item.std_error else ""
            return "-" if math.isnan(item.value) else f"{item.value:+.2f}{error}"

        rows = [
            (f"{item.velocity:g} m/s", *(cell(item.elasticity[key]) for key in STATISTICS)) for item in self.movement
        ]
        return [Listing(("Elasticity to", "Mean f", "Std f", "Mean D", "Std D"), rows)]

    def probabilities(self) -> Probabilities:
        return Probabilities("velocity", [item.velocity for item in self.movement], self.movement, len(self.movement))


def labelled(movement: Iterable[Movement]) -> list[tuple[str, Estimate]]:
    """Each with its name."""
    return [(label(item.velocity), item) for item in movement]


def label(velocity: float) -> str:
    """The name of a velocity's probability."""
    return f"P(moves at {velocity:g} m/s)"
