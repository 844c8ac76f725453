"""All of a result's files in one folder."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from namiyoke.files.output import Content, save
from namiyoke.files.spreadsheets import table_file
from namiyoke.report.contents import captioned
from namiyoke.studies.result import Result


def write_report(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write what `--out` does: the JSON, any data, the plots, and one HTML page.

    Args:
        result: That of any command.
        folder: It is made if it is not there.

    Returns:
        The path of the page.

    Raises:
        CaseError: If a file cannot be written there. It has then been kept elsewhere, and the message says where.
    """
    save(report_files(result, Path(folder)))
    return page_path(result, Path(folder))


def report_files(result: Result, folder: Path) -> Iterator[tuple[Path, Content]]:
    """The numbers come first, so that they are safe before anything is drawn."""
    with suppress(OSError):  # then each file is kept elsewhere
        folder.mkdir(parents=True, exist_ok=True)
    yield from _data_files(result, folder)
    yield folder / f"{result.COMMAND}.json", json_text(result)

    from namiyoke.plotting import style
    from namiyoke.report.page import page

    plots = list(captioned(result))
    for plot in plots:
        yield folder / f"{plot.name}.png", partial(style.save, plot.figure, kind="png")
    yield page_path(result, folder), page(result, plots)


def page_path(result: Result, folder: Path) -> Path:
    """That of the report's HTML page."""
    return folder / f"{result.COMMAND}.html"


def json_text(result: Result) -> str:
    """The result's document."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _data_files(result: Any, folder: Path) -> Iterator[tuple[Path, Content]]:
    if result.COMMAND == "calibrate":
        from namiyoke.inference.bayes.storage import FILE_NAME, posterior_file

        yield posterior_file(result.posterior, folder / FILE_NAME)
    elif result.COMMAND == "fit":
        yield folder / "waves.toml", result.toml() + "\n"
    elif result.COMMAND == "batch":
        yield table_file(result.records(), folder / "batch.csv")
    elif result.COMMAND == "compare":
        yield folder / "compare.nc", partial(result.dataset.to_netcdf, engine="scipy")
