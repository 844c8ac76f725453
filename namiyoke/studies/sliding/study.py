"""The sliding study."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from namiyoke.cases.keys import changed, drawn_once
from namiyoke.models import sliding
from namiyoke.models.breakwater import Breakwater
from namiyoke.models.factors import Life
from namiyoke.plotting.plot import Plot
from namiyoke.probability.estimate import exceedances
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.assumptions import DEFAULTS, SAMPLING, STORMS
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.offshore import why_dependent
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.section import Section, breakwater_of, prepare
from namiyoke.studies.sizing import Plan, limit_goals, pathwise_gaps
from namiyoke.studies.sliding.case import SlidingCase
from namiyoke.studies.sliding.conditional import conditional
from namiyoke.studies.sliding.crude import crude
from namiyoke.studies.sliding.derivatives import SlidingDerivatives
from namiyoke.studies.sliding.result import EXPECTED, SlidingResult, label, labelled
from namiyoke.studies.sliding.standing import from_now, with_what_is_left
from namiyoke.studies.sliding.two_stage import two_stage
from namiyoke.studies.study import BuiltIn

_ESTIMATORS = {"conditional": conditional, "crude": crude, "two-stage": two_stage}


class SlidingStudy(BuiltIn[SlidingCase]):
    """The total sliding of a caisson, over every wave of its life."""

    name, schema, size, unit, headline = "sliding", SlidingCase, "caisson.width", "storms", ("exceedance_",)
    assumptions = (
        STORMS,
        "Each wave loads the wall by Goda and Takahashi's pressure, as a half sine with a triangular pulse. The "
        "caisson slides as a rigid body, only landward, and its slidings add up without repair.",
        "Unless the case says that they are drawn once, the tide, the unit weights, the friction and the wave accuracy "
        "are drawn again for each storm, and the force accuracy for each wave. Overturning, tilting and failure of the "
        "mound are not modelled.",
        DEFAULTS,
        SAMPLING,
    )

    def prepare(self, case: SlidingCase) -> Section:
        return prepare(case)

    def parameters(self, case: SlidingCase) -> tuple[Breakwater, Life, int]:
        breakwater = breakwater_of(case, case.site.tide)
        return breakwater, Life(case.storms, case.limits.sliding, drawn_once(case)), sliding.most_waves(breakwater)

    def model(self, parameters: tuple[Breakwater, Life, int]) -> Lifetime:
        return sliding.lifetime(*parameters)

    def case_model(self, prepared: Section) -> Callable[..., Any]:
        lifetime = self.model(self.parameters(prepared.case))

        def margin(limit: float = prepared.case.limits.sliding[0]) -> Any:
            return lifetime.margins(limit)

        return margin

    def methods(self, case: SlidingCase) -> dict[str, int]:
        if why_dependent(case):
            return {"conditional": 2**22, "crude": 400_000_000}
        return {"conditional": 2**20, "crude": 400_000_000, "two-stage": 100_000_000}

    def refusal(self, case: SlidingCase, method: str) -> str:
        why = why_dependent(case)
        return f"it needs independent storms, and {why}" if why and method == "two-stage" else ""

    def solve(self, prepared: Section, method: str, seed: int, stop: Stop) -> SlidingResult:
        risk = _ESTIMATORS[method](with_what_is_left(prepared), seed, stop)
        chances, expected = from_now(prepared.case, risk.exceedance, risk.expected_sliding)
        exceedance = exceedances(chances, prepared.case.limits.sliding)
        reason = risk.fault or shortfall(labelled(exceedance), stop, f"{risk.storms:,} storms")
        return SlidingResult(
            **provenance(prepared.case, method, seed, stop, risk.storms, reason),
            steps=risk.steps,
            exceedance=exceedance,
            annual_sliding_probability=risk.annual_sliding_probability,
            expected_sliding=expected,
            width=float(prepared.breakwater.width),
            crest_level=float(prepared.breakwater.crest_level),
            design_wave=prepared.design,
        )

    def variants(self, prepared: Section) -> dict[str, tuple[Any, str]]:
        """The paper's three proposals."""
        return {
            name: (replace(prepared, case=changed(prepared.case, {"two_stage.proposal": name})), "two-stage")
            for name in (() if why_dependent(prepared.case) else ("IS1", "IS2", "IS3"))
        }

    def derivatives(self, prepared: Section, seed: int, stop: Stop) -> SlidingDerivatives:
        return SlidingDerivatives(prepared, seed, stop)

    def plan(self, case: Any, seed: int, stop: Stop) -> Plan:
        limits, goals = limit_goals(case.target, label, EXPECTED, case.target.expected_sliding)
        return Plan(
            "width",
            self.prepare(case).case.caisson.width,
            30.0,
            lambda width: changed(case, {self.size: width, "limits.sliding": limits}),
            pathwise_gaps(self.derivatives, self.size, goals),
            goals,
        )

    def averaging(self) -> Averaging:
        from namiyoke.studies.sliding.averaging import SlidingAveraging

        return SlidingAveraging()

    def calibration(self) -> Calibration:
        from namiyoke.studies.sliding.calibration import FromSliding

        return FromSliding()

    def section(self, case: SlidingCase) -> Iterator[Plot]:
        from namiyoke.studies.sliding import plots

        return plots.of_section(self.prepare(case))

    def plots(self, result: SlidingResult) -> Iterator[Plot]:
        from namiyoke.studies.sliding import plots

        return plots.of_result(result)


STUDY = SlidingStudy()
