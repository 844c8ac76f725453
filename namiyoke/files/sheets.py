"""The rows of a text file or a workbook, under each layout that it may have."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from namiyoke.errors import CaseError
from namiyoke.files.text import decode, read_bytes

LARGEST_TABLE = 2**28
"""In bytes, also after unpacking."""
MOST_COLUMNS = 1000

Row = tuple[int, list[str]]
"""Its number, as an editor or a spreadsheet shows it, and its cells."""


class Sheet(NamedTuple):
    """One way to read a file: by a `delimiter`, or as the workbook's sheet with that `title`."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    title: str = ""


def sheets(path: Path) -> list[Sheet]:
    """What a file holds decides how it is read, and not its name."""
    data = read_bytes(path, LARGEST_TABLE)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError(f"{path}: an old or encrypted Excel file; save it as .xlsx without a password, or as CSV")
    text = decode(path, data)
    return [Sheet(partial(_text_rows, path, text, delimiter), delimiter) for delimiter in "\t;,，| "]


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        yield from ((number, line.split()) for number, line in enumerate(lines, 1))
        return
    start = 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            lines_taken = reader.line_num - start  # a heading may have a break in it, and a row may not be swallowed
            if lines_taken > 5 or (
                lines_taken and any(re.search(f"\n.*[{delimiter}]|[{delimiter}]\\S*\n", c) for c in cells)
            ):
                raise csv.Error("a quotation mark is not closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise CaseError(f"{path}: row {start}: not valid CSV: {error}") from None


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (False, True)
            if size <= LARGEST_TABLE
        ]
    except Exception as error:  # a damaged workbook can fail anywhere in zip or XML parsing
        raise CaseError(f"{path}: not an .xlsx workbook that can be read ({error})") from None
    if not books:
        raise CaseError(f"{path}: unpacks to more than the limit of {LARGEST_TABLE:,} bytes")
    pairs = zip(*(book.worksheets for book in books), strict=True)
    return [Sheet(partial(_sheet_rows, path, typed, computed), title=typed.title) for typed, computed in pairs]


def _sheet_rows(path: Path, typed: Any, computed: Any) -> Iterator[Row]:
    """A formula gives its stored value. One that has none stays as its text, and is not taken for an empty cell."""
    for sheet in (typed, computed):
        sheet.reset_dimensions()  # some programs store wrong ones, and rows beyond them would be lost
    values = enumerate(computed.iter_rows(values_only=True), 1)
    try:
        merged = _merged(typed)
        held: dict[int, tuple[int, str]] = {}
        for number, cells in enumerate(typed.iter_rows(values_only=True), 1):
            stored = ()
            if any(isinstance(cell, str) and cell.startswith("=") for cell in cells):
                stored = next(row for index, row in values if index == number)
            texts = [cell_text(cell if value is None else value) for cell, value in zip_longest(cells, stored)]
            held = {column: kept for column, kept in held.items() if number <= kept[0]}
            held |= {column: (last, "".join(texts[column : column + 1])) for column, last in merged.get(number, ())}
            for column, (_, text) in held.items():
                texts += [""] * (column + 1 - len(texts))
                texts[column] = text
            yield number, texts
    except Exception as error:
        raise CaseError(f"{path}: the sheet {typed.title!r} is damaged ({error})") from None


def _merged(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By its first row, the column and last row of each cell that is merged downward. Its value holds for them all."""
    from openpyxl.utils import range_boundaries

    found: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as source:  # a sheet that is read row by row does not list them
        for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read()):
            column, first, _, last = range_boundaries(span.decode())
            found.setdefault(first, []).append((column - 1, last))
    return found


def cell_text(value: Any) -> str:
    """A cell of a workbook or a data frame, as it would be typed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float) and re.search(r"\.\d{3}$", text := repr(value)):
        return f"{text}0"  # a true number is not open to being read as thousands
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)
