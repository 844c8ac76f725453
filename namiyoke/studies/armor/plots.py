"""The plots of the armor study."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from namiyoke.cases.keys import changed
from namiyoke.plotting.estimates import CURVE_POINTS, band, exceedance
from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.plotting.sections import (
    CONCRETE,
    EDGE,
    RUBBLE,
    framed,
    seabed,
    text_at,
    wave_mark,
)
from namiyoke.plotting.style import COLOURS, WIDE, panels
from namiyoke.probability.estimate import Exceedance
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.armor.estimation import Prepared, prepare, solve

_CURVE_STORMS = 5_000_000


def of_section(prepared: Prepared) -> Iterator[Plot]:
    """The structure, to scale."""
    surge = float(prepared.armor.exposure.design_surge)
    caption = "The section to scale, at the design level, with one block. The crest and the caisson are not inputs."
    yield Plot(SECTION, caption, _section(prepared.case, prepared.design_wave_height, surge))


def of_result(result: Any) -> Iterator[Plot]:
    """Those of a run."""
    figure = exceedance(result, () if result.spans else exceedance_curve(result), "damage N0", logarithmic=False)
    yield Plot("exceedance", "The probability of passing each limit in the lifetime.", figure)
    yield Plot("years", "The damage through the lifetime.", _years(result))


def exceedance_curve(result: Any) -> Sequence[Exceedance]:
    """At more limits than the case asks for, from a short run of its own."""
    case = result.case
    limits = np.linspace(0, max(1.6 * result.quantiles[-1].value, *case.limits.damage), CURVE_POINTS + 1)[1:]
    stop = Stop(None, max(int(_CURVE_STORMS / case.storms), 1000))
    return solve(prepare(changed(case, {"limits.damage": limits.tolist()})), "crude", result.seed + 1, stop).exceedance


def _section(case: Any, significant: float, surge: float) -> Figure:
    """The crest, at 0.6 of the design wave above high tide, and the caisson behind are not inputs."""
    depth, level = case.site.depth, case.site.tide_range + surge
    size = (case.armor.mass / case.armor.density) ** (1 / 3)
    crest = level + 0.6 * significant
    toe, back = -2 * size - 4 / 3 * (crest + depth), 0.5 * (crest + depth)
    figure, panel = seabed(2.2 * toe, 1.5 * back, toe, depth, case.site.seabed_slope, level)
    slope = Polygon([(toe, -depth), (-2 * size, crest), (0, crest), (0, -depth)], facecolor=RUBBLE, **EDGE)
    panel.add_patch(slope)
    panel.add_patch(Rectangle((0, -depth), back, crest + depth, facecolor=CONCRETE, linestyle="--", **EDGE))
    x, y = (toe - 2 * size) / 2, (crest - depth) / 2
    panel.add_patch(Rectangle((x, y), size, -size, angle=np.degrees(np.arctan(0.75)), facecolor="white", **EDGE))
    text_at(panel, -3 * size, crest, f"blocks of {case.armor.mass:.3g} t, Dn {size:.2f} m, on 1:4/3")
    wave_mark(panel, 1.3 * toe, level, significant, "H1/3")
    return framed(figure, panel, crest)


def _years(result: Any) -> Figure:
    """The expected damage through the lifetime, and one lifetime."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    band(panel, [item.year for item in result.damage_by_year], result.damage_by_year, 0, "expected")
    years, damage = (np.append(0, result.history[key]) for key in ("year", "damage"))
    panel.step(years, damage, where="post", color=COLOURS[1], label="one simulated lifetime")
    panel.set(xlabel="year", ylabel="damage N0")
    panel.legend(frameon=False)
    return figure
