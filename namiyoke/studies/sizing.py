"""What `design` needs of a study: what is sized, what the target asks, and how far a size is from each goal."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from namiyoke.cases.target_tables import LimitTarget
from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.derivatives import Derivatives, mean_of_batches

LEAST_COST = "least cost"


class Gap(NamedTuple):
    """How far a size is from one goal. The `excess` is below 0 where the goal is met."""

    name: str
    excess: float
    """ln(risk/target)."""
    error: float
    slope: Callable[[], Estimate]
    """∂excess/∂ln(size). It is worked out only for the goal that governs."""


class Plan(NamedTuple):
    """The design problem of one case."""

    variable: str
    start: float
    reach: float
    """The factor by which the size may differ from `start`."""
    at: Callable[[float], Any]
    """The case at a size."""
    gaps: Callable[[Any, int, Stop], tuple[Sequence[Gap], int]]
    """A prepared case, a seed and a stop to each gap and the samples spent."""
    goals: Mapping[str, float]
    """The greatest value of each risk, by its label among the rows of the study's result."""
    warnings: tuple[str, ...] = ()
    """Of a target that may not mean what the user takes it to."""
    renamed: Mapping[int, str] = {}
    """By its place among those rows, the goal's name for a risk whose label may change with the size."""
    least_cost: tuple[str, Callable[[Any, Estimate, Callable[[], Estimate]], Gap]] | None = None
    """If that is a goal: the label of a risk, and the gap from a completed case, that risk and its derivative."""


class Dimension(NamedTuple):
    """One size of a section, at its dotted `key`. A search measures it in its longest `step`."""

    key: str
    start: float
    low: float
    high: float
    step: float
    is_logarithmic: bool = True

    @property
    def name(self) -> str:
        """In a result."""
        return self.key.rpartition(".")[2]

    @property
    def is_held(self) -> bool:
        """Whether it stays at its start."""
        return self.low == self.high

    def held(self) -> "Dimension":
        """The same, with no room to move."""
        return self._replace(low=self.start, high=self.start)

    def place(self, value: float) -> float:
        """In steps from the start."""
        return (math.log(value / self.start) if self.is_logarithmic else value - self.start) / self.step

    def value(self, place: np.ndarray) -> np.ndarray:
        """The inverse of `place`."""
        moved = self.start * np.exp(self.step * place) if self.is_logarithmic else self.start + self.step * place
        return np.clip(moved, self.low, self.high)

    def per_step(self, value: float) -> float:
        """The derivative of the value in its place."""
        return self.step * value if self.is_logarithmic else self.step


class SectionPlan(NamedTuple):
    """The design problem of a case with two sizes, which are traded against each other at the least cost."""

    dimensions: tuple[Dimension, Dimension]
    at: Callable[[Sequence[Any]], Any]
    """The case at two sizes."""
    cost: Callable[[np.ndarray, np.ndarray], np.ndarray]
    goals: Mapping[str, float]
    helped_by: Mapping[str, int]
    """By the name of each mode's risk, the index of the dimension that lowers it most."""
    union: str
    """The name of the risk of any of them."""
    renamed: Mapping[int, str]
    warnings: tuple[str, ...] = ()

    def most_of(self, name: str) -> float:
        """The greatest value of a risk that its own goal and the union's allow."""
        return min(self.goals.get(name, math.inf), self.goals.get(self.union, math.inf))

    def sizes_at(self, point: np.ndarray) -> list[np.ndarray]:
        """The sizes at places along the last axis."""
        return [item.value(point[..., k]) for k, item in enumerate(self.dimensions)]

    def describe(self, point: np.ndarray) -> str:
        """Such as "a width of 18 and a crest_level of 6.5"."""
        pairs = zip(self.dimensions, self.sizes_at(point), strict=True)
        return " and ".join(f"a {item.name} of {size:.4g}" for item, size in pairs)


def by_goal(rows: Sequence[tuple[str, Estimate]], renamed: Mapping[int, str]) -> list[tuple[str, Estimate]]:
    """Labelled risks, under the names that a plan's goals use."""
    return [(renamed.get(index, label), risk) for index, (label, risk) in enumerate(rows)]


def gap(name: str, risk: Estimate, target: float, derivative: Callable[[], Estimate]) -> Gap:
    """`derivative` gives that of the risk with respect to ln(size)."""

    def slope() -> Estimate:
        found = derivative()
        return replace(found, value=found.value / risk.value, std_error=found.std_error / risk.value)

    return Gap(name, math.log(risk.value / target) if risk.value > 0 else -math.inf, risk.cov, slope)


def in_log_size(frozen: Derivatives, risk: int, size: str) -> Callable[[], Estimate]:
    """A risk's derivative with respect to the logarithm of the input at the key `size`, when it is asked for."""
    return lambda: mean_of_batches(attrgetter(size)(frozen.case) * frozen.slope(risk, size))


def pathwise_gaps(
    derivatives: Callable[[Any, int, Stop], Derivatives],
    size: str,
    goals: Mapping[str, float],
    renamed: Mapping[int, str] | None = None,
) -> Callable[[Any, int, Stop], tuple[list[Gap], int]]:
    """The `gaps` of a plan whose goals are all among the risks that the study differentiates."""

    def gaps(prepared: Any, seed: int, stop: Stop) -> tuple[list[Gap], int]:
        frozen = derivatives(prepared, seed, stop)
        found = [
            gap(name, risk, goals[name], in_log_size(frozen, index, size))
            for index, (name, risk) in enumerate(by_goal(frozen.risks, renamed or {}))
            if name in goals
        ]
        return found, frozen.samples

    return gaps


def limit_goals(
    target: LimitTarget, label: Callable[[float], str], expected_label: str, expected: float | None
) -> tuple[list[float], dict[str, float]]:
    """The limits to run, of which a study needs at least one, and the goals of a target on limits and on a mean."""
    limits, goals = target.limit or [], dict[str, float]()
    for limit, most in zip(limits, np.broadcast_to(target.probability or [], len(limits)).tolist(), strict=True):
        goals[label(limit)] = min(most, goals.get(label(limit), 1.0))
    if expected:
        goals[expected_label] = expected
    return limits or [min(max(expected or 0.0, 1e-4), 1e4)], goals
