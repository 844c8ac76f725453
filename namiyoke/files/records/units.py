"""The units that a record may state, and their conversion to ours."""

import re
from collections.abc import Iterable

from namiyoke.files.headings import Heading

_FOOT, _KNOT = 0.3048, 1852 / 3600
_FACTORS = {
    "m": {
        "cm centimetre centimetres centimeter centimeters": 0.01,
        "mm millimetre millimetres millimeter millimeters": 0.001,
        "dm": 0.1,
        "ft feet foot": _FOOT,
        "in inch inches": _FOOT / 12,
    },
    "m/s": {
        "kt kts kn knot knots": _KNOT,
        "km/h kmh kph km/hr kmh-1": 1 / 3.6,
        "mph mi/h": 5280 * _FOOT / 3600,
        "cm/s cms-1": 0.01,
        "ft/s fts-1": _FOOT,
    },
}
_IN_A_TITLE = {
    "m": (r"ft|feet|cm|centimet(?:re|er)s", r"wave ?heights?|heights? (?:are |is )?in|\bunits?\b|波高|単位"),
    "m/s": (r"knots|kts?|km/h|mph", r"wind|\bunits?\b|風速"),
}
"""For each of ours: the others that a title may name, and the words that show it to speak of such a column."""


def factor_to(ours: str, item: Heading) -> float | None:
    """What turns a column's numbers into our unit; None if its unit is of something else, or is not known."""
    if item.has_unit(ours):
        return 1.0
    typed = re.split(r"[,;]", item.unit.lower())[0]
    spellings = {typed.replace(" ", ""), *re.findall(r"^(\w+) [a-z+]{3}", typed)}  # as in "ft above datum"
    return next((factor for names, factor in _FACTORS.get(ours, {}).items() if spellings & {*names.split()}), None)


def unit_in_titles(ours: str, item: Heading, titles: Iterable[str]) -> str:
    """The unit that the lines above the header give a column, as in "Wave heights in feet"; or empty."""
    if ours not in _IN_A_TITLE:
        return ""
    others, subject = _IN_A_TITLE[ours]
    for clause in re.split(r"[;\n]|\. |, | and ", "\n".join(titles).lower()):
        unit = re.search(
            rf"(?<![\da-z])(?<!\d )({others})(?![a-z/])", clause
        )  # a depth of 60 ft is no unit of a column
        if unit and re.search(rf"{subject}|\b{re.escape(item.name)}\b", clause):
            return unit[1]
    return ""
