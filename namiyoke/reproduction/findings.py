"""What a reproduction is made of. Each verdict follows from the numbers of the run."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from namiyoke.studies.cases import template
from namiyoke.studies.result import Listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MATCHES, DIFFERS, UNCHECKABLE = "matches", "differs", "not checkable"


@dataclass(frozen=True)
class Finding:
    """One printed number or stated finding."""

    claim: str
    paper: str
    ours: str
    verdict: str
    note: str = ""


@dataclass(frozen=True)
class Reproduction:
    """Of one paper."""

    title: str
    findings: Sequence[Finding]
    tables: Mapping[str, Listing]
    figures: Mapping[str, tuple[str, Callable[[], "Figure"]]]
    """By file name: the caption, and the function that draws it."""
    misprints: Sequence[str]
    assumptions: Sequence[str]


def holds(claim: str, paper: str, ours: str, true: Any, note: str = "") -> Finding:
    """A finding in words, and whether it is `true` of our results."""
    return Finding(claim, paper, ours, MATCHES if np.all(true) else DIFFERS, note)


def printed(claim: str, paper: str, ours: Any, *, within: float | None = None, note: str = "") -> Finding:
    """Printed numbers, separated by commas. They match to their last digit, or `within` a share of themselves."""
    words, values = paper.replace("−", "-").split(", "), np.ravel(ours)
    places = [len(word.partition("e")[0].partition(".")[2]) for word in words]
    theirs = np.array(words, float)
    digit = 10.0 ** np.array([int(word.partition("e")[2] or 0) - n for word, n in zip(words, places, strict=True)])
    shown = (f"{x:.{n + 1}{'e' if 'e' in word else 'f'}}" for x, word, n in zip(values, words, places, strict=True))
    close = np.abs(values - theirs) <= (0.51 * digit if within is None else within * np.abs(theirs))
    claim += "" if within is None else f" (to {100 * within:g}%)"
    return holds(claim, paper, ", ".join(shown).replace("e-0", "e-"), close, note)


def uncheckable(claim: str, paper: str, why: str, ours: str = "") -> Finding:
    """One that the paper prints too little to check."""
    return Finding(claim, paper, ours, UNCHECKABLE, why)


def span(values: Any, form: str = ".2f") -> str:
    """The least and the greatest."""
    return f"{np.min(values):{form}} to {np.max(values):{form}}"


def paper_case(study: str, **changes: Any) -> dict[str, Any]:
    """The study's template, which is its paper's case, with keys changed. `site__depth=9` sets site.depth."""
    case = tomllib.loads(template(study))
    for path, value in changes.items():
        *parents, key = path.split("__")
        table = case
        for parent in parents:
            table = table.setdefault(parent, {})
        table[key] = value
    return case
