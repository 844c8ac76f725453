"""The tables of a case that describe a caisson."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from namiyoke.cases.schema import METRES, Conflict, Level, Setting, Size, Table, Unit
from namiyoke.cases.sea_tables import LifetimeCase, Storms
from namiyoke.constants import SEA_UNIT_WEIGHT


class WallStorms(Storms):
    """The offshore storms, and their angle to either side of the wall's normal."""

    angle: Annotated[float, Field(ge=-90, le=90), Unit("deg")] = 0.0


class Material(Table):
    """One of the things that a caisson is made of."""

    share: Annotated[float, Field(ge=0, le=1), Setting()]  # the shares cannot move one at a time
    unit_weight: Annotated[float, Field(gt=0, le=100), Unit("kN/m³")]


class Materials(Table):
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
    berm_width: Annotated[float, Field(ge=0, le=1e4), METRES]
    friction: Annotated[float, Field(ge=0.01, le=2)]
    crest_level: Level | None = None
    width: Size | None = None
    safety_factor: Annotated[float, Field(ge=0.1, le=10), Setting(sizes="caisson.width")] = 1.2
    design_waves: Literal["full", "approximate"] = "full"
    cover: Literal["none", "blocks"] = "none"
    unit_weight: Annotated[float, Field(gt=0, le=100), Unit("kN/m³")] | None = None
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


class CaissonCase(LifetimeCase):
    """A caisson breakwater and its waves."""

    waves: WallStorms
    caisson: Caisson

    @model_validator(mode="after")
    def _on_the_seabed(self) -> Self:
        if self.caisson.base_depth > self.site.depth:
            raise Conflict(
                "caisson.base_depth",
                f"found {self.caisson.base_depth:g}, which puts the base below the seabed; "
                f"must be at most site.depth, {self.site.depth:g}",
            )
        return self
