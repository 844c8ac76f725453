"""Where a series' gaps, or a change in its time step, bias the storms that it shows."""

from collections.abc import Iterator

import numpy as np

from namiyoke.files.dates import moments, stamp
from namiyoke.inference.extremes.storms import local_steps, storm_peaks

_BIAS = 0.1  # of the rate, above which it is worth a warning
_MUCH = 0.25  # of the time, in gaps
_COARSE = 3.0  # hours; a shorter step misses little of a storm's peak
_SOME = 0.05  # of the time, at one step


def of_gaps(hours: np.ndarray, spans: np.ndarray, peaks: np.ndarray) -> Iterator[str]:
    """Warnings, from the hours that each row stands for and the rows of the `peaks`."""
    edge = np.diff(hours, append=np.inf) > spans + 1e-6
    if cut := np.count_nonzero((edge | np.roll(edge, 1))[peaks]):
        yield f"{cut} storm(s) peak at the edge of a gap, and may have been higher"
    days = np.arange(hours[0] // 24, hours[-1] // 24 + 1) * 24
    month = (moments(days).astype("datetime64[M]").astype(int) % 12)[(hours // 24 - hours[0] // 24).astype(int)]
    recorded = np.bincount(month, spans, 12)
    if len(thin := np.flatnonzero(recorded < recorded.mean() / 2)):
        listed = ", ".join(map(str, thin + 1))
        yield (
            f"the month(s) {listed} are thinly recorded, so the seasons are not in balance, "
            "and the gaps may bias the rate of storms"
        )
    if len(peaks) and recorded.all():
        balanced = np.mean(np.bincount(month[peaks], minlength=12) / recorded) / (len(peaks) / recorded.sum())
        if abs(balanced - 1) > _BIAS:
            season, side = ("stormy", "low") if balanced > 1 else ("calm", "high")
            yield (
                f"the gaps fall in the {season} season, so the rate is too {side}: with every month recorded alike "
                f"it would be {balanced:.2f} times as much"
            )
    if (share := 1 - spans.sum() / (np.ptp(hours) + spans[-1])) > _MUCH:
        yield f"gaps take {share:.0%} of the time; if the instrument tends to fail in storms, the rate is too low"


def of_the_step(
    hours: np.ndarray, values: np.ndarray, spans: np.ndarray, threshold: float, separation: float
) -> Iterator[str]:
    """A warning if part of the record is read at a far longer step. What that misses is measured on the rest."""
    steps = local_steps(hours)
    if steps.max() < max(_COARSE, 1.9 * steps.min()):
        return
    order = np.argsort(steps, kind="stable")
    shortest = steps[order[np.searchsorted(np.cumsum(spans[order]), _SOME * spans.sum())]]  # that lasts for some time
    is_coarse = steps >= max(_COARSE, 1.9 * shortest)
    share = spans[is_coarse].sum() / spans.sum()
    if share < _SOME:
        return
    coarse, fine = np.median(steps[is_coarse]), np.median(steps[~is_coarse])
    times, heights = hours[~is_coarse], values[~is_coarse]
    every = max(round(coarse / fine), 2)
    counts = [
        len(storm_peaks(times[k::every], heights[k::every], threshold, separation)) for k in range(min(every, 24))
    ]
    missed = 1 - np.mean(counts) / max(len(storm_peaks(times, heights, threshold, separation)), 1)
    start, end = (stamp(time)[:7] for time in hours[is_coarse][[0, -1]])
    yield (
        f"the time step changes: it is {coarse:.3g} hours for {share:.0%} of the record, between {start} and {end}, "
        f"and {fine:.3g} for the rest. Read so seldom, the rest would lose {max(missed, 0):.0%} of its storms and the "
        "tops of others, so the rate and the heights are biased low; --drop FIRST..LAST leaves a part out"
    )
