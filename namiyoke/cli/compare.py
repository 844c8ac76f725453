"""`namiyoke compare`."""

from typing import Annotated, Any

import typer

import namiyoke
from namiyoke.cli.console import begin, finish, plain_messages
from namiyoke.cli.long_runs import long_run
from namiyoke.cli.options import AsJson, CaseFile, Cluster, Out, Restart, Seed
from namiyoke.cli.status import progress_bar
from namiyoke.studies import cases


def compare(
    case: CaseFile,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One of the study's methods, or IS1, IS2 or IS3. Repeat it, or use commas."),
    ] = None,
    budget: Annotated[
        list[int] | None, typer.Option(metavar="N", min=1000, help="The samples in a run. Repeat it for several.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of each method at each budget.")] = 10,
    seed: Seed = 0,
    as_json: AsJson = False,
    out: Out = None,
    cluster: Cluster = None,
    restart: Restart = False,
) -> None:
    """Compare the samplers on a case: their error, coverage and cost."""
    with plain_messages():
        loaded = cases.load_case(case)
        begin(out)
        from namiyoke.report.comparison import Comparison
        from namiyoke.workflows.compare.compare import BUDGETS

        names = [name.strip() for entry in method for name in entry.split(",")] if method else None
        options: dict[str, Any] = {"budgets": budget or BUDGETS, "repeats": repeats, "seed": seed}
        with long_run(out, restart, cluster) as checkpoint, progress_bar() as progress:
            dataset = namiyoke.compare(loaded, names, **options, checkpoint=checkpoint, progress=progress)
        finish(Comparison(dataset, loaded), as_json, out, checkpoint=checkpoint)
