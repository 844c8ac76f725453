"""Which column of a record's table is which."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from namiyoke.errors import CaseError
from namiyoke.files.dates import is_date
from namiyoke.files.headings import Heading, fold, heading
from namiyoke.files.records import names
from namiyoke.files.records.providers import PROVIDERS, Provider, provider_of
from namiyoke.files.records.units import factor_to

Point = tuple[float, float] | str
"""A latitude and a longitude, or the name or number of a station."""

_WHOLE_NUMBERS = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}


@dataclass(frozen=True)
class Request:
    """What the user says of a record: the options of `read_record`."""

    columns: Mapping[str, str]
    """The heading of each role that was named."""
    missing: tuple[float, ...]
    dates: str | None
    point: Point | None
    bad_flags: tuple[str, ...] | None
    is_one_of_many: bool = False
    """Whether there are other files, so that this one may hold only the wind."""

    def __contains__(self, name: object) -> bool:
        """Whether a heading's name helps to show which row is the header."""
        if name in names.KNOWN or any(name in provider.names for provider in PROVIDERS):
            return True
        asked = {heading(text).name for text in self.columns.values()}
        return name in asked or names.respelt(Heading("", str(name), "")).name in names.KNOWN


class Columns(NamedTuple):
    """Each by its place among the `headings`."""

    headings: list[Heading]
    """With the names that `names.py` knows them by."""
    provider: Provider
    measured: dict[str, int]
    """Any of "value", "wind", "northward" (then "wind" is the eastward component), "period" and "direction"."""
    flags: dict[str, int]
    """Of the same roles."""
    times: dict[str, int]
    """Any of "date", "clock", "year", "month", "day", "day_of_year", "hour" and "minute"."""
    places: dict[str, int]
    """Any of "latitude", "longitude" and "station"."""

    def needed(self, request: Request) -> set[int]:
        """Those that must be read."""
        places = self.places.values() if request.point is not None else ()
        return {*self.measured.values(), *self.flags.values(), *self.times.values(), *places}


def columns_of(
    source: str,
    headings: Sequence[Heading],
    sample: Sequence[Sequence[str]],
    request: Request,
    provider: Provider | None = None,
) -> Columns:
    """From the headings, and from a `sample` of the rows where those do not show which columns hold the time."""
    provider = provider or provider_of([item.name for item in headings])
    known = _known(headings, provider)
    finder = _Finder(source, list(headings), known)
    asked = {role: finder.asked(text, role, request) for role, text in request.columns.items()}
    named = {role: index for role, index in asked.items() if index is not None}
    places = _found({role: finder.first(aliases) for role, aliases in names.PLACES.items()})
    places |= _found({"station": finder.first(names.STATIONS)})
    times = _times(finder, sample, set(named.values()))
    measured = _measured(finder, named, {*times.values(), *places.values()}, request)
    flags = _found({role: finder.own_flag(index) for role, index in measured.items()})
    if "value" in measured and "value" not in flags:
        flags |= _found({"value": finder.first(names.FLAGS)})
    return Columns(known, provider, measured, flags, times, places)


def _found(columns: Mapping[str, int | None]) -> dict[str, int]:
    return {role: index for role, index in columns.items() if index is not None}


def _known(headings: Sequence[Heading], provider: Provider) -> list[Heading]:
    """A heading that is only like a known name gives way to another that has it."""
    own = [item._replace(unit=item.unit or provider.units.get(item.name, "")) for item in headings]
    own = [item._replace(name=provider.names.get(item.name, item.name)) for item in own]
    for name in provider.repeated:
        for index in [k for k, item in enumerate(own) if item.name == name][1:]:
            own[index] = own[index]._replace(name="")
    spelt = [names.respelt(item) for item in own]
    counts = Counter(item.name for item in spelt)
    return [new if counts[new.name] == 1 or new.name == old.name else old for old, new in zip(own, spelt, strict=True)]


class _Finder(NamedTuple):
    source: str
    typed: list[Heading]
    known: list[Heading]

    def listed(self) -> str:
        return ", ".join(item.text for item in self.typed if item.text)[:400]

    def every(self, name: str) -> list[int]:
        return [index for index, item in enumerate(self.known) if item.name == name]

    def only(self, aliases: Iterable[str], unit: str = "") -> int | None:
        """The column with the first of the `aliases`. With a `unit`, one whose own is a length is passed over."""
        for name in aliases:
            found = self.every(name)
            if unit:
                found = [k for k in found if not self.known[k].unit or factor_to("m", self.known[k]) is None]
            if len(found) > 1 and len({self.known[index].unit for index in found}) < len(found):
                raise CaseError(f"{self.source}: the column {name} is given twice")
            if found:  # of one quantity in two units, ours is taken
                return min(found, key=lambda index: not self.known[index].has_unit(unit or "m"))
        return None

    def first(self, aliases: Iterable[str]) -> int | None:
        return next((index for name in aliases for index in self.every(name)), None)

    def own_flag(self, column: int) -> int | None:
        own = (self.typed[column].name, self.known[column].name)
        return self.first(pattern.format(name) for pattern in names.OWN_FLAGS for name in own)

    def asked(self, text: str, role: str, request: Request) -> int | None:
        wanted = heading(text)
        found = [k for k, item in enumerate(self.typed) if item.text == text.strip()]
        found = found or [k for k, item in enumerate(self.typed) if item.name == wanted.name] or self.every(wanted.name)
        if len(found) > 1:
            raise CaseError(f"{self.source}: the column {wanted.name} is given twice")
        if found:
            return found[0]
        # Another file of the record may have it, and this one the same thing under another name, or no such thing.
        if request.is_one_of_many and (role != "value" or names.respelt(wanted).name in names.HEIGHTS):
            return None
        raise CaseError(f"{self.source}: no column {wanted.name!r}; it has: {self.listed()}")


def _measured(finder: _Finder, asked: dict[str, int], taken: set[int], request: Request) -> dict[str, int]:
    waves, found = finder.only(names.HEIGHTS), _wind(finder)
    if "wind" in asked and asked["wind"] != found.get("wind"):
        found = {"wind": asked["wind"]}
    value = asked.get("value", waves)
    if value is None and "wind" in found and request.is_one_of_many:
        return found
    if value is None:
        unfit = {*names.TIMES, *names.LABELS, *names.PERIODS, *names.DIRECTIONS, *names.FLAGS}
        others = [k for k, item in enumerate(finder.known) if item.name not in unfit]
        others = [k for k in others if k not in taken and k not in found.values()]
        if len(others) != 1:
            raise CaseError(f"{finder.source}: give the column to fit with --column; it has: {finder.listed()}")
        value = others[0]
    if value == found.get("wind"):
        return _found({"value": value, "northward": found.get("northward"), "direction": asked.get("direction")})
    is_height = value == waves or finder.known[value].name in names.HEIGHTS
    period = finder.only(names.PERIODS, "s") if is_height else None
    direction = asked.get("direction", finder.first(names.DIRECTIONS))
    return _found({"value": value, **found, "period": period, "direction": direction})


def _wind(finder: _Finder) -> dict[str, int]:
    """Its speed, or else its two components."""
    pairs = [(finder.first([east]), finder.first([north])) for east, north in names.COMPONENTS]
    components = next(({"wind": east, "northward": north} for east, north in pairs if None not in (east, north)), {})
    speed = finder.only([name for name in names.WINDS if not (components and name == "u10")], "m/s")
    return _found(components if speed is None else {"wind": speed})


def _times(finder: _Finder, sample: Sequence[Sequence[str]], asked: set[int]) -> dict[str, int]:
    width = len(finder.known)
    cells = [[fold(row[index]) for row in sample if index < len(row)] for index in range(width)]
    parts = _found({part: finder.only(aliases) for part, aliases in names.PARTS.items()})
    date, clock = finder.only(names.DATES), finder.only(names.CLOCKS)
    if date is not None and "year" in parts and _are_within(cells[date], 1, 31):
        parts["day"], date = date, None
    if date is None and "year" not in parts:
        date = next((index for index in range(width) if cells[index] and is_date(cells[index][0])), None)
        if date is not None:
            finder.known[date] = finder.known[date]._replace(text=finder.known[date].text or "the first column")
        elif clock is not None:
            date = clock
    if date is not None:
        if clock in (None, date) and "hour" not in parts:
            after = cells[date + 1][:1] if date + 1 < width else []
            clock = date + 1 if after and re.fullmatch(r"\d\d?:\d\d\S*", after[0]) else None
        clock = parts.get("hour") if clock in (None, date) else clock
        return _found({"date": date, "clock": clock, "minute": None if clock is None else parts.get("minute")})

    # NDBC's MM is the month, and its mm the minute.
    twins = finder.every("mm")
    for part in ("month", "minute"):
        if "year" in parts and part not in parts and twins:
            parts[part] = twins.pop(0)
    if "day" in parts and "month" in parts:
        parts.pop("day_of_year", None)
    if "day_of_year" not in parts:
        parts = _by_their_places(finder.known, cells, parts, asked)
    if "year" not in parts:
        return {}
    has_days = "day" in parts or "day_of_year" in parts
    if "day" in parts and not parts.keys() & {"month", "day_of_year"}:
        raise CaseError(f"{finder.source}: has a year and a day, and no column called month; a day of the year is doy")
    if "hour" in parts and not has_days and len(set(cells[parts["year"]])) < len(cells[parts["year"]]):
        raise CaseError(f"{finder.source}: has a year and an hour, and no columns called month and day, or doy")
    return parts | _found({"clock": clock if has_days and "hour" not in parts else None})


def _by_their_places(
    headings: list[Heading], cells: list[list[str]], named: dict[str, int], asked: set[int]
) -> dict[str, int]:
    """Whole numbers that follow a year as its month, day, hour and minute would, under any short heading or none."""

    def is_free(index: int) -> bool:
        name = headings[index].name
        is_short = len(name) <= 3 or name.startswith("column_")
        return is_short and name not in names.KNOWN and name not in names.LABELS and index not in asked

    years = (index for index, column in enumerate(cells) if is_free(index) and _are_within(column, 1800, 2200))
    if (year := named.get("year", next(years, None))) is None:
        return named
    found = {"year": year}
    # The last column is left for the values, for under `Year Month Day H` those are heights.
    for index, (part, limits) in zip(range(year + 1, len(cells) - 1), _WHOLE_NUMBERS.items(), strict=False):
        if part in named:
            found[part] = named[part]
        elif is_free(index) and _are_within(cells[index], *limits):
            found[part] = index
        else:
            break
    return named | found if "day" in found else named


def _are_within(cells: list[str], least: int, most: int) -> bool:
    return bool(cells) and all(re.fullmatch(r"[0-9]{1,4}", cell) and least <= int(cell) <= most for cell in cells)
