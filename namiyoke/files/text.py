"""The one place where a user's text file is opened and decoded."""

import codecs
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from namiyoke.errors import CaseError

LARGEST_CASE = 2**20
"""In bytes."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented letter also decodes as Shift-JIS, but as one character that stands alone or inside a Latin word.
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[\u3000-\u9fff](?![A-Za-z])")


def read_text(path: Path, largest: int) -> str:
    """The text of a file of at most `largest` bytes. An encoding that had to be guessed gets a warning."""
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > largest:
        raise CaseError(f"{path}: larger than the limit of {largest:,} bytes")
    return _decode(path, data).replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, data: bytes) -> str:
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
            UnicodeWarning,
            stacklevel=2,
        )
        return text
    raise CaseError(f"{path}: not a text file in UTF-8, UTF-16, Shift-JIS or Windows-1252")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. A syntax error is shown with its line."""
    text = read_text(path, LARGEST_CASE)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise CaseError(f"{path}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        raise CaseError(f"{path}: not valid TOML: {error}{_quote_line(text, str(error))}") from None


def _quote_line(text: str, message: str) -> str:
    _, found, place = message.rpartition("(at line ")
    if not found:
        return ""
    line = text.split("\n")[int(place.partition(",")[0]) - 1].strip()[:200]
    value = line.partition("=")[2].partition("#")[0]
    if ("/" in value or ":" in value) and '"' not in value:
        return f'\n  {line}\n  Write a ratio as a decimal, or in quotes: 0.02 or "1/50".'
    if "," in value and not any(bracket in value for bracket in "[{\"'"):
        return f"\n  {line}\n  Write decimals with a point, and put a list in [ ]."
    return f"\n  {line}"
