"""The options of `fit`, its result, and its checks on the answer."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from namiyoke.cases.sea_tables import DESIGN_RETURN_PERIOD, Storms
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.files.dates import is_date, stamp
from namiyoke.files.headings import fold
from namiyoke.files.numbers import looks_numeric
from namiyoke.files.records import Record, RecordSource, read_record
from namiyoke.files.records.read import is_labelled_data
from namiyoke.inference.extremes.sample import Fit, Peaks
from namiyoke.studies.registry import choose
from namiyoke.workflows.fit.basis import Basis
from namiyoke.workflows.fit.cleaning import cleaned
from namiyoke.workflows.fit.methods import FEWEST_PEAKS, METHODS, Method, value_of
from namiyoke.workflows.fit.result import Candidate, FitResult, ReturnValue
from namiyoke.workflows.fit.sample import KINDS, Sample, Selection, kind_of, select, steepness_of
from namiyoke.workflows.fit.sector import sector_of
from namiyoke.workflows.fit.uncertainty import draws_of
from namiyoke.workflows.run import FEWEST_SAMPLES, checked

DISTRIBUTIONS = ("weibull", "gumbel", "gev", "gpd")
_PERIODS = (2, 5, 10, 20, 50, 100, 200)
_DECIDES = 0.1  # of the 50-year value. Losing the greatest of 50 to 150 sound peaks takes off 2 to 6%


def fit(
    record: RecordSource | Record | Iterable[float],
    *,
    method: str = "goda",
    distribution: str | None = None,
    shape: float | None = None,
    kind: str | None = None,
    years: float | None = None,
    storms: int | None = None,
    threshold: float | None = None,
    separation: float = 48.0,
    return_periods: Iterable[float] = (),
    column: str | None = None,
    wind: str | None = None,
    missing: float | Iterable[float] | None = None,
    dates: str | None = None,
    direction: str | None = None,
    point: tuple[float, float] | str | None = None,
    bad_flags: Iterable[int | str] | None = None,
    keep: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    sector: tuple[float, float] | str | None = None,
    seed: int = 0,
) -> FitResult:
    """Fit an extreme-value distribution to the storms of a record, after quality control.

    A continuous series is declustered into peaks over a threshold. Storm peaks and annual maxima need no more.

    Args:
        record: Anything that `read_record` takes or gives, or the peaks themselves.
        method: "goda" (least squares), "mle" or "bayes".
        distribution: "weibull", "gumbel", "gev" or "gpd". By default `goda` picks, and the others take "gpd", or
            "gev" for annual maxima.
        shape: It is held at this value.
        kind: "peaks", "annual" or "series". By default, what the times show.
        years: The record's length, where its dates do not show that.
        storms: The number in all, where it lists only the highest.
        threshold: The peaks above it are fitted. For a series it is by default a high percentile.
        separation: The hours below the threshold that end a storm.
        return_periods: More to report, in years.
        column: As in `read_record`.
        wind: As in `read_record`.
        missing: As in `read_record`.
        dates: As in `read_record`.
        direction: As in `read_record`.
        point: As in `read_record`.
        bad_flags: As in `read_record`.
        keep: What quality control must leave in: "flagged", "spike", "stuck", "steep" or "all"; or the readings of a
            time, a day or a span such as "2020-01-30..2020-02-02".
        drop: The times, days or spans whose readings are removed as well.
        sector: Only the storms that come from between these two directions are fitted, clockwise in degrees.
        seed: The same seed gives the same intervals and draws.

    Returns:
        The distribution, its return values, what was `removed`, and the `draws` that `run(case, waves=fit)` takes.

    References:
        Goda (2010), Random Seas and Design of Maritime Structures.
        Coles (2001), An Introduction to Statistical Modeling of Extreme Values.
    """
    method, seed = choose("method", fold(method).lower(), list(METHODS)), checked(seed, 0.5, FEWEST_SAMPLES, None)[0]
    distribution = distribution and choose("distribution", fold(distribution).lower(), list(DISTRIBUTIONS))
    kind, periods = kind and choose("kind", fold(kind).lower(), list(KINDS)), sorted({*_PERIODS, *return_periods})
    check_ranges(
        years=(years, 0.1, 1e5),
        storms=(storms, 1, 1e7),
        threshold=(threshold, -40, 90),
        separation=(separation, 0, 8766),
    )
    for period in periods:
        check_ranges(**{"return-period": (period, 0.01, 1e7)})
    if shape is not None:
        if distribution in (None, "gumbel"):
            raise CaseError("--shape: needs --distribution weibull, gev or gpd")
        check_ranges(shape=(shape, 0.3, 100) if distribution == "weibull" else (shape, -0.99, 0.99))
    reading = {"column": column, "wind": wind, "missing": missing, "dates": dates, "direction": direction}
    given = _record(record, **reading, point=point, bad_flags=bad_flags)
    control = cleaned(given, texts(keep), texts(drop))
    read = control.record

    selection = Selection(kind or kind_of(read), years, threshold, separation, sector_of(sector, read))
    sample = select(read, selection)
    if distribution is None and method != "goda":
        distribution = "gev" if sample.kind == "annual" else "gpd"
    basis = Basis(read, sample, selection, Method(method, distribution, shape, storms, seed))
    peaks = basis.method.peaks(read, sample, threshold)
    rate = peaks.storms / sample.years
    if short := [period for period in periods if rate * period < 2 and period not in _PERIODS]:
        raise CaseError(
            f"--return-period: found {short[0]:g}; must hold two storms, so be at least {2 / rate:.3g} years"
        )
    periods = [period for period in periods if rate * period >= 2]
    exceedances = 1 / (rate * np.array(periods, float))
    found = basis.method.fit(peaks, exceedances)

    values, draws = value_of(found, exceedances), draws_of(found, peaks, sample, basis.method)
    correlations = _correlations(read, sample)
    chosen = next(iter(correlations), None)
    notes = (
        *control.warnings,
        *sample.warnings,
        *_doubts(found, peaks, sample.years, rate),
        *_one_peak(basis, found, peaks),
    )
    for message in notes:
        warnings.warn(message, ValidityWarning, stacklevel=2)
    if found.reason:
        warnings.warn(found.reason, ConvergenceWarning, stacklevel=2)
    return FitResult(
        method=method,
        **_law(*found[:4]),
        rate=rate,
        steepness=_steepness(read, sample),
        return_values=tuple(
            ReturnValue(*map(float, row)) for row in zip(periods, values, found.low, found.high, strict=True)
        ),
        correlation=chosen and correlations[chosen],  # type: ignore[arg-type]
        correlation_of=chosen and chosen.replace("_", " "),
        correlations=correlations,
        candidates=tuple(_candidate(periods, *line) for line in found.details.pop("lines", ())),
        diagnostics=found.details,
        kind=sample.kind,
        years=float(sample.years),
        storms=int(peaks.storms),
        threshold=peaks.threshold if found.distribution == "gpd" else threshold or sample.threshold,
        peaks=peaks.values,
        record=_described(read),
        seed=seed,
        converged=not found.reason,
        reason=found.reason,
        warnings=(*read.warnings, *notes),
        steps=(*read.notes, *control.steps, *sample.steps),
        removed=tuple(control.removed),
        sector=selection.sector and tuple(selection.sector),  # type: ignore[arg-type]
        draws=draws,
        _basis=basis,
    )


def check_ranges(**options: tuple[Any, float, float]) -> None:
    """Refuse an option that is given and is not within its two bounds."""
    for name, (value, low, high) in options.items():
        if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
            raise CaseError(f"--{name}: found {value!r}; must be from {low:g} to {high:g}")


def texts(given: Any) -> list[str]:
    """One value of an option, or several, as a list of words."""
    return [str(item) for item in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]


def _record(record: Any, **options: Any) -> Record:
    """A series or an array that has no dates is a list of peaks, in whatever unit."""
    if isinstance(record, Record):
        return record
    if isinstance(record, str | os.PathLike) or _is_table(record):
        return read_record(record, **options)
    items = list(record) if isinstance(record, Iterable) else [None]
    first = items[0] if items else None
    if isinstance(first, os.PathLike) or _is_table(first) or (isinstance(first, str) and not looks_numeric(first)):
        return read_record(items, **options)
    try:
        values = np.asarray(items, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise CaseError("record: must be a path, a series or a table with dates, or a list of finite numbers")
    return Record("the record", "values", values)


def _is_table(data: Any) -> bool:
    """Whether it is of pandas or xarray, and has columns or dates."""
    if not is_labelled_data(data) or getattr(data, "ndim", 2) != 1:
        return is_labelled_data(data)
    indexes = list(data.coords.values()) if hasattr(data, "coords") else [data.index]
    first = [np.asarray(index)[0] for index in indexes if index.ndim == 1 and len(index)]
    return any(isinstance(label, np.datetime64) or is_date(str(label)) or hasattr(label, "year") for label in first)


def _law(distribution: str, shape: float, scale: float, location: float) -> dict[str, Any]:
    own = None if distribution == "gumbel" else float(shape)
    return {"distribution": distribution, "shape": own, "scale": float(scale), "location": float(location)}


def _candidate(periods: list[float], law: Any, scale: float, location: float, fit: float, levels: Any) -> Candidate:
    values = tuple(
        {"years": float(t), "value": float(location + scale * y)} for t, y in zip(periods, levels, strict=True)
    )
    return Candidate(**_law(*law, scale, location), correlation=float(fit), return_values=values)  # type: ignore[call-arg]


def _correlations(record: Record, sample: Sample) -> dict[str, float]:
    found = {}
    if record.wind is not None:
        hourly = {"all_hours": slice(None)} if kind_of(record) == "series" else {}
        for name, rows in ({"storm_peaks": sample.rows} | hourly).items():
            pairs = np.array([record.values[rows], record.wind[rows]])
            pairs = pairs[:, ~np.isnan(pairs[1])]
            if pairs.shape[1] >= FEWEST_PEAKS and np.ptp(pairs, axis=1).all():
                found[name] = float(np.corrcoef(pairs)[0, 1])
    return found


def _steepness(record: Record, sample: Sample) -> float | None:
    if record.period is None or np.isnan(steepness := steepness_of(record.at(sample.rows))).all():
        return None
    return float(np.nanmedian(steepness))


def _described(record: Record) -> dict[str, Any]:
    """What quality control left of it."""
    start, end = (None, None) if record.hours is None else (stamp(record.hours[0]), stamp(record.hours[-1]))
    return {
        "source": Path(record.source).name,
        "column": record.column,
        "values": len(record.values),
        "missing": record.missing,
        "greatest": float(record.values.max()),
        "start": start,
        "end": end,
        "quantity": record.quantity,
        "files": [Path(name).name for name in record.files],
        "repeated": record.repeated,
        "conflicts": record.conflicts,
    }


def _one_peak(basis: Basis, found: Fit, peaks: Peaks) -> Iterator[str]:
    """A warning if the 50-year value rests on the greatest peak."""
    rest, years = peaks._replace(values=peaks.values[1:], storms=peaks.storms - 1), basis.sample.years
    if len(np.unique(rest.values)) < 3 or rest.storms * DESIGN_RETURN_PERIOD < 2 * years:
        return

    def fifty_years(method: Method, sample: Peaks) -> float:
        return method.quick_value(sample, years / (sample.storms * DESIGN_RETURN_PERIOD))

    whole, without = fifty_years(basis.method, peaks), fifty_years(basis.method, rest)
    same_shape = without
    if basis.method.name == "goda":  # where two candidates nearly tie, any peak may tip the choice
        same_shape = fifty_years(replace(basis.method, distribution=found.distribution, shape=found.shape), rest)
    if abs(without - whole) > _DECIDES * abs(whole) and abs(same_shape - whole) > _DECIDES / 3 * abs(whole):
        hours, rows = basis.record.hours, basis.sample.rows
        when = "" if hours is None else stamp(hours[rows[np.argmax(basis.record.values[rows])]])
        yield (
            f"one peak decides the answer: without the greatest, {peaks.values[0]:.4g}{when and f' at {when}'}, the "
            f"50-year value would be {without:.3g} and not {whole:.3g}; check that it is a real storm"
            + (", and if it is not, remove it with --drop" if when else "")
        )


def _doubts(found: Fit, peaks: Peaks, years: float, rate: float) -> Iterator[str]:
    """Warnings about the fit."""
    if years < 10 or len(peaks.values) < 15:
        yield (
            f"{len(peaks.values)} peaks in {years:.3g} years are few for a 50-year value: "
            "the intervals hold only if the distribution is right far beyond them"
        )
    # The greatest of that many storms is outside these once in 500 records, on either side.
    least, most = value_of(found, -np.expm1(np.log([0.002, 0.998]) / peaks.storms))
    if not least < peaks.values[0] < most:
        yield (
            f"the greatest peak, {peaks.values[0]:g}, is far {'lower' if peaks.values[0] <= least else 'higher'} than "
            "the fit expects; check it, or try another distribution"
        )
    if not all(map(math.isfinite, found.high)):
        yield "the peaks set no upper bound on some of the return values"
    try:
        Storms(**_law(*found[:4]), rate=rate, steepness=0.03)
    except ValidationError as error:
        fault = error.errors()[0]
        yield f"a case will refuse this table: {' '.join(map(str, fault['loc']))}: {fault['msg']}"
