"""Which studies there are: the package's own, those registered from Python, and those of installed packages."""

import re
from functools import cache
from importlib import import_module, metadata, resources
from typing import TYPE_CHECKING, Any, TypeVar

from namiyoke.cases.schema import Case, nearest, value_keys
from namiyoke.cases.study_case import StudyCase
from namiyoke.errors import CaseError
from namiyoke.files.caches import ByItsSource
from namiyoke.studies import BUILT_IN

if TYPE_CHECKING:
    from namiyoke.studies.study import Study

ENTRY_POINTS = "namiyoke.studies"

Registered = TypeVar("Registered")
_registered: dict[str, "Study[Any]"] = {}


def register(study: Registered) -> Registered:
    """Make a study known to every workflow, by its name. Registering that name again replaces it.

    Args:
        study: A subclass of `Study`, or an instance of one.

    Returns:
        The same, so that it serves as a decorator.
    """
    checked = _checked(study)
    _registered[checked.name] = checked
    return study


def study_names() -> list[str]:
    """The names that a case's `study` key may have."""
    return list(dict.fromkeys([*BUILT_IN, *_registered, *_installed()]))


def study_named(name: object, key: str = "study") -> "Study[Any]":
    """Raises `CaseError` under the `key` if there is none."""
    if name in BUILT_IN:
        return import_module(f"namiyoke.studies.{name}.study").STUDY
    if not isinstance(name, str) or name not in _registered:
        name = choose(key, name, study_names())
        ByItsSource.allowed = False
        _registered[name] = _load(_installed()[name], key)
    return _registered[name]


def study_of(case: Case) -> "Study[Any]":
    """That of a loaded case."""
    return case._study or study_named(case.study)


def schema_named(name: object, key: str = "study") -> type[Case]:
    """That of a built-in study is found without importing JAX."""
    return import_module(f"namiyoke.studies.{name}.case").SCHEMA if name in BUILT_IN else study_named(name, key).schema


def template(study: str) -> str:
    """A commented case file to start from."""
    if study in BUILT_IN:
        return resources.files(f"namiyoke.studies.{study}").joinpath("template.toml").read_text("utf-8")
    return study_named(study).template()


def choose(key: str, found: object, choices: list[str]) -> str:
    """`found`, if it is one of the `choices`."""
    if not isinstance(found, str) or found not in choices:
        hint = f"; did you mean {guess}?" if (guess := nearest(found, choices)) else ""
        raise CaseError(f"{key}: found {found!r}; must be one of: {', '.join(choices)}{hint}")
    return found


@cache
def _installed() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=ENTRY_POINTS) if point.name not in BUILT_IN}


def _load(point: metadata.EntryPoint, key: str) -> "Study[Any]":
    try:
        study = _checked(point.load())
    except Exception as error:  # whatever another package's import raises
        raise CaseError(
            f"{key}: the installed study {point.name} ({point.value}) cannot be loaded: {type(error).__name__}: {error}"
        ) from error
    if study.name != point.name:
        raise CaseError(f"{key}: the entry point {point.name} gives a study named {study.name}; the two must agree")
    return study


def _checked(given: Any) -> "Study[Any]":
    base = import_module("namiyoke.studies.study").Study  # it imports JAX, as whoever defined a study has already
    study = given() if isinstance(given, type) and issubclass(given, base) else given
    if not isinstance(study, base):
        raise TypeError(f"expected a subclass of Study, or an instance of one; got {given!r}")
    name, schema = getattr(study, "name", None), getattr(study, "schema", None)
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise ValueError(f"a study's name must be a word in lower case, such as 'scour'; got {name!r}")
    if name in BUILT_IN:
        raise ValueError(f"{name} is a built-in study; give yours another name")
    if not isinstance(schema, type) or not issubclass(schema, StudyCase):
        raise TypeError(f"the schema of {name} must be a subclass of StudyCase; got {schema!r}")
    keys = value_keys(schema)
    for key in filter(None, [study.size, *study.learned.values()]):
        if key not in keys:
            hint = f"; did you mean {guess}?" if (guess := nearest(key, keys)) else ""
            raise ValueError(f"the study {name} names the key {key!r}, which its schema does not have{hint}")
    return study
