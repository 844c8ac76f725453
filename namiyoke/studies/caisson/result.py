"""What the caisson study returns."""

from dataclasses import dataclass, field
from typing import Any

import jax

from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate
from namiyoke.studies.caisson_checks import off_the_mound
from namiyoke.studies.generic.result import limit_label
from namiyoke.studies.section import DesignWave
from namiyoke.studies.sliding.result import EXPECTED, label
from namiyoke.studies.structure.result import StructureResult


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class CaissonResult(StructureResult):
    """The lifetime risks of a caisson breakwater. A sample is a lifetime, or a storm whose waves are integrated out."""

    width: float
    design_wave: DesignWave = field(metadata=STATIC)
    expected_sliding: Estimate
    """Over the lifetime, in metres."""

    def heading(self) -> list[str]:
        cover = ", covered with blocks" if self.case.caisson.cover == "blocks" else ""
        return [
            f"Width {self.width:.2f} m, crest {self.crest_level:+.2f} m{cover}, lifetime {self.case.lifetime:g} years",
            *self.design_wave.describe(),
            *super().heading(),
        ]

    def rows(self) -> list[tuple[str, Estimate]]:
        return [*self.labelled(), (EXPECTED, self.expected_sliding)]

    def beyond_the_model(self) -> tuple[str, ...]:
        return off_the_mound(self.expected_sliding.value, self.case.caisson.width)


def labels(case: Any) -> tuple[tuple[str, str], ...]:
    """Those of its result."""
    found = [*(("sliding", label(limit)) for limit in case.limits.sliding), ("overturning", "P(overturning)")]
    for mode, unit in (("heel_pressure", "kPa"), ("overtopping", "m³/s/m")):
        if (limit := getattr(case.limits, mode)) is not None:
            found.append((mode, limit_label(mode.replace("_", " "), limit, unit)))
    return tuple(found)
