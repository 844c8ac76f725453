"""What every command does around its work: errors, warnings, and saving the result."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from namiyoke.cli.status import doing
from namiyoke.cli.streams import emit, emit_tables, say
from namiyoke.errors import CaseError, printable
from namiyoke.files.caches import use_compilation_cache
from namiyoke.files.output import Content, Spare, make_folder, save

if TYPE_CHECKING:
    from namiyoke.runtime.checkpoints import Held

BAD_INPUT = 2
MISSED_TARGET = 3


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(printable(record.getMessage()))


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print notices, warnings, and the refusal of bad input, as plain lines on standard error."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"warning: {printable(str(message))}")

    logging.getLogger("namiyoke").addHandler(notices := _Notices())
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except CaseError as error:
            report_error(str(error))
            raise typer.Exit(BAD_INPUT) from None
        finally:
            logging.getLogger("namiyoke").removeHandler(notices)


def report_error(message: str) -> None:
    """On standard error."""
    for line in printable(message).splitlines():
        say(line if line.startswith(" ") else f"error: {line}")


def begin(out: Path | None, file: Path | None = None, keep: Iterable[Path] = ()) -> None:
    """Make sure, before the work, that its output can be written: to the folder `out`, or to one `file`."""
    if file and (os.path.isdir(file) or (os.path.exists(file) and any(file.samefile(path) for path in keep))):
        raise CaseError(f"--out: {file} is a folder or an input; give another name")
    if out and not file and any((out / "batch.csv").resolve() == path.resolve() for path in keep):
        raise CaseError(f"--out: the results would replace the input {out / 'batch.csv'}; give another folder")
    if out:
        make_folder(file.parent if file else out)
    with doing("loading JAX"):
        use_compilation_cache()


def finish(
    result: Any,
    as_json: bool,
    out: Path | None,
    *,
    files: Iterable[tuple[Path, Content]] = (),
    printed: str | None = None,
    checkpoint: "Held | None" = None,
    bad_input: bool = False,
) -> None:
    """Write the result, then print it, and delete its checkpoint only if it has reached its place.

    Args:
        result: What the command found.
        as_json: Whether to print its document, and not its tables.
        out: The folder for its report.
        files: Others to write, before the report.
        printed: CSV to print in place of the tables.
        checkpoint: That of the run.
        bad_input: Whether some of the input could not be run.

    Raises:
        typer.Exit: With `MISSED_TARGET` if it did not converge, and `BAD_INPUT` if it had to be kept elsewhere.
    """
    from namiyoke.report.folder import json_text, page_path, report_files

    files, faults = list(files), []
    is_written = bool(out or files)
    try:
        with doing("writing the results and drawing the report"):
            save(chain(files, report_files(result, out) if out else ()))
    except CaseError as error:
        faults.append(str(error))
    is_safe = not faults
    try:
        if as_json or printed:
            emit(printed or json_text(result))
        else:
            emit_tables(result)
    except OSError as error:
        message = f"standard output cannot be written: {error.strerror}"
        if not is_written:
            name = f"{result.COMMAND}.{'csv' if printed else 'json'}"
            is_safe, message = False, f"{message}; {Spare().keep(name, printed or json_text(result))}"
        if not isinstance(error, BrokenPipeError):
            faults.append(message)
        elif not is_written:  # a reader such as `head` has had enough, which is no fault
            say(printable(message))
    if out and is_safe:
        say(f"wrote {page_path(result, out)}")
    report_error("\n".join(faults))
    if checkpoint and is_safe:
        checkpoint.release()
    elif checkpoint and checkpoint.exists():
        say(f"the checkpoint stays in {checkpoint.folder}, and the same command will resume from it")
    if faults or bad_input or not result.converged:
        raise typer.Exit(BAD_INPUT if faults or bad_input else MISSED_TARGET)
