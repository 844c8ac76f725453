"""A table of observations, from a file or from Python, checked column by column."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from namiyoke.cases.schema import nearest
from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.headings import fold
from namiyoke.files.numbers import MISSING
from namiyoke.files.records.times import hours_of
from namiyoke.files.summaries import is_summary, summary_fault
from namiyoke.files.tables import Table, read_table, table_of

MOST_ROWS = 10_000

Observations: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Any
"""The path of a table, a dictionary of columns, or a data frame."""

YES_OR_NO, DATE = "yes or no", "date"
"""In place of a column's unit."""

_YES = {"1": 1.0, "1.0": 1.0, "1,0": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0}
_ANSWERS = _YES | dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), 0.0)


class Column(NamedTuple):
    """What one column of a table of observations must hold.

    Args:
        name: Its heading, in lower case.
        unit: Such as "m", or "-" for a pure number. With none it is a label, and with "yes or no" it is that.
        low: The least value.
        high: The greatest.
        whole: Whether its values are whole numbers.
        optional: Whether a table may be without it.
        aliases: Other headings that it may have.
        gaps: Whether a cell may be empty. It is then NaN.
    """

    name: str
    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    whole: bool = False
    optional: bool = False
    aliases: tuple[str, ...] = ()
    gaps: bool = False


def read_observations(source: Observations, forms: Sequence[Sequence[Column]]) -> Table:
    """Read a table, and check nothing yet.

    Args:
        source: The observations. A table that has been read is given back.
        forms: Those that it may have, by which its header is found.

    Returns:
        Its cells.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        known = {name for form in forms for column in form for name in (column.name, *column.aliases)}
        return read_table(Path(source), known, most_rows=MOST_ROWS)
    return table_of(source, "observations", MOST_ROWS)


def best_form(table: Table, forms: Sequence[Sequence[Column]]) -> Sequence[Column]:
    """Which form a table has.

    Args:
        table: Its cells.
        forms: Those that it may have.

    Returns:
        That of which it has most columns. Of several, the first in which it is complete.
    """

    def fit(form: Sequence[Column]) -> tuple[int, bool]:
        found = [table.find(column.name, *column.aliases) is not None for column in form]
        return sum(found), all(is_found or column.optional for is_found, column in zip(found, form, strict=True))

    return max(forms, key=fit)


class Rows:
    """The checked columns of a table, by name.

    Args:
        source: The observations.
        *forms: Those that they may have.
        date_order: Of the day, the month and the year, where the dates do not show it.
    """

    def __init__(self, source: Observations, *forms: Sequence[Column], date_order: str | None = None) -> None:
        self.table = table = read_observations(source, forms)
        form = best_form(table, forms)
        place = {column.name: table.find(column.name, *column.aliases) for column in form}
        unused = [item for index, item in enumerate(table.headings) if item.text and index not in place.values()]
        for column in form:
            slip = next((item.text for item in unused if nearest(item.name, [column.name])), None)
            if place[column.name] is None and (not column.optional or (slip and not column.unit)):
                needs = "; or ".join(", ".join(c.name for c in each if not (c.optional and c.unit)) for each in forms)
                hint = f" Is {slip!r} a slip for it?" if slip else ""
                raise CaseError(f"{table.source}: the column {column.name} is missing; it needs: {needs}.{hint}")
        if unused:
            names = ", ".join(item.text for item in unused)
            warnings.warn(f"{table.source}: these columns are not used: {names}", InputWarning, stacklevel=4)
        self._place = {name: index for name, index in place.items() if index is not None}
        labelled = [self._place[c.name] for c in form if c.name in self._place and not c.unit]
        for line, labels in zip(table.rows, table.labels(*labelled), strict=True):
            if label := next(filter(is_summary, labels), None):
                raise CaseError(summary_fault(table.source, line, label))
        self._values = {
            column.name: _read(table, self._place[column.name], column, date_order)
            for column in form
            if column.name in self._place
        }

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def require(self, name: str, valid: np.ndarray, allowed: str) -> None:
        """Refuse the first row that is not valid.

        Args:
            name: Of the column at fault.
            valid: Whether each row is.
            allowed: What the cell must be, or what to do.
        """
        self.table.require(self._place[name], valid, allowed)

    def fault(self, name: str, index: int, message: str) -> CaseError:
        """The error for one cell.

        Args:
            name: Of its column.
            index: Of its row, among those that were read.
            message: What is wrong.

        Returns:
            The error, which names the file, the row and the column.
        """
        return self.table.fault(index, self._place[name], message)


def _read(table: Table, index: int, column: Column, date_order: str | None) -> np.ndarray:
    if not column.unit:
        spellings: dict[str, str] = {}
        labels = np.array([spellings.setdefault(label_key(cell), cell.strip()) for cell in table.cells[index]], object)
        table.require(index, labels != "", "every row must name it")
        return labels
    if column.unit == DATE:
        return np.asarray(hours_of(table, {"date": index}, date_order))
    if column.unit == YES_OR_NO:
        words = [fold(cell).lower() for cell in table.cells[index]]
        is_valid = [word in _ANSWERS or (column.gaps and word in MISSING) for word in words]
        table.require(index, np.array(is_valid), "must be 1 or 0, true or false, or yes or no")
        return np.array([_ANSWERS.get(word, np.nan) for word in words])
    table.require_unit(index, column.unit)
    values, unit = table.numbers(index, gaps=column.gaps), "" if column.unit == "-" else f" {column.unit}"
    valid = (values >= column.low) & (values <= column.high) & ((values % 1 == 0) | (not column.whole))
    kind = "a whole number " if column.whole else ""
    table.require(index, valid | np.isnan(values), f"must be {kind}from {column.low:g} to {column.high:g}{unit}")
    return values


def label_key(label: str) -> str:
    """What a label is known by, so that S01, s01 and Ｓ０１ are one section.

    Args:
        label: As it was typed.

    Returns:
        It in plain lower case, without spaces.
    """
    return "".join(fold(label).casefold().split())
