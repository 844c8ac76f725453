"""One table, saved in the ways that people save tables."""

import csv
import gzip
import io
import re

import openpyxl

WIDE = {ord(c): ord(c) + 0xFEE0 for c in "0123456789.-/:"}


def _numeric(cell):
    return re.fullmatch(r"-?\d+\.?\d*", cell)


def _text(rows, delimiter=",", end="\n"):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(rows)
    return text.getvalue()


def _cells(rows, change):
    return [rows[0], *([change(cell) if _numeric(cell) else cell for cell in row] for row in rows[1:])]


def _commas(rows):
    return _cells(rows, lambda cell: cell.replace(".", ","))


def _titled(rows):
    return [["測定 Survey, north wall"], [], ["Depth in m", "2026"], *rows]


def _workbook(rows, typed=True):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([(float(cell) if typed and _numeric(cell) else cell) if cell else None for cell in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _with_units(rows, units, pattern):
    return [
        [pattern.format(name, unit) if unit else name for name, unit in zip(rows[0], units, strict=True)],
        *rows[1:],
    ]


FORMS = {
    "byte-order mark": lambda rows, _: _text(rows, end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows, _: _text(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows, _: _text(rows).encode("utf-16-le"),
    "Shift-JIS": lambda rows, _: _text(_titled(rows), end="\r\n").encode("cp932"),
    "Windows-1252": lambda rows, _: _text([["Jetée ± 5°"], *rows], ";").encode("cp1252"),
    "old Mac line ends": lambda rows, _: _text(rows, end="\r").encode(),
    "semicolons": lambda rows, _: _text(rows, ";").encode(),
    "semicolons and decimal commas": lambda rows, _: _text(_commas(rows), ";").encode(),
    "tabs and decimal commas": lambda rows, _: _text(_commas(rows), "\t").encode(),
    "quoted decimal commas": lambda rows, _: _text(_commas(rows)).encode(),
    "Excel's sep= line": lambda rows, _: ("sep=;\n" + _text(rows, ";")).encode(),
    "full-width digits": lambda rows, _: _text(_cells(rows, lambda cell: cell.translate(WIDE))).encode(),
    "xlsx": lambda rows, _: _workbook(rows),
    "xlsx with numbers as text": lambda rows, _: _workbook(rows, typed=False),
    "xlsx with a title and a margin": lambda rows, _: _workbook(_titled([["", *row] for row in rows])),
    "title rows": lambda rows, _: _text(_titled(rows)).encode(),
    "comments": lambda rows, _: ("# a note, of sorts\n" + _text(rows) + "# the end\n").encode(),
    "blank rows": lambda rows, _: _text([x for row in rows for x in (row, [], [""] * len(row))]).encode(),
    "stray spaces": lambda rows, _: _text([[f" {cell}\u3000 " for cell in row] for row in rows]).encode(),
    "trailing commas": lambda rows, _: _text([[*row, "", ""] for row in rows]).encode(),
    "upper case": lambda rows, _: _text([[name.upper() for name in rows[0]], *rows[1:]]).encode(),
    "spaces in names": lambda rows, _: _text([[n.replace("_", " ").title() for n in rows[0]], *rows[1:]]).encode(),
    "units in brackets": lambda rows, units: _text(_with_units(rows, units, "{} ({})")).encode(),
    "units in square brackets": lambda rows, units: _text(_with_units(rows, units, "{}[{}]")).encode(),
    "a row of units": lambda rows, units: _text([rows[0], units, *rows[1:]]).encode(),
    "the header again": lambda rows, _: _text([*rows[:2], rows[0], *rows[2:]]).encode(),
    "gzip": lambda rows, _: gzip.compress(_text(rows).encode()),
}


def saved(folder, rows, units, form=None):
    """The path of the table in that form, or clean."""
    (path := folder / "table.dat").write_bytes(FORMS[form](rows, units) if form else _text(rows).encode())
    return path
