"""A case for one structure as it stands: what its storms have left on it, and the values that it has drawn once."""

from collections.abc import Mapping
from typing import Any, TypeVar

from namiyoke.cases.keys import changed
from namiyoke.cases.schema import Case

PRESENT_KEY, OWN_KEY = "present ", "own "
"""Before the name of an effect or of a site, they make a key that no case file can have."""

CaseT = TypeVar("CaseT", bound=Case)


def with_values(case: CaseT, values: Mapping[str, Any]) -> CaseT:
    """A copy of a case with other values. Nothing is validated.

    Args:
        case: Of any study.
        values: By their dotted keys, or by those of a structure that stands.

    Returns:
        The copy.
    """
    standing = {key: value for key, value in values.items() if key.startswith((PRESENT_KEY, OWN_KEY))}
    copy = changed(case, {key: value for key, value in values.items() if key not in standing})
    copy._standing = {**case._standing, **standing}
    return copy


def present(case: Case, effect: str) -> float:
    """How much of an effect the structure has at the start of the life that is run.

    Args:
        case: Of any study.
        effect: Its name.

    Returns:
        0 for a new structure.
    """
    return case._standing.get(PRESENT_KEY + effect, 0.0)
