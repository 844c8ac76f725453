"""The case file of the caisson study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from namiyoke.cases.calibration_tables import WholeCaissonCalibration
from namiyoke.cases.schema import Factor, Setting, Unit
from namiyoke.cases.structure_tables import Discharge, ModeTargets, OvertoppingUncertainty, StructureTarget
from namiyoke.cases.target_tables import Probability
from namiyoke.studies.sliding import case as sliding


class Limits(sliding.Limits):
    """What counts as a failure. The last sliding does, and a mode with no limit is left out."""

    heel_pressure: Annotated[float, Field(ge=1, le=1e6), Unit("kPa")] | None = None
    overtopping: Discharge | None = None


def _once(name: str) -> Factor:
    """The sliding study's factor, with one value for the whole life."""
    factor = getattr(sliding.Uncertainty(), name)
    return Factor(bias=factor.bias, cov=factor.cov, drawn="once")


class Uncertainty(OvertoppingUncertainty, sliding.Uncertainty):
    """Those of the sliding study, but a real caisson has one friction and one weight for life."""

    reinforced_concrete: Factor = _once("reinforced_concrete")
    plain_concrete: Factor = _once("plain_concrete")
    sand: Factor = _once("sand")
    friction: Factor = _once("friction")


class Modes(ModeTargets):
    """The greatest probability of each mode in the life."""

    sliding: Probability | None = None
    overturning: Probability | None = None
    heel_pressure: Probability | None = None
    overtopping: Probability | None = None


class Target(StructureTarget):
    """For the width and the crest, at the least area of the section."""

    modes: Modes = Modes()


class WholeCaissonCase(sliding.SlidingTables):
    """A caisson breakwater, its waves, and the limit of each mode."""

    MOST_STORMS: ClassVar[int] = 5000

    study: Literal["caisson"]
    limits: Annotated[Limits, Setting()] = Limits()
    uncertainty: Uncertainty = Uncertainty()
    target: Annotated[Target | None, Setting(read_by="design")] = None
    calibration: Annotated[WholeCaissonCalibration | None, Setting(read_by="calibrate")] = None

    @model_validator(mode="after")
    def _target_fits(self) -> Self:
        if self.target is not None:
            self.target.check(["width", "crest_level"], self.limits)
        return self


SCHEMA = WholeCaissonCase
