"""A provider's quality flags, and which of them mark a bad reading."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from namiyoke.files.headings import fold
from namiyoke.files.tables import Table

_BAD_WORDS = re.compile(r"bad|fail|suspect|question|doubt|erro|invalid|reject|missing|spike|poor|^ng$|異常|欠測")
_GOOD_WORDS = re.compile(r"good|pass|^ok$|^valid|not.?eval|no.?qc|^$|正常")
_AS_NUMBERS = {"false": "0", "true": "1", "nan": ""}
_RARE = 0.25  # the share of the readings below which a flag of 1 among flags of 0 marks a fault


class Flags(NamedTuple):
    """One column of them."""

    labels: list[str]
    """Each flag that occurs, in lower case."""
    places: np.ndarray
    """For each row, that of its flag among the `labels`."""

    def among(self, chosen: Collection[str]) -> np.ndarray:
        """Whether each row has one of the `chosen` flags."""
        return np.array([label in chosen for label in self.labels])[self.places]


def flags_of(table: Table, column: int) -> Flags:
    """Those of a table's column."""
    cells = table.arrays[column] if column in table.arrays else np.array([cell[:40] for cell in table.cells[column]])
    distinct, places = np.unique(cells, return_inverse=True)
    return Flags([label_of(value) for value in distinct.tolist()], places.astype(np.int32))


def label_of(flag: object) -> str:
    """One spelling for each flag, so that 1, 1.0 and "01" are the same."""
    text = fold(str(flag)).lower()
    return (
        str(int(float(text.replace(",", "."))))
        if re.fullmatch(r"-?\d+([.,]0*)?", text)
        else _AS_NUMBERS.get(text, text)
    )


def is_bad_word(meaning: str) -> bool:
    """Whether a flag that is a word, or the meaning that a NetCDF file gives a flag, calls a reading bad."""
    return bool(_BAD_WORDS.search(meaning.lower()))


def guessed(columns: Iterable[tuple[Flags, np.ndarray]]) -> tuple[set[str], str]:
    """The bad flags of a provider that is not known, from the flags of the rows that have a value.

    Agencies use two schemes. In one, 0 is sound and 1 is a fault. In the other (the IOC's, QARTOD's and Copernicus'),
    1 is good, 3 suspect and 4 bad. 9 is missing in both. The commonest flag shows which it is.

    Returns:
        Those flags, and a sentence that says what was guessed, or empty if the flags leave no doubt.
    """
    counts: Counter[str] = Counter()
    for flags, present in columns:
        found = np.bincount(flags.places[present], minlength=len(flags.labels))
        for label, count in zip(flags.labels, found.tolist(), strict=True):
            counts[label] += count
    counts = +counts
    if len(counts) < 2:
        return set(), ""
    usual = counts.most_common(1)[0][0]
    bad = {label for label in counts if is_bad_word(label) or (label in ("4", "9") and label != usual)}
    if usual in ("0", "") and counts["1"] < _RARE * counts.total():
        bad.add("1")
    elif usual in ("0", "1", "2"):
        bad.add("3")
    bad &= counts.keys()
    if all(is_bad_word(label) or _GOOD_WORDS.search(label) for label in counts):
        return bad, ""
    kept = [label or "blank" for label, _ in counts.most_common(12) if label not in bad]
    taken = f"{', '.join(sorted(bad))} taken as bad and " if bad else ""
    return bad, f"{taken}{', '.join(kept)} taken as sound"
