"""Every public function and class says what it is, what it takes and what it gives."""

import inspect
import re
from pathlib import Path

import namiyoke as ny
from namiyoke.models import physics

PUBLIC = {name: getattr(package, name) for package in (ny, physics) for name in package.__all__}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if callable(item) and not inspect.isclass(item)}
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
BIBLIOGRAPHY = (Path(__file__).parents[1] / "docs" / "bibliography.md").read_text("utf-8")


def section(item, title):
    """The lines under a heading of its own docstring."""
    found = re.search(rf"(?m)^{title}:\n((?:    .*\n?)+)", inspect.cleandoc(item.__doc__ or ""))
    return found[1] if found else ""


def described(item, title="Args"):
    return set(re.findall(r"(?m)^    \**(\w+):", section(item, title)))


def parameters(item):
    return set(inspect.signature(item).parameters)


def is_only_returned(kind):
    """A user reads its fields, and never builds one."""
    returned = ("Estimate", "Exceedance", "Posterior", "DesignSolution", "SobolIndices")
    prepared = ("ForceHistory", "Pressure", "SurfZone", "Wall", "WaveHeights")
    return kind.__name__.endswith("Result") or kind.__name__ in returned + prepared


def test_every_function_describes_each_argument():
    wrong = {name: parameters(item) ^ described(item) for name, item in FUNCTIONS.items()}
    assert {name: arguments for name, arguments in wrong.items() if arguments} == {}


def test_every_function_describes_its_result():
    assert [name for name, item in FUNCTIONS.items() if not section(item, "(?:Returns|Yields)")] == []


def test_every_class_has_a_docstring_of_its_own():
    """A dataclass or a named tuple without one is given its signature."""
    assert [name for name, kind in CLASSES.items() if (kind.__doc__ or f"{name}(").startswith(f"{name}(")] == []


def test_every_class_that_a_user_builds_describes_each_argument():
    wrong = {}
    for name, kind in CLASSES.items():
        is_subclassed = kind in (ny.Study, ny.StudyCase, ny.Table)
        if not (is_only_returned(kind) or is_subclassed or issubclass(kind, Exception)):
            wrong[name] = parameters(kind) - described(kind) - {"validate_args"}
    assert {name: arguments for name, arguments in wrong.items() if arguments} == {}


def test_every_work_that_is_cited_is_in_the_bibliography():
    entries = [" ".join(entry.split()) for entry in BIBLIOGRAPHY.split("</a>")[1:]]
    cited = {
        work
        for item in PUBLIC.values()
        for work in re.findall(r"(?m)^    (\w+).*?(\(\d{4}\))", section(item, "References"))
    }
    assert len(cited) > 15
    assert [
        (author, year) for author, year in cited if not any(e.startswith(author) and year in e for e in entries)
    ] == []
