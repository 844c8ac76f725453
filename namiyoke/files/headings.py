"""A column's heading: its name however it is spelt, and its unit."""

import re
import unicodedata
from typing import NamedTuple

_SPELLINGS = {
    "-": "- 1 n0 number count dimensionless none 個 波 回 無次元",
    "m": "m metre metres meter meters メートル",
    "s": "s sec secs second seconds 秒",
    "t": "t ton tons tonne tonnes トン",
    "m/s": "m/s m_s ms-1 ms^-1 ms**-1 m.s-1 m/sec mps meters/second metres/second meterspersecond metrespersecond",
    "deg": "deg degree degrees ° degt 度",
    "years": "years year yr yrs y a 年",
    "1/year": "1/year 1/yr /year /yr 1/a peryear",
    "kN/m³": "kn/m3 kn/m^3",
    "t/m³": "t/m3 t/m^3 g/cm3",
    "m²": "m2 m^2",
    "m³/s/m": "m3/s/m m^3/s/m m3/sm m3/s.m m3/m/s m2/s m^2/s",
}
_OURS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_OTHERS = (
    "mm cm km ft feet foot in inch inches kg g kn n lb lbs kt kts knots km/h kmh mph cm/s ft/s h hr hours min rad %"
)
UNITS = frozenset([*_OURS, *_OTHERS.split(), "kg/m3"])
_BARE = UNITS - {"1", "a", "y", "n", "h", "in", "min", "year", "years", "number", "count", "none"}
"""Those that are taken for a unit even without brackets, for they are not words of a name."""
_BARE_ENDING = re.compile(rf"(?i)(?<=.)(?: in |[_ ,]+)({'|'.join(map(re.escape, sorted(_BARE)))})$")


class Heading(NamedTuple):
    """As it was typed; the name in lower case, with `_` between its words; and the unit, or empty."""

    text: str
    name: str
    unit: str

    def has_unit(self, unit: str) -> bool:
        """Whether its unit, if it gives one, is `unit`. A remark may follow the unit: `m, above datum`."""
        typed = self.unit.lower()
        first = re.split(r"[,;]", typed)[0].replace(" ", "")
        if first in _OURS:
            return _OURS[first] == unit
        return typed in ("", fold(unit).lower()) or (unit == "m" and bool(re.match(r"m [a-z+]", typed)))


def heading(text: str) -> Heading:
    """`Wave Height (m)`, `wave_height [m]` and `wave_height_m` are all the name `wave_height` with the unit `m`."""
    plain = fold(text).lstrip("#").strip()
    bracketed = list(re.finditer(r"(?<=.)[(\[{]([^(\[{]*)[)\]}]", plain))
    found = (
        next((part for part in bracketed if part[1].strip().lower() in UNITS), None)
        or re.search(r"(?i)(?: in |[_ ,/]+)(ft|feet|cm|knots|kt)(?![a-z/])", plain)
        or next(reversed(bracketed), None)
        or _BARE_ENDING.search(plain)
    )
    unit = found[1].strip() if found else ""
    plain = plain[: found.start()] + " " + plain[found.end() :] if found else plain
    name = re.sub(r"[\s_-]+", "_", re.sub(r"\s*\.\s*", ".", plain.strip().lower()))
    return Heading(text.strip(), name, unit)


def fold(text: str) -> str:
    """Full-width letters and digits as plain ones, any dash as a minus, and no space at the ends."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_MARKS)).strip()


_MARKS = str.maketrans({**dict.fromkeys("−‐‑–—", "-"), **dict.fromkeys("\u200b\ufeff"), "【": "[", "】": "]"})
