"""`namiyoke run` and `batch`."""

from pathlib import Path
from typing import Annotated

import typer

import namiyoke
from namiyoke.cli.console import BAD_INPUT, begin, finish, plain_messages, report_error
from namiyoke.cli.inputs import case_and_climate, climate_in
from namiyoke.cli.long_runs import long_run
from namiyoke.cli.options import AsJson, CaseFile, Cluster, Out, PosteriorFile, Restart, Seed, TargetCov, WavesFile
from namiyoke.cli.status import progress_bar
from namiyoke.files.spreadsheets import SUFFIXES, csv_text, table_file
from namiyoke.runtime.stopping import MOST_SAMPLES
from namiyoke.studies import cases
from namiyoke.studies.overrides import read_rows

_METHODS = (
    "The first is the default. sliding: conditional, crude, two-stage. armor: importance, crude. "
    "stability: importance, crude, form. reef: quadrature (force balance only), importance, crude. combination: exact. "
    "An installed study: importance, crude, two-stage (one sum only)."
)
Method = Annotated[str | None, typer.Option(metavar="NAME", help=_METHODS)]
MaxSamples = Annotated[
    int | None,
    typer.Option(metavar="N", min=1000, max=MOST_SAMPLES, help="Stop after this many samples, target met or not."),
]


def run(
    case: CaseFile,
    method: Method = None,
    seed: Seed = 0,
    target_cov: TargetCov = 0.01,
    max_samples: MaxSamples = None,
    posterior: PosteriorFile = None,
    structure: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --posterior: this surveyed structure's risk from now.")
    ] = None,
    waves: WavesFile = None,
    as_json: AsJson = False,
    out: Out = None,
    cluster: Cluster = None,
    restart: Restart = False,
) -> None:
    """Run the study that a case file describes."""
    with plain_messages():
        loaded, climate = case_and_climate(case, waves)
        begin(out)
        with long_run(out, restart, cluster) as checkpoint, progress_bar() as progress:
            result = namiyoke.run(
                loaded,
                method=method,
                seed=seed,
                target_cov=target_cov,
                max_samples=max_samples,
                posterior=posterior,
                structure=structure,
                waves=climate,
                checkpoint=checkpoint,
                progress=progress,
            )
        finish(result, as_json, out, checkpoint=checkpoint)


def batch(
    case: CaseFile,
    table: Annotated[
        Path, typer.Argument(readable=False, help="CSV or xlsx, with columns such as site.depth, and name.")
    ],
    method: Method = None,
    seed: Seed = 0,
    target_cov: TargetCov = 0.01,
    max_samples: MaxSamples = None,
    posterior: PosteriorFile = None,
    waves: WavesFile = None,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A .csv or .xlsx file for the table, or a folder for a report.")
    ] = None,
    cluster: Cluster = None,
    restart: Restart = False,
) -> None:
    """Run the case once for each row of a table of overrides. Without --out or --json, print the results as CSV."""
    with plain_messages():
        base, label = cases.case_tables(case)
        if (climate := climate_in(waves)) is not None:
            base = climate.put_in(base, label)
        rows = read_rows(base, label, table)
        for row in rows:  # at once, and not after hours of the other rows
            if row.error:
                report_error(row.error)
        if all(row.error for row in rows):
            raise typer.Exit(BAD_INPUT)
        file = out if out and out.suffix.lower() in SUFFIXES else None
        begin(out, file, keep=(case, table))
        from namiyoke.workflows.batch import run_rows
        from namiyoke.workflows.run import Options

        options = Options(method, seed, target_cov, max_samples, posterior, climate)
        with long_run(out, restart, cluster) as checkpoint, progress_bar() as progress:
            result = run_rows(base, label, rows, options, checkpoint, progress)
        for error in {item["error"] for item in result.errors} - {row.error for row in rows}:
            report_error(error)
        finish(
            result,
            as_json,
            None if file else out,
            files=[table_file(result.records(), file)] if file else [],
            printed=None if out or as_json else csv_text(result.records()),
            checkpoint=checkpoint,
            bad_input=bool(result.errors),
        )
