"""Dates and times in their common spellings.

Cells that differ only in their digits have one spelling, which is matched once, and NumPy then reads their digits.
That takes a tenth of the time of `pandas.to_datetime` with a format such as `%d-%b-%Y %H:%M:%S`, and needs no format.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from namiyoke.files.headings import fold

ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ERAS = {"昭和": 1925, "s": 1925, "平成": 1988, "h": 1988, "令和": 2018, "r": 2018}
_WORDS = {"元": 1, "am": 0, "pm": 12, "+": 1, "-": -1, **_ERAS, **{name: k for k, name in enumerate(_MONTHS, 1)}}
"""The number that each word of a date stands for."""
_CLOCK = (
    r"(?:(?:t|[-_,\s]+|(?<=日))(?P<hour>\d{1,2})"
    r"(?:[:.時h](?:(?P<minute>\d{1,2})(?:[:分](?:(?P<second>\d{1,2})(?:[.,]\d+)?秒?)?)?)?|(?P<packed>\d\d))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt|jst|(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_AFTER_THE_FIRST = r"(?:[-/.\s]|年)\s*(?P<b>\d{1,2})(?:[-/.\s]|月)\s*(?P<c>\d{4}|\d{1,2})日?"
_MONTH, _DAY = rf"(?P<b>{'|'.join(_MONTHS)})[a-z]*\.?", r"(?P<c>\d{1,2})(?:st|nd|rd|th|\.)?"
_YEAR, _WEEKDAY = r"(?P<year>\d{4}|\d\d)", r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SPELLINGS = [
    re.compile(rf"\s*{pattern}\s*", re.ASCII)
    for pattern in (
        _WEEKDAY + r"(?P<a>\d{1,4})" + _AFTER_THE_FIRST + _CLOCK,
        r"(?P<a>\d{4})(?P<b>\d\d)(?P<c>\d\d)(?:[t\s_]?(?P<hour>\d\d):?(?P<minute>\d\d)?:?(?P<second>\d\d)?)?z?",
        rf"(?P<era>{'|'.join(_ERAS)})\s*(?P<a>\d{{1,2}}|元)" + _AFTER_THE_FIRST + _CLOCK,
        *(
            _WEEKDAY + r"[-/, ]*".join(pieces) + _CLOCK
            for pieces in ((r"(?P<year>\d{4})", _MONTH, _DAY), (_DAY, _MONTH, _YEAR), (_MONTH, _DAY, _YEAR))
        ),
    )
]
_LONGEST = 64  # letters of a date
_BLOCK = 2**16  # cells that are read at once


class DateError(ValueError):
    """The cell number `index` cannot be read."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def hours(cells: Sequence[str], order: str | None = None) -> np.ndarray:
    """Hours since 1970. The order of the day, month and year is the only one that suits every cell, or `order`."""
    parts = np.concatenate([_parts(cells[start : start + _BLOCK]) for start in range(0, len(cells), _BLOCK)])
    if (unread := np.isnan(parts[:, 3])).any():
        index = int(np.argmax(unread))
        raise DateError(index, f"found {cells[index].strip()[:80]!r}; must be a date, such as 2020-01-31 06:00")
    known = parts[:, 0] > 999
    readings = {}
    for name in ["ymd"] if known.all() else [order] if order else ORDERS:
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
    first, _, _, time = _parts([cell])[0]
    return not np.isnan(time) and (not cell.strip().isdigit() or 1800 < first < 2200)


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray, hour: np.ndarray) -> np.ndarray:
    """Hours since 1970, or NaN where there is no such day. A year of two digits is from 1950 to 2049."""
    year = _with_century(year)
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


def _with_century(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)


def _parts(cells: Sequence[str]) -> np.ndarray:
    """For each cell, the date's three numbers as they come and the hours past midnight, which are NaN for no date."""
    longest, is_ascii = max(map(len, cells)), "".join(cells).isascii()
    if longest > _LONGEST or not is_ascii:
        cells = [text if len(text) <= _LONGEST else "" for text in map(fold, cells)]
        longest = max(map(len, cells))
    texts = np.array(cells, f"{'S' if is_ascii else 'U'}{longest or 1}")
    letters: Any = texts.view(np.uint8 if is_ascii else np.uint32).reshape(len(cells), -1)
    digits = letters - letters.dtype.type(ord("0"))  # any other letter gives 10 or more
    spellings = (letters - digits * (digits < 10)).view(texts.dtype).ravel()
    starts = np.flatnonzero(np.append(True, spellings[1:] != spellings[:-1]))
    places: dict[str, int] = {}
    of_runs = [places.setdefault(spelling, len(places)) for spelling in spellings[starts].astype(str).tolist()]
    of_cells = np.repeat(of_runs, np.diff(starts, append=len(cells)))
    parts = np.full((len(cells), 4), np.nan)
    for spelling, place in places.items():
        found = next(filter(None, (pattern.fullmatch(spelling.lower()) for pattern in _SPELLINGS)), None)
        if found is None:
            break  # spellings are in the order of their first cells, so every cell before this one has been read
        rows = np.flatnonzero(of_cells == place)
        parts[rows] = _read(found, digits[rows])
    return parts


def _read(spelling: re.Match[str], digits: np.ndarray) -> np.ndarray:
    """`_parts` for the cells of one spelling, given as the value of each letter that is a digit."""
    words = spelling.groupdict()

    def field(name: str) -> np.ndarray:
        if not (word := words.get(name)):
            return np.zeros(len(digits))
        if word in _WORDS:
            return np.full(len(digits), float(_WORDS[word]))
        return digits[:, slice(*spelling.span(name))] @ 10.0 ** np.arange(len(word))[::-1]

    first = _with_century(field("year")) if words.get("year") else field("era") + field("a")
    hour, minute, second = field("hour"), field("minute") + field("packed"), field("second")
    valid = (hour <= (12 if words.get("half") else 24)) & (minute <= 59) & (second <= 60)
    if words.get("half"):
        hour = hour % 12 + field("half")
    time = hour + minute / 60 + second / 3600 - field("sign") * (field("zone") + field("zone_minute") / 60)
    return np.column_stack([first, field("b"), field("c"), np.where(valid, time, np.nan)])
