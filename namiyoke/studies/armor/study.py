"""The armor study."""

from collections.abc import Callable, Iterator
from typing import Any

import numpyro

from namiyoke.cases.keys import changed
from namiyoke.models.armor import Armor, lifetime
from namiyoke.models.factors import Life
from namiyoke.plotting.plot import Plot
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.armor import estimation
from namiyoke.studies.armor.case import ArmorCase
from namiyoke.studies.armor.estimation import Prepared
from namiyoke.studies.armor.result import EXPECTED, ArmorResult, label
from namiyoke.studies.assumptions import SAMPLING, STORMS
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.derivatives import Derivatives
from namiyoke.studies.generic.derivatives import LifetimeDerivatives
from namiyoke.studies.sizing import Plan, limit_goals, pathwise_gaps
from namiyoke.studies.study import BuiltIn


class ArmorStudy(BuiltIn[ArmorCase]):
    """The damage of armour blocks, from storm to storm."""

    name, schema, size, unit = "armor", ArmorCase, "armor.mass", "lifetimes"
    headline, unlisted = ("exceedance_",), ("history", "convergence")
    assumptions = (
        STORMS,
        "The blocks are Tetrapods on a slope of 1:4/3 in front of a caisson, and follow the formula of Hanzawa, "
        "Takahashi and Shimosako (1996). Damage adds up by the equivalent number of waves, without repair or breakage.",
        SAMPLING,
    )

    def prepare(self, case: ArmorCase) -> Prepared:
        return estimation.prepare(case)

    def solve(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> ArmorResult:
        return estimation.solve(prepared, method, seed, stop)

    def parameters(self, case: ArmorCase) -> tuple[Armor, Life]:
        return estimation.parameters(case)

    def model(self, parameters: tuple[Armor, Life]) -> Lifetime:
        return lifetime(*parameters)

    def case_model(self, prepared: Prepared) -> Callable[..., Any]:
        declared = prepared.simulator.lifetime

        def margin(limit: float = prepared.case.limits.damage[0]) -> Any:
            history, storms = declared.history()
            numpyro.deterministic("height", storms.height * history.occurs)
            return limit - history.totals["damage"]

        return margin

    def methods(self, case: ArmorCase) -> dict[str, int]:
        return {"importance": 20_000_000, "crude": 20_000_000}

    def derivatives(self, prepared: Prepared, seed: int, stop: Stop) -> Derivatives:
        result, found = estimation.estimated(prepared, "importance", seed, stop)
        risks, found = result.rows()[: len(result.exceedance) + 1], found._replace(fault=result.reason)
        frozen = LifetimeDerivatives(prepared.case, self.parameters, prepared.simulator, found, risks, seed, stop)
        frozen.warnings = result.beyond_the_model()
        return frozen

    def plan(self, case: Any, seed: int, stop: Stop) -> Plan:
        limits, goals = limit_goals(case.target, label, EXPECTED, case.target.expected_damage)
        return Plan(
            "mass",
            float(self.prepare(case).armor.mass),
            1000.0,
            lambda mass: changed(case, {self.size: mass, "limits.damage": limits}),
            pathwise_gaps(self.derivatives, self.size, goals),
            goals,
        )

    def averaging(self) -> Averaging:
        from namiyoke.studies.armor.averaging import ArmorAveraging

        return ArmorAveraging()

    def calibration(self) -> Calibration:
        from namiyoke.studies.armor.calibration import FromSurveys

        return FromSurveys()

    def section(self, case: ArmorCase) -> Iterator[Plot]:
        from namiyoke.studies.armor import plots

        return plots.of_section(self.prepare(case))

    def plots(self, result: ArmorResult) -> Iterator[Plot]:
        from namiyoke.studies.armor import plots

        return plots.of_result(result)


STUDY = ArmorStudy()
