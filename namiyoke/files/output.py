"""Writing results."""

import os
from collections.abc import Callable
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


def write(path: Path, content: str | Callable[[Path], object]) -> None:
    """Write the text, or call the function on a path, so that `path` never holds half a file."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        if isinstance(content, str):
            draft.write_text(content, "utf-8")
        else:
            content(draft)
        draft.replace(path)
    except OSError as error:
        raise CaseError(f"--out: {path} cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
