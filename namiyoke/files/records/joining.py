"""One record from several tables, in whatever order they came. An overlap counts once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.dates import stamp
from namiyoke.files.records.readings import Readings
from namiyoke.files.records.record import Record

_OTHERS = ("wind", "period", "direction")
_ROUNDING = 0.0101  # by which two files' copies of one reading may differ
_MOST_IN_A_TABLE, _MOST_IN_ALL = 0.01, 0.5
"""The share of the times that may have two values, in one table and between tables, before they are two stations."""


class _Rows(NamedTuple):
    """Those of all the tables, end to end."""

    parts: Sequence[Readings]
    owner: np.ndarray
    """The index of each row's table."""
    hours: np.ndarray
    values: np.ndarray

    def place(self, index: int) -> str:
        part = self.parts[self.owner[index]]
        row = part.rows[index - np.searchsorted(self.owner, self.owner[index])]
        return f"{self.values[index]:g} in row {row} of {part.source}"


def joined(source: str, parts: Sequence[Readings], flagged: Sequence[np.ndarray]) -> Record:
    """`flagged` has a mask for each table."""
    main = _main_table(source, parts)
    notes, doubts = [_providers(parts)], list(_doubts(parts))

    def column(of: Callable[[Readings], np.ndarray | None]) -> np.ndarray:
        found = ((of(part), len(part.rows)) for part in parts)
        return np.concatenate([np.full(count, np.nan) if array is None else array for array, count in found])

    values, is_flagged = column(lambda part: part.series.get("value")), np.concatenate(flagged)
    others = {role: column(lambda part: part.series.get(role)) for role in _OTHERS if _any_has(parts, role)}  # noqa: B023
    owner = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.rows) for part in parts])
    blank = np.flatnonzero(np.isnan(values) & np.array([bool(part.quantity) for part in parts])[owner])
    kept, bad = np.flatnonzero(~np.isnan(values) & ~is_flagged), np.flatnonzero(is_flagged)
    if not len(kept):
        cause = "missing or flagged as bad; --bad-flag says which flags are" if len(bad) else "missing"
        raise CaseError(f"{source}: {main.headings['value'].text}: every value is {cause}")

    hours, present, conflicts = None, len(kept), 0
    if main.hours is not None:
        zones = {part.zone for part in parts} - {None}
        hours = column(lambda part: part.hours)
        if len(zones) > 1:
            notes.append("the files keep different clocks, so the times are in UTC")
            hours -= np.array([part.zone or 0.0 for part in parts])[owner]
        rows = _Rows(parts, owner, hours, values)
        kept, conflicts, conflict = _once_each(source, rows, kept)
        doubts.append(conflict)
        if len(parts) > 1:
            _fill_from_twins(others.values(), hours, kept, ~is_flagged)
            blank, bad = (_at_other_times(hours, some, kept) for some in (blank, bad))
        bad = bad[np.argsort(hours[bad], kind="stable")]

    whole = Record(
        source,
        main.headings["value"].text,
        values,
        hours,
        main.yearly,
        quantity=main.quantity,
        **{role: array for role, array in others.items() if not np.isnan(array[kept]).all()},  # type: ignore[arg-type]
    )
    return replace(
        whole.at(kept),
        missing=len(blank),
        repeated=present - len(kept) - conflicts,
        conflicts=conflicts,
        flagged=replace(whole.at(bad), flags=_flags_at(parts, owner, bad)) if len(bad) else None,
        calm=sum(part.calm for part in parts),
        files=tuple(dict.fromkeys(part.source for part in parts)),
        notes=_distinct([*notes, *(note for part in parts for note in part.notes)]),
        warnings=_distinct([*(note for part in parts for note in part.warnings), *doubts]),
    )


def _any_has(parts: Sequence[Readings], role: str) -> bool:
    return any(role in part.series for part in parts)


def _distinct(sentences: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, sentences)))


def _main_table(source: str, parts: Sequence[Readings]) -> Readings:
    """The first that has the values. Tables that cannot be of one record are refused."""
    valued = [part for part in parts if part.quantity]
    if not valued:
        listed = f"; {parts[0].source} has: {parts[0].listed}" if parts else ""
        raise CaseError(f"{source}: no file has rows of wave heights; give the column to fit with --column{listed}")
    main = next((part for part in valued if part.quantity == "height"), valued[0])
    for part in parts:
        if (part.hours is None, part.yearly) != (main.hours is None, main.yearly):
            lesser, other = (
                (part, main) if part.hours is None or (part.yearly and main.hours is not None) else (main, part)
            )
            raise CaseError(
                f"{lesser.source}: has no dates, and so cannot be joined to {other.source}; it has: {lesser.listed}"
            )
    for part in valued:
        ours, theirs = main.headings["value"], part.headings["value"]
        if part.quantity != main.quantity or (main.quantity not in ("height", "wind") and theirs.name != ours.name):
            raise CaseError(
                f"{part.source}: has {theirs.text} where {main.source} has {ours.text}; if they are the same thing, "
                "give them one heading, and otherwise leave the file out"
            )
    return main


def _providers(parts: Sequence[Readings]) -> str:
    found = _distinct(part.provider.name for part in parts)
    return f"read by the conventions of {' and '.join(found)}" if found else ""


def _doubts(parts: Sequence[Readings]) -> Iterable[str]:
    if len(stations := _distinct(part.station for part in parts)) > 1:
        yield f"the files are of different stations, and are joined as one: {', '.join(stations[:10])}"
    if len(parts) > 1 and parts[0].hours is None:
        yield f"the {len(parts)} tables have no dates, so their rows are all added, and any overlap counts twice"


def _once_each(source: str, rows: _Rows, present: np.ndarray) -> tuple[np.ndarray, int, str]:
    """The rows to keep in the order of time, how many conflicted with those, and a warning of that."""
    hours, values, owner = rows.hours, rows.values, rows.owner
    order = present
    if not (np.diff(hours[present]) > 0).all():
        order = present[np.lexsort((owner[present], values[present], hours[present]))]
    lesser, greater = order[:-1], order[1:]
    same_time, same_table = np.diff(hours[order]) < 1e-4, owner[lesser] == owner[greater]
    same_value = np.abs(values[greater] - values[lesser]) <= np.where(same_table, 0, _ROUNDING)
    if not np.any(hours % 24) and (same_time & same_table).any():
        return _of_whole_days(rows, order), 0, ""

    clash = same_time & ~same_value
    kept = order[np.append(~same_time, True)]
    if not clash.any():
        return kept, 0, ""
    within = clash & same_table
    is_two_in_one = within.sum() > max(_MOST_IN_A_TABLE * len(order), 1)
    first = int(np.argmax(within if is_two_in_one else clash))
    found = (
        f"{clash.sum():,} time(s) have two different values, the first at {stamp(hours[lesser[first]])}: "
        f"{rows.place(lesser[first])}, and {rows.place(greater[first])}"
    )
    if is_two_in_one or clash.sum() > max(_MOST_IN_ALL * len(kept), 1):
        can_choose = is_two_in_one and rows.parts[owner[lesser[first]]].has_places
        advice = ", as --point does by its name or by LATITUDE,LONGITUDE" if can_choose else ""
        raise CaseError(f"{source}: {found}; they conflict, so keep one station{advice}")
    return kept, int(clash.sum()), f"a conflict: {found}. The greater is kept"


def _of_whole_days(rows: _Rows, order: np.ndarray) -> np.ndarray:
    """Two storms of one day, or of one year, may well be equal. So a row is dropped only if another table has it."""
    new_value = np.append(True, (np.diff(rows.hours[order]) != 0) | (np.diff(rows.values[order]) != 0))
    first_owner = rows.owner[order][new_value][np.cumsum(new_value) - 1]
    return order[rows.owner[order] == first_owner]


def _fill_from_twins(columns: Iterable[np.ndarray], hours: np.ndarray, kept: np.ndarray, sound: np.ndarray) -> None:
    """A wind or a period that the kept row lacks is taken from another file's row at the same time."""
    for column in columns:
        wanting, given = kept[np.isnan(column[kept])], np.flatnonzero(sound & ~np.isnan(column))
        if len(wanting) and len(given):
            given = given[np.argsort(hours[given], kind="stable")]
            twins = given[np.minimum(np.searchsorted(hours[given], hours[wanting] - 1e-4), len(given) - 1)]
            column[wanting] = np.where(np.abs(hours[twins] - hours[wanting]) < 1e-4, column[twins], np.nan)


def _at_other_times(hours: np.ndarray, rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """One of the `rows` for each time that has no reading among those `kept`."""
    times, first = np.unique(hours[rows], return_index=True)
    places = np.minimum(np.searchsorted(hours[kept], times), len(kept) - 1)
    return rows[first[hours[kept[places]] != times]]


def _flags_at(parts: Sequence[Readings], owner: np.ndarray, rows: np.ndarray) -> np.ndarray:
    within = rows - np.searchsorted(owner, owner[rows])
    flags = (parts[index].flags["value"] for index in owner[rows].tolist())
    return np.array([column.labels[column.places[row]] for column, row in zip(flags, within.tolist(), strict=True)])
