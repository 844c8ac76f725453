"""What the commands that may run for long share: the cluster, the checkpoint and Ctrl-C."""

import hashlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import namiyoke
from namiyoke.cli.console import cache_folder
from namiyoke.runtime.stopping import INTERRUPTED

_KEPT_DAYS = 30


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Nothing, without an address."""
    with ExitStack() as stack:
        if address:
            stack.enter_context(namiyoke.cluster(address))
        yield


@contextmanager
def long_run(out: Path | None, restart: bool, address: str | None, *identity: Any) -> Iterator[Path | None]:
    """Yields the checkpoint's folder: beside the output, or else in the cache under the run's `identity`.

    A first Ctrl-C ends the run with what it has, and a second ends it at once.
    """
    from namiyoke.runtime.checkpoints import discard

    if out:
        folder = out / "checkpoint" if out.is_dir() else out.with_name(f"{out.name}.checkpoint")
    elif folder := cache_folder():  # type: ignore[assignment]
        with suppress(OSError):
            for old in (folder / "checkpoints").iterdir():
                if time.time() - old.stat().st_mtime > _KEPT_DAYS * 86400:
                    discard(old)
        folder = folder / "checkpoints" / hashlib.sha256(ascii(identity).encode()).hexdigest()[:24]
    if folder and restart:
        discard(folder)
    if folder and folder.is_dir():
        print(f"found a checkpoint in {folder}", file=sys.stderr, flush=True)

    def interrupt(*_: Any) -> None:
        INTERRUPTED.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with suppress(RuntimeError):  # the signal may come in the middle of another print
            print("interrupted: finishing with what there is; press Ctrl-C again to stop at once", file=sys.stderr)

    main = threading.current_thread() is threading.main_thread()
    with on_cluster(address):
        before = signal.signal(signal.SIGINT, interrupt) if main else None
        try:
            yield folder
        finally:
            if main:
                signal.signal(signal.SIGINT, before)
            if INTERRUPTED.is_set() and folder and folder.is_dir():
                print("the same command will resume from where this one stopped", file=sys.stderr)
            INTERRUPTED.clear()
