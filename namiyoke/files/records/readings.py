"""One table's numbers in our units, with its codes for a missing value taken out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.headings import Heading
from namiyoke.files.records import names
from namiyoke.files.records.columns import Columns, Request
from namiyoke.files.records.flags import Flags, flags_of
from namiyoke.files.records.points import rows_at
from namiyoke.files.records.providers import Provider
from namiyoke.files.records.times import hours_of, zone_of
from namiyoke.files.records.units import factor_to, unit_in_titles
from namiyoke.files.tables import Table

UNITS = {"height": "m", "level": "m", "other": "m", "wind": "m/s", "period": "s"}
RANGES = {"height": (0, 40), "level": (-8, 40), "other": (-8, 40), "wind": (0, 90), "period": (0, 40)}
"""What each quantity can be, in our units."""
_NINES = re.compile(r"-?9+\.9*0?|-?3276[78]\.0|9\.969\d*e\+36|-?1(\.0000\d*)?e\+[23]\d")
"""The usual codes for no reading: nines, the ends of a short integer, and the fill values of NetCDF."""


@dataclass(kw_only=True)
class Readings:
    """Those of one table, in its own order."""

    source: str
    provider: Provider
    rows: np.ndarray
    """Each one's number in the file."""
    hours: np.ndarray | None
    yearly: bool
    zone: float | None
    station: str
    has_places: bool
    """Whether the table has a column that `--point` could choose by."""
    listed: str
    """Its headings."""
    quantity: str = ""
    """What its values are; empty if it has only the wind."""
    series: dict[str, np.ndarray] = field(default_factory=dict)
    """Any of "value", "wind", "period" and "direction", with NaN for no reading."""
    headings: dict[str, Heading] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    """What the file's numbers were multiplied by."""
    flags: dict[str, Flags] = field(default_factory=dict)
    calm: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, role: str, faulty: np.ndarray, allowed: str) -> CaseError:
        """The error for the first of the `faulty` rows."""
        index, more = int(np.argmax(faulty)), np.count_nonzero(faulty) - 1
        found = f"{self.series[role][index] / self.factors[role]:.7g}"
        others = f" ({more:,} more like it)" if more else ""
        place = f"{self.source}: row {self.rows[index]}: {self.headings[role].text}"
        return CaseError(f"{place}: found {found}; {allowed}{others}")


def readings_of(
    table: Table, columns: Columns, request: Request, *, titles: Sequence[str] = (), station: str = ""
) -> Readings:
    """`titles` are the lines above the table's header, and `station` is what the file says it is."""
    provider, hours = columns.provider, hours_of(table, columns.times, request.dates or columns.provider.dates)
    if provider.station_in_name and (named := re.search(provider.station_in_name, PurePath(table.source).name.lower())):
        station = station or named[1]
    chosen, note = rows_at(table, columns.places, hours, request.point)
    found = Readings(
        source=table.source,
        provider=provider,
        rows=np.array(table.rows, np.int32)[chosen],
        hours=None if hours is None else hours[chosen],
        yearly=bool(columns.times) and not columns.times.keys() & {"date", "month", "day_of_year"},
        zone=zone_of(table, columns),
        station="" if note else station,
        has_places=bool(columns.places),
        listed=", ".join(item.text for item in table.headings if item.text)[:200],
        notes=[note] if note else [],
    )
    for role, column in columns.measured.items():
        found.headings[role] = columns.headings[column]
        if role == "direction":
            _add_direction(found, table, column, chosen, request)
        else:
            _add(found, role, table.numbers(column, gaps=True)[chosen], request, titles)
    for role, column in columns.flags.items():
        flags = flags_of(table, column)
        found.flags[role] = flags._replace(places=flags.places[chosen])
    _settle_the_wind(found)
    _settle_the_period(found)
    return found


def _quantity(role: str, item: Heading) -> str:
    if role != "value":
        return "period" if role == "period" else "wind"
    if item.name in names.HEIGHTS:
        return "height"
    is_speed = bool(item.unit) and factor_to("m/s", item) is not None
    if is_speed or item.name in names.WINDS or any(item.name in pair for pair in names.COMPONENTS):
        return "wind"
    return "level" if names.LEVELS.search(item.name) else "other"


def _add(found: Readings, role: str, values: np.ndarray, request: Request, titles: Sequence[str]) -> None:
    """Put one column among the `series`."""
    item, provider = found.headings[role], found.provider
    quantity = _quantity(role, item)
    ours = UNITS[quantity]
    if not item.unit and (stated := unit_in_titles(ours, item, titles)):
        item = item._replace(unit=stated)
        found.warnings.append(f"{item.text} is taken to be in {stated}, as the lines above its header say")
    if (factor := factor_to(ours, item)) is None:
        raise CaseError(
            f"{found.source}: {item.text}: the unit is {item.unit!r}, which cannot be converted to {ours}; "
            f"if the column is in {ours}, say so in its heading"
        )
    if factor != 1:
        found.notes.append(f"{item.text} is converted from {item.unit} to {ours}")

    values[_are_among(values, (*request.missing, *provider.missing.get(role, ())))] = np.nan
    if role == "value":
        is_calm = _are_among(values, provider.calm)
        values[is_calm], found.calm, found.quantity = 0.0, int(is_calm.sum()), quantity
    if found.hours is not None:  # a list without times has no rows to fill with a code
        is_component = role == "northward" or (role == "wind" and item.name in dict(names.COMPONENTS))
        least, most = RANGES[quantity]
        for code in _codes(values, (-most if is_component else least) / factor, most / factor):
            values[values == code] = np.nan
            found.notes.append(f"{code:.7g} in {item.text} is taken as a code for no reading")
    found.series[role], found.factors[role] = values * factor, factor


def _are_among(values: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    """In single precision, which is all that some files have."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(codes, np.float32))


def _codes(values: np.ndarray, least: float, most: float) -> list[float]:
    """The usual codes that no reading could be, or that stand far above all the readings, as 99 feet would."""
    unusual = np.unique(values[(values < least) | (values > most) | (values >= 99)])
    if len(unusual) > 10_000:
        return []
    codes = [value for value in unusual.tolist() if _NINES.fullmatch(str(float(f"{value:.7g}")))]
    if not codes:
        return []
    others = values[~np.isin(values, codes) & (values <= most)]
    return [code for code in codes if not least <= code <= min(most, 1.5 * others.max(initial=0))]


def _add_direction(found: Readings, table: Table, column: int, chosen: np.ndarray | slice, request: Request) -> None:
    """Only a sector needs it, so a column that does not hold degrees is passed over unless it was asked for."""
    item = found.headings["direction"]
    try:
        values = table.numbers(column, gaps=True)[chosen]
    except CaseError:
        points = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
        degrees = {name: 22.5 * place for place, name in enumerate(points)}
        values = np.array([degrees.get(cell.strip().lower(), np.nan) for cell in table.cells.get(column, ())])[chosen]
        if np.isnan(values).all():
            if "direction" in request.columns:
                raise
            return
    is_code = _are_among(
        values, (*request.missing, -99.9, -99.99, -99, -9.99, *found.provider.missing.get("direction", ()))
    )
    if item.unit.lower().startswith("rad"):
        values = np.degrees(values)
    values[is_code | (values < -180) | (values > 360)] = np.nan
    found.series["direction"] = (values + (180 if "to_direction" in item.name else 0)) % 360


def _settle_the_wind(found: Readings) -> None:
    """Its speed from its components. One alone, as ERA5's `u10` is, shows itself by its negative values."""
    role = "value" if found.quantity == "wind" else "wind"
    if "northward" in found.series:
        found.series[role] = np.hypot(found.series[role], found.series.pop("northward"))
        found.notes.append(
            f"the wind's speed is from {found.headings[role].text} and {found.headings['northward'].text}"
        )
    elif "wind" in found.series and found.headings["wind"].name == "u10":
        speeds = found.series["wind"]
        if len(np.unique(speeds[speeds < 0])) > 1:
            del found.series["wind"]
            found.warnings.append("u10 has negative values, so it is the wind's eastward component; it needs v10 too")


def _settle_the_period(found: Readings) -> None:
    """As T1/3. In a table from ERA5, `tp` is the precipitation, which is far less than any period."""
    if "period" not in found.series:
        return
    period, item = found.series["period"], found.headings["period"]
    if item.name == "tp" and np.any(period > 0) and not np.any(period > 0.3):
        del found.series["period"]
        found.warnings.append(f"{item.text} is never above 0.3, so it is not taken for a period")
    else:
        period *= names.PERIODS[item.name]
        found.factors["period"] *= names.PERIODS[item.name]
