"""A NetCDF file or an xarray dataset as a record's table: by CF's standard names, or ERA5's, or any we know."""

import io
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files import sheets
from namiyoke.files.headings import Heading, heading
from namiyoke.files.records import names
from namiyoke.files.records.columns import Point, Request, columns_of
from namiyoke.files.records.delivery import Delivery
from namiyoke.files.records.flags import is_bad_word, label_of
from namiyoke.files.records.frames import from_arrays
from namiyoke.files.records.points import extent, nearest_point
from namiyoke.files.records.readings import Readings

ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"\x89HDF": "h5netcdf"}
"""By a file's first four bytes."""
UNREADABLE = {b"GRIB": "a GRIB file", b"CDF\x05": "NetCDF in its 64-bit data format"}
_LAYERS = ("expver", "depth")  # dimensions of which only one entry holds a value at each time


def from_netcdf(source: str, data: bytes, request: Request, delivery: Delivery) -> Readings:
    """Only the chosen point is unpacked."""
    import xarray as xr

    try:
        with xr.open_dataset(io.BytesIO(data), engine=ENGINES[data[:4]], decode_timedelta=False) as dataset:
            return from_xarray(source, dataset, request, delivery)
    except CaseError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError, OverflowError, ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise CaseError(f"{source}: not a NetCDF file that can be read ({cause})") from None


def from_xarray(source: str, data: Any, request: Request, delivery: Delivery) -> Readings:
    """Of a dataset or of one array."""
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "values")
    time = _time_of(source, dataset)
    (along,) = dataset[time].dims
    if not dataset.sizes[along]:
        raise CaseError(f"{source}: has no times")
    delivery.count_rows(source, dataset.sizes[along])
    variables = [
        name for name, array in dataset.data_vars.items() if along in array.dims and array.dtype.kind in "iufm"
    ]
    headings = _headings(dataset, variables)
    columns = columns_of(source, headings, [], replace(request, point=None))
    main = variables[columns.measured.get("value", columns.measured.get("wind", 0))]

    kept = {
        variables[index]: headings[index] for index in sorted({*columns.measured.values(), *columns.flags.values()})
    }
    if (flag := _flag_of(dataset, main, variables)) is not None:
        kept[flag] = Heading(flag, f"{kept[main].name}_qc", "")
    chosen, note = _one_point(source, dataset, main, along, request.point)
    arrays = {name: _series(source, dataset[name], chosen, along) for name in kept}
    if note and np.isnan(arrays[main].astype(float)).all():
        raise CaseError(f"{source}: {main} has no value where {note}, which may be land; give another --point")
    found = from_arrays(
        source,
        [Heading(time, "date", "UTC"), *kept.values()],
        [dataset[time].to_numpy(), *arrays.values()],
        replace(request, point=None),
    )
    provider = found.provider if found.provider.name else columns.provider
    if flag is not None and (bad := _bad_flags(dataset[flag].attrs)) is not None:
        provider = replace(provider, bad_flags=dict.fromkeys(found.flags, bad))
    return replace(found, provider=provider, notes=[note, *found.notes] if note else found.notes)


def _time_of(source: str, dataset: Any) -> str:
    dated = [str(name) for name, array in dataset.variables.items() if array.dtype.kind == "M" and array.ndim == 1]
    if not dated:
        listed = ", ".join(map(str, dataset.variables))[:400]
        raise CaseError(
            f"{source}: has no coordinate of times in the standard calendar, with units such as "
            f"'hours since 1900-01-01'; it has: {listed}"
        )
    heights = [
        dataset[name]
        for name, item in zip(dataset.data_vars, _headings(dataset, list(dataset.data_vars)), strict=True)
        if names.respelt(item).name in names.HEIGHTS
    ]

    def suitability(name: str) -> tuple[bool, bool, bool, int]:
        (along,) = dataset[name].dims
        return any(along in array.dims for array in heights), name == "valid_time", name == along, dataset[name].size

    return max(dated, key=suitability)


def _headings(dataset: Any, variables: list[Any]) -> list[Heading]:
    """A standard name says what a variable is, whatever its own name suggests."""
    found: list[Heading] = []
    for variable in variables:
        attributes = dataset[variable].attrs
        item, standard = heading(str(variable)), str(attributes.get("standard_name", "")).lower()
        is_known = names.respelt(item).name in names.KNOWN
        is_wanted = standard in names.KNOWN and not is_known and standard not in (other.name for other in found)
        is_misleading = is_known and re.search("swell_wave|wind_wave_|_to_direction", standard)
        if is_wanted or is_misleading:
            item = item._replace(name=standard)
        unit = "s" if dataset[variable].dtype.kind == "m" else str(attributes.get("units", item.unit))
        found.append(item._replace(unit=unit))
    return found


def _flag_of(dataset: Any, main: str, variables: list[Any]) -> str | None:
    """The first of its ancillary variables that says what its flags mean."""
    listed = str(dataset[main].attrs.get("ancillary_variables", "")).replace(",", " ").split()
    own = [name for name in variables if str(name).lower() in (f"{main}_qc".lower(), *names.FLAGS)]
    return next(
        (name for name in (*listed, *own) if name in variables and "flag_meanings" in dataset[name].attrs), None
    )


def _bad_flags(attributes: Any) -> tuple[str, ...] | None:
    values, meanings = attributes.get("flag_values", ()), str(attributes["flag_meanings"]).split()
    values = values.replace(",", " ").split() if isinstance(values, str) else np.ravel(values).tolist()
    if len(values) != len(meanings):
        return None
    return tuple(label_of(value) for value, meaning in zip(values, meanings, strict=True) if is_bad_word(meaning))


def _one_point(source: str, dataset: Any, main: str, along: str, point: Point | None) -> tuple[dict[str, int], str]:
    """The index in each dimension of space, and where that is in words."""
    import xarray as xr

    sizes = dataset[main].sizes
    across = [name for name in sizes if name != along and sizes[name] > 1 and str(name).lower() not in _LAYERS]
    if not across:
        return {}, ""
    if isinstance(point, str) and len(across) == 1:
        labels = _labels(dataset, across[0])
        if point not in labels:
            raise CaseError(f"{source}: --point {point}: its {across[0]} is one of {', '.join(labels[:20])}")
        return {across[0]: labels.index(point)}, f"the {across[0]} is {point}"

    count, places = math.prod(sizes[name] for name in across), [_place(dataset, role, along) for role in names.PLACES]
    if any(place is None for place in places) or {name for place in places for name in place.dims} != set(across):
        advice = f"choose one with --point: {', '.join(_labels(dataset, across[0])[:20])}"
        advice = "select one with xarray first" if across[1:] else advice
        raise CaseError(f"{source}: {main} has {count:,} entries along {' and '.join(map(str, across))}; {advice}")
    latitudes, longitudes = (place.transpose(*across).to_numpy() for place in xr.broadcast(*places))
    if not isinstance(point, tuple):
        raise CaseError(
            f"{source}: {main} has {count:,} points, at {extent(latitudes, longitudes)}; "
            f"choose one, as with --point {latitudes.flat[count // 2]:g},{longitudes.flat[count // 2]:g}"
        )
    index = np.unravel_index(nearest_point(source, latitudes.ravel(), longitudes.ravel(), point), latitudes.shape)
    return dict(
        zip(map(str, across), map(int, index), strict=True)
    ), f"the point is at {latitudes[index]:g}, {longitudes[index]:g}"


def _labels(dataset: Any, dimension: str) -> list[str]:
    """The names of the entries along a dimension, or else their numbers."""
    worded = [array for array in dataset.variables.values() if array.dims == (dimension,) and array.dtype.kind in "SUO"]
    labels = (worded[0] if worded else dataset[dimension]).to_numpy().tolist()
    return [(label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip() for label in labels]


def _place(dataset: Any, role: str, along: str) -> Any:
    for name, array in dataset.variables.items():
        if str(name).lower() in names.PLACES[role] or array.attrs.get("standard_name") == role:
            place = dataset[name].isel({along: 0}, missing_dims="ignore")
            return place.squeeze(drop=True)
    return None


def _series(source: str, array: Any, chosen: dict[str, int], along: str) -> np.ndarray:
    """A variable at one point. Of its layers, such as ERA5's two releases, the first with a value is taken."""
    array = array.isel(chosen, missing_dims="ignore").transpose(along, ...)
    if array.nbytes > sheets.LARGEST_TABLE:
        raise CaseError(f"{source}: {array.name} is larger than the limit of {sheets.LARGEST_TABLE:,} bytes, unpacked")
    values = array.to_numpy().reshape(array.shape[0], -1)
    values = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values
    return values[np.arange(len(values)), np.argmax(~np.isnan(values), axis=1)]
