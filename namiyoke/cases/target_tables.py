"""The `target` table of each study, which `design` reads and `run` ignores."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from namiyoke.cases.schema import METRES, Conflict, Table, Thresholds, Unit, one_or_many

Probability = Annotated[float, Field(ge=1e-12, lt=1)]
Expected = Annotated[float, Field(ge=1e-9, le=1e4)]


class Target(Table):
    """Every goal in it must be met."""

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not any(value is not None and value is not False and value != {} for _, value in self):
            raise ValueError(f"empty; give one or more of: {', '.join(type(self).model_fields)}")
        return self


class LimitTarget(Target):
    """Each `limit` may be passed with its `probability`. One probability serves for all the limits."""

    limit: Thresholds | None = None
    probability: Annotated[list[Probability], Field(min_length=1), BeforeValidator(one_or_many)] | None = None

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.limit is None) != (self.probability is None):
            missing, given = ("limit", "probability") if self.limit is None else ("probability", "limit")
            raise Conflict(missing, f"missing; target.{given} needs it")
        if self.limit and self.probability and len(self.probability) not in (1, len(self.limit)):
            raise Conflict(
                "probability",
                f"found {len(self.probability)} for {len(self.limit)} limit(s); give one, or one for each",
            )
        return self


class SlidingTarget(LimitTarget):
    """For the width."""

    limit: Annotated[Thresholds | None, METRES] = None
    expected_sliding: Annotated[Expected | None, METRES] = None


class ArmorTarget(LimitTarget):
    """For the mass."""

    expected_damage: Expected | None = None


class StabilityTarget(Target):
    """For the width. `beta` is for one storm, `annual_beta` for a year and `probability` for the lifetime."""

    beta: Annotated[float, Field(ge=0, le=7)] | None = None
    annual_beta: Annotated[float, Field(ge=0, le=7)] | None = None
    probability: Probability | None = None
    least_cost: bool = False


class ReefTarget(Table):
    """For the mean diameter, at the `velocity`, which is by default the case's greatest."""

    probability: Probability
    velocity: Annotated[float, Field(gt=0, le=100), Unit("m/s")] | None = None
