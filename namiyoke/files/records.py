"""A record of waves, wind or water level: an NDBC file, or any table with a column of values."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.dates import ORDERS, from_parts, is_date
from namiyoke.files.headings import Heading, heading
from namiyoke.files.numbers import looks_numeric
from namiyoke.files.summaries import is_summary
from namiyoke.files.tables import Table, read_table

MOST_ROWS = 3_000_000

_HEIGHTS = (
    "wvht hs hm0 swh vhm0 h1/3 h13 hsig h_s significant_wave_height wave_height offshore_height 有義波高 波高 height"
)
_WINDS = "wspd wind wind_speed windspeed u10 ws 風速"
_PERIODS = {  # T1/3 over each
    **dict.fromkeys(("t1/3", "t13", "ts", "period", "wave_period", "有義波周期", "周期"), 1.0),
    **dict.fromkeys(("dpd", "tp", "pp1d", "peak_period"), 1 / 1.05),
    **dict.fromkeys(("apd", "tz", "tm02", "zero_up_crossing_period"), 1.2),
}
_DATES = ("datetime", "date_time", "date/time", "timestamp", "valid_time", "日時", "date", "日付", "年月日")
_CLOCKS = ("time", "時刻")
_PARTS = {
    "year": ("year", "yyyy", "yy", "年"),
    "month": ("month", "mon", "mo", "月"),
    "day": ("day", "dd", "日"),
    "hour": ("hour", "hr", "hh", "時"),
    "minute": ("minute", "min", "mn", "分"),
}
_TIMES = {*_DATES, *_CLOCKS, "mm", *(name for names in _PARTS.values() for name in names)}
_LABELS = {"", "no", "no.", "n", "id", "index", "rank", "order", "number", "storm", "name", "note", "notes", "順位"}
_NDBC_MISSING = (99, 999, 9999, 99999)
_UNITS = {"value": "m", "wind": "m/s", "period": "s"}
_GREATEST = {"value": 40.0, "wind": 90.0, "period": 40.0}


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


def read_record(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    wind: str | None = None,
    missing: float | None = None,
    dates: str | None = None,
) -> Record:
    """Read the wave heights, or the named `column`, with the times, the wind and the period if they are there.

    NDBC's codes for a missing value are known, and `missing` gives another. `dates` is "dmy", "mdy" or "ymd", where
    the dates do not show their own order.
    """
    if dates not in (None, *ORDERS):
        raise CaseError(f"--dates: found {dates!r}; must be one of: {', '.join(ORDERS)}")
    chosen: dict[str, int] = {}
    asked = {role: heading(name).name for role, name in (("value", column), ("wind", wind)) if name}

    def keep(headings: list[Heading], first: list[str]) -> set[int]:
        dated = next((k for k, cell in enumerate(first[: len(headings)]) if is_date(cell)), None)
        if dated is not None and not any(item.name in (*_DATES, *_PARTS["year"]) for item in headings):
            headings[dated] = Heading(headings[dated].text or "the first column", "date", "")
        chosen.update(_choose(Table(str(path), headings, [], {}, {}), asked))
        return {0, *chosen.values(), *(index for index, item in enumerate(headings) if item.name in _TIMES)}

    known = {*_HEIGHTS.split(), *_WINDS.split(), *_PERIODS, *_TIMES, *asked.values()}
    table = read_table(Path(path), known, most_rows=MOST_ROWS, keep=keep)
    if 0 not in chosen.values() and table.headings[0].name not in _TIMES:
        counted = np.array([looks_numeric(cell) or not cell.strip() for cell in table.cells[0]])
        summary = np.array([is_summary(cell) for cell in table.cells[0]])
        table.require(
            0, ~summary & (counted | (counted.mean() < 0.7)), "it looks like a summary or a note, so remove the row"
        )
    series = {role: _values(table, role, index, missing) for role, index in chosen.items()}
    if "period" in series:
        series["period"] *= _PERIODS[table.headings[chosen["period"]].name]
    hours, yearly = _times(table, dates)
    order = present = np.flatnonzero(~np.isnan(values := series.pop("value")))
    if hours is not None:
        order = present[np.lexsort((values[present], hours[present]))]
        if np.any(hours % 24):  # two storms of one day, or of one year, may well be equal
            order = order[np.append(True, (np.diff(hours[order]) != 0) | (np.diff(values[order]) != 0))[: len(order)]]
    name = table.headings[chosen["value"]].text
    if not len(order):
        raise CaseError(f"{path}: {name}: every value is missing")
    others = {role: part[order] for role, part in series.items() if not np.isnan(part[order]).all()}
    return Record(
        str(path),
        name,
        values[order],
        None if hours is None else hours[order],
        yearly,
        others.get("wind"),
        others.get("period"),
        len(values) - len(present),
        len(present) - len(order),
    )


def _choose(table: Table, asked: dict[str, str]) -> dict[str, int]:
    """The column of each role."""
    listed = ", ".join(item.text for item in table.headings if item.text)[:400]
    found = {"value": table.find(*_HEIGHTS.split()), "wind": table.find(*_WINDS.split())}
    waves = found["value"]
    for role, name in asked.items():
        found[role] = table.find(name)
        if found[role] is None:
            raise CaseError(f"{table.source}: no column {name!r}; it has: {listed}")
    if found["value"] is None:
        others = [k for k, item in enumerate(table.headings) if item.name not in {*_TIMES, *_LABELS, *_PERIODS}]
        others = [k for k in others if k != found["wind"]]
        if len(others) != 1:
            raise CaseError(f"{table.source}: give the column to fit with --column; it has: {listed}")
        found["value"] = others[0]
    if found["value"] == found["wind"]:
        return {"value": found["value"]}  # type: ignore[dict-item]
    found["period"] = table.find(*_PERIODS) if found["value"] == waves else None
    return {role: index for role, index in found.items() if index is not None}


def _values(table: Table, role: str, column: int, missing: float | None) -> np.ndarray:
    name = table.headings[column].name
    kind = "wind" if name in _WINDS.split() else role
    table.require_unit(column, _UNITS[kind])
    values = table.numbers(column, gaps=True)
    if name in ("wvht", "wspd", "dpd", "apd"):
        values[np.isin(values, _NDBC_MISSING)] = np.nan
    values[values == missing] = np.nan
    signed = role == "value" and name not in (*_HEIGHTS.split(), *_WINDS.split())
    least, most = -8.0 if signed else 0.0, _GREATEST[kind]
    allowed = f"must be from {least:g} to {most:g} {_UNITS[kind]}; if it marks a missing value, give it with --missing"
    table.require(column, ~((values < least) | (values > most)), allowed)
    if role == "value" and (suspect := values == 9.99).sum() > 1 and np.nanmax(values) == 9.99:
        table.require(
            column, ~suspect, "as the greatest value, and repeated, it looks like a code; give --missing 9.99"
        )
    return values


def _times(table: Table, order: str | None) -> tuple[np.ndarray | None, bool]:
    """Hours since 1970, and whether only the year is known."""
    columns = {part: table.find(*names) for part, names in _PARTS.items()}
    if (date := table.find(*_DATES)) is not None or (columns["year"] is None and table.find(*_CLOCKS) is not None):
        clock = table.find(*_CLOCKS, *_PARTS["hour"])
        return table.hours([index for index in (date, clock) if index is not None], order), False
    if columns["year"] is None:
        return None, False
    # NDBC's MM is the month, and its mm the minute.
    twins = [index for index, item in enumerate(table.headings) if item.name == "mm"]
    for part in ("month", "minute"):
        if columns[part] is None and twins:
            columns[part] = twins.pop(0)
    if columns["month"] is None and columns["day"] is not None:
        raise CaseError(f"{table.source}: has a year and a day, and no column called month")
    year, month, day, hour, minute = (
        np.full(len(table.rows), float(part in ("month", "day"))) if index is None else table.numbers(index)
        for part, index in columns.items()
    )
    hours = from_parts(year, month, day, hour + minute / 60)
    valid = ~np.isnan(hours) & (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
    table.require(columns["year"], valid, "with the columns after it, it must make a date")
    return hours, columns["month"] is None
