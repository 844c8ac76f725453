"""`read_record`: its options, and which reader takes each source."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files import sheets
from namiyoke.files.dates import ORDERS
from namiyoke.files.records.columns import Point, Request
from namiyoke.files.records.delivery import Delivery
from namiyoke.files.records.fixed_width import from_fixed_widths, provider_with_fixed_widths
from namiyoke.files.records.flags import label_of
from namiyoke.files.records.frames import from_pandas
from namiyoke.files.records.joining import joined
from namiyoke.files.records.netcdf import ENGINES, UNREADABLE, from_netcdf, from_xarray
from namiyoke.files.records.readings import Readings
from namiyoke.files.records.record import Record
from namiyoke.files.records.screening import check_ranges, flagged_rows
from namiyoke.files.records.text_files import from_text, from_workbook
from namiyoke.files.text import decode

RecordSource: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Any
"""A file, a folder or a zip; a pandas series or frame; an xarray dataset or array; or a list of those."""


def read_record(
    path: RecordSource,
    *,
    column: str | None = None,
    wind: str | None = None,
    missing: float | Iterable[float] | None = None,
    dates: str | None = None,
    direction: str | None = None,
    point: tuple[float, float] | str | None = None,
    bad_flags: Iterable[int | str] | None = None,
) -> Record:
    """Read the wave heights with their times, and the wind, the period and the direction if they are there.

    Several files are joined in the order of time, and an overlap counts once. Stated units are converted, the usual
    codes for a missing value are known, and readings that the provider flags as bad are set apart.

    Args:
        path: A file, a folder or a zip; a pandas series or frame; an xarray dataset or array; or a list of those.
        column: The heading of the values, if they are not the wave heights.
        wind: That of the wind's speed, if it is not found.
        missing: A code for no reading, or several.
        dates: "dmy", "mdy" or "ymd", where the dates do not show their own order.
        direction: The heading of the direction that the waves come from, if it is not found.
        point: Of a grid or of several stations: the latitude and the longitude, or a station's name.
        bad_flags: The flags that mark a bad reading, in place of those that the provider is taken to use.

    Returns:
        The readings in our units, with `notes` on how they were read.

    Raises:
        CaseError: With the file, the row and the cause, if one cannot be read.
    """
    if dates not in (None, *ORDERS):
        raise CaseError(f"--dates: found {dates!r}; must be one of: {', '.join(ORDERS)}")
    asked = {role: name for role, name in (("value", column), ("wind", wind), ("direction", direction)) if name}
    flags = None if bad_flags is None else tuple(map(label_of, _listed(bad_flags)))
    request = Request(asked, _codes(missing), dates, _point(point), flags)

    sources = [path] if is_labelled_data(path) else _listed(path)
    paths = sorted(Path(item) for item in sources if isinstance(item, str | os.PathLike))
    in_memory = [item for item in sources if is_labelled_data(item)]
    if not sources or len(paths) + len(in_memory) < len(sources):
        raise CaseError("record: must be a path, a pandas series or frame, an xarray dataset, or a list of those")
    delivery, parts = Delivery(paths), list[Readings]()
    delivery.has_many |= len(sources) > 1
    for source, data in delivery:
        parts += _from_file(source, data, replace(request, is_one_of_many=delivery.has_many), delivery)
    for number, item in enumerate(in_memory, 1):
        name = f"the {type(item).__name__}" + (f" {number}" if len(in_memory) > 1 else "")
        reader = from_xarray if hasattr(item, "dims") else from_pandas
        parts.append(reader(name, item, replace(request, is_one_of_many=delivery.has_many), delivery))

    label = str(paths[0]) if paths else parts[0].source
    label += f" and {len(sources) - 1} more" if len(sources) > 1 else ""
    for role in asked.keys() - {"value"}:
        if delivery.has_many and not any(role in part.series for part in parts):
            raise CaseError(f"{label}: no file has the column {asked[role]!r}")
    flagged = flagged_rows(parts, request.bad_flags)
    for part, mask in zip(parts, flagged, strict=True):
        check_ranges(part, mask)
    record = joined(label, parts, flagged)
    if delivery.passed_over:
        record = replace(record, notes=(*record.notes, f"passed over: {', '.join(delivery.passed_over)[:300]}"))
    for message in record.warnings:
        warnings.warn(f"{label}: {message}", InputWarning, stacklevel=2)
    return record


def is_labelled_data(source: Any) -> bool:
    """Whether it is a table or an array of pandas or xarray. Neither is imported to find out."""
    return any(kind.__name__ in ("Series", "DataFrame", "Dataset", "DataArray") for kind in type(source).__mro__)


def _from_file(source: str, data: bytes, request: Request, delivery: Delivery) -> Iterator[Readings]:
    """What a file holds decides how it is read, and not its name."""
    if data[:4] in UNREADABLE:
        raise CaseError(
            f"{source}: {UNREADABLE[data[:4]]}, which cannot be read; ask for NetCDF-4, or convert it to that"
        )
    if data[:4] in ENGINES:
        yield from_netcdf(source, data, request, delivery)
    elif data.startswith((sheets.ZIP, sheets.OLD_EXCEL)):
        yield from from_workbook(source, data, request, delivery)
    elif provider := provider_with_fixed_widths(data[:2000].decode("latin-1")):
        text = re.sub(r"\r\n?", "\n", data.removeprefix(b"\xef\xbb\xbf").decode(provider.encoding, "replace"))
        yield from from_fixed_widths(source, text.replace("\x1a", ""), provider, request, delivery)
    elif provider := provider_with_fixed_widths(text := decode(source, data)):
        yield from from_fixed_widths(source, text, provider, request, delivery)
    elif request.is_one_of_many and not text.strip():
        warnings.warn(f"{source}: is empty", InputWarning, stacklevel=3)
    else:
        yield from from_text(source, text, request, delivery)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _codes(missing: Any) -> tuple[float, ...]:
    codes = [] if missing is None else _listed(missing)
    if not all(isinstance(code, Real) for code in codes):
        raise CaseError(f"--missing: found {missing!r}; must be a number, or several")
    return tuple(map(float, codes))


def _point(point: Any) -> Point | None:
    if point is None:
        return None
    parts = point.split(",") if isinstance(point, str) else _listed(point)
    if len(parts) == 1:
        return str(parts[0]).strip()
    try:
        latitude, longitude = map(float, parts)
    except (TypeError, ValueError):
        latitude = longitude = float("nan")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise CaseError(f"--point: found {point!r}; must be LATITUDE,LONGITUDE in degrees, or a station's name")
    return latitude, longitude
