"""What the combination study returns."""

from dataclasses import dataclass

import jax

from namiyoke.probability.estimate import Estimate, exact
from namiyoke.studies.result import Listing, StudyResult

RULES = {
    "most_likely": "Most likely",
    "simplified": "Simplified",
    "simplified_root": "Simplified, root",
    "dnv": "DNV",
    "iec": "IEC 61400-3",
    "turkstra": "Turkstra",
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pair:
    """A wave height and a wind speed to design for."""

    wave: float
    wind: float
    wave_effect: float
    wind_effect: float
    total: float
    return_period: float
    """That which the total really has."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class CombinationResult(StudyResult):
    """The exact return value of the total effect, and what each rule of combination makes of it."""

    UNIT = "years"

    normal_correlation: float
    return_value: float
    most_likely: Pair
    """The greatest joint density of H and V among the pairs that give the return value."""
    simplified: Pair
    simplified_root: Pair
    """The same rule with the exact E = b·√(2 + 2ρ′)."""
    simplified_correlation: float
    """The ρ′ that both take."""
    dnv: Pair
    iec: Pair
    turkstra: Pair
    check: Estimate
    """The sampled probability that a year passes the return value, which should be 1/`return_period`."""

    def heading(self) -> list[str]:
        return [
            f"{self.case.return_period:g}-year total effect {self.return_value:.5g}",
            f"Correlation {self.case.correlation:g}, or {self.normal_correlation:.4f} in normal space",
        ]

    def rows(self) -> list[tuple[str, Estimate]]:
        return [("P(a year passes it)", exact(1 / self.case.return_period)), ("The same, sampled", self.check)]

    def listings(self) -> list[Listing]:
        pairs = {label: getattr(self, rule) for rule, label in RULES.items()}
        rows = [
            (
                label,
                *(f"{x:#.4g}".rstrip(".") for x in (p.wave, p.wind, p.wave_effect, p.wind_effect, p.total)),
                f"{p.total / self.return_value - 1 + 1e-9:+.1%}",
                f"{p.return_period:.3g}",
            )
            for label, p in pairs.items()
        ]
        return [Listing(("Rule", "H", "V", "Wave effect", "Wind effect", "Total", "Error", "Years"), rows)]
