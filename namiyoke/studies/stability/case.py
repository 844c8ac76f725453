"""The case file of the stability study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from namiyoke.cases.caisson_tables import CaissonCase
from namiyoke.cases.calibration_tables import StabilityCalibration
from namiyoke.cases.schema import METRES, Factor, Setting, Table, Unit
from namiyoke.cases.sea_tables import TidalSite, check_crest
from namiyoke.cases.target_tables import StabilityTarget

Price = Annotated[float, Field(ge=0, le=1e12), Unit("")]  # in any currency
Length = Annotated[float, Field(ge=0, le=1e3), METRES]
Area = Annotated[float, Field(ge=0, le=1e3), Unit("m²")]


class Uncertainty(Table):
    """The normal factors of the paper's table 1."""

    offshore_accuracy: Factor = Factor(bias=1.0, std=0.1)
    wave_accuracy: Factor = Factor(bias=0.87, std=0.09)
    force_accuracy: Factor = Factor(bias=0.91, std=0.17)
    friction: Factor = Factor(bias=1.06, std=0.16)
    weight: Factor = Factor(bias=1.0, std=0.1)


class Prices(Table):
    """In yen, from the paper's table 2."""

    caisson_concrete: Price = 100_000.0
    caisson_discount: Price = 40.0
    caisson_least: Price = 60_000.0
    fill_sand: Price = 6000.0
    lid_concrete: Price = 29_000.0
    crown_concrete: Price = 30_000.0
    rubble: Price = 8800.0
    rough_levelling: Price = 9200.0
    fine_levelling: Price = 19_400.0
    armor_stone: Price = 9400.0
    armor_levelling: Price = 16_500.0
    placing: Price = 2_800_000.0
    foot_blocks: Price = 11_000.0
    foot_block_placing: Price = 3500.0
    sand_piles: Price = 10_000.0


class Section(Table):
    """What the quantities need beyond the `caisson` table. The paper gives only the last two."""

    harbour_berm: Length = 6.0
    sea_slope: Annotated[float, Field(ge=1, le=20)] = 3.0
    harbour_slope: Annotated[float, Field(ge=1, le=20)] = 2.0
    armor_thickness: Length = 1.5
    crown_thickness: Length = 3.0
    lid_thickness: Length = 0.5
    concrete_share: Annotated[float, Field(ge=0, le=1)] = 0.2
    caisson_length: Annotated[float, Field(ge=1, le=1e3), METRES] = 20.0
    sea_blocks: Area = 7.5
    harbour_blocks: Area = 3.75
    pile_depth: Length = 10.0
    pile_spread: Annotated[float, Field(ge=0, le=10)] = 1.2


class Cost(Table):
    """How the lifetime cost is counted."""

    discount_rate: Annotated[float, Field(ge=0, le=0.5), Unit("1/year")] = 0.0
    repair_factor: Annotated[float, Field(ge=0, le=1e3)] = 1.0
    prices: Prices = Prices()
    section: Section = Section()


class StabilityCase(CaissonCase):
    """A caisson breakwater, its waves and its prices."""

    study: Literal["stability"]
    site: TidalSite
    uncertainty: Uncertainty = Uncertainty()
    cost: Annotated[Cost, Setting()] = Cost()
    target: Annotated[StabilityTarget | None, Setting(read_by="design")] = None
    calibration: Annotated[StabilityCalibration | None, Setting(read_by="calibrate")] = None

    @model_validator(mode="after")
    def _above_high_tide(self) -> Self:
        check_crest("caisson.crest_level", self.caisson.crest_level, self.site.tide_range, "site.tide_range")
        return self


SCHEMA = StabilityCase
