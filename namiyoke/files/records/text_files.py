"""The tables of a text file or a workbook. pandas parses a regular one, and `tables.py` any other, row by row."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from namiyoke.errors import InputWarning
from namiyoke.files import sheets
from namiyoke.files.header import Header, find_header
from namiyoke.files.headings import heading
from namiyoke.files.numbers import MISSING, decimal_marks, looks_numeric
from namiyoke.files.records import names
from namiyoke.files.records.columns import Columns, Request, columns_of
from namiyoke.files.records.delivery import MOST_ROWS, Delivery
from namiyoke.files.records.readings import Readings, readings_of
from namiyoke.files.summaries import is_summary
from namiyoke.files.tables import Table, table_under

_WORDED_LINE = re.compile(r'\n(?![ \t"]*\d)(?![^\n]*(?:\d[.:]\d|\d{4}))([^\n]+)')
"""One that does not start with a figure, and has no decimal, no time and no year."""
_SAMPLE = 30  # rows, which show what a column holds
_BLANKS = sorted({spelling for word in MISSING for spelling in (word, word.upper(), word.title())} | {"NaN"})


def from_workbook(source: str, data: bytes, request: Request, delivery: Delivery) -> Iterator[Readings]:
    """Those of the sheet that has the header."""
    yield from _under(find_header(source, sheets.sheets(source, data), request), None, request, delivery)


def from_text(source: str, text: str, request: Request, delivery: Delivery) -> Iterator[Readings]:
    """Those below each header, for files are often joined end to end."""
    header = find_header(source, sheets.text_sheets(source, text), request)
    cuts = _later_tables(text, header, request)
    if cuts:
        request = replace(request, is_one_of_many=True)
    line = 1
    for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True):
        part = text[start:end]
        if cuts:
            header = find_header(source, sheets.text_sheets(source, part, line), request)
        lines_above = header.first_rows[0][0] - line if header.first_rows else 0
        yield from _under(header, part[_start_of_line(part, lines_above) :], request, delivery)
        line += part.count("\n") if cuts else 0


def _start_of_line(text: str, lines_above: int) -> int:
    place = 0
    for _ in range(lines_above):
        place = text.index("\n", place) + 1
    return place


def _later_tables(text: str, first: Header, request: Request) -> list[int]:
    """Where each further header starts, with the titles that it has as the first did."""
    if not first.first_rows:
        return []
    cuts: list[int] = []
    start = _start_of_line(text, first.first_rows[0][0] - 1)
    for found in _WORDED_LINE.finditer(text, start):
        if not _is_header(found[1], request):
            continue
        cut = found.start(1)
        for _ in range(first.titles[-1][0] + 1 if first.titles else 0):
            above = text.rfind("\n", 0, cut - 1) + 1
            if above <= start or _is_data(text[above:cut], first):
                break
            cut = above
        if not cuts or any(_is_data(line, first) for line in text[start:cut].split("\n", 200)[:200]):
            cuts.append(cut)
            start = found.end()
    return cuts


def _is_header(line: str, request: Request) -> bool:
    """Whether it names the values and the time. NDBC's second line names only units."""
    if line.startswith("# ") and not re.search(r"(?i)^# +(yy|year|date|time)", line):
        return False
    for cells in (re.split(r"[\t;,|]", line), line.split()):
        found = {
            names.respelt(heading(cell.strip('" '))).name for cell in cells[: sheets.MOST_COLUMNS] if len(cell) < 200
        }
        asked = {heading(text).name for text in request.columns.values()}
        if found & names.TIMES and found & {*names.HEIGHTS, *asked} and not any(map(looks_numeric, cells)):
            return True
    return False


def _is_data(line: str, header: Header) -> bool:
    cells = line.split(None if header.sheet.delimiter == " " else header.sheet.delimiter)
    return any(map(looks_numeric, cells)) and (len(cells) >= len(header.headings) or line.lstrip()[:1].isdigit())


def _under(header: Header, body: str | None, request: Request, delivery: Delivery) -> Iterator[Readings]:
    source = header.source
    if not header.first_rows and request.is_one_of_many:
        warnings.warn(f"{source}: has a header and no rows", InputWarning, stacklevel=2)
        return
    sample = [cells for _, cells in header.first_rows if not cells[0].startswith("#")][:_SAMPLE]
    columns = columns_of(source, header.headings, sample, request)
    header, kept = header._replace(headings=columns.headings), columns.needed(request)
    labelled = not {*columns.measured.values(), *columns.times.values()} & {0}
    if labelled:
        kept.add(0)
    table = None if body is None or not sample else _parsed_by_pandas(header, body, columns, kept, delivery)
    if table is None:
        optional = int(header.headings[-1].name in columns.provider.optional)
        table = table_under(header, kept, most_rows=MOST_ROWS, optional=optional)
        delivery.count_rows(source, len(table.rows))
    if labelled:
        _refuse_summaries(table)

    station = sample[0][columns.places["station"]].strip() if sample and "station" in columns.places else ""
    titles = [(header.sheet.delimiter or " ").join(cells) for _, cells in header.titles]
    found = readings_of(table, columns, request, titles=titles, station=station)
    if (note := header.title_note()) and request.is_one_of_many and found.hours is not None:
        found.notes.append("the rows above a header were taken as its title")
    elif note:
        warnings.warn(note, InputWarning, stacklevel=2)
    yield found


def _refuse_summaries(table: Table) -> None:
    """By the first column, where that is not one of the record's own."""
    if 0 not in table.cells:
        return
    cells, distinct = table.cells[0], set(table.cells[0])
    figures = {cell for cell in distinct if looks_numeric(cell) or not cell.strip()}
    summaries = set(filter(is_summary, distinct - figures))
    counted, summary = (np.array([cell in chosen for cell in cells]) for chosen in (figures, summaries))
    table.require(
        0, ~summary & (counted | (counted.mean() < 0.7)), "it looks like a summary or a note, so remove the row"
    )


def _parsed_by_pandas(header: Header, body: str, columns: Columns, kept: set[int], delivery: Delivery) -> Table | None:
    """None if any row is irregular, for pandas would fill a short one in silence, and cannot say which row is wrong."""
    delimiter, width = header.sheet.delimiter, len(header.headings)
    is_unnamed = [not item.text for item in header.headings]
    if not body.isascii() or not delimiter.isascii() or any(is_unnamed) or "#" in body or "\0" in body:
        return None
    data = body.encode() + b"\n"
    counts = _cells_in_each_line(data, delimiter)
    lines = np.flatnonzero(counts)
    if (counts[lines] != width).any():
        return None
    if len(lines) > delivery.rows_left:
        delivery.count_rows(header.source, len(lines))

    import pandas as pd

    worded = kept & {0, *(columns.times.get(part) for part in ("date", "clock")), columns.places.get("station")}
    worded -= {*columns.measured.values(), *(columns.times.get(part) for part in names.PARTS)}
    marks = decimal_marks(
        cells[index] for _, cells in header.first_rows for index in kept - worded if index < len(cells)
    )
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            usecols=sorted(kept),
            dtype=dict.fromkeys(worded, object),
            decimal="," if marks == {","} and delimiter != "," else ".",
            na_values=dict.fromkeys(kept - worded, _BLANKS),
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    if len(frame) != len(lines):
        return None
    table = Table(header.source, header.headings, (lines + header.first_rows[0][0]).tolist(), {}, {})
    for index in kept:
        if index in worded:
            table.cells[index] = frame[index].tolist()
        elif frame[index].dtype.kind in "if" and not np.isinf(frame[index]).any():
            table.arrays[index] = frame[index].to_numpy()
        else:
            return None
    if not all(all(table.cells[index]) for index in worded & {*columns.times.values()}):  # a row of empty cells
        return None
    if any(np.isnan(table.arrays[index]).any() for index in table.arrays.keys() & columns.times.values()):
        return None
    delivery.count_rows(header.source, len(lines))
    return table


def _cells_in_each_line(data: bytes, delimiter: str) -> np.ndarray:
    """0 for an empty line. The data end with a line's end."""
    letters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    if delimiter == " ":
        is_space = letters <= ord(" ")
        marks = np.flatnonzero(~is_space[:-1] & is_space[1:])  # the last letter of each cell
        return np.diff(np.searchsorted(marks, ends), prepend=0)
    counts = np.diff(np.searchsorted(np.flatnonzero(letters == ord(delimiter)), ends), prepend=0)
    return np.where(np.diff(ends, prepend=-1) > 1, counts + 1, 0)
