"""What the commands that may run for long share: the cluster, the checkpoint and Ctrl-C."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import namiyoke
from namiyoke.cli.streams import say
from namiyoke.errors import ClusterLost
from namiyoke.files.caches import cache_folder
from namiyoke.runtime.stopping import INTERRUPTED

if TYPE_CHECKING:
    from namiyoke.runtime.checkpoints import Held

_KEPT_DAYS = 30


@contextmanager
def on_cluster(address: str | None, *, resumable: bool = False) -> Iterator[None]:
    """Nothing, without an address. Work that is not `resumable` goes on in this process if the cluster is lost."""
    with ExitStack() as stack:
        if address:
            stack.enter_context(namiyoke.cluster(address))
        if address and not resumable:
            from namiyoke.runtime.chunks import REMOTE, using
            from namiyoke.runtime.cluster import finishing_here

            if remote := REMOTE.get():
                stack.enter_context(using(REMOTE, finishing_here(remote)))
        yield


@contextmanager
def long_run(out: Path | None, restart: bool, address: str | None) -> Iterator["Held | None"]:
    """Yields the checkpoint, which is beside the output or else in the cache, for `finish` to delete.

    A first Ctrl-C ends the run with what it has, and a second ends it at once.
    """
    checkpoint = _checkpoint(out, restart)

    def interrupt(*_: Any) -> None:
        INTERRUPTED.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with suppress(RuntimeError):  # the signal may come in the middle of another print
            say("interrupted: finishing with what there is; press Ctrl-C again to stop at once")

    main = threading.current_thread() is threading.main_thread()
    with on_cluster(address, resumable=checkpoint is not None):
        before = signal.signal(signal.SIGINT, interrupt) if main else None
        try:
            yield checkpoint
        except ClusterLost as error:
            if checkpoint and checkpoint.exists():
                raise ClusterLost(
                    f"{error}\n  The finished work is in the checkpoint {checkpoint.folder}. The same command resumes "
                    "from it, on another cluster or without --cluster."
                ) from None
            raise
        finally:
            if main:
                signal.signal(signal.SIGINT, before)
            if INTERRUPTED.is_set() and checkpoint and checkpoint.exists():
                say(f"the same command will resume from where this one stopped, by the checkpoint {checkpoint.folder}")
            INTERRUPTED.clear()


def _checkpoint(out: Path | None, restart: bool) -> "Held | None":
    from namiyoke.runtime.checkpoints import Held, discard

    if out:
        return Held(
            out / "checkpoint" if os.path.isdir(out) else out.with_name(f"{out.name}.checkpoint"), restart=restart
        )
    if (cache := cache_folder()) is None:
        return None
    with suppress(OSError):
        for old in (cache / "checkpoints").iterdir():
            if time.time() - old.stat().st_mtime > _KEPT_DAYS * 86400:
                discard(old)
    return Held(cache / "checkpoints", shared=True, restart=restart)
