"""What a long run has finished, on disk, so that it can go on after an interruption and end with the same numbers.

A checkpoint is a folder. `checkpoint.json` says whose it is. Each finished row or repeat is a `part-*.json`. The
chunks of a sampler are in `chunks-*.npz`, and are replayed through the sampler's own loop.
"""

import hashlib
import json
import logging
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.output import make_folder, write
from namiyoke.runtime.chunk_files import Chunk, code_digest, mark_of, pack, unpack
from namiyoke.runtime.chunks import JOURNAL, Dispatch, map_tasks, using
from namiyoke.runtime.stopping import INTERRUPTED

CHECKPOINT_VERSION = 1
SAVE_SECONDS = 2.0
_LOG = logging.getLogger("namiyoke")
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
        self._of, self._dropped = _digests(identity), False
        self._waiting: dict[str, tuple[int, list[Chunk]]] = {}
        if folder and os.path.exists(folder / _MANIFEST):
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
                    with suppress(OSError):
                        path.unlink()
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
                self._write(f"{name}-{start}.npz", partial(pack, chunks))

    def _journalled(self, name: str, dispatch: Dispatch, work: Any, items: Iterator[Any]) -> Iterator[Any]:
        items = yield from self._replayed(name, dispatch, work, items)
        marks: deque[int] = deque()  # of the items that are in flight

        def marked() -> Iterator[Any]:
            for item in items:
                marks.append(mark_of(item))
                yield item

        due = time.monotonic() + SAVE_SECONDS
        try:
            for output in dispatch(work, marked()):
                leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(output)]
                self._waiting[name][1].append(Chunk(marks.popleft(), leaves))
                if time.monotonic() > due:
                    self.flush()
                    due = time.monotonic() + SAVE_SECONDS
                yield output
        except (KeyboardInterrupt, Exception):
            self.flush()
            raise
        finally:
            if self._waiting[name][0] or INTERRUPTED.is_set():
                self.flush()
            del self._waiting[name]

    def _replayed(
        self, name: str, dispatch: Dispatch, work: Any, items: Iterator[Any]
    ) -> Generator[Any, None, Iterator[Any]]:
        """Yield the stored chunks for as long as they are this computation's, and return the items that are left.

        A chunk must have been made by this very code, from the same item. The first is also made again, which gives
        the outputs' structure and shows that a user's own sampler is unchanged. Since one of nothing but zeros shows
        little, so is each after it until one has another value.
        """
        start, structure, confirmed = 0, None, False
        while self.folder and os.path.exists(path := self.folder / f"{name}-{start}.npz"):
            chunks = unpack(path)
            good: list[Chunk] = []
            for chunk in chunks:
                if not (taken := list(islice(items, 1))):
                    break
                is_same = mark_of(taken[0]) == chunk.mark
                if is_same and not confirmed:
                    leaves, structure = jax.tree.flatten(next(iter(list(dispatch(work, taken)))))
                    is_same, confirmed = chunk.holds(leaves), any(map(np.any, leaves))
                if not is_same:
                    items = chain(taken, items)
                    break
                good.append(chunk)
                yield jax.tree.unflatten(structure, chunk.leaves)
            if not chunks or len(good) < len(chunks):
                self._drop(name, start)
                self._waiting[name] = (start, good)
                return items
            start += len(chunks)
        self._waiting[name] = (start, [])
        return items

    def _drop(self, name: str, start: int) -> None:
        """Delete the chunks from `start` on, and say so once."""
        if not self._dropped:
            _LOG.warning(f"{self.folder}: some of its samples are damaged or not this sampler's, and are drawn again")
        self._dropped = True
        with suppress(OSError):
            for path in self.folder.glob(f"{name}-*.npz") if self.folder else ():
                if (first := path.stem.rpartition("-")[2]).isdigit() and int(first) >= start:
                    path.unlink(missing_ok=True)

    def _check(self, folder: Path) -> None:
        found = self._read(_MANIFEST)
        if not isinstance(found, dict) or not isinstance(found.get("of"), dict):
            raise CaseError(f"{folder / _MANIFEST}: damaged; {_AFRESH}")
        if found.get("version") != CHECKPOINT_VERSION:
            raise CaseError(f"{folder}: a checkpoint of format {found.get('version')} needs a newer namiyoke")
        if changed := _changed(self._of, found["of"]):
            raise CaseError(
                f"{folder}: will not resume its unfinished run, for the {changed[0]} has changed; {_AFRESH}"
            )
        if found.get("code") != code_digest() and (parts := len(list(folder.glob("part-*.json")))):
            _LOG.warning(
                f"{folder}: its {parts:,} finished row(s) or repeat(s) were made by another release. They are kept as "
                f"they are, without this release's checks and warnings; {_AFRESH}"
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
            if not os.path.exists(self.folder / _MANIFEST):
                make_folder(self.folder)
                manifest = {"version": CHECKPOINT_VERSION, "of": self._of, "code": code_digest()}
                write(self.folder / _MANIFEST, json.dumps(manifest))
            write(self.folder / name, content)
        except CaseError as error:
            warnings.warn(f"the run goes on without a checkpoint: {error}", InputWarning, stacklevel=2)
            self.folder = None


@dataclass
class Held:
    """A checkpoint that outlives its run, until the caller has saved the result and calls `release`."""

    place: Path
    shared: bool = False
    """Whether `place` holds many checkpoints, among which a run finds its own."""
    restart: bool = False
    folder: Path | None = None
    """The run's own, once it has begun."""
    finished: bool = False

    def __fspath__(self) -> str:
        return os.fspath(self.place)

    def open(self, identity: Mapping[str, Any]) -> Path:
        """Choose the folder. A shared one is found by what it says of itself, whichever release named it."""
        self.folder = self.place
        if self.shared:
            ours = _digests(identity)
            manifests = sorted(self.place.glob(f"*/{_MANIFEST}"))
            own = (path.parent for path in manifests if not _changed(ours, _owner(path) or {}))
            self.folder = next(own, self.place / digest(ours))
        if self.restart or (self.shared and _owner(self.folder / _MANIFEST) is None):
            discard(self.folder)
        if self.exists():
            _LOG.warning(f"found a checkpoint in {self.folder}")
        return self.folder

    def exists(self) -> bool:
        """Whether there is anything to resume."""
        return self.folder is not None and os.path.exists(self.folder / _MANIFEST)

    def release(self) -> None:
        """Delete it, if its run came to the end."""
        if self.finished and self.folder:
            discard(self.folder)


@contextmanager
def checkpointed(folder: Folder, **identity: Any) -> Iterator[Checkpoint]:
    """Resume from `folder` if it holds a run with this `identity`, and refuse any other.

    Success deletes it, unless it is `Held`.
    """
    path = folder.open(identity) if isinstance(folder, Held) else None if folder is None else Path(folder)
    checkpoint = Checkpoint(path, identity)
    try:
        with using(JOURNAL, checkpoint if checkpoint.folder else None):
            yield checkpoint
    finally:
        checkpoint.flush()
    if isinstance(folder, Held):
        folder.finished = not INTERRUPTED.is_set()
    elif path and not INTERRUPTED.is_set():
        discard(path)


def _digests(identity: Mapping[str, Any]) -> dict[str, str]:
    return {key: digest(item) for key, item in identity.items()}


def _changed(ours: Mapping[str, str], stored: Mapping[str, str]) -> list[str]:
    """The parts of a run's identity that differ. An option that a release did not have counts as not given."""
    return [key for key in {**ours, **stored} if ours.get(key, digest(None)) != stored.get(key, digest(None))]


def _owner(manifest: Path) -> dict[str, str] | None:
    """The digests of the run that a checkpoint belongs to, or None if it is damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads(manifest.read_text("utf-8"))["of"])
    return None
