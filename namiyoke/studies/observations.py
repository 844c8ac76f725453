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
from namiyoke.files.summaries import is_summary, summary_fault
from namiyoke.files.tables import Table, read_table, table_of

MOST_ROWS = 10_000

Observations: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Any
"""The path of a table, a dictionary of columns, or a data frame."""

_YES = {"1": 1.0, "1.0": 1.0, "1,0": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0}
_ANSWERS = _YES | dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), 0.0)


class Column(NamedTuple):
    """What a column must hold. One with no unit is a label, and one whose unit is "yes or no" is that."""

    name: str
    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    whole: bool = False
    optional: bool = False
    aliases: tuple[str, ...] = ()


class Rows:
    """The columns of the first of the `forms` that the table fits best, by name."""

    def __init__(self, source: Observations, *forms: Sequence[Column]) -> None:
        known = {name for form in forms for column in form for name in (column.name, *column.aliases)}
        self.table = table = (
            read_table(Path(source), known, most_rows=MOST_ROWS)
            if isinstance(source, str | os.PathLike)
            else table_of(source, "observations", MOST_ROWS)
        )
        places = [{c.name: table.find(c.name, *c.aliases) for c in form} for form in forms]
        form, place = max(zip(forms, places, strict=True), key=lambda one: sum(k is not None for k in one[1].values()))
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
        self._values = {c.name: _read(table, self._place[c.name], c) for c in form if c.name in self._place}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def require(self, name: str, valid: np.ndarray, allowed: str) -> None:
        """Refuse the first row that is not `valid`."""
        self.table.require(self._place[name], valid, allowed)


def _read(table: Table, index: int, column: Column) -> np.ndarray:
    if not column.unit:
        spellings: dict[str, str] = {}  # S01, s01 and Ｓ０１ are one section
        typed = (spellings.setdefault("".join(fold(c).casefold().split()), c.strip()) for c in table.cells[index])
        labels = np.array(list(typed), object)
        table.require(index, labels != "", "every row must name it")
        return labels
    if column.unit == "yes or no":
        values = np.array([_ANSWERS.get(fold(cell).lower(), np.nan) for cell in table.cells[index]])
        table.require(index, ~np.isnan(values), "must be 1 or 0, true or false, or yes or no")
        return values
    table.require_unit(index, column.unit)
    values, unit = table.numbers(index), f" {column.unit}" * (column.unit != "-")
    valid = (values >= column.low) & (values <= column.high) & ((values % 1 == 0) | (not column.whole))
    table.require(
        index, valid, f"must be {'a whole number ' * column.whole}from {column.low:g} to {column.high:g}{unit}"
    )
    return values
