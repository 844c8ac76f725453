"""The caisson study."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from namiyoke.models.caisson import WholeCaisson, lifetime
from namiyoke.models.factors import Life
from namiyoke.models.sliding import most_waves
from namiyoke.plotting.plot import Plot
from namiyoke.probability.estimate import exceedances
from namiyoke.probability.lifetime import Lifetime
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.assumptions import DEFAULTS, SAMPLING, STORMS
from namiyoke.studies.averaging import Averaging
from namiyoke.studies.caisson import section
from namiyoke.studies.caisson.averaging import CaissonAveraging
from namiyoke.studies.caisson.case import WholeCaissonCase
from namiyoke.studies.caisson.crude import crude
from namiyoke.studies.caisson.derivatives import CaissonDerivatives
from namiyoke.studies.caisson.estimation import Parts, Risks, estimate
from namiyoke.studies.caisson.result import CaissonResult, labels
from namiyoke.studies.caisson.section import PreparedCaisson
from namiyoke.studies.calibration import Calibration
from namiyoke.studies.result import provenance
from namiyoke.studies.sizing import Dimension, SectionPlan
from namiyoke.studies.sliding.standing import from_now, has_passed, with_what_is_left
from namiyoke.studies.structure.prepared import year_ends
from namiyoke.studies.structure.result import whole_life
from namiyoke.studies.structure.sizing import section_plan
from namiyoke.studies.structure.storm_ranges import outside_in_storms
from namiyoke.studies.structure.study import OVERTOPPING, StructureStudy


class CaissonStudy(StructureStudy[WholeCaissonCase]):
    """Whether a caisson slides too far, overturns, crushes its mound at the heel, or lets too much water over."""

    name, schema, size = "caisson", WholeCaissonCase, "caisson.width"
    assumptions = (
        STORMS,
        "Each wave loads the wall by Goda and Takahashi's pressure, and the slidings add up without repair. "
        "Overturning and the heel's pressure are a force balance under each storm's highest wave, on a rigid base. "
        "One failure does not hasten another. Slip circles, scour and the strength of the concrete are not modelled.",
        OVERTOPPING,
        DEFAULTS,
        SAMPLING,
    )

    def prepare(self, case: WholeCaissonCase) -> PreparedCaisson:
        return section.prepare(case)

    def parameters(self, case: WholeCaissonCase) -> tuple[WholeCaisson, Life, int]:
        caisson, life = section.parameters(case)
        return caisson, life._replace(limits=case.limits.sliding), most_waves(caisson.breakwater)

    def model(self, parameters: tuple[WholeCaisson, Life, int]) -> Lifetime:
        return lifetime(*parameters)

    def case_model(self, prepared: PreparedCaisson) -> Callable[..., Any]:
        return self.model(self.parameters(prepared.case)).margins

    def methods(self, case: WholeCaissonCase) -> dict[str, int]:
        return {"importance": 20_000_000, "crude": max(int(400_000_000 / case.storms), 1000)}

    def solve(self, prepared: PreparedCaisson, method: str, seed: int, stop: Stop) -> CaissonResult:
        left = with_what_is_left(prepared.section)
        remaining = replace(prepared, case=left.case, section=left)
        if method == "crude":
            return _result(prepared, crude(remaining, seed, stop), method, seed, stop)
        return _checked(prepared, estimate(remaining, seed, stop), seed, stop)

    def derivatives(self, prepared: PreparedCaisson, seed: int, stop: Stop) -> CaissonDerivatives:
        parts = estimate(prepared, seed, stop)
        result = _checked(prepared, parts, seed, stop)
        frozen = CaissonDerivatives(prepared, parts, result.rows(), seed, stop)
        frozen.fault, frozen.warnings = result.reason, (*result.warnings, *result.beyond_the_model())
        return frozen

    def plan(self, case: Any, seed: int, stop: Stop) -> SectionPlan:
        prepared = self.prepare(case)
        start, base = prepared.case.caisson.width, case.caisson.base_depth
        width = Dimension(self.size, start, start / 30, start * 30, 0.35)

        def area(width: np.ndarray, crest_level: np.ndarray) -> np.ndarray:
            return width * (base + crest_level)

        return section_plan(prepared, width, "caisson.crest_level", labels(case), area, crest_bears_load=True)

    def averaging(self) -> Averaging:
        return CaissonAveraging(self)

    def calibration(self) -> Calibration:
        from namiyoke.studies.caisson.calibration import CaissonLearning

        return CaissonLearning()

    def section(self, case: WholeCaissonCase) -> Iterator[Plot]:
        from namiyoke.studies.sliding import plots

        return plots.of_section(self.prepare(case).section)


def _checked(prepared: PreparedCaisson, parts: Parts, seed: int, stop: Stop) -> CaissonResult:
    """With warnings of the storms that cause the likeliest sudden failure."""
    result = _result(prepared, parts.risks, "importance", seed, stop)
    if prepared.nearby is not None:
        return result
    mode = max(result.mode_names[1:], key=lambda name: result.modes[name].value)
    notes = outside_in_storms(prepared, parts.sudden, section.storm_ranges(prepared.case, mode), seed)
    return replace(result, warnings=tuple(notes))


def _result(prepared: PreparedCaisson, risks: Risks, method: str, seed: int, stop: Stop) -> CaissonResult:
    case, distances = prepared.case, prepared.case.limits.sliding
    slides, expected = from_now(case, risks.by_limit[: len(distances)], risks.expected_sliding)
    risks = risks._replace(by_limit=[*slides, *risks.by_limit[len(distances) :]], expected_sliding=expected)
    if has_passed(case, distances[-1]):
        risks = risks._replace(by_year=[slides[-1]] * len(risks.by_year))
    modes = {mode: item for (mode, _), item in zip(labels(case), risks.by_limit, strict=True)}
    return CaissonResult(
        **provenance(case, method, seed, stop, risks.samples, ""),
        **whole_life(risks.by_year[-1], modes.values(), risks.by_year, year_ends(case)[0]),
        steps=risks.steps,
        labels=labels(case),
        modes=modes,
        exceedance=exceedances(risks.by_limit[: len(distances)], distances),
        expected_sliding=risks.expected_sliding,
        width=case.caisson.width,
        crest_level=case.caisson.crest_level,
        design_wave=prepared.section.design,
    ).judged(risks.fault, stop)


STUDY = CaissonStudy()
