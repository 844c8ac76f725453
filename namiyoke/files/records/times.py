"""The time of each row of a record's table."""

import re
from collections.abc import Mapping

import numpy as np

from namiyoke.files import dates
from namiyoke.files.headings import fold
from namiyoke.files.numbers import looks_numeric
from namiyoke.files.records.columns import Columns
from namiyoke.files.records.names import UNIX_TIMES
from namiyoke.files.tables import Table

_HOURS_IN = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0, "day": 24.0}
_ZONES = {"utc": 0.0, "gmt": 0.0, "jst": 9.0}


def hours_of(table: Table, times: Mapping[str, int], order: str | None) -> np.ndarray | None:
    """Since 1970, if the table has any of the columns that `Columns.times` lists."""
    if not times:
        return None
    hours = _from_dates(table, times["date"], order) if "date" in times else _from_parts(table, times)
    if "clock" in times and not np.any(hours % 24):  # a column of dates may hold the time of day as well
        hours = hours + _time_of_day(table, times["clock"])
        if "date" in times and "minute" in times and not np.any(hours % 1):
            hours += table.numbers(times["minute"]) / 60
    return hours


def zone_of(table: Table, columns: Columns) -> float | None:
    """The hours by which those times are ahead of UTC, if the table or its provider says."""
    for column in (columns.times[part] for part in ("date", "clock") if part in columns.times):
        item, cell = table.headings[column], table.cells.get(column, [""])[0]
        if re.search(r"(?i):\d\d ?(z|[+-]\d\d:?\d\d)\s*$", cell):
            return 0.0
        if named := re.search("|".join(_ZONES) + "(?![+-])", f"{item.text} {item.unit} {cell}".lower()):
            return _ZONES[named[0]]
    return columns.provider.zone


def _from_dates(table: Table, column: int, order: str | None) -> np.ndarray:
    if column in table.arrays and (moments := table.arrays[column]).dtype.kind == "M":
        table.require(column, ~np.isnat(moments), "must be a date")
        return np.round((moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")) / 3600
    since = re.fullmatch(rf"({'|'.join(_HOURS_IN)})s? since (.+)", table.headings[column].unit.lower())
    if since and dates.is_date(since[2]):
        return dates.hours([since[2]], "ymd")[0] + _HOURS_IN[since[1]] * table.numbers(column)
    if table.headings[column].name in UNIX_TIMES:
        seconds = table.numbers(column)
        table.require(column, np.abs(seconds) < 1e10, "must be the seconds since 1970, and not the milliseconds")
        return seconds / 3600
    try:
        return dates.hours(_texts(table, column), order)
    except dates.DateError as error:
        is_count = looks_numeric(_texts(table, column)[error.index])
        advice = "; if it counts from an origin, head it as in `time (days since 1899-12-30)`" if is_count else ""
        raise table.fault(error.index, column, f"{error}{advice}") from None


def _from_parts(table: Table, times: Mapping[str, int]) -> np.ndarray:
    year, month, day, minute = (
        table.numbers(times[part]) if part in times else np.full(len(table.rows), float(part != "minute"))
        for part in ("year", "month", "day", "minute")
    )
    hour = np.zeros(len(year))
    if "hour" in times:
        is_clock = ":" in "".join(table.cells.get(times["hour"], [])[:1]) or table.headings[times["hour"]].name in (
            "hhmm",
            "hrmn",
        )
        hour = _time_of_day(table, times["hour"]) if is_clock else table.numbers(times["hour"])
    hours = dates.from_parts(year, month, day, hour + minute / 60)
    if "day_of_year" in times:
        days, first = table.numbers(times["day_of_year"]), np.ones(len(year))
        table.require(times["day_of_year"], (days >= 1) & (days < 367), "must be from 1 to 366")
        hours = dates.from_parts(year, first, first, 24 * (days - 1) + hour + minute / 60)
    valid = ~np.isnan(hours) & (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
    table.require(times["year"], valid, "with the columns after it, it must make a date")
    return hours


def _time_of_day(table: Table, column: int) -> np.ndarray:
    """From `6`, `06:30`, `6:30 PM` or `630`."""
    cells = [cell.strip() for cell in _texts(table, column)]
    if all(map(str.isdigit, cells)) and max(map(len, cells)) > 2:
        cells = [cell.zfill(4) for cell in cells]
    elif dates.is_date(cells[0]):  # a spreadsheet gives a time some day of its own
        return _from_dates(table, column, None) % 24
    try:
        return dates.hours([f"1970-01-01 {cell}" for cell in cells])
    except dates.DateError as error:
        found = fold(cells[error.index])[:80]
        raise table.fault(error.index, column, f"found {found!r}; must be a time of day, such as 06:00") from None


def _texts(table: Table, column: int) -> list[str]:
    if column in table.cells:
        return table.cells[column]
    return [str(value).removesuffix(".0") for value in table.arrays[column].tolist()]
