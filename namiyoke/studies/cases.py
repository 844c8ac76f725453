"""Finding, reading and validating cases."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from namiyoke.cases.keys import respelled
from namiyoke.cases.schema import Case, nearest, validate
from namiyoke.errors import CaseError
from namiyoke.files.headings import fold
from namiyoke.files.toml_files import read_toml
from namiyoke.studies import BUILT_IN
from namiyoke.studies.registry import choose, schema_named, study_named, study_names
from namiyoke.studies.registry import template as template

CaseSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Case
"""The path of a case file, its tables as a dictionary, or a loaded case."""


def load_case(source: CaseSource) -> Any:
    """Read and validate a case.

    Args:
        source: The path of a case file, its tables as a dictionary, or a loaded case.

    Returns:
        The case, frozen, with its tables as attributes. Its `to_dict` has every default filled in.

    Raises:
        CaseError: With one line for each fault.
    """
    return source if isinstance(source, Case) else validated(*case_tables(source))


def case_tables(source: CaseSource) -> tuple[dict[str, Any], str]:
    """The tables before any check, spelled as the schema spells them, and the case's label for messages."""
    if isinstance(source, Case):
        source = source.to_dict()
    label = "case" if isinstance(source, Mapping) else os.fspath(source)
    try:
        tables = _plain(source if isinstance(source, Mapping) else read_toml(Path(source)), label)
        if isinstance(tables.get("study"), str):
            tables["study"] = fold(tables["study"]).lower()
        return respelled(schema_of(tables, label), tables), label
    except RecursionError:
        raise CaseError(f"{label}: nested too deeply") from None


def validated(tables: dict[str, Any], label: str) -> Any:
    """The case that the tables describe."""
    case = validate(schema_of(tables, label), tables, label)
    if case.study not in BUILT_IN:
        case._study = study_named(case.study)
    return case


def schema_of(tables: Mapping[str, Any], label: str) -> type[Case]:
    """That of the study which the tables name."""
    if "study" not in tables:
        slip = next((key for key in tables if nearest(key, ["study"])), None)
        fault = "study: missing" if slip is None else f"{slip}: unknown key; did you mean study?"
        raise CaseError(f"{label}: {fault} (one of: {', '.join(study_names())})")
    return schema_named(tables["study"], f"{label}: study")


def examples() -> list[str]:
    """List the cases that ship with the package: the 18 breakwaters of Nagao (2009).

    Returns:
        Their names, for `example`.
    """
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def example(name: str) -> Path:
    """Find a case that ships with the package.

    Args:
        name: One of the `examples`, such as "nagao-01".

    Returns:
        The path of its case file.
    """
    return _EXAMPLES / f"{choose('example', name, examples())}.toml"


_EXAMPLES = Path(__file__).parent.parent / "examples"


def _plain(value: Any, label: str) -> Any:
    """NumPy and JAX numbers as Python's own, and keys in lower case, at any depth."""
    if isinstance(value, Mapping):
        keys = [fold(str(key)).lower() for key in value]
        if len(set(keys)) < len(keys):
            raise CaseError(f"{label}: {Counter(keys).most_common(1)[0][0]}: given twice, in different letter case")
        return {key: _plain(item, label) for key, item in zip(keys, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [_plain(item, label) for item in value]
    if isinstance(value, str):
        return str(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
