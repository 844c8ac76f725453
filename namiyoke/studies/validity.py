"""The ranges within which the formulas are trusted."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from namiyoke.cases.schema import Factor, Table
from namiyoke.models.factors import FLOOR

LONGEST_PERIOD = 25.0
"""Of ocean swell, in seconds."""


class Range(NamedTuple):
    """`what`, which the `key` sets, has this `value` and should be from `low` to `high` for the `subject`.

    The `advice` says what to do if it is not.
    """

    key: str
    what: str
    value: float
    low: float
    high: float
    subject: str
    advice: str = "Check the input and its unit; if it is right, confirm the result by other means"


def outside(ranges: Iterable[Range]) -> tuple[str, ...]:
    """A warning for each value that is outside its range."""
    return tuple(
        f"{key}: {what}, {value:.{6 if low <= float(f'{value:.3g}') <= high else 3}g}, is outside the range "
        f"{range_words(low, high)} of {subject}. {advice}"
        for key, what, value, low, high, subject, advice in ranges
        if not low <= value <= high
    )


def range_words(low: float, high: float) -> str:
    """Such as "1.5 to 6"."""
    return f"{low:g} to {high:g}" if high < math.inf else f"{low:g} and above"


def wave_height_range(key: str, height: float) -> Range:
    """For the 50-year significant wave height. The highest that buoys have measured are near 20 m."""
    advice = "The model does not hold there; check the distribution's parameters, their units and the record"
    return Range(key, "the 50-year wave's height in metres", height, 0, 20, "real seas", advice)


def scatter_range(key: str, cov: float) -> Range:
    """For a normal variable that must be positive."""
    subject = f"a normal factor, which is held at {FLOOR} where it would be less"
    return Range(key, "the cov", cov, 0, 0.25, subject, "Check the scatter, for that lower tail may govern the result")


def factor_ranges(uncertainty: Table, exempt: Collection[str] = ()) -> list[Range]:
    """For each factor of a case's `uncertainty` table, but those that may be negative."""
    return [
        scatter_range(f"uncertainty.{name}", factor.deviation / factor.average)
        for name, factor in uncertainty
        if isinstance(factor, Factor) and name not in exempt
    ]
