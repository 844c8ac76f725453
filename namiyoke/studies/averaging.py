"""What a study offers so that its result can be averaged over draws of a posterior or of a wave climate."""

from collections.abc import Callable, Collection, Mapping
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
    shared: Any = None
    """If all the runs share one sampled part: a result whose standard errors are those that come from that part."""
    is_nearly_linear: bool = False
    """Whether each risk's index β nearly follows one direction among the draws, so that fewer runs will do."""


class Task(NamedTuple):
    """What is to be averaged."""

    central: Any
    """The result at the central parameters."""
    method: str
    seed: int
    varied: Collection[str]
    """The dotted keys that differ between the draws."""
    target_cov: float | None
    is_brief: bool
    """Whether only the `risks` will be read, so that the `costly` parts of the result need not be averaged."""


SHARED_PART = 0.8
"""Of the target, which the error of a part that all the runs share may take."""


class Averaging:
    """These defaults suit a study whose every estimate is a plain mean over lifetimes."""

    costly: tuple[str, ...] = ()
    """The keys of its result that a brief task may leave as they are at the central parameters."""

    def risks(self, result: Any) -> list[tuple[str, Estimate]]:
        """The estimates that get a credible interval.

        Args:
            result: The study's.

        Returns:
            Each with its label.
        """
        return result.rows()

    def solver(self, plain: Solver, task: Task) -> Solver:
        """How to run each draw.

        Args:
            plain: As a run of its own.
            task: What the runs are for.

        Returns:
            That way, or a quicker one.
        """
        return plain

    def completed(self, prepared: Any, draws: Draws, result: Any, seed: int, stop: Stop) -> Any:
        """Mend whatever in a result is not a plain mean over the draws.

        Args:
            prepared: The case.
            draws: Of its parameters.
            result: The mean of the results at them.
            seed: Of any more samples.
            stop: Their target and budget.

        Returns:
            The result.
        """
        return result
