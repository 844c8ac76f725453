"""What a command is doing, on standard error, once it has kept the user waiting."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from namiyoke.cli.streams import say

_QUIET_SECONDS = 1.5  # a shorter wait shows nothing
_LOG_SECONDS = 10.0  # between lines of one kind, where standard error is not a terminal
_TICK_SECONDS = 0.2
_COMPILING = "compiling, which later commands will be spared"


class _Status:
    """The state that the command writes and the watching thread reads."""

    def __init__(self) -> None:
        self.task = "starting"
        self.done: float | None = None
        self.compiling: list[str] = []
        self.compiled_at = -_LOG_SECONDS

    def now(self) -> tuple[str, float | None]:
        """What is being done, and the share of it that is, if that is known."""
        if self.compiling or time.monotonic() - self.compiled_at < 2 * _TICK_SECONDS:
            return _COMPILING, None
        return self.task, self.done

    def compilation_began(self, event: str, *_: Any, **__: Any) -> None:
        if event.startswith("/jax/core/compile"):
            self.compiling.append(event)

    def compilation_ended(self, event: str, *_: Any, **__: Any) -> None:
        with suppress(ValueError):
            self.compiling.remove(event)
            self.compiled_at = time.monotonic()


_STATUS = _Status()


@contextmanager
def doing(task: str) -> Iterator[None]:
    """Show the `task`, or that JAX is compiling, while this takes long. Print nothing on standard output meanwhile."""
    _STATUS.task, _STATUS.done = task, None
    finished = threading.Event()
    watcher = threading.Thread(target=_watch, args=(finished,), daemon=True)
    monitoring = getattr(sys.modules.get("jax"), "monitoring", None)
    if monitoring:
        monitoring.register_scalar_listener(_STATUS.compilation_began)
        monitoring.register_event_duration_secs_listener(_STATUS.compilation_ended)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
        if monitoring:
            monitoring.unregister_scalar_listener(_STATUS.compilation_began)
            monitoring.unregister_event_duration_listener(_STATUS.compilation_ended)
        _STATUS.compiling.clear()


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """`doing` for a run, with the callback that tells it the share done."""

    def update(done: float) -> None:
        _STATUS.task, _STATUS.done = "sampling", done

    with doing("preparing the model"):
        yield update


def _watch(finished: threading.Event) -> None:
    start = time.monotonic()
    if finished.wait(_QUIET_SECONDS):
        return
    with suppress(OSError, ValueError):  # the terminal may have gone
        if sys.stderr is not None and sys.stderr.isatty():
            _draw(finished, start)
        else:
            _log(finished)


def _draw(finished: threading.Event, start: float) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[seconds]:.0f} s")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        unknown, known = (bar.add_task("", total=total, seconds=0, visible=False) for total in (None, 1.0))
        while True:
            task, done = _STATUS.now()
            shared: dict[str, Any] = {"description": task, "seconds": time.monotonic() - start}
            bar.update(unknown, visible=done is None, **shared)
            bar.update(known, visible=done is not None, completed=done or 0.0, **shared)
            if finished.wait(_TICK_SECONDS):
                return


def _log(finished: threading.Event) -> None:
    due: dict[str, float] = {}
    while True:
        task, done = _STATUS.now()
        if time.monotonic() >= due.get(task, 0.0):
            say(task if done is None else f"{task}: {done:.0%}")
            due[task] = time.monotonic() + _LOG_SECONDS
        if finished.wait(_TICK_SECONDS):
            return
