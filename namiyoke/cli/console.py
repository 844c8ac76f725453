"""What every command does around its work: errors, warnings, progress and the compilation cache."""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from namiyoke.errors import CaseError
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
            for line in printable(str(error)).splitlines():
                print(line if line.startswith(" ") else f"error: {line}", file=sys.stderr)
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


def finish(result: Any, as_json: bool) -> None:
    """Print the result, and exit with `MISSED_TARGET` if it did not converge."""
    if as_json:
        print(json_text(result), end="")
    else:
        show(result, Console(highlight=False))
    if not result.converged:
        raise typer.Exit(MISSED_TARGET)


def json_text(result: Any) -> str:
    """The result's document."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def use_compilation_cache() -> None:
    """Keep compiled kernels in the user's cache folder, if it is writable and JAX has been given no other."""
    import jax

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "namiyoke"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
