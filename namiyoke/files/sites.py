"""A table of sites: one case a row, with its dotted keys as the columns."""

import csv
import io
import unicodedata
from pathlib import Path
from typing import Any

from namiyoke.errors import CaseError
from namiyoke.files.text import read_text

_LARGEST = 2**20


def read_sites(path: Path) -> list[tuple[str, dict[str, Any]]]:
    """Each row's label for messages, and its tables. An empty cell leaves its key out."""
    text = read_text(path, _LARGEST)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        rows = [(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
    except csv.Error as error:
        raise CaseError(f"{path}: line {reader.line_num}: not valid CSV: {error}") from None
    if len(rows) < 2:
        raise CaseError(f"{path}: no sites; it needs a row of keys, such as site.depth, and then a row for each site")
    keys = [cell.strip().lower() for cell in rows[0][1]]
    if clash := [key for key in keys if key and sum(f"{other}.".startswith(f"{key}.") for other in keys) > 1]:
        raise CaseError(f"{path}: the column {clash[0]} is given twice, or also as a table")

    sites = []
    for line, cells in rows[1:]:
        label = f"{path}: line {line}"
        tables: dict[str, Any] = {}
        if len(cells) < len(keys) or any(
            cell.strip() for cell, key in zip(cells, keys + [""] * len(cells), strict=False) if not key
        ):
            raise CaseError(f"{label}: its {len(cells)} cells do not match the header's {sum(map(bool, keys))} keys")
        for key, cell in zip(keys, map(str.strip, cells), strict=False):
            if cell:
                *parents, last = key.split(".")
                table = tables
                for parent in parents:
                    table = table.setdefault(parent, {})
                table[last] = cell if key == "name" else _value(cell, decimal_comma=delimiter == ";")
        sites.append((label, tables))
    return sites


def _value(cell: str, *, decimal_comma: bool) -> Any:
    """A number if it is one. Anything else stays text, for the case's own checks to accept or refuse."""
    digits = unicodedata.normalize("NFKC", cell)
    for kind in () if "_" in digits else (int, float):
        try:
            return kind(digits.replace(",", ".") if decimal_comma else digits)
        except ValueError:
            continue
    return cell
