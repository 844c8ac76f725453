"""Sensitivities as a tornado plot."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from namiyoke.workflows.design.sensitivity import SensitivityResult


def plot_sensitivity(result: "SensitivityResult", *, risk: int = 0, most: int = 20) -> "Figure":
    """Draw a tornado plot: the greatest elasticities of one risk, with their 95% intervals.

    Args:
        result: From `sensitivity`.
        risk: Its place among the result's `risks`.
        most: How many inputs to show.

    Returns:
        The Matplotlib figure.
    """
    from namiyoke.plotting.style import COLOURS, literal, panels

    chosen, keys = result.risks[risk], result.ranked(risk)[:most][::-1]
    values = np.array([chosen.elasticity[key].value for key in keys])
    reach = [chosen.elasticity[key].interval[1] - chosen.elasticity[key].value for key in keys]
    figure, ((panel,),) = panels(1, 1, size=(8.0, 1.2 + 0.24 * len(keys)))
    panel.barh(keys, values, xerr=reach, color=[COLOURS[int(value > 0)] for value in values], height=0.7)
    panel.axvline(0, color="0.2", linewidth=0.8)
    panel.set_xlabel("percent more risk for 1% more of the input")
    panel.set_title(literal(f"{result.case.name}\n{chosen.name} = {chosen.value:.3g}".strip()), fontsize=10)
    panel.tick_params(axis="y", labelsize=8, length=0)
    panel.margins(y=0.01)
    return figure
