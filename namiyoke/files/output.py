"""Writing results."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from namiyoke.errors import CaseError


def make_folder(folder: Path) -> None:
    """Create the folder for a command's files, before the work, so that none is lost for want of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(f"--out: {folder} cannot be made a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise CaseError(f"--out: {folder} cannot be written to")


def write(path: Path, content: str | bytes | Callable[[Path], object]) -> None:
    """Write the text, or call the function on a path, so that `path` never holds half a file."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        if callable(content):
            content(draft)
        else:
            draft.write_bytes(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise CaseError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
