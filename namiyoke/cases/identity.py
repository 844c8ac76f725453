"""What a checkpoint knows its case by, which a key that is added to the format later must not change."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

from namiyoke.cases.schema import Case, validate
from namiyoke.errors import CaseError

FIRST_KEYS = "first_keys.txt"
"""Beside a study's schema: the dotted keys of its first release, in their order. The list never changes."""


def case_identity(case: Case) -> dict[str, Any]:
    """The case's tables without the later keys that have their defaults.

    Release 1 knew a case by all its keys, defaults included, so those always stay. Any other key or table stays only
    if the case would be another without it. A study with no `FIRST_KEYS` is known by what differs from its defaults.

    Args:
        case: Of any study.

    Returns:
        Tables that `load_case` reads as the same case.
    """
    listed = Path(inspect.getfile(type(case))).with_name(FIRST_KEYS)
    first_keys = listed.read_text("utf-8").split() if listed.is_file() else []
    tables = case.to_dict()

    def is_same_case() -> bool:
        with suppress(CaseError):
            return validate(type(case), tables, "case") == case
        return False

    def first_place(key: str) -> int | None:
        """Of a key, or of a table's first key."""
        return next((k for k, first in enumerate(first_keys) if f"{first}.".startswith(f"{key}.")), None)

    def prune(table: dict[str, Any], prefix: str) -> None:
        places = {name: first_place(prefix + name) for name in table}
        earlier = {name: place for name, place in places.items() if place is not None}
        for name in [*sorted(earlier, key=earlier.__getitem__), *sorted(places.keys() - earlier.keys())]:
            value = table.pop(name)
            if name in earlier or not is_same_case():
                table[name] = value
                if isinstance(value, dict):
                    prune(value, f"{prefix}{name}.")

    prune(tables, "")
    return tables
