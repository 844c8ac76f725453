"""What the `Study` of a whole structure has, whichever it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from namiyoke.plotting.plot import Plot
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime.estimators import importance
from namiyoke.studies.averaging import Averaging, Solver
from namiyoke.studies.structure.prepared import Prepared
from namiyoke.studies.structure.result import StructureResult
from namiyoke.studies.study import BuiltIn, CaseT

OVERTOPPING = (
    "Overtopping is the mean discharge of a storm by the mean-value formulas of EurOtop (2018), as public "
    "implementations give them. No compliance with any standard is claimed."
)


class StructureStudy(BuiltIn[CaseT]):
    """Several modes in the same storms, with a crest to design beside its `size`."""

    headline, unlisted = ("failure_probability", "modes_"), ("by_year",)

    def near(self, prepared: Prepared, frozen: Any) -> Prepared:
        return replace(prepared, nearby={} if frozen is None else frozen.proposals)

    def averaging(self) -> Averaging:
        return _StructureAveraging(self)

    def plots(self, result: StructureResult) -> Iterator[Plot]:
        from namiyoke.studies.structure import plots

        return plots.of_result(result)


class _StructureAveraging(Averaging):
    """Each draw's proposals start from those at the central parameters."""

    _SAMPLES = 8192  # at each draw, for each limit

    def __init__(self, study: StructureStudy[Any]) -> None:
        self._study = study

    def solver(self, plain: Solver, central: StructureResult, method: str, seed: int) -> Solver:
        nearby, budget = {}, plain.budget
        if method != "crude":
            simulator = self._study.prepare(central.case).simulator
            nearby = dict(importance(simulator, seed, Stop(None, 40_000 * len(simulator.limits))).proposals)
            budget = self._SAMPLES * (1 + len(simulator.limits))
        return Solver(lambda prepared, seed, stop: plain.solve(replace(prepared, nearby=nearby), seed, stop), budget)
