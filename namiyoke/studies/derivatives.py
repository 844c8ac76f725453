"""Pathwise derivatives of a study's risks, on common random numbers.

A study is run, and then some random numbers are frozen on which each risk is a smooth function of the model's numbers.
One backward pass gives the gradient in those numbers. The step from a case's inputs to them is cheap and may use any
Python, so its Jacobian is taken by differences.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import jax
import numpy as np

from namiyoke.cases.keys import changed, drawn_once
from namiyoke.probability.estimate import Estimate, student
from namiyoke.runtime.stopping import Stop

BATCHES = 12
"""Independent parts of the frozen numbers, whose spread gives a derivative's standard error."""

STEP = 1e-5  # relative; near the cube root of the rounding error, which suits a central difference


class Derivatives(ABC):
    """The risks of one case, and their slopes."""

    case: Any
    """With nothing left open, so that a section is not sized again when an input moves."""
    risks: Sequence[tuple[str, Estimate]]
    """Each with its name, as the study's default method finds them."""
    samples: int
    fault: str
    """Why the risks cannot be trusted to their standard errors, if they cannot."""
    warnings: tuple[str, ...] = ()
    """Where the risks show that the model has stopped holding."""

    def __init__(self, case: Any) -> None:
        self.case, self.drawn_once = case, drawn_once(case)

    @abstractmethod
    def values(self, case: Any) -> np.ndarray:
        """Every risk of a nearby case, on the frozen numbers. That of a union is right only up to a constant."""

    @abstractmethod
    def slopes(self, risk: int, keys: Sequence[str]) -> np.ndarray:
        """The derivatives of one risk in the inputs at these dotted keys: shape (batches, keys)."""

    def slope(self, risk: int, key: str) -> np.ndarray:
        """The derivative in one input, for each batch. A study may take a difference, and so compile no gradient."""
        return self.slopes(risk, [key])[:, 0]

    def is_resolved(self, risk: int) -> bool:
        """Whether enough samples reached a risk for it to be differentiated."""
        found = self.risks[risk][1]
        return found.cov < 0.5 and (found.value != 1 or found.interval[1] != 1)

    def design_points(self) -> Sequence[Any]:
        """The most likely way to pass each limit, if the study finds those."""
        return ()


class GradientDerivatives(Derivatives):
    """Those whose slopes come from one gradient in the model's numbers."""

    def __init__(self, case: Any) -> None:
        super().__init__(case)
        self._columns: dict[str, np.ndarray] = {}

    @abstractmethod
    def numbers(self, case: Any) -> np.ndarray:
        """Those of the model of a nearby case. The last is the number of storms in its life."""

    @abstractmethod
    def gradient(self, risk: int) -> np.ndarray:
        """Of one risk in the `numbers`, with a row for each batch."""

    def slopes(self, risk: int, keys: Sequence[str]) -> np.ndarray:
        jacobian = np.column_stack([self._column(key) for key in keys])
        moved = jacobian.any(axis=1)  # a number that no input moves may have no derivative
        return self.gradient(risk)[:, moved] @ jacobian[moved]

    def _column(self, key: str) -> np.ndarray:
        if key not in self._columns:
            low, high = either_side(attrgetter(key)(self.case), STEP)
            below, above = (self.numbers(changed(self.case, {key: x})) for x in (low, high))
            with np.errstate(invalid="ignore"):
                self._columns[key] = np.where(above == below, 0.0, (above - below) / (high - low))
        return self._columns[key]


def either_side(value: float, step: float) -> tuple[float, float]:
    """The ends of a difference with this relative `step`. An input of 0 may be at its bound, so it only rises."""
    return (value - step * abs(value), value + step * abs(value)) if value else (0.0, step)


def by_batch(parts: Sequence[Any]) -> np.ndarray:
    """The mean within each batch of equal pytrees, which are listed batch by batch: shape (batches, numbers)."""
    rows = np.array([np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(part)]) for part in parts])
    return rows.reshape(BATCHES, -1, rows.shape[1]).mean(axis=1)


def mean_of_batches(batches: np.ndarray) -> Estimate:
    """Of a number of either sign."""
    error = batches.std(ddof=1) / math.sqrt(len(batches))
    return student(batches.mean(), error, len(batches) - 1, floor=-math.inf, ceiling=math.inf)


def rounds(stop: Stop, usual: int) -> int:
    """The chunks in a batch: `usual` for a target of 1%, and more for a finer one."""
    return int(np.clip(round(usual * (0.01 / (stop.target_cov or 0.01)) ** 2), 1, 32 * usual))
