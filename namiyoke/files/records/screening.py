"""What a record's own files show to be wrong: the readings that are flagged, and the values that cannot be."""

from collections.abc import Collection, Sequence

import numpy as np

from namiyoke.files.records.flags import guessed
from namiyoke.files.records.readings import RANGES, UNITS, Readings

_FEWEST_IN_A_SERIES = 100
_FEW = 0.01  # the share of a series' values that may be too high, as faults of the instrument and not of the unit


def is_series(part: Readings) -> bool:
    """Whether the rows are an instrument's own, at most a day apart, and not a list that somebody has picked."""
    if part.hours is None or part.yearly or len(part.hours) < 2:
        return False
    return bool(np.median(np.diff(np.sort(part.hours))) <= 24)


def flagged_rows(parts: Sequence[Readings], stated: Collection[str] | None) -> list[np.ndarray]:
    """For each table, whether each row's value is flagged as bad. A flagged period, direction or wind becomes NaN.

    The flags that the user has `stated` come before the provider's. Those of no known provider are guessed from the
    whole record, for one file may be bad throughout.
    """
    unknown = [part for part in parts if "value" in part.flags and part.provider.bad_flags is None and stated is None]
    guess, doubt = guessed((part.flags["value"], ~np.isnan(part.series["value"])) for part in unknown)
    if unknown and not any(map(is_series, unknown)) and doubt:
        guess, doubt = set(), "all taken as sound"  # in a list of storms, a flag may as well mark a typhoon
    if doubt:
        unknown[0].warnings.append(f"the flags are of no known provider, with {doubt}; --bad-flag says which are bad")

    masks = []
    for part in parts:
        scheme = part.provider.bad_flags
        mask = np.zeros(len(part.rows), bool)
        for role, values in part.series.items():
            bad: Collection[str]
            if scheme is not None and (stated is None or role != "value"):
                flags, bad = part.flags.get(role, part.flags.get("value")), scheme.get(role, ())
            else:
                flags, bad = part.flags.get(role), guess if stated is None else stated
            if flags is not None and role == "value":
                mask = flags.among(bad) & ~np.isnan(values)
            elif flags is not None:
                values[flags.among(bad)] = np.nan
        masks.append(mask)
    return masks


def check_ranges(part: Readings, flagged: np.ndarray) -> None:
    """Refuse a value that cannot be, unless it is flagged, or is one of a series' few wild readings.

    Such a height stays, for quality control to report as a spike. Such a period or wind becomes NaN.
    """
    for role, values in part.series.items():
        if role == "direction":
            continue
        quantity = part.quantity if role == "value" else role
        (least, most), unit = RANGES[quantity], UNITS[quantity]
        measured = values / part.factors[role] if role == "period" else values
        low, high = (measured < least) & ~flagged, (measured > most) & ~flagged
        if not low.any() and not high.any():
            continue
        count = np.count_nonzero(~np.isnan(values))
        are_few = count >= _FEWEST_IN_A_SERIES and high.sum() <= _FEW * count and is_series(part)
        if are_few and not low.any() and role != "value":
            values[high] = np.nan
            part.notes.append(f"values of {part.headings[role].text} above {most} {unit} are left out")
        elif not (are_few and not low.any() and quantity == "height"):
            advice = "if it marks a missing value, give it with --missing"
            if len(np.unique(values[high])) > 5 and not low.any() and unit != "s":
                example = f"{part.headings[role].text} ({'cm' if unit == 'm' else 'knots'})"
                advice = f"if the column is in another unit, state that in its heading, as in {example!r}"
            raise part.refuse(
                role, low if low.any() and are_few else low | high, f"must be from {least} to {most} {unit}; {advice}"
            )
    if "value" in part.series:
        values = np.where(flagged, np.nan, part.series["value"])
        if (suspect := np.isclose(values, 9.99, rtol=1e-7)).sum() > 1 and np.nanmax(values) < 9.991:
            code = f"{9.99 / part.factors['value']:.7g}"
            advice = f"as the greatest value, and repeated, it looks like a code; give --missing {code}"
            raise part.refuse("value", suspect, advice)
