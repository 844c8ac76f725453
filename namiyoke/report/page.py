"""One self-contained HTML page for any result, and its tables for a notebook."""

import base64
import io
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

import jinja2

from namiyoke.cases.keys import has_default, marks, unit_of
from namiyoke.cases.schema import Case, Setting, dotted
from namiyoke.errors import printable
from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.studies.registry import study_named, study_of
from namiyoke.studies.result import Listing, Result, StudyResult, versions


def page(result: Result, plots: Iterable[Plot]) -> str:
    """It loads nothing and runs no script."""
    images = [{"name": plot.name, "caption": plot.caption, "source": _source(plot)} for plot in plots]
    case = getattr(result, "case", None)
    study = study_of(case) if case else study_named(result.study) if hasattr(result, "study") else None
    return _template("page.html").render(
        result=result,
        section=[image for image in images if image["name"] == SECTION],
        images=[image for image in images if image["name"] != SECTION],
        inputs=case and _inputs(case, result),
        notes=[*getattr(result, "warnings", ()), *(item["error"] for item in getattr(result, "errors", ()))],
        assumptions=[*result.ASSUMPTIONS, *(study.assumptions if study else ())],
        made=({"study": study.name} if study else {})
        | {key: value for key in ("method", "seed", "target_cov") if (value := getattr(result, key, None)) is not None},
        versions=versions(),
    )


def fragment(result: Result) -> str:
    """The heading and the tables alone."""
    return _template("tables.html").render(result=result, notebook=True)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("namiyoke.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template(name)


def _source(plot: Plot) -> str:
    """As SVG with its text as text, so that the browser's own fonts show any script."""
    from namiyoke.plotting.style import save

    save(plot.figure, file := io.BytesIO(), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def _inputs(case: Any, result: Result) -> Listing:
    """Without the tables that had no part in this result."""
    schema, readers = type(case), {"", result.COMMAND, getattr(result, "method", "")}
    drawn = (result.posterior or {}).get("keys", ()) if isinstance(result, StudyResult) else ()
    fitted = (result.climate or {}).get("keys", ()) if isinstance(result, StudyResult) else ()
    designed: Collection[str] = getattr(result, "designed", ())
    by_row: list[str] = getattr(result, "overridden", list)()
    rows = []
    for key, value in dotted(case.to_dict()).items():
        if key in Case.model_fields or any(mark.read_by not in readers for mark in marks(schema, key, Setting)):
            continue
        if key in drawn:
            origin = "replaced by the posterior"
        elif key in fitted:
            origin = "fitted to the record"
        elif key in designed:
            origin = "designed"
        elif case.gives(key):
            origin = "given"
        else:
            origin = "default" if has_default(schema, key) else "computed"
        if key in by_row:
            origin += "; some rows set their own"
        shown = ", ".join(map(_shown, value)) if isinstance(value, list) else _shown(value)
        rows.append((key, shown, unit_of(schema, key).strip("-"), origin))
    return Listing(("Key", "Value", "Unit", "Origin"), rows)


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:.7g}" if isinstance(value, float) else str(value)
