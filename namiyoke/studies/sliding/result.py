"""What the sliding study returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax

from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.studies.caisson_checks import off_the_mound
from namiyoke.studies.result import Probabilities, StudyResult
from namiyoke.studies.section import DesignWave

EXPECTED = "Expected sliding (m)"


class Risk(NamedTuple):
    """What an estimator finds. `exceedance` is in the order of the case's limits."""

    annual_sliding_probability: Estimate
    expected_sliding: Estimate
    exceedance: list[Estimate]
    storms: int
    fault: str = ""
    """Why the numbers cannot be trusted to their standard errors, if they cannot."""
    steps: tuple[str, ...] = ()


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class SlidingResult(StudyResult):
    """The lifetime sliding risk of one caisson."""

    UNIT = "storms"

    width: float
    crest_level: float
    design_wave: DesignWave = field(metadata=STATIC)
    annual_sliding_probability: Estimate
    expected_sliding: Estimate
    """Over the lifetime, in metres."""
    exceedance: tuple[Exceedance, ...]
    """The probability that the total sliding passes each limit."""

    @property
    def storms(self) -> int:
        """How many were evaluated."""
        return self.samples

    def heading(self) -> list[str]:
        return [
            f"Width {self.width:.2f} m, crest {self.crest_level:+.2f} m, lifetime {self.case.lifetime:g} years",
            *self.design_wave.describe(),
            *super().heading(),
        ]

    def beyond_the_model(self) -> tuple[str, ...]:
        return off_the_mound(self.expected_sliding.value, self.case.caisson.width)

    def rows(self) -> list[tuple[str, Estimate]]:
        return [
            *labelled(self.exceedance),
            (EXPECTED, self.expected_sliding),
            ("P(slides in a year)", self.annual_sliding_probability),
        ]

    def probabilities(self) -> Probabilities:
        storms = math.ceil(self.case.storms)
        return Probabilities("limit", [item.limit for item in self.exceedance], self.exceedance, storms)


def labelled(exceedance: Iterable[Exceedance]) -> list[tuple[str, Estimate]]:
    """Each with its name."""
    return [(label(item.limit), item) for item in exceedance]


def label(limit: float) -> str:
    """The name of a limit's probability."""
    return f"P(sliding > {limit:g} m)"
