"""From a record to the peaks that are fitted, and the years that they stand for."""

from dataclasses import dataclass, field

import numpy as np

from namiyoke.constants import GRAVITY
from namiyoke.errors import CaseError
from namiyoke.files.dates import moments, stamp
from namiyoke.files.headings import heading
from namiyoke.files.records import Record
from namiyoke.inference.extremes.storms import HOURS_A_YEAR, covered, greatest_of_each, step, storm_peaks
from namiyoke.workflows.fit import gaps
from namiyoke.workflows.fit.sector import Sector, with_directions

KINDS = ("peaks", "annual", "series")
_MOST_A_YEAR = 100
_LENGTH_AT_ONE_SECOND = GRAVITY / (2 * np.pi)  # L0, here without the compilation that `deep_water_length` would need
_SEASONS = 0.75  # of a year, which a continuous record must span, and of which an annual maximum must be
_PERCENTILES, _ENOUGH = (99, 98, 97, 95, 90), 15  # the default threshold is the first that gives so many storms


@dataclass(frozen=True)
class Selection:
    """The options of `fit` that choose the storms."""

    kind: str
    years: float | None
    """If it is given, it replaces the length that the times show."""
    threshold: float | None
    separation: float
    sector: Sector | None


@dataclass
class Sample:
    """The record's rows that count as storms."""

    kind: str
    rows: np.ndarray
    years: float
    threshold: float | None = None
    """Above which a continuous record was cut into storms."""
    sector: Sector | None = None
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def kind_of(record: Record) -> str:
    """What the times show it to be. A record without times is of peaks."""
    if record.hours is None:
        return "peaks"
    if is_continuous(record):
        return "series"
    years = _years(record.hours)
    return "annual" if len(np.unique(years)) == len(years) > 0.7 * (np.ptp(years) + 1) else "peaks"


def select(record: Record, selection: Selection) -> Sample:
    """The storms of a record that has been through quality control."""
    kind, years, is_series = selection.kind, selection.years, is_continuous(record)
    if is_series and kind == "peaks":
        raise CaseError(f"{record.source}: its rows follow each other too closely to be storm peaks; use --kind series")
    if kind == "series":
        sample = _storms(record, selection)
    elif kind == "annual":
        sample = _annual(record, selection.sector)
    else:
        sample = _peaks(record, years, selection.separation)
        if selection.sector is not None and record.direction is not None:
            sample.rows = np.flatnonzero(selection.sector.admits(record.direction))
            _note_the_sector(sample, selection.sector, record.direction, len(record.values))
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
    if is_series and record.hours is not None:
        if (twice := np.diff(record.hours) == 0).mean() > 0.01 and np.any(record.hours % 24):
            when = stamp(record.hours[twice.argmax()])
            raise CaseError(
                f"{record.source}: {twice.sum():,} times, from {when}, have two different values; keep one station"
            )
        if (calm := (np.sum(record.values == 0) - record.calm) / len(record.values)) > 0.05:
            sample.warnings.append(f"{calm:.0%} of the values are 0; if that marks a gap, give --missing 0")
    if heading(record.column).name == "hmax":
        sample.warnings.append(f"{record.column} is a highest wave, and a case takes the significant height")
    if record.missing:
        note = f"{record.missing:,} row(s) have no value, and are left out"
        (sample.steps if is_series else sample.warnings).append(note)
    if record.repeated:
        note = f"{record.repeated:,} row(s) repeat another's time and value, and count once"
        (sample.steps if len(record.files) > 1 else sample.warnings).append(note)
    if record.hours is None and _runs_like_a_series(record.values):
        sample.warnings.append(
            "its rows follow each other as a series' do, and are not independent peaks; give its dates"
        )
    return sample


def is_continuous(record: Record) -> bool:
    """Whether it is a series, with rows at most a day apart."""
    return record.hours is not None and not record.yearly and step(record.hours) <= 24


def longest_lull(hours: np.ndarray) -> float:
    """The time between two listed peaks beyond which the list is more likely to have a gap."""
    return float(max((np.log(len(hours)) + 7) * np.ptp(hours) / len(hours), 1.5 * HOURS_A_YEAR))


def steepness_of(record: Record) -> np.ndarray:
    """H/L0 of each reading of a record that has periods, or NaN."""
    assert record.period is not None
    return record.values / np.where(record.period > 0, record.period, np.nan) ** 2 / _LENGTH_AT_ONE_SECOND


def _runs_like_a_series(values: np.ndarray) -> bool:
    """Whether many values rise and fall by small steps. Peaks are independent, or else are listed by their size."""
    changes = np.diff(values)
    is_sorted = min(np.mean(changes > 0), np.mean(changes < 0)) < 0.1
    return len(values) > 200 and not is_sorted and bool(changes.var() < values.var())


def _note_the_sector(sample: Sample, sector: Sector, directions: np.ndarray, storms: int) -> None:
    sample.sector = sector
    sample.steps.append(f"{len(sample.rows):,} of {storms:,} storms come {sector}")
    if unknown := np.count_nonzero(np.isnan(directions[sample.rows])):
        sample.warnings.append(f"{unknown:,} storm(s) have no direction, and are taken to be within the sector")


def _years(hours: np.ndarray) -> np.ndarray:
    return moments(hours).astype("datetime64[Y]").astype(int) + 1970


def _peaks(record: Record, years: float | None, separation: float) -> Sample:
    sample, hours = Sample("peaks", np.arange(len(record.values)), years or 0.0), record.hours
    if hours is None or not np.ptp(hours):
        if years is None and _runs_like_a_series(record.values):
            raise CaseError(
                f"{record.source}: its {len(record.values):,} rows run on as a series' do, but no times were found in "
                "it; head them `time`, as in 2020-01-31 06:00, or `year`, `month`, `day` and `hour`"
            )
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
    if (gap := np.diff(hours).max()) > longest_lull(hours):
        after = stamp(hours[np.diff(hours).argmax()])[:10]
        sample.warnings.append(
            f"no storm is listed for {gap / HOURS_A_YEAR:.1f} years after {after}; a gap would make the rate too low"
        )
    if not record.yearly and (close := np.count_nonzero(np.diff(hours) < separation)):
        sample.warnings.append(f"{close} peak(s) follow another within {separation:g} hours, and may be of one storm")
    return sample


def _annual(record: Record, sector: Sector | None) -> Sample:
    if sector is not None:
        raise CaseError("--sector: a year's greatest may come from outside it; use --kind series or --kind peaks")
    if record.hours is None:
        return Sample("annual", np.arange(len(record.values)), len(record.values))
    years = _years(record.hours)
    if len(years) <= np.ptp(years) + 2 and not record.yearly:  # a winter's greatest may fall in either calendar year
        return Sample("annual", np.arange(len(years)), len(years))
    rows, steps = greatest_of_each(years, record.values), []
    if is_continuous(record):
        whole = np.bincount(years - years[0], covered(record.hours))[years[rows] - years[0]] >= _SEASONS * HOURS_A_YEAR
        if not whole.all():
            steps.append(
                f"left out, for less than {_SEASONS:.0%} is recorded: {', '.join(map(str, years[rows[~whole]]))}"
            )
        rows = rows[whole]
    elif len(rows) < len(years):
        steps.append(f"the greatest of each calendar year is taken, from {len(years):,} rows")
    return Sample("annual", rows, len(rows), steps=steps)


def _storms(record: Record, selection: Selection) -> Sample:
    hours, values, threshold, separation = record.hours, record.values, selection.threshold, selection.separation
    if hours is None or not is_continuous(record):
        raise CaseError(f"{record.source}: a series needs a time in each row, at most a day apart")
    if np.ptp(hours) < _SEASONS * HOURS_A_YEAR:
        raise CaseError(
            f"{record.source}: its {len(values):,} values of {record.column}, up to {values.max():g}, run only from "
            f"{stamp(hours[0])} to {stamp(hours[-1])}; too short, for storms must be counted over at least nine months"
        )
    spans, counted, reaching = covered(hours), np.ones(len(hours), bool), None
    if selection.sector is not None:
        directions, counted = with_directions(record)
        reaching = selection.sector.admits(directions) & counted

    chosen = ""
    for percentile in _PERCENTILES if threshold is None else ():
        threshold, chosen = float(np.percentile(values, percentile)), f", the {percentile}th percentile,"
        if len(storm_peaks(hours, values, threshold, separation, reaching)) >= _ENOUGH:
            break
    assert threshold is not None
    rows = storm_peaks(hours, values, threshold, separation, reaching)
    sample = Sample("series", rows, float(spans[counted].sum() / HOURS_A_YEAR), threshold)
    sample.steps += [
        f"a storm passes {threshold:.4g}{chosen} and ends after {separation:g} hours below it",
        f"gaps take {1 - spans.sum() / (np.ptp(hours) + spans[-1]):.1%} of the time, and do not count in the years",
    ]
    if selection.sector is not None:
        _note_the_sector(
            sample, selection.sector, directions, len(storm_peaks(hours, values, threshold, separation, counted))
        )
        if not counted.all():
            lost = spans[~counted].sum() / HOURS_A_YEAR
            sample.warnings.append(
                f"{lost:.3g} year(s) have no directions, so the sector leaves them out of the record"
            )
    sample.warnings += [
        *gaps.of_gaps(hours, spans, rows),
        *gaps.of_the_step(hours, values, spans, threshold, separation),
    ]
    return sample
