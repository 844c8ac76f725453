"""A TOML file as people type it."""

import re
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from namiyoke.errors import CaseError, InputWarning
from namiyoke.files.headings import fold
from namiyoke.files.numbers import decimal_marks, number
from namiyoke.files.text import decode, read_bytes

LARGEST_CASE = 2**20
"""In bytes."""

_TEXT = re.compile(r"""("{3}(?s:\\.|[^\\])*?"{3,5}|'{3}(?s:.)*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|[#＃].*)""")
_RATIO = re.compile(r"(?m)(= *)(1 *[/:] *\d+(?:[.,]\d+)?)(?= *(?:$|[,}]))")
_COMMA = re.compile(r"(?m)(= *)([+-]?\d+,\d+(?:[eE][+-]?\d+)?)(?=[ \t]*(?:$|[,}]))")
_LIST = re.compile(r"\[[-+\d\s,;.]*\d,\d[-+\d\s,;.]*\]")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables. Full-width signs, a bare ratio and decimal commas are understood. An error is shown with its line."""
    text = decode(path, read_bytes(path, LARGEST_CASE))
    try:
        return tomllib.loads(_repaired(path, text))
    except RecursionError:
        raise CaseError(f"{path}: not valid TOML: nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        _, found, place = str(error).rpartition("(at line ")
        line = text.split("\n")[int(place.partition(",")[0]) - 1].strip()[:200] if found else ""
        raise CaseError(f"{path}: not valid TOML: {error}" + (f"\n  {line}" if line else "")) from None
    except ValueError as error:
        raise CaseError(f"{path}: {error}") from None


def _repaired(path: Path, text: str) -> str:
    """Strings are left as they are, and comments are emptied."""
    parts = _TEXT.split(text)
    parts[1::2] = ["#" if part[0] in "#＃" else part for part in parts[1::2]]
    code = [_RATIO.sub(r'\1"\2"', "".join(c if c.isascii() else fold(c) or " " for c in part)) for part in parts[::2]]
    commas = [found[2] for part in code for found in _COMMA.finditer(part)]
    marks, read = decimal_marks(commas), []

    def decimal(typed: str) -> str:
        read.append(f"{typed} as {(value := number(typed, marks or frozenset()))!r}")
        return repr(value)

    def in_list(found: re.Match[str]) -> str:
        items = re.split(r",\s+|\s*;\s*", found[0][1:-1].strip().rstrip(","))
        if "." in found[0] or any(item.count(",") > 1 for item in items) or not (items[1:] or commas):
            if commas and "." not in found[0]:
                raise ValueError(f"found {found[0]}, whose commas may be decimal; write its decimals with a point")
            if "." not in found[0] and not items[1:]:
                if re.search(r"(?<!\d)0,\d", found[0]):
                    raise ValueError(f"found {found[0]}, whose commas may be decimal; write [0.5] or [0, 5]")
                warnings.warn(f"{path}: {found[0]} was read as a list of whole numbers", InputWarning, stacklevel=2)
            return found[0]
        repaired = f"[{', '.join(decimal(item) if ',' in item else item for item in items)}]"
        with suppress(tomllib.TOMLDecodeError):
            as_toml = tomllib.loads(f"list = {found[0]}")["list"]
            warnings.warn(
                f"{path}: {' '.join(found[0].split())} was read as {repaired}, with decimal commas. It is also valid "
                f"TOML for {as_toml}; write the one that you mean in that form",
                InputWarning,
                stacklevel=2,
            )
            del read[-sum("," in item for item in items) :]
        return repaired

    parts[::2] = [_COMMA.sub(lambda found: found[1] + decimal(found[2]), _LIST.sub(in_list, part)) for part in code]
    if read:
        more = f", and {len(read) - 3} more like them" if len(read) > 3 else ""
        warnings.warn(f"{path}: commas were taken as decimal: {', '.join(read[:3])}{more}", InputWarning, stacklevel=3)
    return "".join(parts)
