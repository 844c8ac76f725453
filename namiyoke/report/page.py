"""One self-contained HTML page for any result, and its tables for a notebook."""

import base64
import io
from collections.abc import Iterable
from functools import cache
from typing import Any

import jinja2

from namiyoke.cases.schema import dotted
from namiyoke.cases.units import unit_of
from namiyoke.report.assumptions import ASSUMPTIONS
from namiyoke.report.contents import SECTION, Plot
from namiyoke.report.terminal import printable
from namiyoke.studies.result import Listing, Result, StudyResult, versions

_COMPUTED = ("caisson.width", "caisson.crest_level", "armor.mass")


def page(result: Result, plots: Iterable[Plot]) -> str:
    """It loads nothing and runs no script."""
    images = [{"name": plot.name, "caption": plot.caption, "source": _source(plot)} for plot in plots]
    case = getattr(result, "case", None)
    study = getattr(case or result, "study", "")
    return _template("page.html").render(
        result=result,
        section=[image for image in images if image["name"] == SECTION],
        images=[image for image in images if image["name"] != SECTION],
        inputs=case and _inputs(case, result),
        notes=[*getattr(result, "warnings", ()), *(item["error"] for item in getattr(result, "errors", ()))],
        assumptions=[*ASSUMPTIONS.get(result.COMMAND, ()), *ASSUMPTIONS.get(study, ())],
        made={
            key: value for key in ("method", "seed", "target_cov") if (value := getattr(result, key, None)) is not None
        },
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
    from namiyoke.report.style import save

    save(plot.figure, file := io.BytesIO(), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def _inputs(case: Any, result: Result) -> Listing:
    """Without the tables that had no part in this result."""
    unused = {"version", "study", "name"} | {"two_stage"} - {getattr(result, "method", "").replace("-", "_")}
    unused |= {
        table for table, command in (("target", "design"), ("calibration", "calibrate")) if command != result.COMMAND
    }
    drawn = (result.posterior or {}).get("keys", ()) if isinstance(result, StudyResult) else ()
    found = (
        {"caisson.width", "armor.mass", "stone.diameter.mean", "stone.diameter.std"}
        if result.COMMAND == "design"
        else ()
    )
    by_row: list[str] = getattr(result, "overridden", list)()
    rows = []
    for key, value in dotted(case.to_dict()).items():
        if key.partition(".")[0] not in unused:
            origin = (
                "designed"
                if key in found
                else "given"
                if case.gives(key)
                else "computed"
                if key in _COMPUTED
                else "default"
            )
            origin += "; some rows set their own" * (key in by_row)
            shown = ", ".join(map(_shown, value)) if isinstance(value, list) else _shown(value)
            rows.append(
                (
                    key,
                    shown,
                    unit_of(key, case.study).strip("-"),
                    "replaced by the posterior" if key in drawn else origin,
                )
            )
    return Listing(("Key", "Value", "Unit", "Origin"), rows)


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:.7g}" if isinstance(value, float) else str(value)
