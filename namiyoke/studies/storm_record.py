"""The storms that a wave record supplies to a dated survey log."""

import math
from dataclasses import dataclass

import numpy as np

_NEGLIGIBLE = 1e-3  # storms


@dataclass(frozen=True)
class StormRecord:
    """A record after quality control and declustering. Times are in hours since 1970."""

    source: str
    hours: np.ndarray
    """Of each storm's peak, in order."""
    heights: np.ndarray
    start: float
    end: float
    margin: float
    """By which a survey may lie outside the two."""
    gaps: np.ndarray
    """A row for each: its start, its end, and the number of storms that it is expected to hide."""
    date_order: str | None = None
    """That of the day, the month and the year in a log whose dates do not show it."""

    def between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The storms after one time and up to another, with those that the gaps may hide.

        Args:
            start: The first time.
            end: The second.

        Returns:
            Their heights, which are NaN where they are not known; and the probability that each occurred.
        """
        seen = self.heights[(self.hours > start) & (self.hours <= end)]
        hidden = float(self.shares(start, end) @ self.gaps[:, 2])
        slots = math.ceil(hidden - _NEGLIGIBLE)
        chances = np.full(slots, min(hidden / max(slots, 1), 1.0))
        return np.append(seen, np.full(slots, np.nan)), np.append(np.ones(len(seen)), chances)

    def shares(self, start: float, end: float) -> np.ndarray:
        """How much of each gap lies between two times.

        Args:
            start: The first time.
            end: The second.

        Returns:
            From 0 to 1, for each gap.
        """
        first, last, _ = self.gaps.T
        return np.maximum(np.minimum(last, end) - np.maximum(first, start), 0) / (last - first)
