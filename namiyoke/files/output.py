"""Writing results, so that a file is never half there and a result is never lost."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from namiyoke.errors import CaseError
from namiyoke.files.caches import cache_folder, is_writable

Content: TypeAlias = str | bytes | Callable[[Path], object]
"""A file's text or bytes, or a function that writes it to a path."""


def make_folder(folder: Path) -> None:
    """Create the folder for a command's files and try it, before the work, so that none is lost for want of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CaseError(f"--out: {folder} cannot be made a folder: {error.strerror}") from None
    if not is_writable(folder):
        raise CaseError(f"--out: {folder} cannot be written to")


def write(path: Path, content: Content) -> None:
    """Write under another name and then rename, so that `path` never holds half a file."""
    draft = path.with_name(f".{os.getpid()}.{path.name[-60:]}")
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


def save(files: Iterable[tuple[Path, Content]]) -> None:
    """Write each of a result's files. One that cannot be written is kept beside its place, or else in a spare folder.

    Raises:
        CaseError: After every file has been tried, if any is not in its place. It says where each was kept.
    """
    faults, spare = [], Spare()
    for path, content in files:
        try:
            write(path, content)
        except CaseError as error:
            faults.append(f"{error}; {spare.keep(path.name, content, beside=path.parent)}")
    if faults:
        raise CaseError("\n".join(faults))


class Spare:
    """Where the files of one result go that cannot go where they were meant to."""

    def __init__(self) -> None:
        self._folders: dict[Path | None, Path] = {}

    def keep(self, name: str, content: Content, beside: Path | None = None) -> str:
        """Write it to the first place that takes it, and say where in words. No other file is replaced."""
        for path in self._places(Path(name), beside):
            with suppress(CaseError):
                if not os.path.lexists(path):
                    write(path, content)
                    return f"it was kept as {path}"
        return "nor could it be kept anywhere else"

    def _places(self, name: Path, beside: Path | None) -> Iterator[Path]:
        if beside is not None:
            yield beside / f"{name.stem}-{time.strftime('%Y%m%d-%H%M%S')}{name.suffix}"
        cache = cache_folder()
        for parent in [cache, None] if cache else [None]:  # None is the system's temporary folder
            try:
                if parent not in self._folders:
                    self._folders[parent] = Path(tempfile.mkdtemp(prefix="namiyoke-result-", dir=parent))
            except OSError:
                continue
            yield self._folders[parent] / name
