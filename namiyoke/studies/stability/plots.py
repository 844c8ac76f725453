"""The plots of the stability study."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from namiyoke.plotting.estimates import band
from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.plotting.sections import Mound, caisson_section
from namiyoke.plotting.style import COLOURS, log_scale, panels
from namiyoke.studies.stability.estimation import Prepared


def of_section(prepared: Prepared) -> Iterator[Plot]:
    """The structure, to scale."""
    shape = Mound(*(getattr(prepared.case.cost.section, name) for name in Mound._fields))
    level, wave = float(prepared.breakwater.design_level), prepared.design
    figure = caisson_section(prepared.case, level, wave.highest_height, shape)
    yield Plot(SECTION, f"The section to scale, with the {wave.name}.", figure)


def of_result(result: Any) -> Iterator[Plot]:
    """Those of a run."""
    yield Plot("widths", "The risk and the cost against the width, with 95% intervals.", _widths(result))


def _widths(result: Any) -> Figure:
    """A caisson's risk and cost against its width."""
    figure, ((risk, cost),) = panels(1, 2, size=(4.3, 3.6))
    width = [item.width for item in result.curve]
    for index, name in enumerate(("sliding", "overturning")):
        band(risk, width, [getattr(item, f"{name}_probability") for item in result.curve], index, f"{name}, in a storm")
    band(risk, width, [item.encounter_probability for item in result.curve], 2, "either, in the lifetime")
    band(cost, width, [item.total_cost for item in result.curve], 0, "with repairs")
    cost.plot(width, [item.initial_cost for item in result.curve], color=COLOURS[1], label="initial")
    cost.plot(result.least_cost_width, result.least_cost, "o", color=COLOURS[0], label="least")
    risk.set(ylabel="probability")
    cost.set(ylabel="cost a metre")
    log_scale(risk.yaxis)
    for panel in (risk, cost):
        panel.axvline(result.width, color="0.3", linestyle=":", label="this width")
        panel.set_xlabel("width (m)")
        panel.legend(frameon=False, fontsize=8)
    return figure
