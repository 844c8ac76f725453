"""Standard output and standard error, which may be closed, full, or in an encoding that lacks some letters."""

import os
import sys
from contextlib import suppress
from typing import Any, TextIO

from rich.console import Console

from namiyoke.report.terminal import show


def say(line: str) -> None:
    """Print on standard error. That nobody listens is no reason to stop."""
    if sys.stderr is not None:
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            _silence(sys.stderr)


def emit(text: str, *, utf8: bool = False) -> None:
    """Print on standard output, or raise `OSError`.

    A file or a pipe gets UTF-8 if `utf8` is set, or if its own encoding cannot hold the text.
    """
    if sys.stdout is None:
        raise BrokenPipeError(0, "it is closed")
    try:
        if hasattr(sys.stdout, "buffer") and not sys.stdout.isatty() and (utf8 or not _fits(text)):
            sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
            if not utf8:
                say(f"the output is in UTF-8, for {sys.stdout.encoding} lacks some of its letters")
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except OSError:
        _silence(sys.stdout)
        raise


def emit_tables(result: Any) -> None:
    """`emit` for a result's tables."""
    console = Console(highlight=False)
    if console.is_terminal and console.legacy_windows:  # it is styled by calls, and not by text
        show(result, console)
        return
    with console.capture() as captured:
        show(result, console)
    emit(captured.get())


def _fits(text: str) -> bool:
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return False
    return True


def _silence(stream: TextIO) -> None:
    """Otherwise what is left in its buffer would fail again when Python exits."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
