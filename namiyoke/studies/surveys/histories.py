"""From the rows of a table or of a log to each structure's history: spans of storms, each of which a reading ends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.models.observed.structures import Bundle, Spans
from namiyoke.studies.calibration import Groups
from namiyoke.studies.observations import Observations, Rows, read_observations
from namiyoke.studies.storm_record import StormRecord
from namiyoke.studies.surveys.layout import REPAIRED, Kind, Layout
from namiyoke.studies.surveys.timelines import Timeline, of_log, of_table

_MOST_BUNDLES = 3  # of several storms; each is compiled on its own
_WORTH_A_BUNDLE = 0.2  # the share of the work that it must save
_MOST_STORMS = 50_000


class Span(NamedTuple):
    """Some storms of one structure, and the reading after them."""

    structure: int
    row: int
    """The index of the reading's row."""
    storms: list[int]
    start: float
    """The state before them. It is 0 where a reading is of these storms alone."""
    reading: float
    follows: bool
    """Whether the start is the reading of the span before."""


@dataclass(frozen=True)
class Histories:
    """Those of all the structures in a table."""

    layout: Layout
    rows: Rows
    names: list[str]
    storms: dict[str, np.ndarray]
    """What is known of each storm, or NaN."""
    occurs: np.ndarray
    """The probability that each did."""
    spans: list[Span]
    since: list[Span]
    """For each structure, the storms since its last reading or repair. Its start is the total up to then."""
    steps: list[str]
    warnings: list[str]

    @property
    def is_dated(self) -> bool:
        """Whether they are from a log and a record."""
        return "date" in self.rows

    @property
    def readings(self) -> np.ndarray:
        """Of each span."""
        return np.array([span.reading for span in self.spans])

    @property
    def lines(self) -> list[int]:
        """Each reading's row number in the file."""
        return [self.rows.table.rows[span.row] for span in self.spans]

    @property
    def groups(self) -> Groups:
        """The structure of each reading."""
        return Groups(self.layout.label.name, self.names, np.array([span.structure for span in self.spans]))

    def greatest(self, measure: np.ndarray) -> np.ndarray:
        """The greatest storm of each span.

        Args:
            measure: Of each storm. NaN counts as the least.

        Returns:
            Its index among the storms.
        """
        measure = np.nan_to_num(measure, nan=-np.inf)
        return np.array([span.storms[measure[span.storms].argmax()] for span in self.spans])

    def sizes(self, column: str, key: str) -> list[dict[str, float]]:
        """Each structure's size in its last row, if the table gives one.

        Args:
            column: Its name.
            key: The dotted key of the case that it stands for.

        Returns:
            For each structure, that key and its value, or nothing.
        """
        return [{key: float(self.rows[column][last.row])} if column in self.rows else {} for last in self.since]

    def bundled(self, *, chained: bool) -> Spans:
        """The spans as arrays.

        Args:
            chained: Whether a span starts from the true state that the one before left, and not from its reading.

        Returns:
            The spans, in bundles that have little padding.
        """
        lanes: list[list[int]] = []
        for index, span in enumerate(self.spans):
            if chained and span.follows:
                lanes[-1].append(index)
            else:
                lanes.append([index])
        lengths = np.array([len(self.spans[lane[0]].storms) for lane in lanes])
        bundles, place, used = [], np.zeros(len(self.spans), int), 0
        for members in [np.arange(len(lanes))] if chained else _of_like_length(lengths):
            bundles.append(self.bundle([[self.spans[index] for index in lanes[member]] for member in members]))
            for column, member in enumerate(members):
                place[lanes[member]] = used + column + len(members) * np.arange(len(lanes[member]))
            used += bundles[-1].reading.size
        return Spans(tuple(bundles), place)

    def bundle(self, lanes: Sequence[Sequence[Span]]) -> Bundle:
        """Some spans side by side.

        Args:
            lanes: In each, the spans that follow each other.

        Returns:
            Their arrays, padded with storms that do not occur.
        """
        shape = (max(map(len, lanes)), max(len(span.storms) for lane in lanes for span in lane), len(lanes))
        storms, reading = np.full(shape, -1), np.zeros(shape[::2])
        for column, lane in enumerate(lanes):
            for turn, span in enumerate(lane):
                storms[turn, : len(span.storms), column], reading[turn, column] = span.storms, span.reading
        return Bundle(
            np.array([lane[0].structure for lane in lanes]),
            np.array([lane[0].start for lane in lanes]),
            {name: values[np.maximum(storms, 0)] for name, values in self.storms.items()},
            np.where(storms < 0, 0.0, self.occurs[storms]),
            reading,
        )


def read_histories(
    observations: Observations,
    layout: Layout,
    record: StormRecord | None,
    *,
    has_errors: bool = False,
    may_fall: bool = False,
) -> Histories:
    """Read and check a table of surveys, or a log.

    Args:
        observations: The table.
        layout: Its columns.
        record: The storms between the dates of a log.
        has_errors: Whether a reading has an error, so that it may be below 0 or below the one before it.
        may_fall: Whether the model lets a total fall without a repair.

    Returns:
        The histories. Totals are in the order of their structures, and other readings in that of the file.

    Raises:
        CaseError: With the row at fault.
    """
    forms = (layout.table, layout.log)
    table = read_observations(observations, forms)
    if table.find("date") is None and any(table.find(c.name) is not None for c in layout.storm if not c.optional):
        record = None  # it has its own storms
    rows = Rows(table, *(forms[1:] if record else forms), date_order=record.date_order if record else None)
    if record is None and "date" in rows:
        needs = ", ".join(column.name for column in layout.storm if not column.optional)
        raise CaseError(
            f"{rows.table.source}: it has dates and no storms; give the wave record with --record, or else a row for "
            f"each storm, with {needs}"
        )
    count = len(rows.table.rows)
    labels = rows[layout.label.name] if layout.label.name in rows else np.full(count, "1", object)
    names = list(dict.fromkeys(labels))
    members = [np.flatnonzero(labels == name) for name in names]
    for name, own in zip(names, members, strict=True):
        if np.isnan(rows[layout.reading.name][own]).all():
            message = f"{layout.label.name} {name} has no survey, for this is empty in all its rows"
            raise rows.fault(layout.reading.name, own[0], f"{message}; give it a reading, or remove them")
    timeline = of_log(rows, layout, names, members, record) if record else of_table(rows, layout, len(names))
    if len(timeline.occurs) > _MOST_STORMS:
        raise CaseError(
            f"{rows.table.source}: its structures meet {len(timeline.occurs):,} storms in all, and the limit is "
            f"{_MOST_STORMS:,}; raise --threshold"
        )

    spans, since, is_rising = [], [], np.ones(count, bool)
    for structure, own in enumerate(members):
        *read, last = _spans(rows, layout, timeline, structure, own, is_rising)
        spans += read
        since.append(last)
    name, hint = layout.reading.name, "if the surveys have errors, set calibration.survey_error"
    rows.require(name, ~(rows[name] < 0) | has_errors, f"must be 0 or more; {hint}")
    repairs = f"after a repair, put yes in the column {REPAIRED} of the row before"
    rows.require(
        name, is_rising | has_errors | may_fall, f"it is the {name} so far, and cannot fall; {repairs}, and {hint}"
    )
    spans, notes = _with_storms(rows, layout, spans)
    if layout.kind is not Kind.TOTAL:
        spans.sort(key=lambda span: span.row)
    met = sum(np.count_nonzero(timeline.occurs[span.storms] == 1) for span in spans)
    steps = [
        *timeline.steps,
        f"{len(spans):,} reading(s) of {len(names)} {layout.label.name}(s) cover {met:,} storm(s)",
    ]
    warnings = [f"{rows.table.source}: {note}" for note in (*timeline.warnings, *notes)]
    return Histories(layout, rows, names, timeline.storms, timeline.occurs, spans, since, steps, warnings)


def _spans(
    rows: Rows, layout: Layout, timeline: Timeline, structure: int, own: np.ndarray, is_rising: np.ndarray
) -> Iterator[Span]:
    """One structure's spans, and last the storms since. It notes in `is_rising` where a total has fallen."""
    total, pending, follows = _initial(rows, layout, own), list[int](), False
    for row in own.tolist():
        pending += timeline.before[row] or []
        if not np.isnan(reading := float(rows[layout.reading.name][row])):
            if timeline.before[row] is not None:
                yield Span(structure, row, pending, total if layout.kind is Kind.TOTAL else 0.0, reading, follows)
                follows = True
            if layout.kind is Kind.TOTAL:
                is_rising[row], total = reading > total - 1e-9, reading
            elif layout.kind is Kind.AMOUNT:
                total += reading
            pending = []
        if REPAIRED in rows and rows[REPAIRED][row] == 1:
            total, pending, follows = layout.new, [], False
    yield Span(structure, int(own[-1]), pending + timeline.after[structure], total, np.nan, follows)


def _initial(rows: Rows, layout: Layout, own: np.ndarray) -> float:
    """The state in which a structure starts. Its later rows may repeat that."""
    if layout.initial not in rows:
        return layout.new
    given = np.nan_to_num(rows[layout.initial])
    is_valid = np.ones(len(given), bool)
    is_valid[own] = (given[own] == 0) | (given[own] == given[own[0]])
    label = layout.label.name
    rows.require(layout.initial, is_valid, f"it belongs in a {label}'s first row; after a partial repair, name it anew")
    return float(np.nan_to_num(rows[layout.initial][own[0]], nan=layout.new))


def _with_storms(rows: Rows, layout: Layout, spans: list[Span]) -> tuple[list[Span], list[str]]:
    """The spans that had a storm, for the others say nothing of the model; and a warning if one of those changed."""
    kept, changed, follows = [], [], True
    for span in spans:
        if span.storms:
            kept.append(span._replace(follows=span.follows and follows))
        elif span.reading > span.start:
            changed.append(str(rows.table.rows[span.row]))
        follows = bool(span.storms)
    if not kept:
        raise CaseError(f"{rows.table.source}: no reading follows a storm, so there is nothing to learn from")
    if not changed:
        return kept, []
    return kept, [
        f"row {', '.join(changed[:5])}: the {layout.reading.name} shows a change, and the record has no storm since "
        "the survey before, so it is not learned from; check the dates, or lower --threshold"
    ]


def _of_like_length(lengths: np.ndarray) -> list[np.ndarray]:
    """The spans of one storm, which may have a likelihood of their own, and the others in a few classes of length."""

    def work(tops: list[int]) -> int:
        return int(np.sum(np.array(sorted(tops))[np.searchsorted(sorted(tops), lengths)]))

    tops = sorted({1, int(lengths.max())})
    for _ in range(_MOST_BUNDLES - 1):
        best = min(([*tops, top] for top in np.unique(lengths).tolist()), key=work)
        if work(best) < (1 - _WORTH_A_BUNDLE) * work(tops):
            tops = sorted(best)
    classes = np.searchsorted(tops, lengths)
    return [np.flatnonzero(classes == index) for index in np.unique(classes)]
