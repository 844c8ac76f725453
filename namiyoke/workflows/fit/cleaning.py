"""Quality control before a fit: what is removed and why, and how the user overrules it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from namiyoke.cases.sea_tables import STEEPEST
from namiyoke.errors import CaseError
from namiyoke.files import dates
from namiyoke.files.headings import fold
from namiyoke.files.records.record import SERIES, Record
from namiyoke.inference.extremes import quality
from namiyoke.workflows.fit.result import Removal
from namiyoke.workflows.fit.sample import is_continuous, steepness_of

CAUSES = ("flagged", "spike", "stuck", "steep")
_SPELLINGS = {"flags": "flagged", "flag": "flagged", "spikes": "spike", "steepness": "steep"}
_NAMED = 3  # readings, in a warning
_MOSTLY = 0.5  # of the highest readings: if so many are too steep, the periods are at fault


@dataclass
class Cleaned:
    """A record after quality control."""

    record: Record
    removed: list[Removal] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def cleaned(record: Record, keep: Sequence[str], drop: Sequence[str]) -> Cleaned:
    """Only a series of wave heights is tested. In any record, flagged readings and those to `drop` are removed.

    Args:
        record: As it was read.
        keep: Causes of removal, "all", or spans of time, whose readings stay.
        drop: Spans of time whose readings go.
    """
    words = [_SPELLINGS.get(word, word) for word in (fold(str(item)).lower() for item in keep)]
    causes = set(CAUSES) if "all" in words else set(CAUSES).intersection(words)
    spans = [word for word in words if word not in (*CAUSES, "all")]
    found, flagged = Cleaned(record), record.flagged
    for option, texts in (("keep", spans), ("drop", drop)):
        for text in texts:
            if not any(_within(part, [text], option).any() for part in (record, flagged) if part):
                raise CaseError(f"--{option}: {record.source} has no reading at {text}")

    if flagged is not None:
        restored = _within(flagged, spans, "keep") | ("flagged" in causes)
        _remove(found, "flagged", flagged.at(~restored), _why_flagged(flagged.at(~restored), record))
        if restored.any():
            found.record = _with(record, flagged.at(restored))
            found.steps.append(f"{restored.sum():,} flagged reading(s) are kept, as --keep asks")
    if drop:
        dropped = _within(found.record, drop, "drop")
        if dropped.all():
            raise CaseError(f"--drop: it leaves no reading of {record.source}")
        _remove(found, "dropped", found.record.at(dropped), "that --drop names")
        found.record = found.record.at(~dropped)
    if record.quantity in ("height", "other") and found.record.values.min() >= 0:
        if is_continuous(found.record):
            _test_the_series(found, causes, spans)
        elif record.period is not None and (count := np.sum(steepness_of(found.record) > STEEPEST)):
            found.warnings.append(f"{count} peak(s) are steeper than a wave can be; check their heights and periods")
    return found


def _test_the_series(found: Cleaned, causes: set[str], spans: list[str]) -> None:
    record = found.record
    assert record.hours is not None
    hours, heights = record.hours, record.values
    faults = {"stuck": quality.stuck(hours, heights, has_calm_code=record.calm > 0)}
    # A stuck value's first reading is then alone beside a gap, and is a spike if it is far from the one before.
    left = np.flatnonzero(~faults["stuck"]) if faults["stuck"].any() else slice(None)
    faults["spike"] = np.zeros(len(heights), bool)
    faults["spike"][left] = quality.spikes(hours[left], heights[left], record.at(left).period)  # type: ignore[arg-type]
    is_sound = ~faults["stuck"] & ~faults["spike"]
    if _has_no_storms(heights[is_sound]) and np.sum(~is_sound & (heights > heights[is_sound].max())) >= 10:
        found.warnings.append(
            "its high values look like spikes or stuck values, but it has no other storms, so they are kept; check them"
        )
        return
    if record.period is not None:
        faults["steep"] = _too_steep(found, np.flatnonzero(is_sound), "steep" in causes)

    asked, gone = _within(record, spans, "keep"), np.zeros(len(heights), bool)
    reasons = {
        "spike": "as spikes, which the heights leap up to and fall straight back from",
        "stuck": "as stuck, for they repeat one value for half a day or more",
        "steep": f"as too steep for their periods, with H/L0 above {STEEPEST}",
    }
    for cause in (cause for cause in reasons if cause in faults):
        kept = faults[cause] & (asked | (cause in causes))
        if kept.any():
            found.warnings.append(f"{kept.sum():,} reading(s) that would be removed {reasons[cause]}, stay by --keep")
        _remove(found, cause, record.at(faults[cause] & ~kept), reasons[cause])
        gone |= faults[cause] & ~kept
    found.record = found.record.at(~gone) if gone.any() else found.record


def _has_no_storms(heights: np.ndarray) -> bool:
    return bool(heights.max() < 2 * heights.mean())


def _too_steep(found: Cleaned, rows: np.ndarray, is_kept: bool) -> np.ndarray:
    """The mask of those of the `rows` whose heights are wrong. A period that is wrong is taken out of the record."""
    record, mask = found.record, np.zeros(len(found.record.values), bool)
    heights = record.values[rows]
    wrong_height, wrong_period = quality.too_steep(heights, steepness_of(record)[rows])
    if not (steep := wrong_height | wrong_period).any():
        return mask
    if steep.sum() > 20 and np.mean(steep[heights >= np.percentile(heights, 98)]) > _MOSTLY:
        found.warnings.append(
            "most of the highest waves are steeper than a wave can be, so the periods or the unit of the heights are "
            "wrong; the heights are kept, and the steepness cannot be trusted"
        )
        return mask
    if wrong_period.any() and not is_kept:
        assert record.period is not None
        periods = record.period.copy()
        periods[rows[wrong_period]] = np.nan
        found.record = replace(record, period=periods)
        found.steps.append(
            f"{wrong_period.sum():,} period(s) would make a wave impossibly steep, and are left out; the heights "
            "follow their neighbours, and are kept"
        )
    mask[rows[wrong_height]] = True
    return mask


def _remove(found: Cleaned, cause: str, readings: Record, why: str) -> None:
    if not len(readings.values):
        return
    found.removed.append(Removal(cause, readings.values, readings.hours))
    highest = np.argsort(-readings.values, kind="stable")[:_NAMED]
    listed = ", ".join(
        f"{readings.values[row]:.4g}" + ("" if readings.hours is None else f" at {dates.stamp(readings.hours[row])}")
        for row in highest
    )
    message = f"removed {len(readings.values):,} reading(s) {why}; the highest: {listed}"
    if cause == "dropped":
        found.steps.append(message)
    else:
        found.warnings.append(f"{message}. `--keep {cause}` or `--keep TIME` puts them back")


def _why_flagged(flagged: Record, sound: Record) -> str:
    flags = ", ".join(np.unique(flagged.flags if flagged.flags is not None else [])[:10])
    why = f"that the provider flags as bad (flag {flags})"
    if sound.hours is None or flagged.hours is None or not is_continuous(sound):
        return why
    count = np.sum(quality.stand_out(flagged.values, np.interp(flagged.hours, sound.hours, sound.values)))
    return f"{why}, {count:,} of them spikes" if count else why


def _with(record: Record, more: Record) -> Record:
    """With `more` readings, in the order of time."""
    names = [name for name in SERIES if getattr(record, name) is not None]
    whole = replace(record, **{name: np.append(getattr(record, name), getattr(more, name)) for name in names})  # type: ignore[arg-type]
    return whole if whole.hours is None else whole.at(np.argsort(whole.hours, kind="stable"))


def _within(record: Record, spans: Iterable[str], option: str) -> np.ndarray:
    """Whether each reading is in any of the spans: a time, a whole day, or `FIRST..LAST`."""
    mask = np.zeros(len(record.values), bool)
    for text in map(str, spans):
        first, _, last = text.partition("..")
        try:
            start, end = dates.hours([first, last or first])
        except dates.DateError:
            words = f", all, or one of: {', '.join(CAUSES)}" if option == "keep" else ""
            raise CaseError(
                f"--{option}: found {text!r}; must be a time such as 2020-01-31T06:00, a day, FIRST..LAST{words}"
            ) from None
        if record.hours is None:
            raise CaseError(f"--{option}: {record.source} has no dates")
        is_day = end % 24 == 0 and not re.search(r"\d[:tT]\d", last or first)
        mask |= (record.hours > start - 1 / 120) & (record.hours < end + (24 if is_day else 1 / 60) - 1 / 120)
    return mask
