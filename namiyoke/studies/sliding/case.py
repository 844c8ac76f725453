"""The case file of the sliding study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from namiyoke.constants import SEA_UNIT_WEIGHT
from namiyoke.studies.schema import Case, Conflict, Defaulted, Extremes, Factor, Level, Positive, Seabed, Size, Table

DESIGN_RETURN_PERIOD = 50
STEEPEST = 0.14
"""H0/L0 at which waves break in deep water."""


class Waves(Extremes):
    """The offshore storms."""

    period: Annotated[float, Field(ge=0.5, le=60)] | None = None
    steepness: Annotated[float, Field(ge=1e-4, le=STEEPEST)] | None = None
    rate: Annotated[float, Field(gt=1 / DESIGN_RETURN_PERIOD, le=365)] = 1.0
    duration: Annotated[float, Field(ge=60, le=86400)] = 7200.0
    angle: Annotated[float, Field(ge=0, le=90)] = 0.0

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if self.period is None and self.steepness is None:
            raise Conflict("period", "missing; give the 50-year wave's period, or waves.steepness")
        if self.period is not None and self.steepness is not None:
            raise Conflict("steepness", "give waves.period or waves.steepness, not both")
        return self


class Site(Seabed):
    """The water."""

    tide: Level = 0.0


class Material(Table):
    """One of the things that a caisson is made of."""

    share: Annotated[float, Field(ge=0, le=1)]
    unit_weight: Annotated[float, Field(gt=0, le=100)]


class Materials(Defaulted):
    """The section's make-up by volume."""

    reinforced_concrete: Material = Material(share=0.2, unit_weight=24.0)
    plain_concrete: Material = Material(share=0.2, unit_weight=22.6)
    sand: Material = Material(share=0.6, unit_weight=20.0)

    @property
    def unit_weight(self) -> float:
        """Of the whole section, in kN/m³."""
        return sum(material.share * material.unit_weight for _, material in self)


class Caisson(Table):
    """The structure."""

    base_depth: Size
    mound_depth: Size
    berm_width: Annotated[float, Field(ge=0, le=1e4)]
    friction: Annotated[float, Field(ge=0.01, le=2)]
    crest_level: Level | None = None
    width: Size | None = None
    safety_factor: Annotated[float, Field(ge=0.1, le=10)] = 1.2
    design_waves: Literal["full", "approximate"] = "full"
    unit_weight: Annotated[float, Field(gt=0, le=100)] | None = None
    materials: Materials = Materials()

    @property
    def section_unit_weight(self) -> float:
        """The nominal unit weight of the whole section, in kN/m³."""
        return self.materials.unit_weight if self.unit_weight is None else self.unit_weight

    @model_validator(mode="after")
    def _stands(self) -> Self:
        if self.mound_depth > self.base_depth:
            raise Conflict(
                "mound_depth",
                f"found {self.mound_depth:g}, which puts the mound below the base; "
                f"must be at most caisson.base_depth, {self.base_depth:g}",
            )
        if abs((total := sum(material.share for _, material in self.materials)) - 1) > 1e-6:
            raise Conflict("materials", f"the shares add up to {total:g}; must add up to 1")
        if self.section_unit_weight <= SEA_UNIT_WEIGHT:
            raise Conflict(
                "materials" if self.unit_weight is None else "unit_weight",
                f"a caisson with a unit_weight of {self.section_unit_weight:g} kN/m³ floats; "
                f"must be above sea water's {SEA_UNIT_WEIGHT:.1f} kN/m³",
            )
        return self


class Limits(Table):
    """The sliding distances of interest."""

    sliding: Annotated[list[Annotated[float, Field(ge=1e-4, le=1e4)]], Field(min_length=1, max_length=100)] = Field(
        default=[0.1, 0.3, 1.0]
    )

    @field_validator("sliding", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else list(value) if isinstance(value, tuple) else value


class Uncertainty(Defaulted):
    """The normal factors. The defaults follow Japanese practice as commonly quoted, unchecked against the originals."""

    tide: Factor = Factor(bias=1.0, cov=0.2)
    reinforced_concrete: Factor = Factor(bias=0.98, cov=0.02)
    plain_concrete: Factor = Factor(bias=1.02, cov=0.02)
    sand: Factor = Factor(bias=1.02, cov=0.04)
    friction: Factor = Factor(bias=1.06, cov=0.15)
    wave_accuracy: Factor = Factor(bias=0.844, cov=0.147)
    force_accuracy: Factor = Factor(bias=0.91, cov=0.19)


class TwoStage(Table):
    """The settings of the method `two-stage`. The defaults are the paper's."""

    proposal: Literal["IS1", "IS2", "IS3"] = "IS3"
    wave_return_period: Annotated[float, Field(ge=2, le=DESIGN_RETURN_PERIOD)] = 40.0
    classes: Annotated[int, Field(ge=1, le=10**7)] = 250_000
    cutoff: Annotated[float, Field(ge=1e-30, le=0.01)] = 1e-5
    points: Annotated[int, Field(ge=100, le=10**6)] = 10_000
    refine: bool = True


class SlidingCase(Case):
    """A caisson breakwater and its waves."""

    study: Literal["sliding"]
    lifetime: Positive = 50.0
    waves: Waves
    site: Site
    caisson: Caisson
    limits: Limits = Limits()
    uncertainty: Uncertainty = Uncertainty()
    two_stage: TwoStage = TwoStage()

    @property
    def storms(self) -> float:
        """In a lifetime."""
        return round(self.lifetime * self.waves.rate, 9)

    @model_validator(mode="after")
    def _fits_the_site(self) -> Self:
        site, caisson = self.site, self.caisson
        if caisson.base_depth > site.depth:
            raise Conflict(
                "caisson.base_depth",
                f"found {caisson.base_depth:g}, which puts the base below the seabed; "
                f"must be at most site.depth, {site.depth:g}",
            )
        if caisson.mound_depth + site.tide <= 0:
            raise Conflict(
                "site.tide", f"found {site.tide:g}, which leaves the mound dry; must be above {-caisson.mound_depth:g}"
            )
        if caisson.crest_level is not None and caisson.crest_level < site.tide:
            raise Conflict(
                "caisson.crest_level",
                f"found {caisson.crest_level:g}, which is under water; must be at least site.tide, {site.tide:g}",
            )
        if not 1 <= (storms := self.lifetime * self.waves.rate) <= 1e5:
            raise Conflict(
                "lifetime",
                f"found {self.lifetime:g} years, or {storms:g} storms at waves.rate; "
                "must hold from 1 to 100,000 storms",
            )
        return self
