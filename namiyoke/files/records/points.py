"""Choosing one place from a grid, or from a table of several stations."""

from collections.abc import Mapping

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.records.columns import Point
from namiyoke.files.tables import Table

_FARTHEST = 1.0  # degrees from the nearest point, on a grid that is finer than that


def nearest_point(source: str, latitudes: np.ndarray, longitudes: np.ndarray, point: tuple[float, float]) -> int:
    """Its index. A `point` that lies off the grid is refused."""

    def degrees_from(latitude: float, longitude: float) -> np.ndarray:
        east = ((longitudes - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
        return np.nan_to_num(np.hypot(latitudes - latitude, east), nan=np.inf)

    distances = degrees_from(*point)
    index = int(np.argmin(distances))
    neighbours = degrees_from(latitudes[index], longitudes[index])
    spacing = neighbours[neighbours > 0].min() if (neighbours > 0).any() else 0.0
    if distances[index] > max(_FARTHEST, spacing):
        raise CaseError(
            f"{source}: --point {point[0]:g},{point[1]:g} is outside its {extent(latitudes, longitudes)}; "
            "give the latitude first"
        )
    return index


def extent(latitudes: np.ndarray, longitudes: np.ndarray) -> str:
    """That of some points, in words."""
    ends = (end(part) for part in (latitudes, longitudes) for end in (np.nanmin, np.nanmax))
    return "latitudes {:g} to {:g} and longitudes {:g} to {:g}".format(*ends)


def rows_at(
    table: Table, places: Mapping[str, int], hours: np.ndarray | None, point: Point | None
) -> tuple[np.ndarray | slice, str]:
    """The rows of a table that are at the `point`, and a note that says where that is."""
    if point is None:
        return slice(None), ""
    if isinstance(point, str):
        if "station" not in places:
            raise CaseError(f"{table.source}: --point {point}: it has no column of stations")
        column = places["station"]
        stations = np.char.strip(np.array(table.cells.get(column) or table.arrays[column], str))
        if point not in stations:
            raise CaseError(f"{table.source}: --point {point}: its stations are {', '.join(np.unique(stations)[:20])}")
        return stations == point, f"the station is {point}"
    if not {"latitude", "longitude"} <= places.keys():
        return slice(None), ""
    if hours is None or np.mean(np.diff(np.sort(hours)) == 0) < 0.25:  # one buoy, which swings around its mooring
        return slice(None), ""
    latitudes, longitudes = (table.numbers(places[name], gaps=True) for name in ("latitude", "longitude"))
    index = nearest_point(table.source, latitudes, longitudes, point)
    chosen = (latitudes == latitudes[index]) & (longitudes == longitudes[index])
    return chosen, f"the point is at {latitudes[index]:g}, {longitudes[index]:g}"
