"""From a caisson case to its models."""

from dataclasses import dataclass

from namiyoke.cases.keys import drawn_once
from namiyoke.models.caisson import WholeCaisson, sudden_failures
from namiyoke.models.factors import Life
from namiyoke.probability.lifetime import Lifetime
from namiyoke.sampling.lifetime.simulation import Simulator
from namiyoke.sampling.lifetime.single_storms import one_storm_of
from namiyoke.studies import section
from namiyoke.studies.caisson.case import WholeCaissonCase
from namiyoke.studies.sliding.conditional import Adapted
from namiyoke.studies.structure.prepared import Prepared, litres, overtopping_of
from namiyoke.studies.structure.storm_ranges import FREEBOARD, StormRange, emerged_crest
from namiyoke.studies.validity import Range, outside


@dataclass(frozen=True, kw_only=True)
class PreparedCaisson(Prepared):
    """Its `simulator` has every mode but sliding."""

    section: section.Section
    """For the estimators of the sliding."""
    sliding: Adapted | None = None
    """Its estimate, if that is already known."""


def prepare(case: WholeCaissonCase) -> PreparedCaisson:
    """Size what the case leaves open as the sliding study does."""
    sized = section.prepare(case, models_overturning=True)
    limits, height, numbers = case.limits, sized.design.significant_height, parameters(sized.case)
    advice = "It must be in kPa: 1 MPa is 1,000 kPa, and 1 t/m² about 10"
    heel = Range("limits.heel_pressure", "the limit", limits.heel_pressure or 500, 100, 1e4, "rubble mounds", advice)
    return PreparedCaisson(
        case=sized.case,
        warnings=(*sized.warnings, *outside([heel]), *litres(limits.overtopping, height)),
        design_level=float(sized.breakwater.design_level),
        design_wave_height=height,
        simulator=Simulator(_declare, numbers, trusted=True),
        one_storm=Simulator(_declare_one_storm, numbers, trusted=True),
        section=sized,
    )


def parameters(case: WholeCaissonCase) -> tuple[WholeCaisson, Life]:
    """Those of `sudden_failures`, for a case with nothing left open."""
    breakwater, is_covered = section.breakwater_of(case, case.site.tide), case.caisson.cover == "blocks"
    caisson = WholeCaisson(breakwater, case.limits.heel_pressure, overtopping_of(case), is_covered)
    return caisson, Life(case.storms, once=drawn_once(case))


def storm_ranges(case: WholeCaissonCase, mode: str) -> list[StormRange]:
    """Those that depend on the storm, in the failures by one `mode`."""
    surf, advice = "Goda's surf-zone model", "Check the waves and the depth, and confirm the result by model tests"
    key = "waves.shape" if case.waves.shape is not None else "waves.scale"
    tail = "The far tail of the storms governs; check the distribution against the record"
    return [
        emerged_crest(mode, "caisson.crest_level"),
        StormRange(mode, "depth", "site.depth", "the depth over H0", 0.5, float("inf"), surf, advice),
        StormRange(mode, "height", key, "H1/3 at the wall in metres", 0, 20, "real seas", tail),
    ]


def _declare(parameters: tuple[WholeCaisson, Life]) -> Lifetime:
    return sudden_failures(*parameters)


def _declare_one_storm(parameters: tuple[WholeCaisson, Life]) -> Lifetime:
    surf = parameters[0].breakwater.surf
    quantities = {
        FREEBOARD: lambda drawn: drawn.relative_freeboard,
        "depth": lambda drawn: drawn.sea.wall.depth * (surf.period(1.0) / drawn.sea.wall.period) ** 2,
        "height": lambda drawn: drawn.sea.significant_height,
    }
    return one_storm_of(sudden_failures(*parameters), quantities)
