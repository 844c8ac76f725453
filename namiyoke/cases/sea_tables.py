"""The tables of a case that describe the sea."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from namiyoke.cases.schema import METRES, Case, Conflict, Level, Positive, Size, Table, Unit
from namiyoke.files.headings import fold

DESIGN_RETURN_PERIOD = 50
STEEPEST = 0.14
"""H0/L0 at which waves break in deep water."""


def _read_ratio(slope: Any) -> Any:
    if isinstance(slope, str):
        ratio = re.fullmatch(r"1\s*[/:⁄]\s*(\d+\.?\d*)", re.sub(r",(?!\d{3}$)", ".", fold(slope)))
        if not ratio or not float(ratio[1]):
            retyped = re.search(r"\d:\d\d:|\d-\d\d-|[a-z]{3}-\d", slope.lower())
            hint = ", which a spreadsheet keeps from becoming a date only in a cell formatted as text" * bool(retyped)
            raise ValueError(f'found {slope!r}; must be a number such as 0.02, or a ratio such as "1/50"{hint}')
        return 1 / float(ratio[1])
    return slope


def _rise_over_run(slope: float, steepest: float) -> float:
    if slope > steepest:
        hint = f" For 1/{slope:g} write {1 / slope:.4g}." if slope * steepest >= 1 else ""
        raise ValueError(f"found {slope:g}; it is rise over run, from 0 to {steepest:g}.{hint}")
    return slope


_Slope = Annotated[float, Field(ge=0), BeforeValidator(_read_ratio)]
BedSlope = Annotated[_Slope, AfterValidator(lambda slope: _rise_over_run(slope, 0.5))]
BankSlope = Annotated[_Slope, AfterValidator(lambda slope: _rise_over_run(slope, 1.0))]


class Extremes(Table):
    """An extreme-value distribution."""

    distribution: Literal["weibull", "gumbel", "gev", "gpd"]
    shape: Annotated[float, Field(ge=-2, le=100)] | None = None
    scale: Annotated[Positive, METRES]
    location: Level

    @model_validator(mode="after")
    def _shape_suits(self) -> Self:
        if self.distribution == "gumbel":
            if self.shape is not None:
                raise Conflict("shape", "a Gumbel distribution has no shape; remove it")
        elif self.shape is None:
            raise Conflict("shape", f"missing; the {self.distribution} distribution needs it")
        elif self.distribution == "weibull" and self.shape < 0.3:
            raise Conflict("shape", f"found {self.shape}; a Weibull shape must be at least 0.3")
        elif self.distribution != "weibull" and self.shape >= 1:
            raise Conflict("shape", f"found {self.shape}; must be below 1, or the mean is infinite")
        return self


class Storms(Extremes):
    """The offshore storms."""

    period: Annotated[float, Field(ge=0.5, le=60), Unit("s")] | None = None
    steepness: Annotated[float, Field(ge=1e-4, le=STEEPEST)] | None = None
    rate: Annotated[float, Field(gt=1 / DESIGN_RETURN_PERIOD, le=365), Unit("1/year")] = 1.0

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if self.period is None and self.steepness is None:
            raise Conflict("period", "missing; give the 50-year wave's period, or waves.steepness")
        if self.period is not None and self.steepness is not None:
            raise Conflict("steepness", "give waves.period or waves.steepness, not both")
        return self


class Seabed(Table):
    """The depth at the structure, below the datum, and the slope in front of it."""

    depth: Size
    seabed_slope: BedSlope


class TidalSite(Seabed):
    """A site whose tide swings from the datum up to `tide_range`."""

    tide_range: Annotated[float, Field(ge=0, le=20), METRES] = 0.0


class LifetimeCase(Case):
    """A structure that meets storms for a number of years."""

    MOST_STORMS: ClassVar[int] = 100_000

    lifetime: Annotated[Positive, Unit("years")] = 50.0
    waves: Storms
    site: Seabed

    @property
    def storms(self) -> float:
        """In a lifetime."""
        return round(self.lifetime * self.waves.rate, 9)

    @model_validator(mode="after")
    def _some_storms(self) -> Self:
        if not 1 <= self.storms <= self.MOST_STORMS:
            raise Conflict(
                "lifetime",
                f"found {self.lifetime:g} years, or {self.storms:g} storms at waves.rate; "
                f"must hold from 1 to {self.MOST_STORMS:,} storms",
            )
        return self
