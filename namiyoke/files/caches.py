"""The user's cache folder, and JAX's compiled kernels in it. A cache that fails heals, or is passed over."""

import os
import re
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

_FAILED = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.+?)': ")


def is_writable(folder: Path) -> bool:
    """By writing a byte in it, for permissions do not show a full disk or a read-only share."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b".")
    except OSError:
        return False
    return True


def cache_folder() -> Path | None:
    """The user's, if it can be written to."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "namiyoke"
    except RuntimeError:  # there is no home
        return None
    return folder if is_writable(folder) else None


def use_compilation_cache() -> None:
    """Keep compiled kernels in the user's cache folder, if JAX has been given no other."""
    import jax

    if not _kernel_folder() and (folder := cache_folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    heal_compilation_cache()


def heal_compilation_cache() -> None:
    """From now on, answer JAX's warning of a cache entry that it cannot read or write by deleting the entry.

    JAX writes an entry in place and never replaces one. So one that was cut short, or that two processes wrote at
    once, would fail on every later run. The warning comes before JAX compiles afresh, so it then stores a whole entry.
    The warning names only the kernel, whose other entries go too.
    """
    show = warnings.showwarning
    if not _kernel_folder() or getattr(show, "heals", False):
        return

    def heal_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (failed := _FAILED.match(str(message))):
            show(message, *details, **more)
            return
        with suppress(OSError):
            for path in Path(_kernel_folder()).iterdir():
                if re.fullmatch(re.escape(failed[2]) + r"-[0-9a-f]+-cache", path.name):
                    path.unlink(missing_ok=True)

    heal_or_show.heals = True  # type: ignore[attr-defined]
    warnings.showwarning = heal_or_show
    warnings.filterwarnings("always", _FAILED.pattern)  # by default Python would tell of each kernel only once


def _kernel_folder() -> str:
    import jax

    return jax.config.jax_compilation_cache_dir or ""  # type: ignore[attr-defined]
