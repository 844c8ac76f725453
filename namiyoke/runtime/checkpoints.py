"""What a long run has finished, on disk, so that it can go on after an interruption and end with the same numbers.

A checkpoint is a folder. `checkpoint.json` says whose it is. Each finished row or repeat is a `part-*.json`. The
chunks of a sampler are in `chunks-*.npz`, and are replayed through the sampler's own loop.
"""

import hashlib
import json
import os
import time
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.output import make_folder, write
from namiyoke.runtime.chunks import JOURNAL, Dispatch, map_tasks, using
from namiyoke.runtime.stopping import INTERRUPTED

CHECKPOINT_VERSION = 1
SAVE_SECONDS = 2.0
_MANIFEST = "checkpoint.json"
_AFRESH = "give --restart, or delete that folder, to start afresh"

Folder: TypeAlias = str | os.PathLike[str] | None


def digest(value: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def discard(folder: Path) -> None:
    """Delete a checkpoint's own files, and the folder if that empties it."""
    with suppress(OSError):
        for pattern in ("part-*.json", "chunks-*.npz", ".*.part-*.json", ".*.chunks-*.npz", _MANIFEST):
            for path in folder.glob(pattern):
                path.unlink(missing_ok=True)
        folder.rmdir()


class Checkpoint:
    """With no folder it keeps nothing."""

    def __init__(self, folder: Path | None, identity: Mapping[str, Any]) -> None:
        self.folder, self._scope, self._calls = folder, "run", 0
        self._manifest = {"version": CHECKPOINT_VERSION, "of": {key: digest(item) for key, item in identity.items()}}
        self._waiting: dict[str, tuple[int, list[list[np.ndarray]]]] = {}
        if folder and (folder / _MANIFEST).exists():
            self._check(folder)
        elif folder:
            discard(folder)

    def tasks(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """`map_tasks`, for outputs that JSON can hold. It ends early if the run is interrupted."""
        kept = {index: found for index in range(len(items)) if (found := self._read(f"part-{index}.json")) is not None}
        left = [item for index, item in enumerate(items) if index not in kept]
        fresh = map_tasks(lambda item: json.dumps(work(item)), left)
        for index in range(len(items)):
            if index not in kept:
                if INTERRUPTED.is_set():
                    return
                self._scope, self._calls = str(index), 0
                text = next(fresh)
                if INTERRUPTED.is_set():  # it may have been cut short
                    return
                self._write(f"part-{index}.json", text)
                for path in self.folder.glob(f"chunks-{index}-*.npz") if self.folder else ():
                    path.unlink(missing_ok=True)
                kept[index] = json.loads(text)
            yield kept.pop(index)

    def through(self, dispatch: Dispatch, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Calls are told apart by their order. One that ends within `SAVE_SECONDS` leaves nothing."""
        self._calls += 1
        if INTERRUPTED.is_set():  # from here on the run is not the one that will be resumed
            return dispatch(work, items)
        return self._journalled(f"chunks-{self._scope}-{self._calls}", dispatch, work, iter(items))

    def flush(self) -> None:
        """Write the chunks that are waiting."""
        for name, (start, chunks) in list(self._waiting.items()):
            if chunks:
                self._waiting[name] = (start + len(chunks), [])
                self._write(f"{name}-{start}.npz", lambda path, chunks=chunks: _pack(path, chunks))  # type: ignore[misc]

    def _journalled(self, name: str, dispatch: Dispatch, work: Any, items: Iterator[Any]) -> Iterator[Any]:
        done, structure = 0, None
        while self.folder and (chunks := _unpack(self.folder / f"{name}-{done}.npz")):
            for leaves in chunks:
                if structure is None:
                    structure = self._verified(list(dispatch(work, list(islice(items, 1)))), leaves)
                else:
                    next(items)
                done += 1
                yield jax.tree.unflatten(structure, leaves)
        self._waiting[name], due = (done, []), time.monotonic() + SAVE_SECONDS
        try:
            for output in dispatch(work, items):
                self._waiting[name][1].append([np.asarray(leaf) for leaf in jax.tree.leaves(output)])
                if time.monotonic() > due:
                    self.flush()
                    due = time.monotonic() + SAVE_SECONDS
                yield output
        except KeyboardInterrupt:
            self.flush()
            raise
        finally:
            if self._waiting[name][0] or INTERRUPTED.is_set():
                self.flush()
            del self._waiting[name]

    def _verified(self, first: list[Any], stored: list[np.ndarray]) -> Any:
        """The first chunk is made again. It gives the outputs' structure, and shows that they are still the same."""
        leaves, structure = jax.tree.flatten(first[0] if first else None)
        if len(leaves) != len(stored) or not all(
            np.shape(a) == b.shape
            and np.allclose(a, b, rtol=1e-3, atol=1e-6 * np.abs(b).max(initial=0), equal_nan=True)
            for a, b in zip(leaves, stored, strict=True)
        ):
            raise CaseError(f"{self.folder}: its samples are not those that this run makes; {_AFRESH}")
        return structure

    def _check(self, folder: Path) -> None:
        found = self._read(_MANIFEST)
        if not isinstance(found, dict) or not isinstance(found.get("of"), dict):
            raise CaseError(f"{folder / _MANIFEST}: damaged; {_AFRESH}")
        if found.get("version") != CHECKPOINT_VERSION:
            raise CaseError(f"{folder}: a checkpoint of format {found.get('version')} needs a newer namiyoke")
        ours: Any = self._manifest["of"]
        if changed := [key for key in ours if found["of"].get(key) != ours[key]]:
            raise CaseError(
                f"{folder}: will not resume its unfinished run, for the {changed[0]} has changed; {_AFRESH}"
            )

    def _read(self, name: str) -> Any:
        """None if it is missing or damaged; then that part is made again."""
        with suppress(OSError, ValueError):
            return self.folder and json.loads((self.folder / name).read_text("utf-8"))
        return None

    def _write(self, name: str, content: Any) -> None:
        if self.folder is None:
            return
        try:
            if not (self.folder / _MANIFEST).exists():
                make_folder(self.folder)
                write(self.folder / _MANIFEST, json.dumps(self._manifest))
            write(self.folder / name, content)
        except CaseError as error:
            warnings.warn(f"the run goes on without a checkpoint: {error}", InputWarning, stacklevel=2)
            self.folder = None


@contextmanager
def checkpointed(folder: Folder, **identity: Any) -> Iterator[Checkpoint]:
    """Resume from `folder` if it holds a run with this `identity`, and refuse any other. Success deletes it."""
    checkpoint = Checkpoint(None if folder is None else Path(folder), identity)
    try:
        with using(JOURNAL, checkpoint if checkpoint.folder else None):
            yield checkpoint
    finally:
        checkpoint.flush()
    if folder is not None and not INTERRUPTED.is_set():
        discard(Path(folder))


def _pack(path: Path, chunks: list[list[np.ndarray]]) -> None:
    """For each leaf, its chunks end to end and their shapes. Only what is mostly zeros is worth compressing."""
    with zipfile.ZipFile(path, "w", compresslevel=1) as archive:
        for index, leaves in enumerate(zip(*chunks, strict=True)):
            values = np.concatenate([leaf.ravel() for leaf in leaves])
            shapes = np.array([leaf.shape for leaf in leaves], int)
            archive.compression = (
                zipfile.ZIP_DEFLATED if 2 * np.count_nonzero(values) < values.size else zipfile.ZIP_STORED
            )
            for name, array in ((f"values_{index}", values), (f"shapes_{index}", shapes)):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)


def _unpack(path: Path) -> list[list[np.ndarray]]:
    """Nothing if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            columns = []
            for index in range(len(archive.files) // 2):
                shapes = archive[f"shapes_{index}"]
                parts = np.split(archive[f"values_{index}"], np.cumsum(shapes.prod(axis=1))[:-1])
                columns.append([part.reshape(shape)[()] for part, shape in zip(parts, shapes, strict=True)])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return []
    return [list(leaves) for leaves in zip(*columns, strict=True)]
