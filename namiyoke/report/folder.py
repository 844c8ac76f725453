"""All of a result's files in one folder."""

import json
import os
from pathlib import Path
from typing import Any

from namiyoke.files.output import make_folder, write
from namiyoke.files.spreadsheets import write_table
from namiyoke.report.contents import captioned
from namiyoke.studies.result import Result


def write_report(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write what `--out` does: the JSON, any data, the plots, and one HTML page, whose path it returns."""
    from namiyoke.report.page import page
    from namiyoke.report.style import save

    make_folder(folder := Path(folder))
    write(folder / f"{result.COMMAND}.json", json_text(result))
    _write_data(result, folder)
    plots = list(captioned(result))
    for plot in plots:
        write(folder / f"{plot.name}.png", lambda path, figure=plot.figure: save(figure, path, "png"))  # type: ignore[misc]
    write(path := folder / f"{result.COMMAND}.html", page(result, plots))
    return path


def json_text(result: Result) -> str:
    """The result's document."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def _write_data(result: Any, folder: Path) -> None:
    if result.COMMAND == "calibrate":
        from namiyoke.inference.bayes.storage import FILE_NAME

        result.posterior.save(folder / FILE_NAME)
    elif result.COMMAND == "fit":
        write(folder / "waves.toml", result.toml() + "\n")
    elif result.COMMAND == "batch":
        write_table(result.records(), folder / "batch.csv")
    elif result.COMMAND == "compare":
        write(folder / "compare.nc", lambda path: result.dataset.to_netcdf(path, engine="scipy"))
