"""What every command does around its work: errors, warnings, progress and the compilation cache."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from namiyoke.errors import CaseError
from namiyoke.files.output import make_folder
from namiyoke.report.terminal import printable, show

BAD_INPUT = 2
MISSED_TARGET = 3

_QUIET_SECONDS = 1.0  # a shorter run shows no progress
_LOG_SECONDS = 10.0  # between lines of progress, where standard error is not a terminal


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print warnings, and the refusal of bad input, as plain lines on standard error."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {printable(str(message))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except CaseError as error:
            report_error(str(error))
            raise typer.Exit(BAD_INPUT) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """A callback that shows the share done on standard error, once the run has proved to be long."""
    console = Console(stderr=True)
    bar = Progress("sampling", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), console=console, transient=True)
    task = bar.add_task("", total=1.0)
    due: float | None = None

    def update(done: float) -> None:
        nonlocal due
        due = due or time.monotonic() + _QUIET_SECONDS
        if time.monotonic() < due:
            return
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=done)
        else:
            print(f"sampling: {done:.0%}", file=sys.stderr, flush=True)
            due += _LOG_SECONDS

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def report_error(message: str) -> None:
    """On standard error."""
    for line in printable(message).splitlines():
        print(line if line.startswith(" ") else f"error: {line}", file=sys.stderr)


def begin(out: Path | None, file: Path | None = None, keep: Iterable[Path] = ()) -> None:
    """Make sure, before the work, that its output can be written: to the folder `out`, or to one `file`."""
    if file and (file.is_dir() or (file.exists() and any(file.samefile(path) for path in keep))):
        raise CaseError(f"--out: {file} is a folder or an input; give another name")
    if out and not file and any((out / "batch.csv").resolve() == path.resolve() for path in keep):
        raise CaseError(f"--out: the results would replace the input {out / 'batch.csv'}; give another folder")
    if out:
        make_folder(file.parent if file else out)
    use_compilation_cache()


def finish(
    result: Any, as_json: bool, out: Path | None, *, printed: str | None = None, bad_input: bool = False
) -> None:
    """Print the result, write its report, and exit with `MISSED_TARGET` if it did not converge."""
    from namiyoke.report.folder import json_text, write_report

    if as_json or printed:
        print(printed or json_text(result), end="", flush=True)
    else:
        show(result, Console(highlight=False))
    if out:
        print(f"wrote {write_report(result, out)}", file=sys.stderr)
    if bad_input or not result.converged:
        raise typer.Exit(BAD_INPUT if bad_input else MISSED_TARGET)


def cache_folder() -> Path | None:
    """The user's, if it can be written to."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "namiyoke"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def use_compilation_cache() -> None:
    """Keep compiled kernels in the user's cache folder, if JAX has been given no other."""
    import jax

    if not jax.config.jax_compilation_cache_dir and (folder := cache_folder()):  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
