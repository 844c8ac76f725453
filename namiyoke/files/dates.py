"""Dates and times in their common spellings."""

import re
from collections.abc import Sequence

import numpy as np

from namiyoke.files.headings import fold

ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ERAS = {"昭和": 1925, "s": 1925, "平成": 1988, "h": 1988, "令和": 2018, "r": 2018}
_CLOCK = (
    r"(?:(?:t|[-_,\s]+|(?<=日))(\d{1,2})(?:[:.時h](?:(\d{1,2})(?:[:分](?:(\d{1,2})(?:[.,]\d+)?秒?)?)?)?|(\d\d))?)?"
    r"\s*([ap]m)?\s*(?:z|utc|gmt|jst|([+-])(\d\d):?(\d\d)?)?"
)
_SPACED = re.compile(r"(\d{1,4})(?:[-/.\s]|年)\s*(\d{1,2})(?:[-/.\s]|月)\s*(\d{4}|\d{1,2})日?" + _CLOCK)
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t\s_]?(\d\d):?(\d\d)?:?(\d\d)?)?()()z?()()()")


class DateError(ValueError):
    """The cell number `index` cannot be read."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def hours(cells: Sequence[str], order: str | None = None) -> np.ndarray:
    """Hours since 1970. The order of the day, month and year is the only one that suits every cell, or `order`."""
    parts = np.empty((len(cells), 4))
    for index, cell in enumerate(cells):
        if (found := _parts(cell)) is None:
            raise DateError(index, f"found {cell.strip()[:80]!r}; must be a date, such as 2020-01-31 06:00")
        parts[index] = found
    known = parts[:, 0] > 999
    readings = {}
    for name in [order] if order else ORDERS:
        year, month, day = (np.where(known, parts[:, "ymd".index(k)], parts[:, name.index(k)]) for k in "ymd")
        readings[name] = from_parts(year, month, day, parts[:, 3])
    valid = {name: times for name, times in readings.items() if not np.isnan(times).any()}
    if not valid:
        index = int(np.argmax(min(map(np.isnan, readings.values()), key=np.sum)))
        raise DateError(index, f"found {cells[index].strip()!r}, which is no date in the order of the others")
    (first, times), *others = valid.items()
    for name, other in others:
        if (differ := times != other).any():
            index = int(np.argmax(differ))
            raise DateError(
                index,
                f"found {cells[index].strip()!r}, which may be {stamp(times[index])[:10]} or "
                f"{stamp(other[index])[:10]}; give --dates {first} or --dates {name}",
            )
    return times


def is_date(cell: str) -> bool:
    """Whether it is spelt as one. A plain number is not taken for one, unless it starts with a year."""
    found = _parts(cell)
    return found is not None and (not cell.strip().isdigit() or 1800 < found[0] < 2200)


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray, hour: np.ndarray) -> np.ndarray:
    """Hours since 1970, or NaN where there is no such day. A year of two digits is from 1950 to 2049."""
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    valid = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    start, end = (edge.astype("datetime64[D]").astype(int) for edge in (months, months + np.timedelta64(1, "M")))
    return np.where(valid & (start + day <= end), 24 * (start + day - 1) + hour, np.nan)


def moments(times: np.ndarray | float) -> np.ndarray:
    """Hours since 1970 as NumPy's dates."""
    return np.round(np.asarray(times) * 60).astype(np.int64).astype("datetime64[m]")


def stamp(time: float) -> str:
    """Hours since 1970 in ISO form."""
    return str(moments(time))


def _parts(cell: str) -> tuple[int, int, int, float] | None:
    """The date's three numbers as they come, and the hours past midnight."""
    text = fold(cell).lower()
    found = _SPACED.fullmatch(text) or _PACKED.fullmatch(text) or _SPACED.fullmatch(_in_figures(text))
    if found is None:
        return None
    a, b, c, hour, minute, second, packed, half, sign, zone, zone_minute = found.groups()
    hour, minute, second = int(hour or 0), int(minute or packed or 0), int(second or 0)
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return None
    time = (hour % 12 + 12 * (half == "pm") if half else hour) + minute / 60 + second / 3600
    return int(a), int(b), int(c), time - (int(sign + "1") * (int(zone) + int(zone_minute or 0) / 60) if sign else 0)


def _in_figures(text: str) -> str:
    """With a month's name, or a Japanese era, turned into the order year, month, day."""
    if era := re.match(r"(昭和|平成|令和|[shr])\s*(\d{1,2}|元)", text):
        return f"{_ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text)
    month, day, year = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?", r"(?P<d>\d{1,2})(st|nd|rd|th|\.)?", r"(?P<y>\d{4}|\d\d)"
    for pieces in ((r"(?P<y>\d{4})", month, day), (day, month, year), (month, day, year)):
        if found := re.match(r"[-/, ]*".join(pieces), text):
            whole = int(found["y"])
            whole += 0 if whole >= 100 else 2000 if whole < 50 else 1900
            return f"{whole}-{_MONTHS.index(found['m']) + 1}-{found['d']}{text[found.end() :]}"
    return text
