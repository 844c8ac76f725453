"""The package's own files, on which a stored program depends."""

import hashlib
import os
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


def source_digest() -> str:
    """Of every file's name and content."""
    digest = hashlib.sha256()
    for name, _, _ in _STARTED_WITH:
        with open(os.path.join(_PACKAGE, name), "rb") as file:
            digest.update(repr((name, hashlib.sha256(file.read()).digest())).encode())
    return digest.hexdigest()


def source_has_changed() -> bool:
    """Since the command began, in which case it may be running a mixture of two versions."""
    return _files() != _STARTED_WITH


def _files() -> list[tuple[str, int, int]]:
    """Each with its size and its time. An editor's hidden files come and go, and are left out."""
    found = []
    for folder, folders, names in os.walk(_PACKAGE):
        folders[:] = [name for name in folders if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
            status = os.stat(path)
            found.append((path[len(_PACKAGE) + 1 :], status.st_size, status.st_mtime_ns))
    return sorted(found)


_STARTED_WITH = _files()
