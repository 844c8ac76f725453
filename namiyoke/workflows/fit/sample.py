"""From a record to the peaks that are fitted, and the years that they stand for."""

from dataclasses import dataclass, field

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.dates import moments, stamp
from namiyoke.files.headings import heading
from namiyoke.files.records import Record
from namiyoke.inference.extremes.storms import HOURS_A_YEAR, covered, greatest_of_each, step, storm_peaks

KINDS = ("peaks", "annual", "series")
_MOST_A_YEAR = 100
_SEASONS = 0.75  # of a year, which a continuous record must span, and of which an annual maximum must be
_PERCENTILES, _ENOUGH = (99, 98, 97, 95, 90), 15  # the default threshold is the first that gives so many storms


@dataclass
class Sample:
    """The record's rows that count as storms."""

    kind: str
    rows: np.ndarray
    years: float
    threshold: float | None = None
    """Above which a continuous record was cut into storms."""
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def kind_of(record: Record) -> str:
    """What the times show it to be. A record without times is of peaks."""
    if record.hours is None:
        return "peaks"
    if _is_continuous(record):
        return "series"
    years = _years(record.hours)
    return "annual" if len(np.unique(years)) == len(years) > 0.7 * (np.ptp(years) + 1) else "peaks"


def select(record: Record, kind: str, years: float | None, threshold: float | None, separation: float) -> Sample:
    """`years`, if it is given, replaces the length that the times show."""
    if _is_continuous(record) and kind == "peaks":
        raise CaseError(f"{record.source}: its rows follow each other too closely to be storm peaks; use --kind series")
    if kind == "series":
        sample = _storms(record, threshold, separation)
    elif kind == "annual":
        sample = _annual(record)
    else:
        sample = _peaks(record, years, separation)
    if years is not None:
        if kind == "annual" and years != sample.years:
            raise CaseError(
                f"--years: found {years:g}, and {record.source} has {sample.years:g} annual maxima; leave it out"
            )
        if record.hours is not None and kind == "peaks" and np.ptp(record.hours) > 1.02 * HOURS_A_YEAR * years:
            sample.warnings.append(
                f"--years is {years:g}, and the dates span {np.ptp(record.hours) / HOURS_A_YEAR:.1f}"
            )
        sample.years = years
    if sample.years and len(sample.rows) > _MOST_A_YEAR * sample.years:
        raise CaseError(
            f"{record.source}: {len(sample.rows):,} storms in {sample.years:.3g} years are too many to be independent; "
            "a continuous record needs its dates, and a threshold that few of its values pass"
        )
    if _is_continuous(record) and record.hours is not None:
        if (twice := np.diff(record.hours) == 0).mean() > 0.01 and np.any(record.hours % 24):
            when = stamp(record.hours[twice.argmax()])
            raise CaseError(
                f"{record.source}: {twice.sum():,} times, from {when}, have two different values; keep one station"
            )
        if (calm := np.mean(record.values == 0)) > 0.05:
            sample.warnings.append(f"{calm:.0%} of the values are 0; if that marks a gap, give --missing 0")
    if heading(record.column).name == "hmax":
        sample.warnings.append(f"{record.column} is a highest wave, and a case takes the significant height")
    if record.missing:
        note = f"{record.missing:,} row(s) have no value, and are left out"
        (sample.steps if _is_continuous(record) else sample.warnings).append(note)
    if record.repeated:
        sample.warnings.append(f"{record.repeated:,} row(s) repeat another's time and value, and count once")
    return sample


def _is_continuous(record: Record) -> bool:
    return record.hours is not None and not record.yearly and step(record.hours) <= 24


def _years(hours: np.ndarray) -> np.ndarray:
    return moments(hours).astype("datetime64[Y]").astype(int) + 1970


def _peaks(record: Record, years: float | None, separation: float) -> Sample:
    sample, hours = Sample("peaks", np.arange(len(record.values)), years or 0.0), record.hours
    if hours is None or not np.ptp(hours):
        if years is None:
            raise CaseError(
                f"{record.source}: has no dates that show its length; give that with --years, "
                "or --kind annual if each row is a year's greatest"
            )
        return sample
    if years is None:
        # The record began before its first storm, and went on after its last, each by one mean interval.
        count, span = len(hours), np.ptp(hours) / HOURS_A_YEAR
        sample.years = float(np.ptp(_years(hours)) + 1 if record.yearly else span * (count + 1) / (count - 1))
        sample.steps.append("its length is judged from the dates, as if it had no gaps; --years gives the true one")
    if (gap := np.diff(hours).max()) > max((np.log(len(hours)) + 7) * np.ptp(hours) / len(hours), 1.5 * HOURS_A_YEAR):
        after = stamp(hours[np.diff(hours).argmax()])[:10]
        sample.warnings.append(
            f"no storm is listed for {gap / HOURS_A_YEAR:.1f} years after {after}; a gap would make the rate too low"
        )
    if not record.yearly and (close := np.count_nonzero(np.diff(hours) < separation)):
        sample.warnings.append(f"{close} peak(s) follow another within {separation:g} hours, and may be of one storm")
    return sample


def _annual(record: Record) -> Sample:
    if record.hours is None:
        return Sample("annual", np.arange(len(record.values)), len(record.values))
    years = _years(record.hours)
    if len(years) <= np.ptp(years) + 2 and not record.yearly:  # a winter's greatest may fall in either calendar year
        return Sample("annual", np.arange(len(years)), len(years))
    rows, steps = greatest_of_each(years, record.values), []
    if _is_continuous(record):
        whole = np.bincount(years - years[0], covered(record.hours))[years[rows] - years[0]] >= _SEASONS * HOURS_A_YEAR
        if not whole.all():
            steps.append(
                f"left out, for less than {_SEASONS:.0%} is recorded: {', '.join(map(str, years[rows[~whole]]))}"
            )
        rows = rows[whole]
    elif len(rows) < len(years):
        steps.append(f"the greatest of each calendar year is taken, from {len(years):,} rows")
    return Sample("annual", rows, len(rows), steps=steps)


def _storms(record: Record, threshold: float | None, separation: float) -> Sample:
    hours, values = record.hours, record.values
    if hours is None or not _is_continuous(record):
        raise CaseError(f"{record.source}: a series needs a time in each row, at most a day apart")
    spans = covered(hours)
    if np.ptp(hours) < _SEASONS * HOURS_A_YEAR:
        raise CaseError(
            f"{record.source}: its {len(values):,} values of {record.column}, up to {values.max():g}, run only from "
            f"{stamp(hours[0])} to {stamp(hours[-1])}; too short, for storms must be counted over at least nine months"
        )
    chosen = ""
    for percentile in _PERCENTILES if threshold is None else ():
        threshold, chosen = float(np.percentile(values, percentile)), f", the {percentile}th percentile,"
        if len(storm_peaks(hours, values, threshold, separation)) >= _ENOUGH:
            break
    assert threshold is not None
    rows = storm_peaks(hours, values, threshold, separation)
    sample = Sample("series", rows, float(spans.sum() / HOURS_A_YEAR), threshold)
    sample.steps += [
        f"a storm passes {threshold:.4g}{chosen} and ends after {separation:g} hours below it",
        f"gaps take {1 - spans.sum() / (np.ptp(hours) + step(hours)):.1%} of the time, and do not count in the years",
    ]
    edge = np.diff(hours, append=np.inf) > spans + 1e-6
    if cut := np.count_nonzero((edge | np.roll(edge, 1))[rows]):
        sample.warnings.append(f"{cut} storm(s) peak at the edge of a gap, and may have been higher")
    months = np.bincount(moments(hours).astype("datetime64[M]").astype(int) % 12, spans, 12)
    if len(thin := np.flatnonzero(months < months.mean() / 2)):
        listed = ", ".join(map(str, thin + 1))
        sample.warnings.append(f"the month(s) {listed} are thinly recorded, so the seasons are not in balance")
    return sample
