"""Results as tables for the terminal."""

import math
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from namiyoke.studies.sliding.result import SlidingResult


def printable(text: str) -> str:
    """`text` with any control character that would drive the terminal spelt out."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and (char < " " or "\x7f" <= char <= "\x9f") else char for char in text
    )


def show(result: "SlidingResult", console: Console) -> None:
    """Print the section, the estimates and how they were made."""
    wave, case = result.design_wave, result.case
    console.print(Text(printable(case.name) or "Caisson sliding", style="bold"))
    console.print(f"Width {result.width:.2f} m, crest {result.crest_level:+.2f} m, lifetime {case.lifetime:g} years")
    console.print(
        f"50-year wave: H0 {wave.offshore_height:.2f} m, T {wave.period:.1f} s; "
        f"at the wall H1/3 {wave.significant_height:.2f} m, Hmax {wave.highest_height:.2f} m"
    )
    console.print(
        f"Safety factors: sliding {wave.sliding_safety_factor:.2f}, overturning {wave.overturning_safety_factor:.2f}"
    )

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("", overflow="fold")
    for heading in ("Estimate", "Std error", "CoV", "95% interval"):
        table.add_column(heading, justify="right", overflow="fold")
    for label, item in result.rows():
        cov = f"{item.cov:.2%}" if math.isfinite(item.cov) else "-"
        table.add_row(
            label, f"{item.value:#.4g}", f"{item.std_error:.1e}", cov, "{:#.4g} to {:#.4g}".format(*item.interval)
        )
    console.print(table)

    seconds = result.seconds
    console.print(
        f"{result.method}, seed {result.seed}: {result.storms:,} storms in {seconds['run']:.2f} s, "
        f"after {seconds['compile']:.1f} s compiling"
    )
    if not result.converged:
        console.print(Text(f"Not converged: {result.reason}", style="bold red"))
