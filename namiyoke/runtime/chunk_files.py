"""A sampler's finished chunks in a file, with what is needed to tell that they belong to a computation."""

import hashlib
import zipfile
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import namiyoke


class Chunk(NamedTuple):
    """The arrays of one chunk's output, and the `mark_of` the item from which it was made."""

    mark: int
    leaves: list[np.ndarray]

    def holds(self, leaves: Sequence[Any]) -> bool:
        """Whether these are its arrays, but for the rounding of another device in single precision."""
        return len(leaves) == len(self.leaves) and all(
            np.shape(a) == b.shape
            and np.allclose(a, b, rtol=1e-3, atol=1e-6 * np.abs(b[np.isfinite(b)]).max(initial=0), equal_nan=True)
            for a, b in zip(leaves, self.leaves, strict=True)
        )


def mark_of(item: Any) -> int:
    """A checksum of the numbers in an item of work."""
    mark = 0
    for leaf in jax.tree.leaves(item):
        is_key = isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)
        array = np.ascontiguousarray(jax.random.key_data(leaf) if is_key else leaf)
        if not array.dtype.hasobject:
            mark = zlib.crc32(array.data, mark)
    return mark


@cache
def code_digest() -> str:
    """Of this package's source and the versions of its libraries. Any change in them may have changed a sampler."""
    found = hashlib.sha256(repr([version(name) for name in ("jax", "numpyro", "numpy", "scipy")]).encode())
    for path in sorted(Path(namiyoke.__file__).parent.rglob("*.py")):
        found.update(path.read_bytes())
    return found.hexdigest()[:24]


def pack(chunks: Sequence[Chunk], path: Path) -> None:
    """For each leaf, its chunks end to end and their shapes. Only what is mostly zeros is worth compressing."""
    arrays = {"code": np.array(code_digest()), "marks": np.array([chunk.mark for chunk in chunks])}
    for index, leaves in enumerate(zip(*(chunk.leaves for chunk in chunks), strict=True)):
        arrays[f"values_{index}"] = np.concatenate([leaf.ravel() for leaf in leaves])
        arrays[f"shapes_{index}"] = np.array([leaf.shape for leaf in leaves], int)
    with zipfile.ZipFile(path, "w", compresslevel=1) as archive:
        for name, array in arrays.items():
            is_sparse = 2 * np.count_nonzero(array) < array.size
            archive.compression = zipfile.ZIP_DEFLATED if is_sparse else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def unpack(path: Path) -> list[Chunk]:
    """Nothing if the file is damaged, or other code made it."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            if archive["code"] != code_digest():
                return []
            columns = []
            for index in range(sum(name.startswith("values_") for name in archive.files)):
                shapes = archive[f"shapes_{index}"]
                parts = np.split(archive[f"values_{index}"], np.cumsum(shapes.prod(axis=1))[:-1])
                columns.append([part.reshape(shape)[()] for part, shape in zip(parts, shapes, strict=True)])
            return [Chunk(int(mark), leaves) for mark, *leaves in zip(archive["marks"], *columns, strict=True)]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return []
