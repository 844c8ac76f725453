"""`namiyoke compare`."""

import json
from typing import Annotated

import typer
from rich.console import Console
from rich.text import Text

import namiyoke
from namiyoke.cli.console import MISSED_TARGET, plain_messages, progress_bar, use_compilation_cache
from namiyoke.cli.options import AsJson, CaseFile, Out, Seed
from namiyoke.files.output import make_folder, write
from namiyoke.report.terminal import printable, table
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
) -> None:
    """Compare the samplers on a case: their error, coverage and cost."""
    with plain_messages():
        loaded = cases.load_case(case)
        if out:
            make_folder(out)
        use_compilation_cache()
        from namiyoke.report.comparison import document, listings
        from namiyoke.studies.experiments.compare import BUDGETS

        names = [name.strip() for entry in method for name in entry.split(",")] if method else None
        with progress_bar() as progress:
            dataset = namiyoke.compare(
                loaded, names, budgets=budget or BUDGETS, repeats=repeats, seed=seed, progress=progress
            )
        text = json.dumps(document(dataset) | {"study": loaded.study, "case": loaded.to_dict()}, indent=2)
        if as_json:
            print(text)
        else:
            console = Console(highlight=False)
            console.print(Text(printable(loaded.name) or loaded.study, style="bold"))
            for title, listing in listings(dataset):
                console.print(Text(title), table(*listing))
            console.print(
                f"{repeats} repeats. Work is in {dataset.unit}. Var×work and Var×time are relative to crude sampling. "
                "Settles is the work after which a run stays within ±3%. A * marks runs that did not converge."
            )
        if out:
            write(out / "compare.json", text + "\n")
            write(out / "compare.nc", lambda path: dataset.to_netcdf(path, engine="scipy"))
            write(out / "compare.png", namiyoke.plot_comparison(dataset).savefig)
    if dataset.doubt:
        raise typer.Exit(MISSED_TARGET)
