"""The case file of the rubble study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from namiyoke.cases.caisson_tables import WallStorms
from namiyoke.cases.calibration_tables import RubbleCalibration
from namiyoke.cases.schema import METRES, Coefficient, Level, Setting, Table, Thresholds, Unit
from namiyoke.cases.sea_tables import LifetimeCase, TidalSite, check_crest
from namiyoke.cases.structure_tables import Discharge, ModeTargets, OvertoppingUncertainty, StructureTarget
from namiyoke.cases.target_tables import Probability
from namiyoke.constants import SEA_DENSITY
from namiyoke.studies.armor import case as armor

COEFFICIENTS = {
    "van-der-meer": {"plunging": (6.2, 0.4), "surging": (1.0, 0.08)},
    "van-gent": {"plunging": (8.4, 0.7), "surging": (1.3, 0.15)},
}
"""The mean and the standard deviation of each formula's cp and cs."""


class Mound(Table):
    """The rock, its slope and its crest. `mass` is that of the median stone, and `waves` the number in a storm."""

    mass: Annotated[float, Field(ge=1e-6, le=1e4), Unit("t")] | None = None
    density: Annotated[float, Field(le=12), Unit("t/m³")] = 2.65
    cot_slope: Annotated[float, Field(ge=1, le=20)]
    permeability: Annotated[float, Field(ge=0.01, le=1)] = 0.4
    roughness: Annotated[float, Field(ge=0.1, le=1)] = 0.4
    crest_level: Level | None = None
    crest_width: Annotated[float, Field(ge=0, le=1e3), METRES] = 0.0
    waves: Annotated[float, Field(ge=1, le=1e6)] = 1000.0
    formula: Literal["van-der-meer", "van-gent"] = "van-der-meer"
    design_damage: Annotated[float, Field(gt=0, le=100), Setting(sizes="rubble.mass")] = 2.0

    @field_validator("density")
    @classmethod
    def _sinks(cls, density: float) -> float:
        if density <= SEA_DENSITY:
            raise ValueError(f"rock of {density:g} t/m³ floats; must be above sea water's {SEA_DENSITY} t/m³")
        return density


class Limits(Table):
    """What counts as a failure. The last damage S does, and overtopping is left out if it has no limit."""

    damage: Thresholds = Field(default=[2.0, 8.0])
    overtopping: Discharge | None = None


class Uncertainty(OvertoppingUncertainty, armor.Uncertainty):
    """Those of the armor study, and the normal coefficients cp and cs, which are by default the formula's own."""

    plunging: Coefficient = Coefficient()
    surging: Coefficient = Coefficient()


class Modes(ModeTargets):
    """The greatest probability of each mode in the life."""

    damage: Probability | None = None
    overtopping: Probability | None = None


class Target(StructureTarget):
    """For the mass and the crest. `armor_premium` is the extra cost of armour, in that of as much mound."""

    modes: Modes = Modes()
    armor_premium: Annotated[float, Field(ge=0.01, le=1e3)] = 2.0


class RubbleCase(LifetimeCase):
    """A rubble-mound breakwater, its waves, and the limit of each mode."""

    MOST_STORMS: ClassVar[int] = 5000

    study: Literal["rubble"]
    waves: WallStorms
    site: TidalSite
    rubble: Mound
    limits: Annotated[Limits, Setting()] = Limits()
    uncertainty: Uncertainty = Uncertainty()
    target: Annotated[Target | None, Setting(read_by="design")] = None
    calibration: Annotated[RubbleCalibration | None, Setting(read_by="calibrate")] = None

    @model_validator(mode="after")
    def _above_high_tide(self) -> Self:
        check_crest("rubble.crest_level", self.rubble.crest_level, self.site.tide_range, "site.tide_range")
        if self.target is not None:
            self.target.check(["mass", "crest_level"], self.limits)
        return self


SCHEMA = RubbleCase
