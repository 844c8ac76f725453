"""`namiyoke calibrate` and `fit`."""

from pathlib import Path
from typing import Annotated

import typer

import namiyoke
from namiyoke.cli.console import begin, finish, plain_messages
from namiyoke.cli.long_runs import on_cluster
from namiyoke.cli.options import AsJson, CaseFile, Cluster, Out, Seed, TargetCov
from namiyoke.cli.status import doing, progress_bar
from namiyoke.errors import CaseError
from namiyoke.files.records import read_record
from namiyoke.studies import cases

_COLUMNS = (
    "CSV or xlsx. armor, rubble: section, wave_height, waves, mass, damage (so far). sliding, caisson: caisson, "
    "offshore_height, tide, sliding. stability: the same with failed. Leave a reading empty where there was no survey. "
    "With --record: section or caisson, date, and the reading. caisson, rubble: also overtopping tests. "
    "reef: velocity, stones, moved; or diameter, density, moved_at; or angle."
)


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text)


Separation = Annotated[float, _option("HOURS", "The calm that ends a storm.")]
Missing = Annotated[list[float] | None, _option("X", "A code for no reading. Repeat it for several.")]
Dates = Annotated[str | None, _option("ORDER", "dmy, mdy or ymd, if the dates do not show it.")]
Point = Annotated[str | None, _option("LAT,LON", "The point of a grid, or a station's name.")]
BadFlags = Annotated[
    list[str] | None, _option("FLAG", "One that marks a bad reading, in place of the provider's. Repeat it.")
]
Keep = Annotated[
    list[str] | None,
    _option("WHAT", "Overrule quality control: flagged, spike, stuck, steep, all, or a time, a day or FIRST..LAST."),
]
Drop = Annotated[list[str] | None, _option("WHEN", "Remove the readings of a time, a day or FIRST..LAST.")]


def calibrate(
    case: CaseFile,
    observations: Annotated[Path, typer.Argument(readable=False, help=_COLUMNS)],
    record: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", readable=False, help="The waves between a dated log's surveys, as for fit. Repeat it."
        ),
    ] = None,
    predict: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", readable=False, help="New observations, to predict and not learn from."),
    ] = None,
    threshold: Annotated[
        float | None, _option("X", "Above which the record has a storm. By default as in fit.")
    ] = None,
    separation: Separation = 48.0,
    column: Annotated[str | None, _option("NAME", "The record's column of wave heights, if it is not found.")] = None,
    missing: Missing = None,
    dates: Dates = None,
    point: Point = None,
    bad_flag: BadFlags = None,
    keep: Keep = None,
    drop: Drop = None,
    seed: Seed = 0,
    chains: Annotated[int, typer.Option(metavar="N")] = 4,
    warmup: Annotated[int, typer.Option(metavar="N", help="The steps that tune each chain.")] = 500,
    draws: Annotated[int, typer.Option(metavar="N", help="Those that are kept of each chain.")] = 1000,
    target_cov: TargetCov = 0.02,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A folder for the report and posterior.nc, or a .nc file alone.")
    ] = None,
    cluster: Cluster = None,
) -> None:
    """Learn the case's uncertain parameters from surveys or tests, check how well it predicts, and update its risk."""
    with plain_messages():
        loaded, file, read = cases.load_case(case), out if out and out.suffix.lower() == ".nc" else None, None
        if record:
            with doing("reading the record"):
                read = read_record(
                    record, column=column, missing=missing, dates=dates, point=point, bad_flags=bad_flag or None
                )
        elif column or missing or point or bad_flag:
            raise CaseError("--column, --missing, --point and --bad-flag are of a wave record, so give --record too")
        begin(out, file)
        with on_cluster(cluster), progress_bar() as progress:
            result = namiyoke.calibrate(
                loaded,
                observations,
                record=read,
                predict=predict,
                threshold=threshold,
                separation=separation,
                keep=keep or (),
                drop=drop or (),
                dates=dates,
                seed=seed,
                chains=chains,
                warmup=warmup,
                draws=draws,
                target_cov=target_cov,
                progress=progress,
            )
        from namiyoke.inference.bayes.storage import posterior_file

        finish(result, as_json, None if file else out, files=[posterior_file(result.posterior, file)] if file else [])


def fit(
    record: Annotated[
        list[Path],
        typer.Argument(
            readable=False,
            help="Storm peaks, annual maxima or a series: text, xlsx or NetCDF files, a folder or a zip.",
        ),
    ],
    method: Annotated[str, _option("NAME", "goda (least squares), mle or bayes.")] = "goda",
    distribution: Annotated[
        str | None,
        _option("NAME", "weibull, gumbel, gev or gpd. By default goda picks; the others take gpd, or gev if annual."),
    ] = None,
    shape: Annotated[float | None, _option("X", "Hold the shape at this value.")] = None,
    kind: Annotated[str | None, _option("NAME", "peaks, annual or series. By default, what the dates show.")] = None,
    years: Annotated[float | None, _option("X", "The record's length. Needed if it has no dates.")] = None,
    storms: Annotated[int | None, _option("N", "How many there were, if only the highest are listed.")] = None,
    threshold: Annotated[
        float | None, _option("X", "Fit the peaks above it. For a series, by default a high percentile.")
    ] = None,
    separation: Separation = 48.0,
    return_period: Annotated[list[float] | None, _option("YEARS", "One more to report. Repeat it for several.")] = None,
    column: Annotated[str | None, _option("NAME", "The column to fit. By default, the wave height.")] = None,
    wind: Annotated[str | None, _option("NAME", "The wind speed's column, if it is not found.")] = None,
    missing: Missing = None,
    dates: Dates = None,
    direction: Annotated[str | None, _option("NAME", "The wave direction's column, if it is not found.")] = None,
    point: Point = None,
    bad_flag: BadFlags = None,
    keep: Keep = None,
    drop: Drop = None,
    sector: Annotated[
        str | None, _option("FROM,TO", "Fit only the storms from these directions: degrees, clockwise, as 270,30.")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Fit an extreme-value distribution to a record. --out shows the record, and writes fit.json for run --waves."""
    with plain_messages():
        with doing("reading the record"):
            read = read_record(
                record,
                column=column,
                wind=wind,
                missing=missing,
                dates=dates,
                direction=direction,
                point=point,
                bad_flags=bad_flag or None,
            )
        begin(out)
        with doing("checking the record and fitting it"):
            result = namiyoke.fit(
                read,
                method=method,
                distribution=distribution,
                shape=shape,
                kind=kind,
                years=years,
                storms=storms,
                threshold=threshold,
                separation=separation,
                return_periods=return_period or (),
                keep=keep or (),
                drop=drop or (),
                sector=sector,
                seed=seed,
            )
        finish(result, as_json, out)
