"""A pandas series or frame as a record's table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.headings import Heading, heading
from namiyoke.files.records.columns import Request, columns_of
from namiyoke.files.records.delivery import Delivery
from namiyoke.files.records.readings import Readings, readings_of
from namiyoke.files.sheets import cell_text
from namiyoke.files.tables import Table


def from_pandas(source: str, data: Any, request: Request, delivery: Delivery) -> Readings:
    """The times may be its index or a column. A unit is read from a heading, or from `attrs["units"]`."""
    import pandas as pd

    units = data.attrs.get("units", {})
    frame = data.to_frame("values" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    if isinstance(units, str):
        units = dict.fromkeys(frame.columns, units) if frame.shape[1] == 1 else {}
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    is_needed = [level.name not in frame.columns and (level.name or level.dtype.kind not in "iuf") for level in levels]
    named = [(level.name or "", level) for level, needed in zip(levels, is_needed, strict=True) if needed]
    named += frame.items()
    if not len(frame):
        raise CaseError(f"{source}: has no rows")
    delivery.count_rows(source, len(frame))
    headings = [_heading(name, units) for name, _ in named]
    return from_arrays(source, headings, [_array(column) for _, column in named], request)


def from_arrays(source: str, headings: list[Heading], arrays: list[np.ndarray], request: Request) -> Readings:
    """Columns of one length, each of numbers, NumPy's dates or anything else. Rows count from 1."""
    dated = [index for index, array in enumerate(arrays) if array.dtype.kind == "M"]
    sample = [
        [
            str(array[row].astype("datetime64[s]")) if k in dated else cell_text(array[row])
            for k, array in enumerate(arrays)
        ]
        for row in range(min(len(arrays[0]), 20))
    ]
    columns = columns_of(source, headings, sample, request)
    table = Table(source, columns.headings, list(range(1, len(arrays[0]) + 1)), {}, {})
    for index in columns.needed(request):
        if arrays[index].dtype.kind in "iuf" or index == columns.times.get("date") in dated:
            table.arrays[index] = arrays[index]
        else:
            table.cells[index] = list(map(cell_text, arrays[index].astype(str) if index in dated else arrays[index]))
    return readings_of(table, columns, request)


def _heading(name: Any, units: Mapping[Any, str]) -> Heading:
    """A frame that was read with its row of units has a pair for each name."""
    if isinstance(name, tuple) and len(name) == 2:
        item, unit = heading(str(name[0])), "" if str(name[1]).startswith(("Unnamed", "#")) else str(name[1])
    else:
        item, unit = heading(str(name)), units.get(name, "")
    return item._replace(unit=item.unit or unit)


def _array(column: Any) -> np.ndarray:
    import pandas as pd

    series = pd.Series(column, copy=False)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    if series.dtype.kind == "m":
        series = series.dt.total_seconds()
    if series.dtype.kind in "iuf" and not isinstance(series.dtype, np.dtype):
        return series.to_numpy(float, na_value=np.nan)
    return series.to_numpy()
