"""Finding, reading and validating cases."""

import os
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from namiyoke.errors import CaseError
from namiyoke.files.sites import read_sites
from namiyoke.files.text import read_toml
from namiyoke.studies.armor.case import ArmorCase
from namiyoke.studies.combination.case import CombinationCase
from namiyoke.studies.reef.case import ReefCase
from namiyoke.studies.schema import Case, nearest, validate
from namiyoke.studies.sliding.case import SlidingCase
from namiyoke.studies.stability.case import StabilityCase

SCHEMAS: dict[str, type[Case]] = {
    "sliding": SlidingCase,
    "armor": ArmorCase,
    "stability": StabilityCase,
    "reef": ReefCase,
    "combination": CombinationCase,
}

MOST_SITES = 2000

CaseSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
"""The path of a case file, its tables as a dictionary, or a loaded case."""


def load_case(source: CaseSource) -> Any:
    """Read and validate a case. Raises `CaseError` with one line for each fault."""
    if isinstance(source, Case):
        return source
    tables = _plain(source) if isinstance(source, Mapping) else read_toml(Path(source))
    return _validated(tables, "case" if isinstance(source, Mapping) else os.fspath(source))


def load_sites(sources: Iterable[CaseSource]) -> list[Any]:
    """Sliding cases. The path of a CSV table stands for all its rows."""
    cases = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
            cases += [_validated({"study": "sliding"} | tables, label) for label, tables in read_sites(Path(source))]
        else:
            cases.append(load_case(source))
    for case in cases:
        if case.study != "sliding":
            raise case.fault("study", f"found {case.study!r}; a site must be a sliding case")
    if not 1 <= len(cases) <= MOST_SITES:
        raise CaseError(f"sites: found {len(cases):,}; must be from 1 to {MOST_SITES:,}")
    return cases


def _validated(tables: dict[str, Any], label: str) -> Any:
    if "study" not in tables:
        slip = next((key for key in tables if nearest(key, ["study"])), None)
        fault = "study: missing" if slip is None else f"{slip}: unknown key; did you mean study?"
        raise CaseError(f"{label}: {fault} (one of: {', '.join(SCHEMAS)})")
    return validate(SCHEMAS[choose(f"{label}: study", tables["study"], list(SCHEMAS))], tables, label)


def choose(key: str, found: object, choices: list[str]) -> str:
    """`found`, if it is one of the `choices`."""
    if not isinstance(found, str) or found not in choices:
        hint = f"; did you mean {guess}?" if (guess := nearest(found, choices)) else ""
        raise CaseError(f"{key}: found {found!r}; must be one of: {', '.join(choices)}{hint}")
    return found


def template(study: str) -> str:
    """A commented case file to start from."""
    return (
        resources.files(f"namiyoke.studies.{choose('study', study, list(SCHEMAS))}")
        .joinpath("template.toml")
        .read_text("utf-8")
    )


def examples() -> list[str]:
    """The names of the cases that ship with the package."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def example(name: str) -> Path:
    """The case file of one of the `examples`."""
    return _EXAMPLES / f"{choose('example', name, examples())}.toml"


_EXAMPLES = Path(__file__).parent.parent / "examples"


def _plain(value: Any) -> Any:
    """NumPy and JAX numbers as Python's own, at any depth."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
