"""The user's cache folder, and the compiled programs in it. A cache that fails heals, or is passed over.

Loading a compiled program runs code, so programs are kept only where nobody else can write.
"""

import atexit
import logging
import os
import re
import stat
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from namiyoke.errors import CaseError

STORED_SUFFIX = ".program"
"""Of our own entries, which are found without tracing. JAX's, which are keyed on a traced program, end in `-cache`."""

_USUAL_MEGABYTES = 500.0  # every workflow of every built-in study together stores about a tenth of this
_FAILED = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.+?)': ")
_ENTRY = re.compile(r".*(-[0-9a-f]{32,}-(cache|atime)|\.program|\.partial)")


class ByItsSource:
    """Whether a stored program may be found by the package's source alone, without tracing.

    That holds in a process that the `namiyoke` command started, until it loads a plug-in, which could change anything.
    """

    allowed = False
    folder: Path | None = None

    @classmethod
    def allow(cls) -> None:
        """Note the source as it is now, before any model is imported."""
        from namiyoke.files import source

        cls.allowed = not source.source_has_changed()


def is_writable(folder: Path) -> bool:
    """By writing a byte in it, for permissions do not show a full disk or a read-only share."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b".")
    except OSError:
        return False
    return True


def is_private(status: os.stat_result) -> bool:
    """Whether a file or a folder is the user's, and nobody else can write it. Windows keeps a user's folders so."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def cache_folder() -> Path | None:
    """The user's, if it can be written to."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "namiyoke"
    except RuntimeError:  # there is no home
        return None
    return folder if is_writable(folder) else None


def use_compilation_cache() -> None:
    """Keep compiled programs in the user's cache folder. JAX's own entries go there too, if it was given no other."""
    import jax

    most_bytes, given = _size_cap(), _jax_folder()
    if given == str(ByItsSource.folder):  # an earlier call chose it
        given = ""
    folder = _program_folder() if most_bytes else None
    if given and "://" not in given and os.path.isdir(given) and not _trusted(Path(given)):
        given = ""
    jax.config.update("jax_compilation_cache_dir", given or (folder and str(folder)))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    jax.config.update("jax_traceback_in_locations_limit", 0)  # a line of source for each operation slows the lowering
    heal_compilation_cache()
    ByItsSource.folder = folder
    if folder:
        _trim_at_exit(folder, most_bytes)


def _size_cap() -> float:
    """In bytes."""
    text = os.environ.get("NAMIYOKE_CACHE_MB") or _USUAL_MEGABYTES
    with suppress(ValueError):
        if float(text) >= 0:
            return 1e6 * float(text)
    raise CaseError(f"NAMIYOKE_CACHE_MB: found {text!r}; must be a number of megabytes, or 0 to store no programs")


def _program_folder() -> Path | None:
    parent = cache_folder()
    if parent and _trusted(parent) and is_writable(folder := parent / "programs") and _trusted(folder):
        with suppress(OSError):
            folder.chmod(0o700)
        return folder
    return None


def _trusted(folder: Path) -> bool:
    if is_private(folder.stat()):
        return True
    logging.getLogger("namiyoke").warning(
        f"others can write to {folder}, so no compiled program is loaded from it or stored there; "
        "delete it, or choose a folder of your own"
    )
    return False


@cache
def _trim_at_exit(folder: Path, most_bytes: float) -> None:
    atexit.register(trim, folder, most_bytes)


def trim(folder: Path, most_bytes: float) -> None:
    """Delete the programs that were used longest ago, until the rest fit. Checkpoints and results are never touched.

    Release 1 kept its programs in the folder above, so those count too.
    """
    entries = []
    for place in (folder, folder.parent):
        with suppress(OSError), os.scandir(place) as found:
            for entry in found:
                with suppress(OSError):  # another command may be trimming too
                    if entry.is_file(follow_symlinks=False) and _ENTRY.fullmatch(entry.name):
                        status = entry.stat()
                        entries.append((max(status.st_atime, status.st_mtime), status.st_size, entry.path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > most_bytes:
            with suppress(OSError):
                os.unlink(path)


def heal_compilation_cache() -> None:
    """From now on, answer JAX's warning of a cache entry that it cannot read or write by deleting the entry.

    JAX writes an entry in place and never replaces one. So one that was cut short, or that two processes wrote at
    once, would fail on every later run. The warning comes before JAX compiles afresh, so it then stores a whole entry.
    The warning names only the kernel, whose other entries go too.
    """
    show = warnings.showwarning
    if not _jax_folder() or getattr(show, "heals", False):
        return

    def heal_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (failed := _FAILED.match(str(message))):
            show(message, *details, **more)
            return
        forget_compiled(failed[2])

    heal_or_show.heals = True  # type: ignore[attr-defined]
    warnings.showwarning = heal_or_show
    warnings.filterwarnings("always", _FAILED.pattern)  # by default Python would tell of each kernel only once


def forget_compiled(name: str) -> None:
    """Delete JAX's entries for the programs of this name."""
    with suppress(OSError):
        for entry in os.listdir(_jax_folder()):
            if re.fullmatch(re.escape(name) + r"-[0-9a-f]+-(cache|atime)", entry):
                Path(_jax_folder(), entry).unlink(missing_ok=True)


def _jax_folder() -> str:
    import jax

    return jax.config.jax_compilation_cache_dir or ""  # type: ignore[attr-defined]
