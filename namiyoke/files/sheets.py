"""The rows of a text file or a workbook, under each layout that it may have."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

from namiyoke.errors import CaseError
from namiyoke.files.text import decode

LARGEST_TABLE = 2**28
"""In bytes, also after unpacking."""
MOST_COLUMNS = 1000
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How those kinds of file start. A workbook is a zip archive."""
_TOP = 2**16  # letters, which hold the header
_DATED_CELL = re.compile(r"\S*\d +\d\d?:\d\d\S*|\S+")

Row = tuple[int, list[str]]
"""Its number, as an editor or a spreadsheet shows it, and its cells."""


class Sheet(NamedTuple):
    """One way to read a file: by a `delimiter`, or as the workbook's sheet with that `title`."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    title: str = ""


def sheets(source: str, data: bytes) -> list[Sheet]:
    """What a file holds decides how it is read, and not its name."""
    if data.startswith(ZIP):
        return _workbook(source, data)
    if data.startswith(OLD_EXCEL):
        raise CaseError(f"{source}: an old or encrypted Excel file; save it as .xlsx without a password, or as CSV")
    return text_sheets(source, decode(source, data))


def text_sheets(source: str, text: str, first_line: int = 1) -> list[Sheet]:
    """One for each delimiter that the text may have. It starts at that line of its file."""
    top = text[:_TOP]
    delimiters = ["\t", *(delimiter for delimiter in ";,，|" if delimiter in top)]
    found = [Sheet(partial(_delimited_rows, source, text, first_line, mark), mark) for mark in delimiters]
    found.append(Sheet(partial(_spaced_rows, text, first_line, str.split), " "))
    if re.search(r":\d\d\S* +\d", top):  # a date and its time may have one heading between them
        found.append(Sheet(partial(_spaced_rows, text, first_line, _DATED_CELL.findall), " "))
    return found


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _spaced_rows(text: str, first_line: int, split: Callable[[str], list[str]]) -> Iterator[Row]:
    return ((number, split(line)) for number, line in enumerate(_lines(text), first_line))


def _delimited_rows(source: str, text: str, first_line: int, delimiter: str) -> Iterator[Row]:
    start = 1
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            lines_taken = reader.line_num - start  # a heading may have a break in it, and a row may not be swallowed
            if lines_taken > 5 or (
                lines_taken and any(re.search(f"\n.*[{delimiter}]|[{delimiter}]\\S*\n", c) for c in cells)
            ):
                raise csv.Error("a quotation mark is not closed")
            yield first_line + start - 1, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise CaseError(f"{source}: row {first_line + start - 1}: not valid CSV: {error}") from None


def _workbook(source: str, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (False, True)
            if size <= LARGEST_TABLE
        ]
    except Exception as error:  # a damaged workbook can fail anywhere in zip or XML parsing
        raise CaseError(f"{source}: not an .xlsx workbook that can be read ({error})") from None
    if not books:
        raise CaseError(f"{source}: unpacks to more than the limit of {LARGEST_TABLE:,} bytes")
    pairs = zip(*(book.worksheets for book in books), strict=True)
    return [Sheet(partial(_sheet_rows, source, typed, computed), title=typed.title) for typed, computed in pairs]


def _sheet_rows(source: str, typed: Any, computed: Any) -> Iterator[Row]:
    """A formula gives its stored value. One that has none stays as its text, and is not taken for an empty cell."""
    for sheet in (typed, computed):
        sheet.reset_dimensions()  # some programs store wrong ones, and rows beyond them would be lost
    values = enumerate(computed.iter_rows(), 1)
    try:
        merged = _merged(typed)
        held: dict[int, tuple[int, str]] = {}
        for number, cells in enumerate(typed.iter_rows(values_only=True), 1):
            cells, stored = [_formula_or_value(cell) for cell in cells], []
            if any(isinstance(cell, str) and cell.startswith("=") for cell in cells):
                row = next(row for index, row in values if index == number)
                stored = ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row]
            texts = [cell_text(cell if value is None else value) for cell, value in zip_longest(cells, stored)]
            held = {column: kept for column, kept in held.items() if number <= kept[0]}
            held |= {column: (last, "".join(texts[column : column + 1])) for column, last in merged.get(number, ())}
            for column, (_, text) in held.items():
                texts += [""] * (column + 1 - len(texts))
                texts[column] = text
            yield number, texts
    except Exception as error:
        raise CaseError(f"{source}: the sheet {typed.title!r} is damaged ({error})") from None


def _formula_or_value(cell: Any) -> Any:
    """openpyxl gives an array formula, or that of a data table, as an object."""
    return (getattr(cell, "text", None) or "=TABLE()") if hasattr(cell, "ref") else cell


def _merged(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By its first row, the column and last row of each cell that is merged downward. Its value holds for them all."""
    from openpyxl.utils import range_boundaries

    found: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as xml:  # a sheet that is read row by row does not list them
        for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml.read()):
            column, first, _, last = range_boundaries(span.decode())
            found.setdefault(first, []).append((column - 1, last))
    return found


def cell_text(value: Any) -> str:
    """A cell of a workbook or a data frame, as it would be typed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float) and re.search(r"\.\d{3}$", text := repr(value)):
        return f"{text}0"  # a true number is not open to being read as thousands
    is_blank = value is None or type(value).__name__ in ("NAType", "NaTType")  # those of pandas
    return "" if is_blank or (isinstance(value, float) and math.isnan(value)) else str(value)
