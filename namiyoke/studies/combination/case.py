"""The case file of the combination study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from namiyoke.cases.schema import Case, Conflict, Table, Unit

Number = Annotated[float, Field(ge=-1e6, le=1e6)] | None
Spread = Annotated[float, Field(gt=0, le=1e6)] | None


class Marginal(Table):
    """Any of the package's distributions, by the keywords of its class."""

    distribution: Literal[
        "weibull",
        "gumbel",
        "gev",
        "gpd",
        "rayleigh",
        "normal",
        "lognormal",
        "exponential",
        "gamma",
        "beta",
        "uniform",
        "arcsine",
    ]
    shape: Number = None
    scale: Spread = None
    location: Number = None
    mean: Number = None
    std: Spread = None
    log_mean: Number = None
    log_std: Spread = None
    rate: Spread = None
    a: Spread = None
    b: Spread = None
    low: Number = None
    high: Number = None


class Effect(Table):
    """Z = wave·H^wave_exponent + wind·V^wind_exponent."""

    wave: Annotated[float, Field(ge=0, le=1e12)]
    wind: Annotated[float, Field(ge=0, le=1e12)]
    wave_exponent: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    wind_exponent: Annotated[float, Field(ge=0.1, le=10)] = 2.0

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.wave and not self.wind:
            raise Conflict("wave", "found 0, and so is effect.wind; one of them must be above 0")
        return self


class CombinationCase(Case):
    """A year's greatest waves and wind, and their effect."""

    study: Literal["combination"]
    return_period: Annotated[float, Field(ge=1.1, le=1e8), Unit("years")] = 50.0
    correlation: Annotated[float, Field(gt=-1, lt=1)]
    waves: Annotated[Marginal, Unit("m", of=("scale", "location"))]
    wind: Annotated[Marginal, Unit("m/s", of=("scale", "location"))]
    effect: Effect


SCHEMA = CombinationCase
