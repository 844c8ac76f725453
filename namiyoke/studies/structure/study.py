"""What the `Study` of a whole structure has, whichever it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from namiyoke.plotting.plot import Plot
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.structure.averaging import StructureAveraging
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
        return StructureAveraging(self)

    def plots(self, result: StructureResult) -> Iterator[Plot]:
        from namiyoke.studies.structure import plots

        return plots.of_result(result)
