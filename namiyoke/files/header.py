"""Finding a table's layout and its header, below any titles."""

import re
import warnings
from collections.abc import Container, Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.headings import UNITS, Heading, fold, heading
from namiyoke.files.numbers import looks_numeric
from namiyoke.files.sheets import MOST_COLUMNS, Row, Sheet

_SEARCHED = 100  # rows, for the header
_MARKED = re.compile(r"[^\w#]*\d+[.,]?\d*\W*m?")  # such as >11.7 or 11.7*, which is no heading
_FIGURES = re.compile(r"\s*[-+]?\d+([-/.,:]|\s*$|\s+\d)")  # how a number or a date starts
_ERDDAP_UNITS = frozenset(["utc", "degrees_east", "degrees_north"])  # its row of units may have any others


class Header(NamedTuple):
    """The top of a table."""

    source: str
    sheet: Sheet
    headings: list[Heading]
    cells: list[str]
    """As they were typed; empty if the table has no header."""
    titles: list[Row]
    """The rows above it."""
    first_rows: list[Row]
    """Up to a hundred of those below it and below its units."""

    def rows(self) -> Iterator[Row]:
        """All those below it that are not blank."""
        if not self.first_rows:
            return iter(())
        return dropwhile(lambda row: row[0] < self.first_rows[0][0], _filled(self.sheet))

    def title_note(self) -> str:
        """Which rows above it were passed over, other than comments; or empty."""
        lines = [line for line, cells in self.titles if not cells[0].lstrip().lower().startswith(("#", "sep="))]
        if not lines:
            return ""
        span = f"{len(lines)} rows above the header were" if lines[1:] else f"row {lines[0]} was"
        return f"{self.source}: {span} taken as a title"


class _Layout(NamedTuple):
    score: tuple[float, ...]
    sheet: Sheet
    first: int
    """The header's place among the rows that are not blank; -1 if there is none."""


def find_header(source: str, sheets: list[Sheet], known: Container[str]) -> Header:
    """The row that has the most of the `known` names, in the one of a file's `sheets` that suits it best."""
    _, sheet, place = _choose(source, sheets, known)
    rows = _filled(sheet)
    *titles, (_, cells) = list(islice(rows, place + 1)) or [(0, [])]
    below = list(islice(rows, _SEARCHED))
    headings = [heading(cell) for cell in _rejoined(cells, sheet.delimiter)]
    if cells and cells[0].strip() == "#" and sheet.delimiter == " ":
        del headings[0]
    if not cells:
        headings = [Heading(f"column {k}", f"column_{k}", "") for k in range(1, len(below[0][1]) + 1)]
    elif below and _is_units(below[0][1], len(headings)):
        units = [fold(cell).strip("#()[] ") for cell in below.pop(0)[1]] + [""] * len(headings)
        headings = [item._replace(unit=item.unit or unit) for item, unit in zip(headings, units, strict=False)]
    if sum(bool(item.text) for item in headings) > MOST_COLUMNS:
        raise CaseError(f"{source}: more than the limit of {MOST_COLUMNS:,} columns")
    return Header(source, sheet, headings, cells, titles, below)


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Headings that the delimiter has cut within their brackets, as in `Dir (deg, TN)`, or before them."""
    if not delimiter or not re.search(r"[(\[]", "".join(cells)) or any(map(looks_numeric, cells)):
        return cells
    joined = cells[:1]
    for index, cell in enumerate(cells[1:], 1):
        is_open = re.search(r"[(\[][^)\]]*$", joined[-1]) and re.match(r"[^(\[]*[)\]]", "".join(cells[index:][:5]))
        is_unit = delimiter == " " and cell[0] in "([" and cells[0][0] not in "(["
        if is_open or is_unit:
            joined[-1] += f"{delimiter.strip()} {cell}"
        else:
            joined.append(cell)
    return joined


def _filled(sheet: Sheet) -> Iterator[Row]:
    return (row for row in sheet.rows() if "".join(row[1]).strip())


def _choose(source: str, sheets: list[Sheet], known: Container[str]) -> _Layout:
    layouts, faults = [], []
    for sheet in sheets:
        try:
            if top := [_rejoined(cells, sheet.delimiter) for _, cells in islice(_filled(sheet), _SEARCHED)]:
                layouts.append(_layout(sheet, top, known))
                named, _, fitting, _ = layouts[-1].score
                if sheet.delimiter and named >= 3 and fitting == _SEARCHED - 1:
                    break  # no other delimiter would do better
        except CaseError as fault:
            faults.append(fault)
    if not layouts:
        raise faults[0] if faults else CaseError(f"{source}: is empty")
    best = max(layouts, key=lambda layout: layout.score)
    if faults and not best.sheet.title and best.score[0] < 2 and best.score[-1] < 2:
        raise faults[0]
    if others := [layout for layout in layouts if layout.sheet.title and layout is not best]:
        names = ", ".join(repr(layout.sheet.title) for layout in others)
        if any(layout.score[:2] == best.score[:2] for layout in others):
            raise CaseError(f"{source}: the sheets {best.sheet.title!r}, {names} could each be meant; keep only one")
        warnings.warn(f"{source}: read the sheet {best.sheet.title!r}, and not {names}", InputWarning, stacklevel=3)
    return best


def _layout(sheet: Sheet, top: list[list[str]], known: Container[str]) -> _Layout:
    """The best layout names the most columns, and then has the most rows of numbers that fit its header."""
    top = [cells[:MOST_COLUMNS] for cells in top]
    worded = [{heading(cell).name for cell in cells if len(cell) < 200 and not _FIGURES.match(cell)} for cells in top]
    names = [sum(name in known for name in row) for row in worded]
    numeric = [any(looks_numeric(cell) or _MARKED.fullmatch(fold(cell)) for cell in cells) for cells in top]
    if sheet.delimiter == " ":  # its cells would not hold another delimiter
        names = [count * (not re.search(r"\w[,;]\w", "".join(cells))) for count, cells in zip(names, top, strict=True)]
    widths = [max(index + 1 for index, cell in enumerate([".", *cells]) if cell.strip()) - 1 for cells in top]
    usual = max(
        set(widths), key=lambda width: (sum(n for n, w in zip(numeric, widths, strict=True) if w == width), width)
    )
    # Split at its spaces, a title can seem to name columns. A header is as wide as the rows below it.
    names = [
        count * (sheet.delimiter != " " or width == usual or width - 1 == usual > 1)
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
    if _ERDDAP_UNITS.intersection(words) and all(word == "1" or not word[0].isdigit() for word in words):
        return True
    return all(word[0] + word[-1] in ("()", "[]") or word in UNITS - {"1", "a", "y", "n"} for word in words) and (
        set(words) != {"-"} and (len(words) > 1 or words[0].strip("()[]") in UNITS)
    )
