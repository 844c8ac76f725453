"""The case file of the reef study."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from namiyoke.cases.calibration_tables import ReefCalibration
from namiyoke.cases.schema import METRES, Case, Conflict, Setting, Table, Unit, one_or_many
from namiyoke.cases.sea_tables import BankSlope
from namiyoke.cases.target_tables import ReefTarget

Velocities = Annotated[
    list[Annotated[float, Field(ge=0, le=100)]], Field(min_length=1, max_length=100), BeforeValidator(one_or_many)
]


class Scatter(Table):
    """A positive quantity that varies from stone to stone."""

    mean: Annotated[float, Field(ge=1e-4, le=100)]
    std: Annotated[float, Field(ge=0)]

    @model_validator(mode="after")
    def _mostly_positive(self) -> Self:
        if self.std > self.mean:
            raise Conflict("std", f"found {self.std:g}; must be at most the mean, {self.mean:g}")
        return self


class Resistance(Scatter):
    """The coefficient f, the tangent of the tilt at which a stone rolls off."""

    distribution: Literal["normal", "truncated", "lognormal"] = "normal"


class Stones(Table):
    """The cover layer."""

    density: Annotated[float, Field(gt=0, le=25), Unit("t/m³")] = 2.65
    diameter: Annotated[Scatter, METRES]
    resistance: Resistance


class Bed(Table):
    """Where the stone lies, and which model moves it."""

    slope: BankSlope = 0.0
    model: Literal["force-balance", "three-sphere"] = "force-balance"
    direction: Literal["up", "down", "either"] = "up"
    buoyancy: bool = True


class Flow(Table):
    """The water over the stone."""

    velocity: Annotated[Velocities, Unit("m/s")]
    water_density: Annotated[float, Field(ge=0.5, le=2), Unit("t/m³")] = 1.0
    lift: Annotated[float, Field(ge=0, le=10)] = 0.0
    drag: Annotated[float, Field(gt=0, le=10)] = 0.7
    period: Annotated[float, Field(ge=0.01, le=60), Unit("s")] = 2.0
    waves: Annotated[int, Field(ge=1, le=200)] = 2


class ReefCase(Case):
    """Cover stones and the flow over them."""

    study: Literal["reef"]
    stone: Stones
    reef: Bed = Bed()
    flow: Flow
    target: Annotated[ReefTarget | None, Setting(read_by="design")] = None
    calibration: Annotated[ReefCalibration | None, Setting(read_by="calibrate")] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stone.density <= self.flow.water_density:
            raise Conflict(
                "stone.density",
                f"a stone of {self.stone.density:g} t/m³ floats; "
                f"must be above flow.water_density, {self.flow.water_density:g}",
            )
        if self.reef.model == "three-sphere":
            if self.reef.direction == "down":
                raise Conflict("reef.direction", 'the three-sphere stone may roll either way; give "either"')
            if self.stone.resistance.distribution != "normal":
                raise Conflict("stone.resistance.distribution", "the three-sphere model takes only the mean and std")
            if not self.stone.diameter.std:
                raise Conflict("stone.diameter.std", "found 0; must be above 0 for the three-sphere model")
        return self


SCHEMA = ReefCase
