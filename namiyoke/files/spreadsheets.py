"""A tidy table as CSV or xlsx, in which text is never run as a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from namiyoke.files.output import Content

SUFFIXES = (".csv", ".xlsx")
Records = Sequence[Mapping[str, Any]]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def table_file(records: Records, path: Path) -> tuple[Path, Content]:
    """For `save`, by its suffix. CSV has a byte-order mark, without which Excel takes it for the local code page."""
    if path.suffix.lower() == ".xlsx":
        return path, lambda draft: _workbook(records).save(draft)
    return path, "\ufeff" + csv_text(records)


def csv_text(records: Records) -> str:
    """CSV cannot mark a cell as text, so one that would start a formula gets an apostrophe before it."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    for row in _rows(records):
        writer.writerow(f"'{cell}" if _starts_formula(cell) else cell for cell in row)
    return text.getvalue()


def _workbook(records: Records) -> Any:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    sheet = (book := Workbook()).active
    for number, row in enumerate(_rows(records), 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column, value if value != "" else None)
            if isinstance(value, str) and value:
                cell.data_type, cell.quotePrefix = "s", _starts_formula(value)
    for column, key in enumerate(next(iter(records), ()), 1):
        sheet.column_dimensions[get_column_letter(column)].width = 24 if key == "name" else max(len(key) + 2, 8)
    sheet.freeze_panes = "C2"
    return book


def _rows(records: Records) -> list[list[Any]]:
    """A control character, which a workbook cannot hold, is spelt out."""
    rows = [list(next(iter(records), ())), *(list(record.values()) for record in records)]
    return [[_CONTROL.sub(lambda c: repr(c[0])[1:-1], x) if isinstance(x, str) else x for x in row] for row in rows]


def _starts_formula(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
