"""What a study offers so that its result can be averaged over draws of a posterior or of a wave climate."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from namiyoke.probability.estimate import Estimate
from namiyoke.runtime.stopping import Stop

Draws = Mapping[str, np.ndarray]
"""Arrays of one length, by the dotted keys of the case that they stand for."""


class Solver(NamedTuple):
    """How each draw is run."""

    solve: Callable[[Any, int, Stop], Any]
    """From a prepared case, a seed and a stop to the study's result."""
    budget: int


class Averaging:
    """These defaults suit a study whose every estimate is a plain mean over lifetimes."""

    def risks(self, result: Any) -> list[tuple[str, Estimate]]:
        """The labelled estimates that get an interval."""
        return result.rows()

    def solver(self, plain: Solver, central: Any, method: str, seed: int) -> Solver:
        """A quicker way than the `plain` one to run each draw, from the result at the `central` parameters."""
        return plain

    def completed(self, prepared: Any, draws: Draws, result: Any, seed: int, stop: Stop) -> Any:
        """The mean result, with whatever is not a plain mean mended."""
        return result
