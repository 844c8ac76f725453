"""What the armor study returns."""

from collections.abc import Iterable
from dataclasses import dataclass

import jax
import numpy as np

from namiyoke.probability.estimate import Estimate, Exceedance
from namiyoke.studies.armor.checks import destroyed
from namiyoke.studies.result import Listing, Probabilities, StudyResult

EXPECTED = "Expected damage"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Quantile(Estimate):
    """The damage that is exceeded with `probability`."""

    probability: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Yearly(Estimate):
    """The expected damage at the end of a `year`."""

    year: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class ArmorResult(StudyResult):
    """The lifetime damage of armour blocks."""

    UNIT = "lifetimes"

    mass: float
    design_wave_height: float
    """H1/3 at the structure under the design wave, at high tide with its surge."""
    expected_damage: Estimate
    damage_std: Estimate
    exceedance: tuple[Exceedance, ...]
    """The probability that the final damage passes each limit."""
    quantiles: tuple[Quantile, ...]
    highest_wave_ratio: Estimate
    """The mean of a lifetime's greatest H1/3 over `design_wave_height`."""
    damage_by_year: tuple[Yearly, ...]
    history: dict[str, np.ndarray]
    """The first lifetime drawn: `year`, `offshore_height`, `height` and `damage`, for each storm."""
    convergence: dict[str, np.ndarray]
    """`expected_damage`, `damage_std` and the first limit's `exceedance`, as the crude `lifetimes` grew."""

    def heading(self) -> list[str]:
        return [
            f"Blocks of {self.mass:.3g} t, lifetime {self.case.lifetime:g} years",
            f"{self.case.design_return_period:g}-year wave at the structure: H1/3 {self.design_wave_height:.2f} m",
            *super().heading(),
        ]

    def beyond_the_model(self) -> tuple[str, ...]:
        return destroyed(self.expected_damage.value)

    def rows(self) -> list[tuple[str, Estimate]]:
        return [
            *labelled(self.exceedance),
            (EXPECTED, self.expected_damage),
            ("Std of the damage", self.damage_std),
            *((f"Damage exceeded by {item.probability:.0%}", item) for item in self.quantiles),
            ("Highest H / design H", self.highest_wave_ratio),
        ]

    def listings(self) -> list[Listing]:
        years = self.damage_by_year[:: -max(round(len(self.damage_by_year) / 5), 1)][::-1]
        return [
            Listing(
                ("Year", *(f"{item.year:g}" for item in years)),
                [(EXPECTED, *(f"{item.value:#.3g}" for item in years))],
            )
        ]

    def probabilities(self) -> Probabilities:
        return Probabilities("limit", [item.limit for item in self.exceedance], self.exceedance)


def labelled(exceedance: Iterable[Exceedance]) -> list[tuple[str, Estimate]]:
    """Each with its name."""
    return [(label(item.limit), item) for item in exceedance]


def label(limit: float) -> str:
    """The name of a limit's probability."""
    return f"P(damage > {limit:g})"
