"""The one reader of users' tables: it finds the layout and the header, and gives columns of text, numbers or times."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files import dates
from namiyoke.files.headings import UNITS, Heading, fold, heading
from namiyoke.files.numbers import MISSING, decimal_marks, looks_numeric, number
from namiyoke.files.sheets import MOST_COLUMNS, Row, Sheet, cell_text, sheets

_SEARCHED = 100  # rows, for the header
_MARKED = re.compile(r"[^\w#]*\d+[.,]?\d*\W*m?")  # such as >11.7 or 11.7*, which is no heading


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

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks in use. Where no cell shows, semicolons between the cells imply the comma."""
        return decimal_marks(chain(*self.cells.values())) or frozenset("," * (self.semicolons and self._commas))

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
            found = self.cells[column][index].strip()[:80] or "nothing"
            raise self.fault(index, column, f"found {found}; {allowed}" + f" ({more:,} more like it)" * bool(more))

    def require_unit(self, column: int, unit: str) -> None:
        """Refuse a column whose heading gives another unit. Nothing is converted."""
        if not (item := self.headings[column]).has_unit(unit):
            wanted = "a pure number, (-)" if unit == "-" else f"in {unit}"
            raise CaseError(f"{self.source}: {item.text}: the unit is {item.unit!r}; must be {wanted}, so convert it")

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a cell that is empty or marked as missing is NaN."""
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

    def hours(self, columns: Sequence[int], order: str | None) -> np.ndarray:
        """Hours since 1970, from a column of dates, and perhaps one of times."""
        try:
            return dates.hours([" ".join(map(str.strip, row)) for row in zip(*map(self.cells.get, columns))], order)  # type: ignore[arg-type]  # noqa: B905
        except dates.DateError as error:
            raise self.fault(error.index, columns[0], str(error)) from None


class _Layout(NamedTuple):
    score: tuple[float, ...]
    sheet: Sheet
    first: int
    """The header's place among the rows that are not blank; -1 if there is none."""


def read_table(
    path: Path,
    known: Collection[str],
    *,
    most_rows: int,
    keep: Callable[[list[Heading], list[str]], Collection[int]] | None = None,
    forgiving: bool = False,
) -> Table:
    """Read a text table or a workbook. The header is the row that has the most of the `known` names.

    `keep` picks the columns that are held in memory, from the headings and the first row. A row that does not fit the
    header is refused, or if `forgiving` is listed in `ragged`.
    """
    layout = _choose(path, known)
    rows = _filled(layout.sheet)
    *titles, (_, header) = list(islice(rows, layout.first + 1)) or [(0, [])]
    if titles := [row for row in titles if not row[1][0].lstrip().lower().startswith(("#", "sep="))]:
        span = f"{len(titles)} rows above the header were" if titles[1:] else f"row {titles[0][0]} was"
        warnings.warn(f"{path}: {span} taken as a title", InputWarning, stacklevel=2)
    ahead = list(islice(rows, 1))
    headings = [heading(cell) for cell in header]
    if header and header[0].strip() == "#" and layout.sheet.delimiter == " ":
        del headings[0]
    if not header:
        headings = [Heading(f"column {k}", f"column_{k}", "") for k in range(1, len(ahead[0][1]) + 1)]
    elif ahead and _is_units(ahead[0][1], len(headings)):
        units = [fold(cell).strip("#()[] ") for cell in ahead.pop()[1]] + [""] * len(headings)
        headings = [item._replace(unit=item.unit or unit) for item, unit in zip(headings, units, strict=False)]
    named = [index for index, item in enumerate(headings) if item.text]
    if len(named) > MOST_COLUMNS:
        raise CaseError(f"{path}: more than the limit of {MOST_COLUMNS:,} columns")

    ahead = ahead or list(islice(rows, 1))
    first = [*(ahead[0][1] if ahead else ()), *[""] * len(headings)]
    kept = keep(headings, first) if keep else named
    if 0 not in {*named, *kept} and first[0].strip() and not looks_numeric(first[0]):
        warnings.warn(f"{path}: the first column has no heading, and is not used", InputWarning, stacklevel=2)
    table = Table(str(path), headings, [], {index: [] for index in kept}, {}, layout.sheet.delimiter == ";")
    width, unnamed, workbook = named[-1] + 1, set(range(named[-1])) - set(named), not layout.sheet.delimiter
    for line, cells in chain(ahead, rows):
        if workbook:
            cells += [""] * (width - len(cells))
        if cells == header:
            warnings.warn(
                f"{path}: row {line} repeats the header; the rows after it are added", InputWarning, stacklevel=2
            )
        if cells == header or _is_comment(cells, width, layout.sheet.delimiter):
            continue
        # A first column without a heading is the index that pandas and R write.
        if len(cells) < width or "".join(cells[width:]).strip() or any(k and cells[k].strip() for k in unnamed):
            table.ragged[line] = f"{path}: row {line}: {_misfit(cells, len(named), layout.sheet.delimiter)}"
            if not forgiving:
                raise CaseError(table.ragged[line])
        else:
            table.rows.append(line)
            if 0 in unnamed:
                table.index.append(cells[0])
            for index, column in table.cells.items():
                column.append(cells[index])
        if len(table.rows) + len(table.ragged) > most_rows:
            raise CaseError(f"{path}: more than the limit of {most_rows:,} rows")
    if not table.rows and not table.ragged:
        raise CaseError(f"{path}: has a header and no rows")
    return table


def _filled(sheet: Sheet) -> Iterator[Row]:
    return (row for row in sheet.rows() if "".join(row[1]).strip())


def _choose(path: Path, known: Collection[str]) -> _Layout:
    layouts, faults = [], []
    for sheet in sheets(path):
        try:
            if top := [cells for _, cells in islice(_filled(sheet), _SEARCHED)]:
                layouts.append(_layout(sheet, top, known))
        except CaseError as fault:
            faults.append(fault)
    if not layouts:
        raise faults[0] if faults else CaseError(f"{path}: is empty")
    best = max(layouts, key=lambda layout: layout.score)
    if faults and not best.sheet.title and best.score[0] < 2 and best.score[-1] < 2:
        raise faults[0]
    if others := [layout for layout in layouts if layout.sheet.title and layout is not best]:
        names = ", ".join(repr(layout.sheet.title) for layout in others)
        if any(layout.score[:2] == best.score[:2] for layout in others):
            raise CaseError(f"{path}: the sheets {best.sheet.title!r}, {names} could each be meant; keep only one")
        warnings.warn(f"{path}: read the sheet {best.sheet.title!r}, and not {names}", InputWarning, stacklevel=3)
    return best


def _layout(sheet: Sheet, top: list[list[str]], known: Collection[str]) -> _Layout:
    """The best layout names the most columns, and then has the most rows of numbers that fit its header."""
    top = [cells[:MOST_COLUMNS] for cells in top]
    names = [len({heading(cell).name for cell in cells if len(cell) < 200}.intersection(known)) for cells in top]
    numeric = [any(looks_numeric(cell) or _MARKED.fullmatch(fold(cell)) for cell in cells) for cells in top]
    if sheet.delimiter == " ":  # its cells would not hold another delimiter
        names = [count * (not re.search(r"\w[,;]\w", "".join(cells))) for count, cells in zip(names, top, strict=True)]
    widths = [max(index + 1 for index, cell in enumerate([".", *cells]) if cell.strip()) - 1 for cells in top]
    usual = max(
        set(widths), key=lambda width: (sum(n for n, w in zip(numeric, widths, strict=True) if w == width), width)
    )
    # Split at its spaces, a title can seem to name columns. A header is as wide as the rows below it.
    names = [
        count * (sheet.delimiter != " " or usual <= width <= usual + 1)
        for count, width in zip(names, widths, strict=True)
    ]
    if max(names):
        first = max(range(len(top)), key=lambda index: (names[index], widths[index] >= usual))
    else:
        first = next((index for index in range(len(top)) if numeric[index] and widths[index] == usual), 1) - 1
        first -= first > 0 and _is_units(top[first], widths[first - 1])
    width = widths[max(first, 0)]
    fitting = sum(numeric[k] and widths[k] <= width <= len(top[k]) for k in range(first + 1, len(top)))
    # With no header, 11,7 is one number if it can be.
    return _Layout((max(names), fitting > 0, fitting, width * (first >= 0)), sheet, first)


def _is_units(cells: list[str], width: int) -> bool:
    words = [word for cell in cells if (word := fold(cell).lower())]
    if words[0].startswith("#") and len(cells) == width > 1 and not any(map(looks_numeric, words)):
        return words[0] in ("#yr", "#year")
    return all(word[0] + word[-1] in ("()", "[]") or word in UNITS - {"1", "a", "y", "n"} for word in words) and (
        set(words) != {"-"} and (len(words) > 1 or words[0].strip("()[]") in UNITS)
    )


def _is_comment(cells: list[str], width: int, delimiter: str) -> bool:
    """A row that fits the table and starts with a name such as `#3` is data."""
    if not cells[0].startswith("#") or cells[0] == "#N/A":
        return False
    if len(cells) >= width > 1 and not cells[0].startswith("# ") and cells[0] != "#":
        return delimiter == " " and len(cells) > width
    return delimiter == " " or len(cells) != width or not "".join(cells[1:]).strip()


def _misfit(cells: list[str], width: int, delimiter: str) -> str:
    hint = "; with commas between the cells, write decimals with a point" * (delimiter == "," and len(cells) > width)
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
