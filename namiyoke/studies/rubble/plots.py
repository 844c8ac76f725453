"""The section of a rubble mound."""

from collections.abc import Iterator

import numpy as np
from matplotlib.patches import Polygon

from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.plotting.sections import EDGE, RUBBLE, framed, risen_sea, seabed, text_at, wave_mark
from namiyoke.studies.structure.prepared import Prepared


def of_section(prepared: Prepared) -> Iterator[Plot]:
    """The structure, to scale."""
    case, level = prepared.case, prepared.design_level
    mound, depth = case.rubble, case.site.depth
    crest, diameter = mound.crest_level, (mound.mass / mound.density) ** (1 / 3)
    run = mound.cot_slope * (crest + depth)
    figure, panel = seabed(-1.45 * run, mound.crest_width + 1.05 * run, -run, depth, case.site.seabed_slope, level)
    outline = [(-run, -depth), (0, crest), (mound.crest_width, crest), (mound.crest_width + run, -depth)]
    panel.add_patch(Polygon(outline, facecolor=RUBBLE, hatch="oo", **EDGE))

    # Two layers of armour lie over the core, whose slopes may meet below the crest.
    inset, middle = 2 * diameter * np.hypot(1, mound.cot_slope), mound.crest_width / 2
    half_base = middle + run - inset
    if (top := min(crest - 2 * diameter, half_base / mound.cot_slope - depth)) > -depth:
        half_top = half_base - mound.cot_slope * (top + depth)
        core = [(-half_base, -depth), (-half_top, top), (half_top, top), (half_base, -depth)]
        panel.add_patch(Polygon(np.add(core, (middle, 0)), facecolor="#cfcbc2", **EDGE))
    rock = f"rock of {mound.mass:.3g} t, Dn {diameter:.2f} m, on 1:{mound.cot_slope:g}"
    text_at(panel, middle, crest, f"crest {crest:+.2f}, {mound.crest_width:g} m wide; {rock}")
    wave_mark(panel, -0.95 * run, level, prepared.design_wave_height, "H1/3")
    risen_sea(panel, case, level)
    framed(figure, panel, max(crest, level + prepared.design_wave_height / 2))
    panel.set_xlabel("from the crest's edge (m)")
    caption = f"The section to scale, with the {case.design_return_period:g}-year wave and two layers of armour."
    yield Plot(SECTION, caption, figure)
