"""Finding, reading and validating cases."""

import os
from collections import Counter
from collections.abc import Mapping
from importlib import import_module, resources
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from namiyoke.cases.schema import Case, nearest, validate
from namiyoke.errors import CaseError
from namiyoke.files.headings import fold
from namiyoke.files.toml_files import read_toml
from namiyoke.studies.armor.case import ArmorCase
from namiyoke.studies.combination.case import CombinationCase
from namiyoke.studies.reef.case import ReefCase
from namiyoke.studies.sliding.case import SlidingCase
from namiyoke.studies.stability.case import StabilityCase

SCHEMAS: dict[str, type[Case]] = {
    "sliding": SlidingCase,
    "armor": ArmorCase,
    "stability": StabilityCase,
    "reef": ReefCase,
    "combination": CombinationCase,
}

CaseSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
"""The path of a case file, its tables as a dictionary, or a loaded case."""


def load_case(source: CaseSource) -> Any:
    """Read and validate a case. Raises `CaseError` with one line for each fault."""
    return source if isinstance(source, Case) else validated(*case_tables(source))


def case_tables(source: CaseSource) -> tuple[dict[str, Any], str]:
    """The tables before any check, with keys and choices in lower case, and the case's label for messages."""
    if isinstance(source, Case):
        source = source.to_dict()
    label = "case" if isinstance(source, Mapping) else os.fspath(source)
    try:
        return _plain(source if isinstance(source, Mapping) else read_toml(Path(source)), label), label
    except RecursionError:
        raise CaseError(f"{label}: nested too deeply") from None


def validated(tables: dict[str, Any], label: str) -> Any:
    """The case that the tables describe."""
    return validate(schema_of(tables, label), tables, label)


def schema_of(tables: Mapping[str, Any], label: str) -> type[Case]:
    """That of the study which the tables name."""
    if "study" not in tables:
        slip = next((key for key in tables if nearest(key, ["study"])), None)
        fault = "study: missing" if slip is None else f"{slip}: unknown key; did you mean study?"
        raise CaseError(f"{label}: {fault} (one of: {', '.join(SCHEMAS)})")
    return SCHEMAS[choose(f"{label}: study", tables["study"], list(SCHEMAS))]


def study_of(case: Case, part: str = "study") -> ModuleType:
    """The module that runs the case, or another `part` of its study."""
    return import_module(f"namiyoke.studies.{case.study}.{part}")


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


def choice(text: str) -> str:
    """A word in the letter case that the schemas use."""
    word = fold(text).lower()
    return word.upper() if word in ("is1", "is2", "is3") else word


def _plain(value: Any, label: str, key: str = "") -> Any:
    """NumPy and JAX numbers as Python's own, at any depth. A name is kept as it is."""
    if isinstance(value, Mapping):
        keys = [fold(str(key)).lower() for key in value]
        if len(set(keys)) < len(keys):
            raise CaseError(f"{label}: {Counter(keys).most_common(1)[0][0]}: given twice, in different letter case")
        return {key: _plain(item, label, key) for key, item in zip(keys, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [_plain(item, label) for item in value]
    if isinstance(value, str):
        return str(value) if key == "name" else choice(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
