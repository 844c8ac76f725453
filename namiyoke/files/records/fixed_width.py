"""Files of fixed widths and no header, such as those of NOWPHAS.

NumPy cuts the fields, for `pandas.read_fwf` works in Python, and takes a line that is cut short for missing values.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.headings import heading
from namiyoke.files.records.columns import Request, columns_of
from namiyoke.files.records.delivery import Delivery
from namiyoke.files.records.providers import PROVIDERS, Provider
from namiyoke.files.records.readings import Readings, readings_of
from namiyoke.files.tables import Table

_LOOKED_AT = 5  # lines, of which one must fit a layout


class _Layout(NamedTuple):
    names: list[str]
    widths: list[int]
    pattern: re.Pattern[str]


@cache
def _layout(described: str) -> _Layout:
    fields = re.findall(r"(\S+):(\d+)(?:\.(\d))?", described)
    patterns = [
        rf"[ \d-]{{{int(width) - int(decimals) - 1}}}\.\d{{{decimals}}}"
        if decimals
        else rf"[ \d]{{{int(width) - 1}}}\d"
        for _, width, decimals in fields
    ]
    names, widths = [name for name, _, _ in fields], [int(width) for _, width, _ in fields]
    return _Layout(names, widths, re.compile("".join(patterns), re.ASCII))


def _layout_of(line: str, provider: Provider) -> _Layout | None:
    return next((layout for layout in map(_layout, provider.fixed_widths) if layout.pattern.fullmatch(line)), None)


def provider_with_fixed_widths(text: str) -> Provider | None:
    """The one whose layout the first lines of a file have."""
    lines = [line.rstrip() for line in re.split(r"[\r\n]+", text[:2000])[:_LOOKED_AT]]
    return next((item for item in PROVIDERS if any(_layout_of(line, item) for line in lines)), None)


def from_fixed_widths(
    source: str, text: str, provider: Provider, request: Request, delivery: Delivery
) -> Iterator[Readings]:
    """Those of each run of lines in one layout. Files that are joined end to end have a title between them."""
    lines = [(number, line) for number, line in enumerate(map(str.rstrip, text.split("\n")), 1) if line]
    station, has_data = "", False
    for layout, group in groupby(lines, lambda item: _layout_of(item[1], provider)):
        numbers, texts = zip(*group, strict=True)
        if layout is not None:
            delivery.count_rows(source, len(texts))
            table, has_data = _table(source, layout, list(numbers), texts), True
            columns = columns_of(source, table.headings, [], request, provider)
            yield readings_of(table, columns, request, station=station)
            continue
        for number, line in zip(numbers, texts, strict=True):
            if title := re.match(provider.title, line):
                station = title[1]
            elif has_data or re.match(r"\s*\d{4}", line):
                widths = " or ".join(str(sum(_layout(layout).widths)) for layout in provider.fixed_widths)
                raise CaseError(
                    f"{source}: row {number}: found {line[:90]!r}, of {len(line)} letters; a row of {provider.name} "
                    f"has {widths}, with each number in its own place, so mend or remove the row"
                )


def _table(source: str, layout: _Layout, numbers: list[int], lines: tuple[str, ...]) -> Table:
    fields = np.array(lines, bytes).view([(name, f"S{width}") for name, width in zip(*layout[:2], strict=True)])
    table = Table(source, list(map(heading, layout.names)), numbers, {}, {})
    for index, name in enumerate(layout.names):
        try:
            table.arrays[index] = fields[name].astype(float)
        except ValueError:  # as text, the column gives its own error if it is needed
            table.cells[index] = fields[name].astype(str).tolist()
    return table
