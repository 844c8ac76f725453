"""A table whose rows each override some keys of a case."""

import copy
import difflib
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from namiyoke.cases.keys import spelled, takes_list, unit_of
from namiyoke.cases.schema import Case, value_keys
from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.headings import fold
from namiyoke.files.numbers import number
from namiyoke.files.summaries import is_summary, is_total, summary_fault
from namiyoke.files.tables import Table, read_table, table_of
from namiyoke.studies.cases import schema_of, validated

MOST_ROWS = 10_000

TableSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | list[Mapping[str, Any]] | Any
"""The path of a table, a dictionary of columns, a list of rows, or a data frame."""

_UNSET = "default"
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "備考")
_EITHER = {"period": "steepness", "steepness": "period", "cov": "std", "std": "cov"}


class Row(NamedTuple):
    """One row, and its case or else why it has none."""

    number: int
    name: str
    overrides: dict[str, Any]
    case: Any
    error: str = ""


def read_rows(base: Mapping[str, Any], label: str, source: TableSource, most: int = MOST_ROWS) -> list[Row]:
    """A fault in the header is refused. A fault in a row stays with that row."""
    schema = schema_of(base, label)
    keys = [key for key in value_keys(schema) if key not in ("study", "version")]
    if isinstance(source, str | os.PathLike):
        known = {spelling for key in keys for spelling in (key.lower(), key.lower().replace(".", "_"))}
        table = read_table(Path(source), known, most_rows=most, forgiving=True)
    else:
        table = table_of(source, "table", most)
    columns = _columns(table, keys, schema, base["study"])
    rows = [Row(line, "", {}, None, error) for line, error in table.ragged.items()]
    summaries = _summaries(table, columns)
    for index, line in enumerate(table.rows):
        cells = {key: cell for key, column in columns.items() if (cell := table.cells[column][index].strip())}
        name, place = cells.get("name", ""), f"{table.source}: row {line}"
        overrides: dict[str, Any] = {}
        if index in summaries:
            rows.append(Row(line, name, overrides, None, summary_fault(table.source, line, summaries[index])))
            continue
        try:
            for key, cell in cells.items():
                overrides[key] = cell if key == "name" else _value(f"{place}: {key}", schema, key, cell, table)
            rows.append(Row(line, name, overrides, validated(_overridden(base, overrides), place)))
        except CaseError as error:
            rows.append(Row(line, name, overrides, None, str(error)))
    return sorted(rows, key=lambda row: row.number)


def _columns(table: Table, keys: list[str], schema: type[Case], study: str) -> dict[str, int]:
    """The column of each key."""
    spellings = {key.lower().replace(".", "_"): key for key in keys} | {key.lower(): key for key in keys}
    columns: dict[str, int] = {}
    for index in table.cells:
        item = table.headings[index]
        if item.name in _NOTES:
            warnings.warn(f"{table.source}: the column {item.text} is not used", InputWarning, stacklevel=4)
            continue
        if (key := spellings.get(item.name)) is None:
            close = [key for key in keys if key.endswith(f".{item.name}")] or difflib.get_close_matches(
                item.name, keys, 1
            )
            hint = (
                f"did you mean {' or '.join(close[:3])}?"
                if close
                else "a column is name, notes, or a key of the case as table.key"
            )
            raise CaseError(f"{table.source}: {item.text}: not a key of a {study} case; {hint}")
        if key in columns:
            raise CaseError(f"{table.source}: the column {key} is given twice")
        if unit := unit_of(schema, key):
            table.require_unit(index, unit)
        columns[key] = index
    return columns


def _summaries(table: Table, columns: Mapping[str, int]) -> dict[int, str]:
    """The label of each row that sums up the others, by its index.

    Variants of a case may well be called min, mean and max. So a label other than a total counts only at the foot of
    the table, below two or more ordinary rows.
    """
    labels = table.labels(*([columns["name"]] if "name" in columns else []))
    found = {index: label for index, cells in enumerate(labels) for label in cells if is_summary(label)}
    ordinary = [index for index in range(len(labels)) if index not in found]
    foot = ordinary[-1] if len(ordinary) >= 2 else len(labels)
    return {index: label for index, label in found.items() if is_total(label) or index > foot}


def _value(place: str, schema: type[Case], key: str, cell: str, table: Table) -> Any:
    """A number, a list or a truth value if it is one. Any other text is left to the case's own checks."""
    word = fold(cell).lower()
    if word in ("true", "false"):
        return word == "true"
    items = [word]
    if takes_list(schema, key):
        if re.fullmatch(r"\[?[1-9]\d*,\d+\]?", word) and "." in table.marks:
            raise CaseError(f"{place}: found {cell!r}, which may be one number or two; write a point, or a space")
        word = word.replace(",", " ") if re.fullmatch(r"[1-9]\d*(,[1-9]\d*){2,}", word) else word
        decimal = "," in table.marks and "." not in word
        separators = r"\s*;\s*|,?\s+"
        if "." in word or (word[0] == "[" and not decimal):
            separators += "|,"
        items = re.split(separators, word.strip("[] "))
    if not all(re.fullmatch(r"[-+.,\d\s]+(e[-+]?\d+)?", item) for item in items):
        return _UNSET if word == _UNSET else spelled(schema, key, cell)
    try:
        values = [number(item, table.marks) for item in items]
    except ValueError as error:
        raise CaseError(f"{place}: {error}") from None
    return (
        values if len(values) > 1 else int(values[0]) if values[0].is_integer() and abs(values[0]) < 1e15 else values[0]
    )


def _overridden(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A key that is set displaces the base's own alternative to it."""
    tables = copy.deepcopy(dict(base))
    for key, value in overrides.items():
        *parents, last = key.split(".")
        table = tables
        for parent in parents:
            if last in ("mean", "std") and isinstance(table.get(parent), int | float):  # a number is its own mean
                table[parent] = {"mean": table[parent]}
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                return tables  # the base is at fault, and its check says how
        if value == _UNSET and key != "name":
            table.pop(last, None)
            continue
        table[last] = value
        other = "shape" if (last, value) == ("distribution", "gumbel") else _EITHER.get(last)
        if other and ".".join([*parents, other]) not in overrides:
            table.pop(other, None)
    return tables
