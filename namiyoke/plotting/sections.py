"""The structure's section, to scale. The sea is to the left."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from namiyoke.plotting.style import COLOURS, panels

WATER, GROUND, RUBBLE, CONCRETE = "#d6e9f5", "#d9c9a3", "#a9a59c", "#e4e4e4"
EDGE: dict[str, Any] = {"edgecolor": "0.2", "linewidth": 0.9}


class Mound(NamedTuple):
    """What a drawing needs of a mound beyond a case's `caisson` table. The slopes are the run over the rise."""

    harbour_berm: float = 6.0
    sea_slope: float = 3.0
    harbour_slope: float = 2.0


def caisson_section(case: Any, level: float, highest: float, shape: Mound) -> Figure:
    """At the design water `level`, with the `highest` wave."""
    caisson, depth = case.caisson, case.site.depth
    width, crest, base, top = caisson.width, caisson.crest_level, -caisson.base_depth, -caisson.mound_depth
    toe = -caisson.berm_width - shape.sea_slope * (depth + top)
    heel = width + shape.harbour_berm + shape.harbour_slope * (depth + base)
    figure, panel = seabed(min(toe - 5, -2 * depth), heel + 5, toe, depth, case.site.seabed_slope, level)
    mound = [
        (toe, -depth),
        (-caisson.berm_width, top),
        (0, top),
        (0, base),
        (width + shape.harbour_berm, base),
        (heel, -depth),
    ]
    panel.add_patch(Polygon(mound, facecolor=RUBBLE, **EDGE))
    if caisson.cover == "blocks":
        shoulder = -0.15 * (crest - top)
        foot = shoulder - 4 / 3 * (crest + depth)
        blocks = [(foot, -depth), (shoulder, crest), (0, crest), (0, -depth)]
        panel.add_patch(Polygon(blocks, facecolor=CONCRETE, hatch="xx", zorder=0.95, **EDGE))
    panel.add_patch(Rectangle((0, base), width, crest - base, facecolor=CONCRETE, **EDGE))
    dimension(panel, (0, (crest + base) / 2), (width, (crest + base) / 2), f"{width:.2f} m")
    text_at(panel, width / 2, crest, f"crest {crest:+.2f}")
    text_at(panel, width / 2, base, f"base {base:+.2f}")
    text_at(panel, -caisson.berm_width / 2 - 2, top, f"berm {top:+.2f}")
    wave_mark(panel, 0.55 * panel.get_xlim()[0], level, highest, "Hmax")
    risen_sea(panel, case, level)
    return framed(figure, panel, max(crest, level + highest / 2))


def seabed(left: float, right: float, toe: float, depth: float, slope: float, level: float) -> tuple[Figure, Any]:
    """The water and the ground, on a new figure."""
    figure, ((panel,),) = panels(1, 1, size=(8.4, 4.0))
    deepest = -depth - slope * (toe - left)
    floor = deepest - 0.035 * (right - left)
    panel.grid(False)
    panel.fill_between([left, right], floor, level, color=WATER, linewidth=0)
    panel.fill_between([left, toe, right], floor, [deepest, -depth, -depth], facecolor=GROUND, **EDGE)
    panel.plot([left, right], [level, level], color=COLOURS[0], linewidth=0.9, zorder=0.9)
    panel.annotate(
        f"water {level:+.2f}", (left, level), (4, 3), textcoords="offset points", fontsize=8, color=COLOURS[0]
    )
    panel.annotate(f"seabed {-depth:+.2f}", (0, -depth), (0, -3), textcoords="offset points", fontsize=8, va="top")
    panel.set(xlim=(left, right), ylim=(floor, level))
    return figure, panel


def framed(figure: Figure, panel: Any, top: float) -> Figure:
    """The figure, with room up to the level `top`."""
    (left, right), bottom = panel.get_xlim(), panel.get_ylim()[0]
    top += 0.15 * (top - bottom)
    panel.set(aspect="equal", ylim=(bottom, top), xlabel="from the wall (m)", ylabel="level (m)")
    figure.set_figheight(float(np.clip(0.7 + 7.6 * (top - bottom) / (right - left), 2.0, 7.0)))
    return figure


def risen_sea(panel: Any, case: Any, level: float) -> None:
    """The design water `level` at the end of the life, if the sea rises."""
    if rise := case.climate.rise.mean:
        panel.axhline(level + rise, color=COLOURS[0], linewidth=0.7, linestyle="--", zorder=0.9)
        place, text = (panel.get_xlim()[1], level + rise), f"{level + rise:+.2f} in year {case.lifetime:g}"
        panel.annotate(text, place, (-2, 3), textcoords="offset points", ha="right", fontsize=8, color=COLOURS[0])


def wave_mark(panel: Any, x: float, level: float, height: float, name: str) -> None:
    """A wave height, as an arrow about the water level."""
    ends = {"arrowstyle": "<->", "color": COLOURS[0], "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", (x, level - height / 2), (x, level + height / 2), arrowprops=ends)
    panel.annotate(
        f"{name} {height:.2f} m",
        (x, level),
        (4, -3),
        textcoords="offset points",
        color=COLOURS[0],
        fontsize=8,
        va="top",
    )


def dimension(panel: Any, start: tuple[float, float], end: tuple[float, float], text: str) -> None:
    """A length, as an arrow with its text."""
    panel.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    text_at(panel, (start[0] + end[0]) / 2, start[1], text)


def text_at(panel: Any, x: float, y: float, text: str) -> None:
    """A label."""
    panel.annotate(text, (x, y), (0, 3), textcoords="offset points", ha="center", fontsize=8)
