"""Which storms came before each row: the row's own in a table, and those of the record in a dated log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from namiyoke.files.dates import stamp
from namiyoke.studies.observations import Rows
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.layout import Layout

_NAMED = 3  # gaps or structures, in a warning
_DAY = 24.0  # hours


@dataclass
class Timeline:
    """Storms are known by their indices."""

    storms: dict[str, np.ndarray]
    occurs: np.ndarray
    before: list[list[int] | None]
    """For each row, those since its structure's row before. None if they are not known, as before a first survey."""
    after: list[list[int]]
    """For each structure, those since its last row."""
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def of_table(rows: Rows, layout: Layout, structures: int) -> Timeline:
    """Each row is one storm.

    Args:
        rows: The table.
        layout: Its columns.
        structures: How many it has.

    Returns:
        The storms, in the order of the rows.
    """
    count = len(rows.table.rows)
    storms = _given(rows, layout) | {column.name: rows[column.name] for column in layout.storm if column.name in rows}
    return Timeline(storms, np.ones(count), [[row] for row in range(count)], [[] for _ in range(structures)])


def of_log(
    rows: Rows, layout: Layout, names: Sequence[str], members: Sequence[np.ndarray], record: StormRecord
) -> Timeline:
    """Each row is one survey, and the record has the storms.

    A structure's first row says how it stood on that date, and the storms before it are not used. Only where that
    would leave nothing of a reading, or where the row gives another initial state, does it start with the record.

    Args:
        rows: The log.
        layout: Its columns.
        names: Of its structures.
        members: The rows of each.
        record: The storms.

    Returns:
        The storms, with a copy for each structure.

    Raises:
        CaseError: For a date that is outside the record, or out of order.
    """
    _check_dates(rows, layout, members, record)
    times = np.where(rows["date"] % _DAY == 0, rows["date"] + _DAY - 1e-3, rows["date"])  # a day's storm comes first
    heights, chances, owners = [np.zeros(0)], [np.zeros(0)], list[int]()

    def storms(start: float, end: float, row: int) -> list[int]:
        peaks, occurs = record.between(start, end)
        heights.append(peaks)
        chances.append(occurs)
        owners.extend([row] * len(peaks))
        return list(range(len(owners) - len(peaks), len(owners)))

    before: list[list[int] | None] = [None] * len(times)
    after, from_the_start, unused, earliest = [], [], 0, np.inf
    for name, own in zip(names, members, strict=True):
        first, start = int(own[0]), times[own[0]]
        initial = rows[layout.initial][first] if layout.initial in rows else np.nan
        if len(own) == 1 or initial < rows[layout.reading.name][first]:
            before[first], start = storms(-np.inf, times[first], first), record.start
            if not before[first] and len(own) == 1:
                raise rows.fault(
                    "date", first, f"{layout.label.name} {name} has no survey after any storm of the record"
                )
            from_the_start.append(name)
        unused, earliest = max(unused, int(np.sum(record.hours < start))), min(earliest, start)
        for previous, row in zip(own.tolist(), own[1:].tolist(), strict=False):
            before[row] = storms(times[previous], times[row], row)
        after.append(storms(times[own[-1]], np.inf, int(own[-1])))

    known = {name: values[owners] for name, values in _given(rows, layout).items()}
    timeline = Timeline(known | {layout.peak: np.concatenate(heights)}, np.concatenate(chances), before, after)
    timeline.warnings += _of_gaps(rows, record, earliest, times, members)
    if from_the_start:
        timeline.warnings.append(
            f"{layout.label.name} {', '.join(from_the_start[:_NAMED])} has no row before its first survey, and is "
            f"taken to have stood since the record began on {_day(record.start)}; if it is younger, add a row with "
            "the date on which it was built"
        )
    if unused:
        timeline.steps.append(
            f"a {layout.label.name}'s first row is its start, so up to {unused} earlier storm(s) are not used; "
            "to count them, add a row with the date on which it was built and no reading"
        )
    if latest := max(np.count_nonzero(record.hours > times[own[-1]]) for own in members):
        timeline.steps.append(f"up to {latest} storm(s) follow a last survey, and count towards the present state")
    return timeline


def _given(rows: Rows, layout: Layout) -> dict[str, np.ndarray]:
    """The columns that have a default."""
    count = len(rows.table.rows)
    return {name: rows[name] if name in rows else np.full(count, value) for name, value in layout.defaults.items()}


def _check_dates(rows: Rows, layout: Layout, members: Sequence[np.ndarray], record: StormRecord) -> None:
    times = rows["date"]
    is_in_order = np.ones(len(times), bool)
    for own in members:
        is_in_order[own[1:]] = np.diff(times[own]) >= 0
    label = layout.label.name
    rows.require(
        "date", is_in_order, f"it is before that of the same {label}'s row above; put its rows in order of date"
    )
    rows.require(
        "date",
        (times >= record.start - record.margin) & (times <= record.end + record.margin),
        f"it is outside the record, which runs from {_day(record.start)} to {_day(record.end)}, so the storms around "
        "it are not known",
    )


def _of_gaps(
    rows: Rows, record: StormRecord, start: float, times: np.ndarray, members: Sequence[np.ndarray]
) -> Iterator[str]:
    """A warning of the gaps since the `start`."""
    shares = record.shares(start, np.inf)
    if not shares.any():
        return
    days = shares * (record.gaps[:, 1] - record.gaps[:, 0]) / _DAY
    longest = []
    for index in np.argsort(-days)[: min(_NAMED, np.count_nonzero(shares))]:
        first, last, _ = record.gaps[index]
        later = [own[times[own] > first][0] for own in members if times[own[-1]] > first]
        where = f"before row {rows.table.rows[min(later)]}" if later else "after the last survey"
        longest.append(f"{_day(first)} to {_day(last)} ({where})")
    yield (
        f"the record has {np.count_nonzero(shares):,} gap(s), of {days.sum():,.1f} days in all; the longest: "
        f"{', '.join(longest)}. They are not taken for calm: {shares @ record.gaps[:, 2]:.2g} unseen storm(s) are "
        "expected in them, and are drawn from the case's climate"
    )


def _day(time: float) -> str:
    return stamp(time)[:10]
