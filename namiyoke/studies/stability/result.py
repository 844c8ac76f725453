"""What the stability study returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
from scipy.special import ndtri

from namiyoke.arrays import STATIC
from namiyoke.probability.estimate import Estimate, exact
from namiyoke.studies.result import Listing, Probabilities, StudyResult, plain
from namiyoke.studies.section import DesignWave

IN_A_STORM, IN_A_YEAR, IN_ITS_LIFE = "P(either in a storm)", "P(fails in a year)", "P(fails in its life)"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Width:
    """The risk and the cost at one width. The first three probabilities are for one storm, and costs for a metre."""

    width: float
    sliding_probability: Estimate
    overturning_probability: Estimate
    failure_probability: Estimate
    """Of either."""
    annual_failure_probability: Estimate = field(default_factory=lambda: exact(math.nan))
    """Of any failure in a year. It has a default, for release 1 made a result without it."""
    encounter_probability: Estimate
    """Of any failure in the lifetime."""
    expected_failures: Estimate
    initial_cost: float
    repair_cost: float
    """Of one repair."""
    total_cost: Estimate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mode:
    """One way to fail, by FORM. The numbers are NaN if no design point was found."""

    beta: float
    pf: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class StabilityResult(Width, StudyResult):
    """The stability and the cost of a caisson at the case's width, and at others."""

    UNIT = "storms"

    design_width: float
    """The least that meets the safety factor."""
    crest_level: float
    design_level: float
    """High tide plus the design wave's surge."""
    design_wave: DesignWave = field(metadata=STATIC)
    form: dict[str, Mode]
    """`sliding`, `overturning`, and `failure` for their union, which has the likelier mode's design point."""
    quantities: dict[str, float]
    repair_quantities: dict[str, float]
    curve: tuple[Width, ...]
    """From 0.5 to 1.5 of the design width."""
    least_cost_width: float
    least_cost: float

    __repr__ = StudyResult.__repr__

    @property
    def annual_beta(self) -> float:
        """−Φ⁻¹ of the probability of any failure in a year."""
        return float(-ndtri(self.annual_failure_probability.value))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"annual_beta": plain(self.annual_beta)}

    def heading(self) -> list[str]:
        return [
            f"Width {self.width:.2f} m, crest {self.crest_level:+.2f} m, lifetime {self.case.lifetime:g} years",
            *self.design_wave.describe(),
            f"Annual β {self.annual_beta:.2f}, at {self.case.waves.rate:g} storm(s) a year",
            f"Least total cost {self.least_cost:,.0f} a metre, at a width of {self.least_cost_width:.1f} m "
            f"({self.least_cost_width / self.design_width:.2f} of the design width)",
            *super().heading(),
        ]

    def rows(self) -> list[tuple[str, Estimate]]:
        return [
            *labelled(self),
            (IN_ITS_LIFE, self.encounter_probability),
            ("Total cost", self.total_cost),
            (IN_A_YEAR, self.annual_failure_probability),
        ]

    def listings(self) -> list[Listing]:
        modes = [self.form["sliding"], self.form["overturning"]]
        form = [
            ("beta", *(f"{mode.beta:.3f}" for mode in self.form.values())),
            ("pf", *(f"{mode.pf:#.3g}" for mode in self.form.values())),
            *((f"alpha of {name}", *(f"{mode.alpha[name] + 0:+.3f}" for mode in modes), "") for name in modes[0].alpha),
        ]
        curve = [
            (
                f"{item.width:.2f}",
                *(f"{estimate.value:#.3g}" for _, estimate in labelled(item)),
                *(f"{cost:,.0f}" for cost in (item.initial_cost, item.repair_cost, item.total_cost.value)),
            )
            for item in self.curve[::2]
        ]
        return [
            Listing(("FORM", "Sliding", "Overturning", "Either"), form),
            Listing(("Width", "Slides", "Overturns", "Either", "Initial", "A repair", "Total"), curve),
        ]

    def probabilities(self) -> Probabilities:
        return Probabilities("mode", ["sliding", "overturning", "failure"], [item for _, item in labelled(self)])


def labelled(item: Width) -> list[tuple[str, Estimate]]:
    """A storm's three probabilities, each with its name."""
    return [
        ("P(slides in a storm)", item.sliding_probability),
        ("P(overturns in a storm)", item.overturning_probability),
        (IN_A_STORM, item.failure_probability),
    ]
