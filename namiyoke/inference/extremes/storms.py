"""From a continuous record to independent storms. Times are in hours, and in order."""

import numpy as np

HOURS_A_YEAR = 8766.0
_BRIDGED = 6.0  # a gap this short hides no storm


def step(hours: np.ndarray) -> float:
    """The usual time between two rows."""
    steps = np.diff(hours)
    return float(np.median(steps[steps > 0])) if steps.any() else np.inf


def covered(hours: np.ndarray) -> np.ndarray:
    """The hours that each row stands for. A gap counts as one usual step, so that it is left out of the record."""
    usual = step(hours)
    steps = np.diff(hours, append=np.inf)
    return np.where(steps <= max(_BRIDGED, 1.5 * usual) + 1e-6, steps, usual)


def storm_peaks(hours: np.ndarray, values: np.ndarray, threshold: float, separation: float) -> np.ndarray:
    """The row of each storm's peak. A storm ends when nothing has passed the threshold for `separation` hours."""
    above = np.flatnonzero(values > threshold)
    return above[greatest_of_each(np.cumsum(np.diff(hours[above], prepend=-np.inf) > separation), values[above])]


def greatest_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of the greatest value in each group, in the order of the groups."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-np.inf) > 0]
