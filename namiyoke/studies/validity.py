"""The ranges within which the formulas are trusted."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from namiyoke.cases.schema import Table
from namiyoke.models.factors import FLOOR


class Range(NamedTuple):
    """`what`, which the `key` sets, has this `value` and should be from `low` to `high` for the `subject`."""

    key: str
    what: str
    value: float
    low: float
    high: float
    subject: str


def outside(ranges: Iterable[Range]) -> tuple[str, ...]:
    """A warning for each value that is outside its range."""
    return tuple(
        f"{key}: {what}, {value:.{6 if low <= float(f'{value:.3g}') <= high else 3}g}, is outside the range "
        f"{f'{low:g} to {high:g}' if high < math.inf else f'{low:g} and above'} of {subject}"
        for key, what, value, low, high, subject in ranges
        if not low <= value <= high
    )


def scatter_range(key: str, cov: float) -> Range:
    """For a normal variable that must be positive."""
    return Range(key, "the cov", cov, 0, 0.25, f"a normal factor, which is held at {FLOOR} where it would be less")


def factor_ranges(uncertainty: Table, exempt: Collection[str] = ()) -> list[Range]:
    """For each factor of a case's `uncertainty` table, but those that may be negative."""
    return [
        scatter_range(f"uncertainty.{name}", factor.deviation / factor.bias)
        for name, factor in uncertainty
        if name not in exempt
    ]
