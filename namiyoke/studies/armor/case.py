"""The case file of the armor study."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from namiyoke.cases.calibration_tables import ArmorCalibration
from namiyoke.cases.schema import Factor, Setting, Table, Thresholds, Unit
from namiyoke.cases.sea_tables import LifetimeCase, TidalSite
from namiyoke.cases.target_tables import ArmorTarget
from namiyoke.constants import SEA_DENSITY


class Blocks(Table):
    """The armour units, and the constants of their damage formula."""

    mass: Annotated[float, Field(ge=1e-6, le=1e4), Unit("t")] | None = None
    density: Annotated[float, Field(le=12), Unit("t/m³")] = 2.3
    design_damage: Annotated[float, Field(gt=0, le=100), Setting(sizes="armor.mass")] = 0.3
    waves: Annotated[float, Field(ge=1, le=1e6)] = 1000.0
    gain: Annotated[float, Field(ge=0.01, le=100)] = 2.32
    onset: Annotated[float, Field(ge=0, le=100)] = 1.33
    scatter: Annotated[float, Field(ge=0, le=10)] = 0.36
    floor: bool = True

    @field_validator("density")
    @classmethod
    def _sinks(cls, density: float) -> float:
        if density <= SEA_DENSITY:
            raise ValueError(f"a block of {density:g} t/m³ floats; must be above sea water's {SEA_DENSITY} t/m³")
        return density


class Limits(Table):
    """The damages of interest."""

    damage: Thresholds = Field(default=[0.3])


class Uncertainty(Table):
    """The normal factors on the offshore height and on the height at the structure."""

    offshore_accuracy: Factor = Factor(bias=1.0, std=0.1)
    wave_accuracy: Factor = Factor(bias=0.87, std=0.09)


class ArmorCase(LifetimeCase):
    """Armour blocks and their waves."""

    MOST_STORMS: ClassVar[int] = 5000

    study: Literal["armor"]
    site: TidalSite
    armor: Blocks = Blocks()
    limits: Annotated[Limits, Setting()] = Limits()
    uncertainty: Uncertainty = Uncertainty()
    target: Annotated[ArmorTarget | None, Setting(read_by="design")] = None
    calibration: Annotated[ArmorCalibration | None, Setting(read_by="calibrate")] = None


SCHEMA = ArmorCase
