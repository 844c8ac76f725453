"""The tables of a case that describe the sea."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, field_validator, model_validator

from namiyoke.cases.schema import METRES, Case, Conflict, Level, Positive, Setting, Size, Table, Unit
from namiyoke.files.headings import fold

DESIGN_RETURN_PERIOD = 50
STEEPEST = 0.14
"""H0/L0 at which waves break in deep water."""


def _read_ratio(slope: Any) -> Any:
    if isinstance(slope, str):
        ratio = re.fullmatch(r"1\s*[/:⁄]\s*(\d+\.?\d*)", re.sub(r",(?!\d{3}$)", ".", fold(slope)))
        if not ratio or not float(ratio[1]):
            retyped = re.search(r"\d:\d\d:|\d-\d\d-|[a-z]{3}-\d", slope.lower())
            hint = ""
            if retyped:
                hint = ", which a spreadsheet keeps from becoming a date only in a cell formatted as text"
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
    """The depth at the structure, below the datum, the slope in front of it, and the coefficients Kr and Kd."""

    depth: Size
    seabed_slope: BedSlope
    refraction: Annotated[float, Field(ge=0.05, le=3)] = 1.0
    diffraction: Annotated[float, Field(ge=0.05, le=3)] = 1.0


class TidalSite(Seabed):
    """A site whose tide swings from the datum up to `tide_range`."""

    tide_range: Annotated[float, Field(ge=0, le=20), METRES] = 0.0


def check_crest(key: str, crest: float | None, level: float, name: str) -> None:
    """Raise `Conflict` if the `crest` at that `key` is below the design water `level`, known to the user as `name`."""
    if crest is not None and crest < level:
        raise Conflict(key, f"found {crest:g}, which is under water; must be at least {name}, {level:g}")


Rise = Annotated[float, Field(ge=-100, le=1000), METRES]


class UncertainRise(Table):
    """A normal rise of the sea, with one value for a structure's whole life."""

    mean: Rise
    std: Annotated[float, Field(ge=0, le=1000), METRES] = 0.0

    @property
    def drawn(self) -> str:
        """As a factor's key of that name."""
        return "once" if self.std else "never"


_CERTAIN_RISE: TypeAdapter[float] = TypeAdapter(Rise, config=ConfigDict(strict=True, allow_inf_nan=False))


class Climate(Table):
    """How far the sea has risen by the end of the life, and by what fraction the offshore heights have grown."""

    sea_level_rise: Annotated[float | UncertainRise, METRES] = 0.0
    wave_growth: Annotated[float, Field(ge=-0.9)] = 0.0

    @field_validator("sea_level_rise", mode="wrap")
    @classmethod
    def _number_or_table(cls, given: Any, _: Any) -> float | UncertainRise:
        """Pydantic would try both forms, and report a fault for each."""
        if isinstance(given, dict | UncertainRise):
            return UncertainRise.model_validate(given)
        return _CERTAIN_RISE.validate_python(given)

    @field_validator("wave_growth")
    @classmethod
    def _a_fraction(cls, growth: float) -> float:
        if growth > 2:
            raise ValueError(f"found {growth:g}; it is a fraction, at most 2. For {growth:g}% write {growth / 100:g}")
        return growth

    @property
    def rise(self) -> UncertainRise:
        """Whichever way it was given."""
        given = self.sea_level_rise
        return given if isinstance(given, UncertainRise) else UncertainRise.model_construct(mean=given, std=0.0)

    @property
    def changes(self) -> bool:
        """Whether there is any trend."""
        return bool(self.rise.mean or self.rise.std or self.wave_growth)


class LifetimeCase(Case):
    """A structure that meets storms for a number of years."""

    MOST_STORMS: ClassVar[int] = 100_000

    lifetime: Annotated[Positive, Unit("years")] = 50.0
    design_return_period: Annotated[float, Field(gt=0, le=1e5), Unit("years"), Setting()] = float(DESIGN_RETURN_PERIOD)
    waves: Storms
    site: Seabed
    surge: Extremes | None = None
    climate: Climate = Climate()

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
        if self.design_return_period * self.waves.rate <= 1:
            raise Conflict(
                "design_return_period",
                f"found {self.design_return_period:g}, which every storm reaches at waves.rate; "
                f"must be above {1 / self.waves.rate:g} years",
            )
        return self
