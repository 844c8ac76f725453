"""Quality control of a series of wave heights: spikes, stuck values and impossible steepness.

They are the spike, flat-line and range tests of operational practice, each with its limits taken from the record's own
time step and scatter. To remove a real storm lowers the design wave, so each test leaves a doubtful reading in. Times
are in hours, and in order.
"""

import numpy as np

from namiyoke.cases.sea_tables import STEEPEST

HIGHEST = 40.0
"""In metres. It is twice the greatest significant height that has been measured."""
_HIGH = 90  # the percentile below which no reading can be a storm's peak, for it is the lowest default threshold
_CALM = 0.05  # m; a lower reading may be a dead sensor's, and says nothing of the sea beside it

_JUMP = 0.4
"""In ln(height), over two hours or less: a factor of 1.5. It grows as the root of a longer step, as a random walk's
does. It was set on five buoys' records, so as to leave the peak of every storm in them."""
_LEAST_SPIKE = 0.5  # m above the sea around it
_SPIKE_HOURS = 6.0  # from its first reading to its last, at most
_AROUND = 6  # readings to either side, which show the sea around a spike
_BURST = 0.2  # in ln(height): above that sea, for a reading that is among spikes or whose period leaps with it
_LEAP = 1.4  # of a period, over those around it
_PASSES = 4

_STUCK_HOURS, _STUCK_READINGS = 12.0, 5
_STUCK_CALM, _STUCK_CALM_HOURS = 0.25, 240.0  # a sea as low as that may well read the same for days


def stuck(hours: np.ndarray, heights: np.ndarray, *, has_calm_code: bool = False) -> np.ndarray:
    """Whether each reading repeats the one before, in a run four times as long as the record's own long runs."""
    starts = np.flatnonzero(np.append(True, (np.diff(heights) != 0) | (np.diff(hours) > 24)))
    counts = np.diff(starts, append=len(heights))
    lasts, level = hours[starts + counts - 1] - hours[starts], heights[starts]
    is_long = (counts >= _STUCK_READINGS) & (lasts >= np.where(level > _STUCK_CALM, _STUCK_HOURS, _STUCK_CALM_HOURS))
    if has_calm_code:
        is_long &= level > 0
    for index in np.flatnonzero(is_long):  # a coarse resolution makes long runs, most of all in a low sea
        alike = counts[(level >= level[index] / 1.5) & (level <= level[index] * 1.5)]
        usual = np.quantile(alike if len(alike) >= 200 else counts, 0.99, method="lower")
        is_long[index] = counts[index] > 4 * usual
    found = np.repeat(is_long, counts)
    found[starts] = False
    return found


def too_steep(heights: np.ndarray, steepness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the readings whose H/L0 is beyond breaking: those whose height is at fault, and those whose period is.

    It is the period if the heights run on smoothly from a sound reading beside it, as a real storm's do.
    """
    steep = (steepness > STEEPEST) & np.isfinite(steepness) & (heights > np.median(heights))
    wrong_height = np.zeros(len(heights), bool)
    edges = np.flatnonzero(np.diff(steep, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges:
        beside = [heights[index] for index in (start - 1, end) if 0 <= index < len(heights)]
        wrong_height[start:end] = heights[start:end].max() > np.exp(_BURST) * max(beside, default=np.inf)
    return wrong_height, steep & ~wrong_height


def spikes(hours: np.ndarray, heights: np.ndarray, periods: np.ndarray | None) -> np.ndarray:
    """Whether each reading is one of a few that the heights leap up to, and fall straight back from.

    The peak of even a brief storm has shoulders: the heights were already rising before it, and go on falling after.
    """
    found = heights > HIGHEST
    high = np.percentile(heights, _HIGH)
    for _ in range(_PASSES):  # one spike may hide a lesser one beside it
        rows = np.flatnonzero(~found & (heights > _CALM))
        if len(rows) <= 2 * _AROUND:
            break
        times, logs = hours[rows], np.log(heights[rows])
        tops = np.flatnonzero(heights[rows] > high)
        jump = _least_jump(times, logs, tops)
        new = _between_jumps(times, logs, tops, jump)
        new |= _in_bursts(times, logs, tops, jump, hours[found], None if periods is None else periods[rows])
        if not new.any():
            break
        found[rows[new]] = True
    return found


def stand_out(heights: np.ndarray, sea: np.ndarray) -> np.ndarray:
    """Whether each height is as far above the `sea` at its time as a spike is."""
    return (heights > np.exp(_JUMP) * sea) & (heights > sea + _LEAST_SPIKE)


def _least_jump(times: np.ndarray, logs: np.ndarray, tops: np.ndarray) -> float:
    """`_JUMP`, or more in a record whose high readings scatter widely."""
    inner = tops[(tops > 0) & (tops < len(logs) - 1)]
    if not len(inner):
        return _JUMP
    excess = (logs[inner] - np.maximum(logs[inner - 1], logs[inner + 1])) / _growth(np.diff(times)[inner])
    return max(_JUMP, 2.5 * float(np.quantile(excess, 0.9)))


def _growth(steps: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(steps / 2, 1))


def _sea_around(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The median of the readings around each of the `rows`, none of which is near an end. NaN counts as high."""
    return np.sort(values[rows[:, None] + np.arange(-_AROUND, _AROUND + 1)], axis=1)[:, _AROUND]


def _between_jumps(times: np.ndarray, logs: np.ndarray, tops: np.ndarray, jump: float) -> np.ndarray:
    """The readings from a sudden rise to a sudden fall soon after. One side may be a gap, if the other is a leap."""
    steps, changes = np.diff(times), np.diff(logs)
    limits = jump * _growth(steps)
    # A change is less sudden by as much as the one beyond it went the same way.
    rise = changes - np.clip(np.append(0, changes[:-1]), 0, 2 * limits)
    fall = -changes - np.clip(-np.append(changes[1:], 0), 0, 2 * limits)
    is_gap = steps > max(4 * np.median(steps), 24)
    # In units of the limit, before and after each reading. A gap is infinite.
    rises = np.append(np.inf, np.where(is_gap, np.inf, rise / limits))
    falls = np.append(np.where(is_gap, np.inf, fall / limits), np.inf)

    found, ends = np.zeros(len(logs), bool), np.flatnonzero(falls > 1)
    firsts = tops[rises[tops] > 1]
    lasts = ends[np.searchsorted(ends, firsts)]
    is_brief = times[lasts] - times[firsts] <= _SPIKE_HOURS
    for first, last in zip(firsts[is_brief], lasts[is_brief], strict=True):
        sides = np.array([rises[first], falls[last]])
        if np.isinf(sides).any() and not 2 < sides.min() < np.inf:
            continue
        # Sound readings beside one that is too low are no spike.
        before, after = logs[max(first - _AROUND, 0) : first], logs[last + 1 : last + 1 + _AROUND]
        near = [
            np.median(side) for side, sudden in zip((before[-3:], after[:3]), sides, strict=True) if sudden < np.inf
        ]
        run, sea = logs[first : last + 1], np.quantile(np.r_[before, after], 0.75)
        if last == first or np.median(run) > max(near) + jump:
            found[first : last + 1] |= (run > sea + _BURST) & (np.exp(run) > np.exp(sea) + _LEAST_SPIKE)
    return found


def _in_bursts(
    times: np.ndarray, logs: np.ndarray, tops: np.ndarray, jump: float, known: np.ndarray, periods: np.ndarray | None
) -> np.ndarray:
    """Lesser spikes, which need a second sign: a `known` spike within hours, or a period that leaps with them.

    A buoy that is struck by a breaker, or snatched by its mooring, gives bursts of false long waves.
    """
    found = np.zeros(len(logs), bool)
    inner = tops[(tops >= _AROUND) & (tops < len(logs) - _AROUND)]
    inner = inner[
        times[inner + _AROUND] - times[inner - _AROUND] <= 2 * _AROUND + 1e-6
    ]  # of hourly readings, or closer
    sea = _sea_around(logs, inner)
    excess = (logs[inner] - sea) / (_BURST * jump / _JUMP)
    is_raised = (excess > 0.5) & (np.exp(logs[inner]) > np.exp(sea) + _LEAST_SPIKE)
    raised, excess = inner[is_raised], excess[is_raised]
    is_near = np.searchsorted(known, times[raised] + _SPIKE_HOURS) > np.searchsorted(
        known, times[raised] - _SPIKE_HOURS
    )
    stands_out = logs[raised] - np.minimum(logs[raised - 1], logs[raised + 1]) > _BURST
    leaps = np.zeros(len(raised), bool) if periods is None else periods[raised] > _LEAP * _sea_around(periods, raised)
    found[raised] = (is_near & leaps) | ((excess > 1) & (leaps | (is_near & stands_out)))
    return found
