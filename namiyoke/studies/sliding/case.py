"""The case file of the sliding study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from namiyoke.cases.caisson_tables import CaissonCase, WallStorms
from namiyoke.cases.calibration_tables import SlidingCalibration
from namiyoke.cases.schema import (
    METRES,
    Conflict,
    Factor,
    Level,
    Setting,
    Table,
    Thresholds,
    Unit,
    WaveFactor,
)
from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD, Seabed, check_crest
from namiyoke.cases.target_tables import SlidingTarget


class Waves(WallStorms):
    """The offshore storms, and how long each lasts."""

    duration: Annotated[float, Field(ge=60, le=86400), Unit("s")] = 7200.0


class Site(Seabed):
    """The water."""

    tide: Level = 0.0


class Limits(Table):
    """The sliding distances of interest."""

    sliding: Annotated[Thresholds, METRES] = Field(default=[0.1, 0.3, 1.0])


class Uncertainty(Table):
    """The normal factors. The defaults follow Japanese practice as commonly quoted, unchecked against the originals."""

    tide: Factor = Factor(bias=1.0, cov=0.2)
    reinforced_concrete: Factor = Factor(bias=0.98, cov=0.02)
    plain_concrete: Factor = Factor(bias=1.02, cov=0.02)
    sand: Factor = Factor(bias=1.02, cov=0.04)
    friction: Factor = Factor(bias=1.06, cov=0.15)
    wave_accuracy: Factor = Factor(bias=0.844, cov=0.147)
    force_accuracy: WaveFactor = WaveFactor(bias=0.91, cov=0.19)


class TwoStage(Table):
    """The settings of the method `two-stage`. The defaults are the paper's."""

    proposal: Literal["IS1", "IS2", "IS3"] = "IS3"
    wave_return_period: Annotated[float, Field(ge=2, le=DESIGN_RETURN_PERIOD), Unit("years")] = 40.0
    classes: Annotated[int, Field(ge=1, le=10**7)] = 250_000
    cutoff: Annotated[float, Field(ge=1e-30, le=0.01)] = 1e-5
    points: Annotated[int, Field(ge=100, le=10**6)] = 10_000
    refine: bool = True


class SlidingTables(CaissonCase):
    """What the sliding model reads."""

    waves: Waves
    site: Site
    limits: Annotated[Limits, Setting()] = Limits()
    uncertainty: Uncertainty = Uncertainty()

    @model_validator(mode="after")
    def _fits_the_tide(self) -> Self:
        if self.caisson.mound_depth + self.site.tide <= 0:
            raise Conflict(
                "site.tide",
                f"found {self.site.tide:g}, which leaves the mound dry; must be above {-self.caisson.mound_depth:g}",
            )
        check_crest("caisson.crest_level", self.caisson.crest_level, self.site.tide, "site.tide")
        return self


class SlidingCase(SlidingTables):
    """A caisson breakwater and its waves."""

    study: Literal["sliding"]
    two_stage: Annotated[TwoStage, Setting(read_by="two-stage")] = TwoStage()
    target: Annotated[SlidingTarget | None, Setting(read_by="design")] = None
    calibration: Annotated[SlidingCalibration | None, Setting(read_by="calibrate")] = None


SCHEMA = SlidingCase
