"""The options of `fit`, its three methods, and its checks on the answer."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import jax
import numpy as np
from pydantic import ValidationError

from namiyoke.cases.sea_tables import Storms
from namiyoke.errors import CaseError, ConvergenceWarning, ValidityWarning
from namiyoke.files.dates import stamp
from namiyoke.files.headings import fold
from namiyoke.files.records import Record, read_record
from namiyoke.inference.extremes import goda
from namiyoke.inference.extremes.bayesian import posterior_fit
from namiyoke.inference.extremes.likelihood import maximum_likelihood
from namiyoke.inference.extremes.sample import Fit, Peaks, reduced
from namiyoke.models.physics import deep_water_length
from namiyoke.probability.marginals import extreme_law
from namiyoke.studies.registry import choose
from namiyoke.workflows.fit.result import Candidate, FitResult, ReturnValue
from namiyoke.workflows.fit.sample import KINDS, Sample, kind_of, select
from namiyoke.workflows.run import FEWEST_SAMPLES, checked

METHODS = ("goda", "mle", "bayes")
DISTRIBUTIONS = ("weibull", "gumbel", "gev", "gpd")
FEWEST_PEAKS, MOST_PEAKS = 5, 50_000
_PERIODS = (2, 5, 10, 20, 50, 100, 200)


def fit(
    record: str | os.PathLike[str] | Record | Iterable[float],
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
    missing: float | None = None,
    dates: str | None = None,
    seed: int = 0,
) -> FitResult:
    """Fit a storm's distribution to a record: a file's path, what `read_record` gives, or the peaks themselves.

    `years` is the record's length, and `storms` the number in all where it lists only the highest. A continuous record
    is cut into storms above `threshold` that are `separation` hours apart. `column`, `wind`, `missing` and `dates` are
    those of `read_record`.
    """
    method, seed = choose("method", fold(method).lower(), list(METHODS)), checked(seed, 0.5, FEWEST_SAMPLES, None)[0]
    distribution = distribution and choose("distribution", fold(distribution).lower(), list(DISTRIBUTIONS))
    kind, periods = kind and choose("kind", fold(kind).lower(), list(KINDS)), sorted({*_PERIODS, *return_periods})
    _within(
        years=(years, 0.1, 1e5),
        storms=(storms, 1, 1e7),
        threshold=(threshold, -40, 90),
        separation=(separation, 0, 8766),
    )
    for period in periods:
        _within(**{"return-period": (period, 0.01, 1e7)})
    if shape is not None:
        if distribution in (None, "gumbel"):
            raise CaseError("--shape: needs --distribution weibull, gev or gpd")
        _within(shape=(shape, 0.3, 100) if distribution == "weibull" else (shape, -0.99, 0.99))
    read = _record(record, column=column, wind=wind, missing=missing, dates=dates)

    sample = select(read, kind or kind_of(read), years, threshold, separation)
    if distribution is None and method != "goda":
        distribution = "gev" if sample.kind == "annual" else "gpd"
    peaks = _peaks(read, sample, distribution, storms, threshold)
    rate = peaks.storms / sample.years
    if short := [period for period in periods if rate * period < 2 and period not in _PERIODS]:
        raise CaseError(
            f"--return-period: found {short[0]:g}; must hold two storms, so be at least {2 / rate:.3g} years"
        )
    periods = [period for period in periods if rate * period >= 2]
    exceedances = 1 / (rate * np.array(periods, float))
    if method == "goda":
        found = goda.least_squares(peaks, goda.candidates(distribution, shape), exceedances, seed)
    elif method == "mle":
        found = maximum_likelihood(peaks, str(distribution), shape, exceedances)
    else:
        found = posterior_fit(peaks, str(distribution), shape, exceedances, seed)

    values = found.location + found.scale * np.asarray(reduced(found.distribution, found.shape, exceedances))
    correlations = _correlations(read, sample)
    chosen = next(iter(correlations), None)
    notes = (*sample.warnings, *_doubts(found, peaks, sample.years, rate))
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
        warnings=notes,
        steps=tuple(sample.steps),
    )


def _within(**options: tuple[Any, float, float]) -> None:
    for name, (value, low, high) in options.items():
        if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
            raise CaseError(f"--{name}: found {value!r}; must be from {low:g} to {high:g}")


def _record(record: Any, **options: Any) -> Record:
    if isinstance(record, str | os.PathLike):
        return read_record(record, **options)
    if isinstance(record, Record):
        return record
    values = np.asarray(list(record), float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise CaseError("record: must be a path, or a list of finite numbers")
    return Record("the record", "values", values)


def _peaks(
    record: Record, sample: Sample, distribution: str | None, storms: int | None, threshold: float | None
) -> Peaks:
    """Peaks below a threshold are censored. The generalised Pareto distribution describes only those above it."""
    values = np.sort(record.values[sample.rows])[::-1]
    if storms is not None and (storms < len(values) or sample.kind == "annual"):
        raise CaseError(
            f"--storms: found {storms}; it counts all the storms of a record of peaks, so at least {len(values)}"
        )
    total = storms or len(values)
    threshold = sample.threshold if threshold is None else threshold
    values = values if threshold is None else values[values >= threshold]
    if not FEWEST_PEAKS <= len(values) <= MOST_PEAKS or len(np.unique(values)) < 3:
        raise CaseError(
            f"{record.source}: gives {len(values):,} peak(s), {len(np.unique(values)):,} different; a fit needs "
            f"{FEWEST_PEAKS} to {MOST_PEAKS:,}, and 3 that differ" + "; change --threshold" * (threshold is not None)
        )
    if distribution == "gpd" and sample.kind == "annual":
        raise CaseError("--distribution: gpd describes peaks over a threshold; for annual maxima use gev")
    peaks = Peaks(values, float(len(values) if distribution == "gpd" else total), 0.0)
    if peaks.storms < 0.04 * sample.years:
        raise CaseError(f"--years: {peaks.storms:g} storms in {sample.years:g} years give no 50-year value")
    lowest, second = np.unique(values)[:2]
    return peaks._replace(threshold=float(lowest - (second - lowest) / 2 if threshold is None else threshold))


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
    if record.period is None or not len(rows := sample.rows[record.period[sample.rows] > 0]):
        return None
    return float(np.median(record.values[rows] / record.period[rows] ** 2) / deep_water_length(1.0))


def _described(record: Record) -> dict[str, Any]:
    start, end = (None, None) if record.hours is None else (stamp(record.hours[0]), stamp(record.hours[-1]))
    counts = {"values": len(record.values), "missing": record.missing, "greatest": float(record.values.max())}
    return {"source": Path(record.source).name, "column": record.column, **counts, "start": start, "end": end}


def _doubts(found: Fit, peaks: Peaks, years: float, rate: float) -> Iterator[str]:
    """Warnings about the fit."""
    if years < 10 or len(peaks.values) < 15:
        yield (
            f"{len(peaks.values)} peaks in {years:.3g} years are few for a 50-year value: "
            "the intervals hold only if the distribution is right far beyond them"
        )
    law = jax.jit(lambda: extreme_law(found.distribution, *found[1:4]).cdf(peaks.values[0]))
    if not 0.002 < (below := float(law()) ** peaks.storms) < 0.998:
        yield (
            f"the greatest peak, {peaks.values[0]:g}, is far {'higher' if below > 0.5 else 'lower'} than the fit "
            "expects; check it, or try another distribution"
        )
    if not all(map(math.isfinite, found.high)):
        yield "the peaks set no upper bound on some of the return values"
    try:
        Storms(**_law(*found[:4]), rate=rate, steepness=0.03)
    except ValidationError as error:
        fault = error.errors()[0]
        yield f"a case will refuse this table: {' '.join(map(str, fault['loc']))}: {fault['msg']}"
