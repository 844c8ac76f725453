"""`namiyoke design`, `sensitivity` and `factors`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import namiyoke
from namiyoke.cli.console import begin, finish, plain_messages
from namiyoke.cli.inputs import case_and_climate
from namiyoke.cli.long_runs import on_cluster
from namiyoke.cli.options import AsJson, CaseFile, Cluster, Out, PosteriorFile, Seed, TargetCov, WavesFile
from namiyoke.cli.status import doing, progress_bar
from namiyoke.studies import cases


def design(
    case: CaseFile,
    seed: Seed = 0,
    target_cov: TargetCov = 0.01,
    posterior: PosteriorFile = None,
    waves: WavesFile = None,
    as_json: AsJson = False,
    out: Out = None,
    cluster: Cluster = None,
) -> None:
    """Find the width, block mass or stone diameter that just meets the case's [target]."""
    with plain_messages():
        loaded, climate = case_and_climate(case, waves)
        options = {"seed": seed, "target_cov": target_cov, "posterior": posterior, "waves": climate}
        _on_case("design", loaded, options, as_json, out, cluster)


def sensitivity(
    case: CaseFile,
    seed: Seed = 0,
    target_cov: TargetCov = 0.01,
    as_json: AsJson = False,
    out: Out = None,
    cluster: Cluster = None,
) -> None:
    """Show how the lifetime risk responds to every input, and the most likely way to fail."""
    with plain_messages():
        _on_case("sensitivity", cases.load_case(case), {"seed": seed, "target_cov": target_cov}, as_json, out, cluster)


def _on_case(
    name: str, case: Any, options: dict[str, Any], as_json: bool, out: Path | None, cluster: str | None
) -> None:
    begin(out)
    with on_cluster(cluster), progress_bar() as progress:
        result = getattr(namiyoke, name)(case, **options, progress=progress)
    finish(result, as_json, out)


def factors(
    sites: Annotated[
        list[Path] | None,
        typer.Argument(readable=False, help="Sliding cases, or tables of them. By default, the 18 examples."),
    ] = None,
    beta: Annotated[float, typer.Option(metavar="X", help="The target reliability index.")] = 2.4,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Fit partial factors against sliding to a family of caissons."""
    with plain_messages():
        from namiyoke.studies.sliding.partial_factors import load_sites

        loaded = load_sites(sites or map(cases.example, cases.examples()))
        begin(out)
        with doing("fitting the factors"):
            result = namiyoke.partial_factors(loaded, beta=beta)
        finish(result, as_json, out)
