"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

CaseFile = Annotated[Path, typer.Argument(metavar="CASE.toml", help="The case file.", readable=False)]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same numbers.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of the tables.")]


def _fraction(value: float) -> float:
    if not 0 < value < 1:
        raise typer.BadParameter(f"found {value}; must be above 0 and below 1 (0.01 is 1%)")
    return value


TargetCov = Annotated[
    float, typer.Option(metavar="X", callback=_fraction, help="The coefficient of variation of each probability.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the JSON, the plots and an HTML page to this folder.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on Dask: local, or a scheduler such as tcp://HOST:8786.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the checkpoint of an unfinished run.")]
PosteriorFile = Annotated[
    Path | None, typer.Option(metavar="FILE", readable=False, help="Average over the posterior that calibrate wrote.")
]
WavesFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", readable=False, help="Take the storms from this fit.json, with their uncertainty."),
]
