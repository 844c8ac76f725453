"""What the rubble study returns."""

from dataclasses import dataclass
from typing import Any

import jax

from namiyoke.probability.estimate import Estimate
from namiyoke.studies.generic.result import limit_label
from namiyoke.studies.rubble.section import MOST_DAMAGE
from namiyoke.studies.structure.result import StructureResult


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class RubbleResult(StructureResult):
    """The lifetime risks of a rubble-mound breakwater. A sample is one lifetime."""

    mass: float
    design_wave_height: float
    """H1/3 at the structure under the design wave, at high tide with its surge."""
    expected_damage: Estimate

    def heading(self) -> list[str]:
        case = self.case
        return [
            f"Rock of {self.mass:.3g} t on 1:{case.rubble.cot_slope:g}, crest {self.crest_level:+.2f} m, "
            f"lifetime {case.lifetime:g} years",
            f"{case.design_return_period:g}-year wave at the structure: H1/3 {self.design_wave_height:.2f} m",
            *super().heading(),
        ]

    def rows(self) -> list[tuple[str, Estimate]]:
        return [*self.labelled(), ("Expected damage", self.expected_damage)]

    def beyond_the_model(self) -> tuple[str, ...]:
        if not self.expected_damage.value > MOST_DAMAGE:
            return ()
        return (
            f"rubble.mass: the expected damage S, {self.expected_damage.value:,.1f}, is outside the range 0 to "
            f"{MOST_DAMAGE:g} of the formula. The model does not hold there, for a real slope would be breached. Read "
            "such a damage as a collapse, and use heavier rock or check the waves",
        )


def labels(case: Any) -> tuple[tuple[str, str], ...]:
    """Those of its result."""
    found = [("damage", limit_label("damage", limit, "")) for limit in case.limits.damage]
    if case.limits.overtopping is not None:
        found.append(("overtopping", limit_label("overtopping", case.limits.overtopping, "m³/s/m")))
    return tuple(found)
