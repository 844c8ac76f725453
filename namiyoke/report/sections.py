"""The structure's section, to scale. The sea is to the left."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from namiyoke.report.style import COLOURS, panels
from namiyoke.studies.stability.case import Section

_WATER, _GROUND, _RUBBLE, _CONCRETE = "#d6e9f5", "#d9c9a3", "#a9a59c", "#e4e4e4"
_EDGE: dict[str, Any] = {"edgecolor": "0.2", "linewidth": 0.9}


def caisson_section(case: Any, level: float, highest: float | None) -> Figure:
    """At the design water `level`, with the `highest` wave if it is known."""
    caisson, depth = case.caisson, case.site.depth
    shape = case.cost.section if case.study == "stability" else Section()
    width, crest, base, top = caisson.width, caisson.crest_level, -caisson.base_depth, -caisson.mound_depth
    toe = -caisson.berm_width - shape.sea_slope * (depth + top)
    heel = width + shape.harbour_berm + shape.harbour_slope * (depth + base)
    figure, panel = _sea(min(toe - 5, -2 * depth), heel + 5, toe, depth, case.site.seabed_slope, level)
    mound = [
        (toe, -depth),
        (-caisson.berm_width, top),
        (0, top),
        (0, base),
        (width + shape.harbour_berm, base),
        (heel, -depth),
    ]
    panel.add_patch(Polygon(mound, facecolor=_RUBBLE, **_EDGE))
    panel.add_patch(Rectangle((0, base), width, crest - base, facecolor=_CONCRETE, **_EDGE))
    _dimension(panel, (0, (crest + base) / 2), (width, (crest + base) / 2), f"{width:.2f} m")
    _label(panel, width / 2, crest, f"crest {crest:+.2f}")
    _label(panel, width / 2, base, f"base {base:+.2f}")
    _label(panel, -caisson.berm_width / 2 - 2, top, f"berm {top:+.2f}")
    if highest:
        _wave(panel, 0.55 * panel.get_xlim()[0], level, highest, "Hmax")
    return _framed(figure, panel, max(crest, level + (highest or 0) / 2))


def armor_section(case: Any, significant: float | None) -> Figure:
    """The crest, at 0.6 of the design wave above high tide, and the caisson behind are not inputs."""
    depth, level = case.site.depth, case.site.tide_range
    size = (case.armor.mass / case.armor.density) ** (1 / 3)
    crest = level + 0.6 * (significant or depth)
    toe, back = -2 * size - 4 / 3 * (crest + depth), 0.5 * (crest + depth)
    figure, panel = _sea(2.2 * toe, 1.5 * back, toe, depth, case.site.seabed_slope, level)
    slope = Polygon([(toe, -depth), (-2 * size, crest), (0, crest), (0, -depth)], facecolor=_RUBBLE, **_EDGE)
    panel.add_patch(slope)
    panel.add_patch(Rectangle((0, -depth), back, crest + depth, facecolor=_CONCRETE, linestyle="--", **_EDGE))
    x, y = (toe - 2 * size) / 2, (crest - depth) / 2
    panel.add_patch(Rectangle((x, y), size, -size, angle=np.degrees(np.arctan(0.75)), facecolor="white", **_EDGE))
    _label(panel, -3 * size, crest, f"blocks of {case.armor.mass:.3g} t, Dn {size:.2f} m, on 1:4/3")
    if significant:
        _wave(panel, 1.3 * toe, level, significant, "H1/3")
    return _framed(figure, panel, crest)


def reef_section(case: Any) -> Figure:
    """Stones of the mean diameter on the bed's slope, in millimetres."""
    size, tilt = 1000 * case.stone.diameter.mean, np.arctan(case.reef.slope)
    figure, ((panel,),) = panels(1, 1, size=(8.4, 3.4))
    turn = np.array([[np.cos(tilt), -np.sin(tilt)], [np.sin(tilt), np.cos(tilt)]])
    for x, y in [(k + 0.5, 0.0) for k in range(-4, 4)] + [(0.0, 3**0.5 / 2)]:
        centre = turn @ [x * size, y * size]
        panel.add_patch(Circle((centre[0], centre[1]), size / 2, facecolor=COLOURS[4] if y else _RUBBLE, **_EDGE))
    start, end = (turn @ [x * size, 1.1 * size] for x in (-3.5, -1.0))
    panel.annotate("", end, start, arrowprops={"arrowstyle": "<->", "color": COLOURS[0]})
    for (x, y), text in ((turn @ [-2.25 * size, 1.2 * size], "flow"), (turn @ [0, 1.5 * size], f"D = {size:.3g} mm")):
        _label(panel, x, y, text)
    panel.set(aspect="equal", xlabel="shoreward (mm)", ylabel="mm", facecolor=_WATER)
    panel.update_datalim([(0, 2.4 * size)])
    panel.autoscale_view()
    panel.grid(False)
    return figure


def _sea(left: float, right: float, toe: float, depth: float, slope: float, level: float) -> tuple[Figure, Any]:
    figure, ((panel,),) = panels(1, 1, size=(8.4, 4.0))
    deepest = -depth - slope * (toe - left)
    floor = deepest - 0.035 * (right - left)
    panel.grid(False)
    panel.fill_between([left, right], floor, level, color=_WATER, linewidth=0)
    panel.fill_between([left, toe, right], floor, [deepest, -depth, -depth], facecolor=_GROUND, **_EDGE)
    panel.plot([left, right], [level, level], color=COLOURS[0], linewidth=0.9, zorder=0.9)
    panel.annotate(
        f"water {level:+.2f}", (left, level), (4, 3), textcoords="offset points", fontsize=8, color=COLOURS[0]
    )
    panel.annotate(f"seabed {-depth:+.2f}", (0, -depth), (0, -3), textcoords="offset points", fontsize=8, va="top")
    panel.set(xlim=(left, right), ylim=(floor, level))
    return figure, panel


def _framed(figure: Figure, panel: Any, top: float) -> Figure:
    (left, right), bottom = panel.get_xlim(), panel.get_ylim()[0]
    top += 0.15 * (top - bottom)
    panel.set(aspect="equal", ylim=(bottom, top), xlabel="from the wall (m)", ylabel="level (m)")
    figure.set_figheight(float(np.clip(0.7 + 7.6 * (top - bottom) / (right - left), 2.0, 7.0)))
    return figure


def _wave(panel: Any, x: float, level: float, height: float, name: str) -> None:
    ends = {"arrowstyle": "<->", "color": COLOURS[0], "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", (x, level - height / 2), (x, level + height / 2), arrowprops=ends)
    panel.text(x, level + height / 4, f" {name} {height:.2f} m", color=COLOURS[0], fontsize=8, va="center")


def _dimension(panel: Any, start: tuple[float, float], end: tuple[float, float], text: str) -> None:
    panel.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    _label(panel, (start[0] + end[0]) / 2, start[1], text)


def _label(panel: Any, x: float, y: float, text: str) -> None:
    panel.annotate(text, (x, y), (0, 3), textcoords="offset points", ha="center", fontsize=8)
