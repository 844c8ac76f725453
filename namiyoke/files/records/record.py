"""What `read_record` returns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

SERIES = ("values", "hours", "wind", "period", "direction", "flags")
"""The fields that have an entry for each reading."""


@dataclass(frozen=True)
class Record:
    """The rows that have a value, in the order of time if there is one."""

    source: str
    column: str
    values: np.ndarray
    hours: np.ndarray | None = None
    """Since 1970."""
    yearly: bool = False
    """Whether only the year is given."""
    wind: np.ndarray | None = None
    """In m/s; NaN where it is missing."""
    period: np.ndarray | None = None
    """T1/3, from whichever period the file has."""
    missing: int = 0
    """The rows without a value."""
    repeated: int = 0
    """The rows that only repeat another's time and value."""
    direction: np.ndarray | None = None
    """That the waves come from, in degrees clockwise from north."""
    flagged: "Record | None" = None
    """The readings that their provider flags as bad. They are not among the `values`."""
    flags: np.ndarray | None = None
    """In `flagged`, each reading's flag."""
    conflicts: int = 0
    """The rows that gave another's time a different value. The greatest at each time is kept."""
    calm: int = 0
    """The readings that a code marks as calm, and whose value is therefore 0."""
    quantity: str = "height"
    """What the column's name shows the values to be: "height", "wind", "level" or "other"."""
    files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """How it was read: its provider, the units that were converted, and the codes that were taken as missing."""
    warnings: tuple[str, ...] = ()
    """What had to be guessed, and any conflict."""

    def at(self, rows: np.ndarray) -> Self:
        """Some of the readings, by their indices or by a mask."""
        return replace(self, **{name: part[rows] for name in SERIES if (part := getattr(self, name)) is not None})
