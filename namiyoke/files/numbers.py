"""Numbers as people type them."""

import math
import re
from collections.abc import Iterable

from namiyoke.files.headings import fold

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "mm", "-", "--", "欠測"])

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    " ": re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?"),
}


def looks_numeric(cell: str) -> bool:
    """Whether it is a number under some convention."""
    return bool(_NUMBER.fullmatch(fold(cell)))


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The marks, point or comma, that some of the cells use in a way that can only be decimal."""
    found: set[str] = set()
    for cell in map(fold, cells):
        for mark in {".", ","} - found:
            if mark in cell and _NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell):
                found.add(mark)
    return frozenset(found)


def number(cell: str, marks: frozenset[str]) -> float:
    """The value of a cell in a file with those `decimal_marks`. Raises `ValueError` with the cause."""
    text = fold(cell)
    if _EITHER.fullmatch(text):
        if "," in text and marks == {"."}:
            return float(text.replace(",", ""))
        if marks != {","} if "," in text else marks == {","}:
            decimal, whole = text.replace(",", "."), re.sub("[.,]", "", text)
            raise ValueError(f"found {cell.strip()!r}, which may be {decimal} or {whole}; write {decimal}0 or {whole}")
    elif not _NUMBER.fullmatch(text):
        group = next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)), None)
        if group is None:
            raise ValueError(f"found {cell.strip()[:80]!r}; must be a number" if text else "empty; must be a number")
        text = text.replace(group, "")
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"found {cell.strip()[:80]!r}; must be a finite number")
    return value
