"""The storms whose waves come from a sector of directions, and so reach the structure."""

import re
from typing import Any, NamedTuple

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.records import Record

_BORROWED = 12.0  # hours, within which a reading with no direction takes the nearest one
_UNMEASURED = 30 * 24.0  # hours with no direction at all, which show that none was being measured


class Sector(NamedTuple):
    """Clockwise from `first` to `last`, in degrees from north. Both ends are in it."""

    first: float
    last: float

    def __str__(self) -> str:
        return f"from {self.first:g}° clockwise to {self.last:g}°"

    def admits(self, directions: np.ndarray) -> np.ndarray:
        """An unknown direction is admitted, which errs on the safe side."""
        width = (self.last - self.first) % 360 or 360
        return ~((directions - self.first) % 360 > width)


def sector_of(given: Any, record: Record) -> Sector | None:
    """From two numbers, or from text such as `270,30`."""
    if given is None:
        return None
    try:
        first, last = map(
            float, re.split(r"\s*(?:,|:|\.\.|(?<=\d)-|\s)\s*", given.strip()) if isinstance(given, str) else given
        )
    except (TypeError, ValueError):
        first = last = np.nan
    if not (abs(first) <= 360 and abs(last) <= 360 and first != last):
        raise CaseError(
            f"--sector: found {given!r}; must be two different directions in degrees, clockwise, such as 270,30"
        )
    if record.direction is None:
        raise CaseError(f"--sector: {record.source} has no direction of the waves; name its column with --direction")
    return Sector(first, last)


def with_directions(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Of a series: each reading's direction, or a near one's; and whether directions were being measured then."""
    assert record.hours is not None and record.direction is not None  # noqa: PT018
    known = np.flatnonzero(~np.isnan(record.direction))
    if not len(known):
        raise CaseError(f"--sector: no sound reading of {record.source} has a direction")
    times = np.r_[record.hours[0], record.hours[known], record.hours[-1]]
    after = np.searchsorted(record.hours[known], record.hours)
    since, until = record.hours - times[after], times[after + 1] - record.hours
    nearest = known[np.clip(np.where(since < until, after - 1, after), 0, len(known) - 1)]
    is_near = np.abs(record.hours[nearest] - record.hours) <= _BORROWED
    return np.where(is_near, record.direction[nearest], np.nan), is_near | (since + until <= _UNMEASURED)
