"""The storms of a caisson's history as mixtures of a few sea states, so that a table over those serves them all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from namiyoke.studies.surveys.histories import Histories

_STEP = 0.03  # in the logarithm of a record's heights; sharing a storm between two steps scatters it by 1.2%
_SCORES = np.linspace(-2.75, 3.75, 27)  # of the climate, for a storm that a gap hides


class KnownStorms(NamedTuple):
    """A state is an offshore height, a water level and a width."""

    states: np.ndarray
    mixtures: list[tuple[np.ndarray, np.ndarray]]
    """Each has some states, and their probabilities."""
    mixture: np.ndarray
    """That of each storm."""
    occurs: np.ndarray
    """The probability that each storm does."""

    @classmethod
    def of_table(cls, histories: Histories) -> "KnownStorms":
        """Each storm is one state.

        Args:
            histories: From a table with a row for each storm.

        Returns:
            Its storms.
        """
        rows = np.column_stack([histories.storms[name] for name in ("offshore_height", "tide", "width")])
        states, which = np.unique(rows, axis=0, return_inverse=True)
        return cls(states, [(np.array([k]), np.ones(1)) for k in range(len(states))], which.ravel(), histories.occurs)

    @classmethod
    def of_log(
        cls,
        histories: Histories,
        climate: Callable[[np.ndarray], np.ndarray],
        levels: Callable[[np.ndarray], np.ndarray],
    ) -> "KnownStorms":
        """A storm's water level is not known, and nor is the height of one that a gap hides.

        Args:
            histories: From a log and a record.
            climate: From standard normal scores to offshore heights.
            levels: From offshore heights to some equally likely water levels for each, along a second axis.

        Returns:
            Its storms.
        """
        given = np.column_stack([np.nan_to_num(histories.storms["offshore_height"]), histories.storms["width"]])
        distinct, which = np.unique(given, axis=0, return_inverse=True)
        unseen = np.maximum(climate(_SCORES), 0.1), np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
        places: dict[tuple[int, float], int] = {}
        shared = []
        for height, width in distinct.tolist():
            heights, chances = (np.array([height]), np.ones(1)) if height else unseen
            lower, above = np.divmod(np.log(heights) / _STEP, 1)
            knots = np.append(lower, lower + 1).astype(int).tolist()
            indices = np.array([places.setdefault((knot, width), len(places)) for knot in knots])
            shared.append((indices, np.append(chances * (1 - above), chances * above)))

        steps, widths = np.array(list(places)).T
        water = levels(np.exp(_STEP * steps))
        count = water.shape[1]
        states = np.column_stack([np.repeat(np.exp(_STEP * steps), count), water.ravel(), np.repeat(widths, count)])
        mixtures = [
            ((count * indices[:, None] + np.arange(count)).ravel(), np.repeat(chances / count, count))
            for indices, chances in shared
        ]
        return cls(states, mixtures, which.ravel(), histories.occurs)

    def typical(self) -> np.ndarray:
        """The mean state of each storm."""
        return np.array([chances @ self.states[indices] for indices, chances in self.mixtures])[self.mixture]

    def draw(self, storms: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the states of some storms.

        Args:
            storms: Their indices.
            count: How many times.
            rng: The generator.

        Returns:
            The index of each state, or −1 where the storm does not occur: shape (count, storms).
        """
        drawn = np.empty((count, len(storms)), int)
        for column, storm in enumerate(storms.tolist()):
            indices, chances = self.mixtures[self.mixture[storm]]
            ends = np.cumsum(chances) / chances.sum() * self.occurs[storm]
            drawn[:, column] = np.append(indices, -1)[np.searchsorted(ends, rng.random(count))]
        return drawn
