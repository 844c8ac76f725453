"""A whole structure's result as a mean over draws of its parameters or of its wave climate."""

from dataclasses import replace
from functools import partial
from typing import Any

from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.shared_proposal import from_proposal, shared_proposal
from namiyoke.studies.averaging import Averaging, Draws, Solver, Task
from namiyoke.studies.structure.prepared import Prepared, year_ends
from namiyoke.studies.structure.result import whole_life
from namiyoke.studies.study import Study

LIFETIMES = 4096
"""At each draw."""


class StructureAveraging(Averaging):
    """One proposal, which is fitted at the central parameters, serves every draw."""

    def __init__(self, study: Study[Any]) -> None:
        self._study = study

    def solver(self, plain: Solver, task: Task) -> Solver:
        own: dict[str, Any] = {"nearby": {}}
        budget = plain.budget
        if task.method != "crude":
            simulator, central = self._study.prepare(task.central.case).simulator, task.central
            chances = [item.value for item in (*central.exceedance, *map(central.modes.get, central.mode_names[1:]))]
            proposal = shared_proposal(simulator, chances[-len(simulator.limits) :], task.seed)
            own["sampler"], budget = partial(from_proposal, proposal), LIFETIMES

        def solve(prepared: Prepared, seed: int, stop: Stop) -> Any:
            return plain.solve(replace(prepared, **own), seed, stop)

        return Solver(solve, budget, is_nearly_linear=is_of_overtopping(task))

    def completed(self, prepared: Any, draws: Draws, result: Any, seed: int, stop: Stop) -> Any:
        """Each mean has an error of its own, so they are made to agree again."""
        years = year_ends(prepared.case)[0]
        return replace(result, **whole_life(result.failure_probability, result.modes.values(), result.by_year, years))


def is_of_overtopping(task: Task) -> bool:
    """Whether the draws differ in nothing but the factors of overtopping.

    Args:
        task: What is averaged.

    Returns:
        True over a posterior from tests of overtopping.
    """
    return all(key.startswith("uncertainty.overtopping_") for key in task.varied)
