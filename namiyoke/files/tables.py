"""The one reader of users' tables: it gives the columns below a header, as text or as numbers."""

import warnings
from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files import sheets
from namiyoke.files.header import Header, find_header
from namiyoke.files.headings import Heading, fold, heading
from namiyoke.files.numbers import MISSING, decimal_marks, looks_numeric, number
from namiyoke.files.sheets import cell_text
from namiyoke.files.text import read_bytes


@dataclass(frozen=True)
class Table:
    """Columns are known by their place among the `headings`."""

    source: str
    headings: list[Heading]
    rows: list[int]
    """Each row's number in the file."""
    cells: dict[int, list[str]]
    """Of the columns that were kept."""
    ragged: dict[int, str]
    """Why each row that does not fit the header was left out, by its number."""
    semicolons: bool = False
    index: list[str] = field(default_factory=list)
    """Each row's label in a data frame's index, or in a first column that has no heading. It may be empty."""
    arrays: dict[int, np.ndarray] = field(default_factory=dict)
    """The columns that came as numbers or as NumPy's dates, and so are not among the `cells`."""

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks in use. Where no cell shows, semicolons between the cells imply the comma."""
        implied = "," if self.semicolons and self._commas else ""
        return decimal_marks(chain(*self.cells.values())) or frozenset(implied)

    @cached_property
    def _commas(self) -> bool:
        return any("," in "".join(column) or "，" in "".join(column) for column in self.cells.values())

    def find(self, *names: str) -> int | None:
        """The column with the first of the `names` that any has."""
        for name in names:
            if found := [index for index, item in enumerate(self.headings) if item.name == name]:
                if len(found) > 1:
                    raise CaseError(f"{self.source}: the column {name} is given twice")
                return found[0]
        return None

    def labels(self, *columns: int) -> list[tuple[str, ...]]:
        """For each row, the cells that may say what it is: its index, its first cell, and those of the `columns`."""
        chosen = [self.cells[column] for column in (min(self.cells), *columns)]
        return list(zip(*chosen, *([self.index] if self.index else []), strict=True))

    def fault(self, index: int, column: int, message: str) -> CaseError:
        """The error for the cell of a `column` in the row number `index` of those that were read."""
        return CaseError(f"{self.source}: row {self.rows[index]}: {self.headings[column].text}: {message}")

    def require(self, column: int, valid: np.ndarray, allowed: str) -> None:
        """Refuse the first cell that is not `valid`."""
        if not valid.all():
            index, more = int(np.argmin(valid)), np.count_nonzero(~valid) - 1
            found = f"{self.arrays[column][index]}" if column in self.arrays else self.cells[column][index]
            found = found.strip()[:80] or "nothing"
            others = f" ({more:,} more like it)" if more else ""
            raise self.fault(index, column, f"found {found}; {allowed}{others}")

    def require_unit(self, column: int, unit: str) -> None:
        """Refuse a column whose heading gives another unit. Nothing is converted."""
        if not (item := self.headings[column]).has_unit(unit):
            wanted = "a pure number, (-)" if unit == "-" else f"in {unit}"
            raise CaseError(f"{self.source}: {item.text}: the unit is {item.unit!r}; must be {wanted}, so convert it")

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a cell that is empty or marked as missing is NaN."""
        if column in self.arrays:
            values = self.arrays[column].astype(float)
            self.require(column, np.isfinite(values) | (np.isnan(values) & gaps), "must be a finite number")
            return values
        cells = self.cells[column]
        try:
            if not self._commas and "_" not in "".join(cells):
                values = np.fromiter(map(float, cells), float, len(cells))
                if np.isfinite(values).all():
                    return values
        except ValueError:
            pass
        values, marks = np.empty(len(cells)), self.marks if self._commas else frozenset()
        for index, cell in enumerate(cells):
            try:
                values[index] = np.nan if gaps and fold(cell).lower() in MISSING else number(cell, marks)
            except ValueError as error:
                raise self.fault(index, column, str(error)) from None
        return values


def read_table(path: Path, known: Container[str], *, most_rows: int, forgiving: bool = False) -> Table:
    """Read a text table or a workbook. The header is the row that has the most of the `known` names.

    A row that does not fit the header is refused, or if `forgiving` is listed in `ragged`.
    """
    header = find_header(str(path), sheets.sheets(str(path), read_bytes(path, sheets.LARGEST_TABLE)), known)
    if note := header.title_note():
        warnings.warn(note, InputWarning, stacklevel=2)
    named = [index for index, item in enumerate(header.headings) if item.text]
    return table_under(header, named, most_rows=most_rows, forgiving=forgiving)


def table_under(
    header: Header, kept: Collection[int], *, most_rows: int, forgiving: bool = False, optional: int = 0
) -> Table:
    """The `kept` columns of the rows below a header. A row may end without the last `optional` columns."""
    source, delimiter = header.source, header.sheet.delimiter
    if not header.first_rows:
        raise CaseError(f"{source}: has a header and no rows")
    named = [index for index, item in enumerate(header.headings) if item.text]
    if 0 not in named and (first := header.first_rows[0][1][0]).strip() and not looks_numeric(first):
        warnings.warn(f"{source}: the first column has no heading, and is not used", InputWarning, stacklevel=3)
    table = Table(source, header.headings, [], {index: [] for index in kept}, {}, delimiter == ";")
    width, unnamed = named[-1] + 1, set(range(named[-1])) - set(named)
    for line, cells in header.rows():
        if not delimiter or len(cells) >= width - optional:
            cells += [""] * (width - len(cells))
        if cells == header.cells:
            warnings.warn(
                f"{source}: row {line} repeats the header; the rows after it are added", InputWarning, stacklevel=3
            )
        if cells == header.cells or _is_comment(cells, width, delimiter):
            continue
        # A first column without a heading is the index that pandas and R write.
        if len(cells) < width or "".join(cells[width:]).strip() or any(k and cells[k].strip() for k in unnamed):
            table.ragged[line] = f"{source}: row {line}: {_misfit(cells, len(named), delimiter)}"
            if not forgiving:
                raise CaseError(table.ragged[line])
        else:
            table.rows.append(line)
            if 0 in unnamed:
                table.index.append(cells[0])
            for index, column in table.cells.items():
                column.append(cells[index])
        if len(table.rows) + len(table.ragged) > most_rows:
            raise CaseError(f"{source}: more than the limit of {most_rows:,} rows")
    if not table.rows and not table.ragged:
        raise CaseError(f"{source}: has a header and no rows")
    return table


def _is_comment(cells: list[str], width: int, delimiter: str) -> bool:
    """A row that fits the table and starts with a name such as `#3` is data."""
    if not cells[0].startswith("#") or cells[0] == "#N/A":
        return False
    if len(cells) >= width > 1 and not cells[0].startswith("# ") and cells[0] != "#":
        return delimiter == " " and len(cells) > width
    return delimiter == " " or len(cells) != width or not "".join(cells[1:]).strip()


def _misfit(cells: list[str], width: int, delimiter: str) -> str:
    hint = ""
    if delimiter == "," and len(cells) > width:
        hint = "; with commas between the cells, write decimals with a point"
    return f"its {len(cells)} cell(s) do not match the header's {width}: {' | '.join(cells)[:80]!r}{hint}"


def table_of(columns: Any, source: str, most_rows: int) -> Table:
    """From a dictionary of columns, a data frame, or a list of dictionaries. Rows count from 1."""
    if isinstance(columns, list | tuple) and all(isinstance(row, Mapping) for row in columns):
        columns = {key: [row.get(key) for row in columns] for key in dict.fromkeys(chain(*columns))}
    if not hasattr(columns, "items"):
        raise CaseError(f"{source}: found a {type(columns).__name__}; must be a path, or columns by their names")
    names, values = [str(name) for name, _ in columns.items()], [column for _, column in columns.items()]
    lengths = {len(column) if hasattr(column, "__len__") and not isinstance(column, str) else 0 for column in values}
    if len(lengths) != 1 or not 1 <= min(lengths) <= most_rows:
        raise CaseError(f"{source}: its columns must be lists of one length, from 1 to {most_rows:,}")
    cells = {index: list(map(cell_text, column)) for index, column in enumerate(values)}
    labels = list(map(str, getattr(columns, "index", ())))
    return Table(source, list(map(heading, names)), list(range(1, min(lengths) + 1)), cells, {}, index=labels)
