"""The rubble study."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from namiyoke.models.factors import Life
from namiyoke.models.rubble import Rubble
from namiyoke.plotting.plot import Plot
from namiyoke.probability.estimate import exceedances
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.sampling.lifetime import estimators
from namiyoke.sampling.lifetime.estimators import Estimates
from namiyoke.sampling.lifetime.first_failures import failed_within
from namiyoke.studies.assumptions import SAMPLING, STORMS
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.generic.derivatives import LifetimeDerivatives
from namiyoke.studies.result import provenance
from namiyoke.studies.rubble import section
from namiyoke.studies.rubble.case import RubbleCase
from namiyoke.studies.rubble.result import RubbleResult, labels
from namiyoke.studies.sizing import Dimension, SectionPlan
from namiyoke.studies.structure.prepared import Prepared, year_ends
from namiyoke.studies.structure.result import whole_life
from namiyoke.studies.structure.sizing import section_plan
from namiyoke.studies.structure.storm_ranges import outside_in_storms
from namiyoke.studies.structure.study import OVERTOPPING, StructureStudy


class RubbleStudy(StructureStudy[RubbleCase]):
    """The damage of rock armour on a straight slope, and the overtopping of its crest."""

    name, schema, size = "rubble", RubbleCase, "rubble.mass"
    assumptions = (
        STORMS,
        "The rock follows the formula of Van der Meer (1988) or of Van Gent and others (2003), as public "
        "implementations give them. Damage adds up by the equivalent number of waves, without repair, and does not "
        "lower the crest. The toe, the rear slope and the filters are not modelled.",
        OVERTOPPING,
        SAMPLING,
    )

    def prepare(self, case: RubbleCase) -> Prepared:
        return section.prepare(case)

    def parameters(self, case: RubbleCase) -> tuple[Rubble, Life]:
        return section.parameters(case)

    def model(self, parameters: tuple[Rubble, Life]) -> Lifetime:
        return section.declare(parameters)

    def case_model(self, prepared: Prepared) -> Callable[..., Any]:
        return prepared.simulator.lifetime.margins

    def methods(self, case: RubbleCase) -> dict[str, int]:
        return {"importance": 20_000_000, "crude": 100_000_000}

    def solve(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> RubbleResult:
        return self._result(prepared, self._estimates(prepared, method, seed, stop), method, seed, stop)

    def derivatives(self, prepared: Prepared, seed: int, stop: Stop) -> LifetimeDerivatives:
        found = self._estimates(prepared, "importance", seed, stop)
        result = self._result(prepared, found, "importance", seed, stop)
        found, simulator = found._replace(fault=result.reason), prepared.simulator
        frozen = LifetimeDerivatives(
            prepared.case, self.parameters, simulator, found, result.rows(), seed, stop, prepared.nearby
        )
        frozen.warnings = (*result.warnings, *result.beyond_the_model())
        return frozen

    def plan(self, case: Any, seed: int, stop: Stop) -> SectionPlan:
        prepared = self.prepare(case)
        mound, premium = prepared.case.rubble, case.target.armor_premium

        def cost(mass: np.ndarray, crest_level: np.ndarray) -> np.ndarray:
            """The mound's area, and the premium on two layers of armour over its crest and both its slopes."""
            height, thickness = case.site.depth + crest_level, 2 * np.cbrt(mass / mound.density)
            surface = mound.crest_width + 2 * height * np.hypot(1, mound.cot_slope)
            return height * (mound.crest_width + height * mound.cot_slope) + premium * thickness * surface

        mass = Dimension(self.size, mound.mass, mound.mass / 1000, mound.mass * 1000, 0.8)
        return section_plan(prepared, mass, "rubble.crest_level", labels(case), cost, crest_bears_load=False)

    def calibration(self) -> Calibration:
        from namiyoke.studies.rubble.calibration import RubbleLearning

        return RubbleLearning()

    def section(self, case: RubbleCase) -> Iterator[Plot]:
        from namiyoke.studies.rubble import plots

        return plots.of_section(self.prepare(case))

    def _estimates(self, prepared: Prepared, method: str, seed: int, stop: Stop) -> Estimates:
        if method == "crude":
            return estimators.crude(prepared.simulator, seed, stop)
        return prepared.estimates(seed, stop)

    def _result(self, prepared: Prepared, found: Estimates, method: str, seed: int, stop: Stop) -> RubbleResult:
        case, (years, counts) = prepared.case, year_ends(prepared.case)
        modes = {mode: item for (mode, _), item in zip(labels(case), found.exceedance, strict=True)}
        ranges = section.storm_ranges(case) if prepared.nearby is None else ()
        return RubbleResult(
            **provenance(case, method, seed, stop, found.lifetimes, ""),
            **whole_life(
                found.failure, modes.values(), failed_within(found.first_failures, counts, case.storms), years
            ),
            steps=found.steps,
            warnings=tuple(outside_in_storms(prepared, found, ranges, seed)),
            labels=labels(case),
            modes=modes,
            exceedance=exceedances(found.exceedance[: len(case.limits.damage)], case.limits.damage),
            expected_damage=found.expected[0],
            mass=case.rubble.mass,
            crest_level=case.rubble.crest_level,
            design_wave_height=prepared.design_wave_height,
        ).judged(found.fault, stop)


STUDY = RubbleStudy()
