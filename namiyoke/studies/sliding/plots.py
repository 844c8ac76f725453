"""The plots of the sliding study."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from namiyoke.cases.keys import changed
from namiyoke.plotting.estimates import CURVE_POINTS, exceedance
from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.plotting.sections import (
    Mound,
    caisson_section,
)
from namiyoke.probability.estimate import Exceedance, exceedances
from namiyoke.runtime.stopping import Stop
from namiyoke.studies.section import Section, prepare
from namiyoke.studies.sliding.conditional import conditional


def of_section(prepared: Section) -> Iterator[Plot]:
    """The structure, to scale."""
    level, wave = float(prepared.breakwater.design_level), prepared.design
    caption = f"The section to scale, with the {wave.name}. The mound's slopes and harbour berm are not inputs."
    yield Plot(SECTION, caption, caisson_section(prepared.case, level, wave.highest_height, Mound()))


def of_result(result: Any) -> Iterator[Plot]:
    """Those of a run."""
    figure = exceedance(result, () if result.spans else exceedance_curve(result), "total sliding (m)", logarithmic=True)
    yield Plot("exceedance", "The probability of passing each limit in the lifetime.", figure)


def exceedance_curve(result: Any) -> Sequence[Exceedance]:
    """At more limits than the case asks for, from a short run of its own."""
    asked = result.case.limits.sliding
    limits = np.geomspace(min(0.01, *asked), max(10.0, *asked), CURVE_POINTS).tolist()
    section = prepare(changed(result.case, {"limits.sliding": limits}))
    return exceedances(conditional(section, result.seed + 1, Stop(0.03, 16_384)).exceedance, limits)
