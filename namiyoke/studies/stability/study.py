"""The stability study."""

from collections.abc import Callable, Iterator
from typing import Any

from namiyoke.cases.keys import drawn_once
from namiyoke.models.factors import Life
from namiyoke.models.stability import Caisson, at_any_age, lifetime, stability
from namiyoke.plotting.plot import Plot
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.assumptions import SAMPLING, STORMS
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.derivatives import Derivatives
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.sizing import Plan
from namiyoke.studies.stability import estimation, sizing
from namiyoke.studies.stability.case import StabilityCase
from namiyoke.studies.stability.derivatives import StabilityDerivatives
from namiyoke.studies.stability.estimation import Prepared
from namiyoke.studies.stability.result import StabilityResult
from namiyoke.studies.study import BuiltIn


class StabilityStudy(BuiltIn[StabilityCase]):
    """Whether a caisson slides or overturns under the highest wave of any storm, and what it costs."""

    name, schema, size, unit = "stability", StabilityCase, sizing.WIDTH, "storms"
    headline, unlisted = ("failure_probability", "encounter_probability"), ("quantities", "repair_quantities", "form")
    approximations = ("form",)
    assumptions = (
        STORMS,
        "A caisson fails if the storm's highest wave, by Goda's pressure, passes its resistance to sliding or to "
        "overturning (Takayama, Suzuki and Kawai 1994). The bearing of the mound is not modelled.",
        "A failed caisson is rebuilt as it was. The default prices are the paper's, in yen.",
        SAMPLING,
    )

    def prepare(self, case: StabilityCase) -> Prepared:
        return estimation.prepare(case)

    def solve(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> StabilityResult:
        return estimation.solve(prepared, method, seed, stop)

    def parameters(self, case: StabilityCase) -> tuple[Caisson, Life]:
        return estimation.caisson_of(case), Life(case.storms, once=drawn_once(case))

    def model(self, parameters: tuple[Caisson, Life]) -> Lifetime:
        return lifetime(*parameters)

    def case_model(self, prepared: Prepared) -> Callable[..., Any]:
        """One storm: the margins `sliding` and `overturning`, by default at the case's width."""
        model = at_any_age if prepared.case.climate.changes else stability

        def margins(width: float = prepared.case.caisson.width) -> Any:
            return model(prepared.caisson, width)

        return margins

    def methods(self, case: StabilityCase) -> dict[str, int]:
        if why_dependent(case):
            return {"importance": 100_000_000, "crude": 400_000_000}
        return {"importance": 10_000_000, "crude": 100_000_000, "form": 10_000_000}

    def refusal(self, case: StabilityCase, method: str) -> str:
        why = why_dependent(case)
        return f"it gives the probability in one storm alone, and {why}" if why and method == "form" else ""

    def derivatives(self, prepared: Prepared, seed: int, stop: Stop) -> Derivatives:
        return StabilityDerivatives(prepared, seed, stop)

    def plan(self, case: Any, seed: int, stop: Stop) -> Plan:
        return sizing.plan(case, seed, stop)

    def averaging(self) -> Averaging:
        from namiyoke.studies.stability.averaging import StabilityAveraging

        return StabilityAveraging()

    def calibration(self) -> Calibration:
        from namiyoke.studies.stability.calibration import FromFailures

        return FromFailures()

    def section(self, case: StabilityCase) -> Iterator[Plot]:
        from namiyoke.studies.stability import plots

        return plots.of_section(self.prepare(case))

    def plots(self, result: StabilityResult) -> Iterator[Plot]:
        from namiyoke.studies.stability import plots

        return plots.of_result(result)


STUDY = StabilityStudy()
