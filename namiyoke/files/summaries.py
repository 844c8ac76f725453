"""Rows of a table that sum up the others, such as a spreadsheet's total."""

import re

from namiyoke.files.headings import fold

_TOTAL = r"(grand |sub[- ]?)?totals?|sums?|summe|gesamt|totale|totaal|合計|総計|小計|計"
_STATISTIC = r"mean|average|avg|median|max|maximum|min|minimum|std|stdev|count|(平均|最大|最小)値?|標準偏差"
_ENDING = r" ?(\(.*\))?[ .:]*"  # as in "Total (12 sections):"


def is_total(label: str) -> bool:
    """Whether a row's label calls it a sum."""
    return bool(re.fullmatch(f"({_TOTAL}){_ENDING}", fold(label).lower()))


def is_summary(label: str) -> bool:
    """Whether a row's label calls it a sum, or another statistic of the rows."""
    return is_total(label) or bool(re.fullmatch(f"({_STATISTIC}){_ENDING}", fold(label).lower()))


def summary_fault(source: str, row: int, label: str) -> str:
    """Why such a row is refused."""
    return f"{source}: row {row}: found {label.strip()[:80]}; it looks like a summary, so remove the row, or rename it"
