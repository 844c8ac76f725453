"""Results as tables for the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from namiyoke.errors import printable

if TYPE_CHECKING:
    from namiyoke.studies.result import Result


def show(result: "Result", console: Console) -> None:
    """Print what it is about, its tables, and how it was made."""
    console.print(Text(printable(result.title), style="bold"))
    for line in result.heading():
        console.print(Text(printable(line)))
    for listing in result.tables():
        if listing.title:
            console.print(Text(printable(listing.title)))
        console.print(table(listing.headings, listing.rows, labels=listing.labels))
    for line in result.footing():
        console.print(Text(printable(line)), soft_wrap=True)
    if not result.converged:
        console.print(Text(f"Not converged: {printable(result.reason)}", style="bold red"))


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, labels: int = 1) -> Table:
    """The first `labels` columns are set to the left, and the rest to the right."""
    wide = sum(3 + max(map(len, column)) for column in zip(headings, *rows, strict=True)) > 80 and labels == 1
    laid = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, int(not wide)), show_edge=not wide)
    for index, heading in enumerate(headings):
        laid.add_column(
            Text(printable(heading)),
            justify="left" if index < labels else "right",
            overflow="fold",
            no_wrap=wide and not index,
        )
    for row in rows:
        laid.add_row(*(Text(printable(cell)) for cell in row))
    return laid
