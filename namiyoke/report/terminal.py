"""Results as tables for the terminal."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from namiyoke.studies.result import StudyResult


def printable(text: str) -> str:
    """`text` with any control character that would drive the terminal spelt out."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and (char < " " or "\x7f" <= char <= "\x9f") else char for char in text
    )


def show(result: "StudyResult", console: Console) -> None:
    """Print the structure, the estimates and how they were made."""
    console.print(Text(printable(result.case.name) or result.case.study, style="bold"))
    for line in result.heading():
        console.print(Text(line))
    rows = [
        (
            label,
            f"{item.value:#.4g}",
            f"{item.std_error:.1e}",
            f"{item.cov:.2%}" if math.isfinite(item.cov) else "-",
            "{:#.4g} to {:#.4g}".format(*item.interval),
        )
        for label, item in result.rows()
    ]
    console.print(table(("", "Estimate", "Std error", "CoV", "95% interval"), rows))
    for listing in result.listings():
        console.print(table(*listing))

    for step in result.steps:
        console.print(Text(step))
    seconds = result.seconds
    console.print(
        f"{result.method}, seed {result.seed}: {result.samples:,} {result.UNIT} in {seconds['run']:.2f} s, "
        f"after {seconds['compile']:.1f} s compiling"
    )
    if not result.converged:
        console.print(Text(f"Not converged: {result.reason}", style="bold red"))


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, labels: int = 1) -> Table:
    """The first `labels` columns are set to the left, and the rest to the right."""
    wide = sum(3 + max(map(len, column)) for column in zip(headings, *rows, strict=True)) > 80 and labels == 1
    laid = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, int(not wide)), show_edge=not wide)
    for index, heading in enumerate(headings):
        laid.add_column(
            Text(heading), justify="left" if index < labels else "right", overflow="fold", no_wrap=wide and not index
        )
    for row in rows:
        laid.add_row(*(Text(printable(cell)) for cell in row))
    return laid
