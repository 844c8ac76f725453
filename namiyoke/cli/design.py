"""`namiyoke design`, `sensitivity` and `factors`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import namiyoke
from namiyoke.cli.console import MISSED_TARGET, finish, json_text, plain_messages, progress_bar, use_compilation_cache
from namiyoke.cli.options import AsJson, CaseFile, Out, Seed, TargetCov
from namiyoke.files.output import make_folder, write
from namiyoke.report.terminal import table
from namiyoke.studies import cases


def design(case: CaseFile, seed: Seed = 0, target_cov: TargetCov = 0.01, as_json: AsJson = False) -> None:
    """Find the width, block mass or stone diameter that just meets the case's [target]."""
    with plain_messages(), progress_bar() as progress:
        loaded = cases.load_case(case)
        use_compilation_cache()
        result = namiyoke.design(loaded, seed=seed, target_cov=target_cov, progress=progress)
    finish(result, as_json)


def sensitivity(
    case: CaseFile, seed: Seed = 0, target_cov: TargetCov = 0.01, as_json: AsJson = False, out: Out = None
) -> None:
    """Show how the lifetime risk responds to every input, and the most likely way to fail."""
    with plain_messages(), progress_bar() as progress:
        loaded = cases.load_case(case)
        if out:
            make_folder(out)
        use_compilation_cache()
        result = namiyoke.sensitivity(loaded, seed=seed, target_cov=target_cov, progress=progress)
        if out:
            write(out / "sensitivity.json", json_text(result))
            for index in range(len(result.risks)):
                write(out / f"tornado-{index + 1}.png", namiyoke.plot_sensitivity(result, risk=index).savefig)
    finish(result, as_json)


def factors(
    sites: Annotated[
        list[Path] | None,
        typer.Argument(readable=False, help="Sliding cases, or CSV tables of them. By default, the 18 examples."),
    ] = None,
    beta: Annotated[float, typer.Option(metavar="X", help="The target reliability index.")] = 2.4,
    as_json: AsJson = False,
) -> None:
    """Fit partial factors against sliding to a family of caissons."""
    with plain_messages():
        loaded = cases.load_sites(sites or map(cases.example, cases.examples()))
        use_compilation_cache()
        result = namiyoke.partial_factors(loaded, beta=beta)
    if as_json:
        print(json_text(result), end="")
    else:
        Console(highlight=False).print(*(table(*listing) for listing in result.listings()))
    if not result.converged:
        raise typer.Exit(MISSED_TARGET)
