"""The papers by name. Nothing here needs JAX until one is run."""

import re
import warnings
from importlib import import_module
from typing import TYPE_CHECKING

from namiyoke.errors import ValidityWarning
from namiyoke.studies.cases import choose

if TYPE_CHECKING:
    from namiyoke.reproduction.findings import Reproduction

PAPERS = {
    "nagao-2009": "sliding",
    "hanzawa-1996": "armor",
    "takayama-1994": "stability",
    "araki": "reef",
    "nagao-2011": "combination",
}
"""Each with the study that it describes."""
_AS_PUBLISHED = r"(waves\.rate|caisson\.width|caisson\.mound_depth|reef\.direction):"
"""The keys of the warnings that the papers' own cases get. They advise a designer, and these cases must stay as is."""


def select(name: str | None) -> list[str]:
    """The papers that begin with `name` or describe the study `name`, or all of them."""
    if name is None:
        return list(PAPERS)
    word = re.sub(r"[\s_-]", "", name.lower())
    found = [
        paper for paper, study in PAPERS.items() if word and (paper.replace("-", "").startswith(word) or word == study)
    ]
    return found or [choose("paper", name, list(PAPERS))]


def reproduce(paper: str, seed: int = 0) -> "Reproduction":
    """Compute one paper's numbers and findings."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _AS_PUBLISHED, ValidityWarning)
        return import_module(f"namiyoke.reproduction.{paper.replace('-', '_')}").reproduce(seed)
