"""The one place where a user's file is opened and decoded."""

import codecs
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from namiyoke.errors import CaseError, InputWarning

_BLOCK = 2**22  # bytes that are read at once
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented letter also decodes as Shift-JIS, but as one character that stands alone or inside a Latin word.
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[\u3000-\u9fff](?![A-Za-z])")


def read_bytes(path: Path, largest: int) -> bytes:
    """The content of a file of at most `largest` bytes. One packed by gzip, as NDBC's are, is unpacked."""
    with reading(path):
        if path.stat().st_size <= largest:
            with path.open("rb") as file:
                if len(data := unpacked(file, largest + 1)) <= largest:
                    return data
    raise CaseError(f"{path}: larger than the limit of {largest:,} bytes")


def unpacked(file: Any, most: int) -> bytes:
    """The first `most` bytes of an open file, after unpacking it if gzip packed it."""
    stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    blocks = []
    while most > 0 and (block := stream.read(min(most, _BLOCK))):
        blocks.append(block)
        most -= len(block)
    return b"".join(blocks)


@contextmanager
def reading(source: Path | str) -> Iterator[None]:
    """Refuse a file that cannot be opened or unpacked, by its name."""
    try:
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
        raise CaseError(f"{source}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def decode(path: Path | str, data: bytes) -> str:
    """The text, with plain line ends. An encoding that had to be guessed gets a warning."""
    return io.IncrementalNewlineDecoder(None, translate=True).decode(_decode(path, data), final=True).rstrip("\x1a")


def _decode(path: Path | str, data: bytes) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8-sig")
    except UnicodeDecodeError:
        pass
    for encoding, name in () if marked else (("cp932", "Shift-JIS"), ("cp1252", "Windows-1252")):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp932" and not _JAPANESE.search(text):
            continue
        warnings.warn(
            f"{path}: not UTF-8, so it was read as {name}; save it as UTF-8 if any text looks wrong",
            InputWarning,
            stacklevel=2,
        )
        return text
    raise CaseError(f"{path}: not a text file in UTF-8, UTF-16, Shift-JIS or Windows-1252")
