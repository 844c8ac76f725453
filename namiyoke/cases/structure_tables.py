"""The tables that the studies of a whole structure share."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from namiyoke.cases.schema import Coefficient, Conflict, Table, Unit, nearest
from namiyoke.cases.target_tables import Probability

Discharge = Annotated[float, Field(ge=1e-9, le=1e4), Unit("m³/s/m")]


class OvertoppingUncertainty(Table):
    """Lognormal factors on the discharge and on the relative freeboard, and the deviation of ln q between storms."""

    overtopping_scale: Coefficient = Coefficient(mean=1.0, cov=0.15)
    overtopping_decay: Coefficient = Coefficient(mean=1.0, cov=0.10)
    overtopping_scatter: Annotated[float, Field(ge=0, le=5)] = 0.0


def _one_or_many_words(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


class ModeTargets(Table):
    """The greatest probability of each mode in the life."""


class StructureTarget(Table):
    """The greatest `probability` of any failure in the life, and that of each of the `modes`.

    The sizes in `hold` stay as the case gives them.
    """

    probability: Probability | None = None
    modes: ModeTargets = ModeTargets()
    hold: Annotated[list[str], BeforeValidator(_one_or_many_words)] = Field(default_factory=list)

    @property
    def by_mode(self) -> dict[str, float]:
        """Those that are given."""
        return {mode: most for mode, most in self.modes if most is not None}

    @model_validator(mode="after")
    def _some(self) -> Self:
        if self.probability is None and not self.by_mode:
            raise ValueError("empty; give probability, or one or more of the modes")
        return self

    def check(self, sizes: list[str], limits: Table) -> None:
        """Raise `Conflict` unless it leaves one of the `sizes` free, and each of its modes has its limit."""
        for name in self.hold:
            if name not in sizes:
                hint = f"; did you mean {guess}?" if (guess := nearest(name, sizes)) else ""
                raise Conflict("target.hold", f"found {name!r}; must be one of: {', '.join(sizes)}{hint}")
        if set(self.hold) == set(sizes):
            raise Conflict("target.hold", f"it holds both {' and '.join(sizes)}, which leaves nothing to find")
        for mode in self.by_mode:
            if getattr(limits, mode, 0.0) is None:
                raise Conflict(f"target.modes.{mode}", f"it needs limits.{mode}, which says what counts as a failure")
