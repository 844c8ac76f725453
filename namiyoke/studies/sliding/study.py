"""The sliding study's methods and model."""

from collections.abc import Callable

from jax import Array

from namiyoke.models import sliding
from namiyoke.probability.estimate import exceedances
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.result import provenance, shortfall
from namiyoke.studies.section import Section
from namiyoke.studies.section import prepare as prepare
from namiyoke.studies.sliding.case import SlidingCase
from namiyoke.studies.sliding.conditional import conditional
from namiyoke.studies.sliding.crude import crude
from namiyoke.studies.sliding.result import SlidingResult, labelled
from namiyoke.studies.sliding.two_stage import two_stage

RESULT = SlidingResult
_ESTIMATORS = {"conditional": conditional, "crude": crude, "two-stage": two_stage}


def methods(_: SlidingCase) -> dict[str, int]:
    """Each with its budget of storms."""
    return {"conditional": 2**20, "crude": 400_000_000, "two-stage": 100_000_000}


def solve(section: Section, method: str, seed: int, stop: Stop) -> SlidingResult:
    """Run one estimator."""
    risk = _ESTIMATORS[method](section, seed, stop)
    exceedance = exceedances(risk.exceedance, section.case.limits.sliding)
    reason = risk.fault or shortfall(labelled(exceedance), stop, f"{risk.storms:,} storms")
    return SlidingResult(
        **provenance(section.case, method, seed, stop, risk.storms, reason),
        steps=risk.steps,
        exceedance=exceedance,
        annual_sliding_probability=risk.annual_sliding_probability,
        expected_sliding=risk.expected_sliding,
        width=float(section.breakwater.width),
        crest_level=float(section.breakwater.crest_level),
        design_wave=section.design,
    )


def model(section: Section) -> Callable[..., Array]:
    """One lifetime: the limit, by default the case's first, less the total sliding."""
    case, waves = section.case, sliding.most_waves(section.breakwater)

    def lifetime(limit: float = case.limits.sliding[0]) -> Array:
        return sliding.lifetime(section.breakwater, limit, years=case.lifetime, rate=case.waves.rate, waves=waves)

    return lifetime
