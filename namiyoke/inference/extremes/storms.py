"""From a continuous record to independent storms. Times are in hours, and in order."""

import numpy as np

HOURS_A_YEAR = 8766.0
_BRIDGED = 6.0  # a gap this short hides no storm
_STRETCH = 30  # rows, over which a time step must hold to count as the record's own


def step(hours: np.ndarray) -> float:
    """The usual time between two rows."""
    steps = np.diff(hours)
    return float(np.median(steps[steps > 0])) if steps.any() else np.inf


def local_steps(hours: np.ndarray) -> np.ndarray:
    """The usual time between rows around each, for an instrument may be read twice a day and later every hour."""
    steps = np.diff(hours)
    found = np.full(len(hours), step(hours))
    blocks = steps[: len(steps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    if not len(blocks):
        return found
    usual = np.sort(blocks, axis=1)[:, _STRETCH // 2]
    # A stretch of scattered gaps has no step of its own.
    is_regular = (np.mean(np.abs(blocks - usual[:, None]) <= 0.1 * usual[:, None], axis=1) > 0.6) & (usual > 0)
    usual = np.where(is_regular & (usual <= 24), usual, found[0])
    found[: blocks.size], found[blocks.size :] = np.repeat(usual, _STRETCH), usual[-1]
    return found


def covered(hours: np.ndarray) -> np.ndarray:
    """The hours that each row stands for. A gap counts as one usual step, so that it is left out of the record."""
    usual, local = step(hours), local_steps(hours)
    steps = np.diff(hours, append=np.inf)
    # The step changes somewhere within a stretch, so each takes the longest of its neighbours' too.
    padded = np.pad(local, _STRETCH, mode="edge")
    longest = np.maximum(np.maximum(padded[: -2 * _STRETCH], padded[2 * _STRETCH :]), np.maximum(local, usual))
    return np.where(steps <= np.maximum(_BRIDGED, 1.5 * longest) + 1e-6, steps, usual)


def storm_peaks(
    hours: np.ndarray, values: np.ndarray, threshold: float, separation: float, eligible: np.ndarray | None = None
) -> np.ndarray:
    """The row of each storm's peak. A storm ends when nothing has passed the threshold for `separation` hours.

    If only some rows are `eligible`, a storm's peak is the greatest of those, and one with none is left out.
    """
    above = np.flatnonzero(values > threshold)
    storms = np.cumsum(np.diff(hours[above], prepend=-np.inf) > separation)
    if eligible is not None:
        above, storms = above[eligible[above]], storms[eligible[above]]
    return above[greatest_of_each(storms, values[above])]


def greatest_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of the greatest value in each group, in the order of the groups."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-np.inf) > 0]
