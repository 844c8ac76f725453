"""From a wave record to the storms of a dated survey log, by the quality control and the declustering of `fit`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from namiyoke.cases.sea_tables import LifetimeCase
from namiyoke.errors import CaseError
from namiyoke.files.dates import moments
from namiyoke.files.records import Record, read_record
from namiyoke.inference.extremes.sample import reduced
from namiyoke.inference.extremes.storms import HOURS_A_YEAR, covered
from namiyoke.studies.storm_record import StormRecord
from namiyoke.workflows.fit.cleaning import cleaned
from namiyoke.workflows.fit.sample import Sample, Selection, is_continuous, longest_lull, select

_MARGIN = 48.0  # hours by which a survey may lie outside a series, for its date may have no time
_LULL = 4.6  # mean intervals; a list of peaks starts so long before its first in one record of a hundred
_LEAST_PERCENTILE = 90  # of a series, below which its storms would run together


class Declustering(NamedTuple):
    """The options of `fit` that choose a record's storms."""

    threshold: float | None
    separation: float
    keep: Sequence[str]
    drop: Sequence[str]


def storms_of(
    source: Any, case: Any, rate: float | None, options: Declustering, date_order: str | None
) -> tuple[StormRecord, list[str], list[str]]:
    """Read a record, and find its storms and its gaps.

    Args:
        source: Anything that `read_record` takes or gives.
        case: If its storms start below the default threshold, that is lowered to meet them.
        rate: Of the model's storms in a year, at which they fill a gap. By default it is the record's own.
        options: Of the quality control and the declustering.
        date_order: That of dates which do not show it.

    Returns:
        The storms; how they were found, in words; and the warnings.
    """
    control = cleaned(source if isinstance(source, Record) else read_record(source, dates=date_order), *options[2:])
    record = control.record
    if record.hours is None or record.yearly or not np.ptp(record.hours):
        raise CaseError(f"{record.source}: its storms need their dates, to be placed between the surveys")
    if record.quantity in ("wind", "level"):
        raise CaseError(f"{record.source}: {record.column} is not a wave height; name that with --column")
    hours, is_series = record.hours, is_continuous(record)
    selection = Selection("series" if is_series else "peaks", None, options.threshold, options.separation, None)
    sample = select(record, selection)
    if sample.threshold is not None and options.threshold is None and isinstance(case, LifetimeCase):
        lower = max(_small_storm(case), float(np.percentile(record.values, _LEAST_PERCENTILE)))
        if lower < sample.threshold:
            sample = select(record, Selection("series", None, lower, options.separation, None))
    rows = sample.rows[record.values[sample.rows] > (options.threshold or 0)]
    if not len(rows):
        raise CaseError(f"--threshold: no wave of {record.source} passes it; the greatest is {record.values.max():g} m")

    if is_series:
        gaps, margin = _gaps(hours, sample, rate or len(rows) / sample.years), _MARGIN
        steps = sample.steps[:1]
    else:
        lulls = np.flatnonzero(np.diff(hours) > longest_lull(hours))
        years = np.diff(hours)[lulls] / HOURS_A_YEAR
        gaps = np.column_stack([hours[lulls], hours[lulls + 1], years * (rate or len(rows) / sample.years)])
        margin = max(_LULL * np.ptp(hours) / len(hours), 0.75 * HOURS_A_YEAR)
        steps = [
            f"it is taken to list every storm, from {margin / 24:.0f} days before its first to as long after its last"
        ]
    found = StormRecord(record.source, hours[rows], record.values[rows], hours[0], hours[-1], margin, gaps, date_order)
    steps = [f"the record has {len(rows):,} storms, whose peaks are taken as offshore heights", *control.steps, *steps]
    return found, steps, [f"{record.source}: {note}" for note in (*control.warnings, *sample.warnings)]


def _small_storm(case: LifetimeCase) -> float:
    """The height that 95% of the case's storms pass."""
    waves = case.waves
    family = "gev" if waves.distribution == "gumbel" else waves.distribution
    return float(waves.location + waves.scale * reduced(family, np.array(waves.shape or 0.0), np.array(0.95)))


def _gaps(hours: np.ndarray, sample: Sample, rate: float) -> np.ndarray:
    """Each one's start, end and expected storms. It has its season's share, and one more if it cuts a storm short."""
    spans = covered(hours)
    before = np.flatnonzero(np.diff(hours) > spans[:-1] + 1e-6)
    starts, ends = hours[before] + spans[before], hours[before + 1]

    days = 24 * np.arange(hours[0] // 24, hours[-1] // 24 + 2)
    month = moments(days).astype("datetime64[M]").astype(int) % 12
    of_rows = month[((hours - days[0]) // 24).astype(int)]
    # A month that is hardly recorded leans on the whole record, by as much time as holds one storm.
    lull = spans.sum() / len(sample.rows)
    storminess = (np.bincount(of_rows[sample.rows], minlength=12) + 1) / (np.bincount(of_rows, spans, 12) + lull)
    so_far = np.append(0, np.cumsum(storminess[month[:-1]] / storminess.mean())) * 24 * rate / HOURS_A_YEAR
    cuts = np.isin(before, sample.rows) | np.isin(before + 1, sample.rows)
    return np.column_stack([starts, ends, np.interp(ends, days, so_far) - np.interp(starts, days, so_far) + cuts])
