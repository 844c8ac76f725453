"""The plots of the reef study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from namiyoke.plotting.estimates import points
from namiyoke.plotting.plot import SECTION, Plot
from namiyoke.plotting.sections import EDGE, RUBBLE, WATER, text_at
from namiyoke.plotting.style import COLOURS, WIDE, log_scale, panels


def of_section(case: Any) -> Iterator[Plot]:
    """The structure, to scale."""
    yield Plot(SECTION, "A stone of the mean diameter on the bed, to scale.", _section(case))


def of_result(result: Any) -> Iterator[Plot]:
    """Those of a run."""
    yield Plot("movement", "The probability that a stone moves.", _movement(result))


def _section(case: Any) -> Figure:
    """Stones of the mean diameter on the bed's slope, in millimetres."""
    size, tilt = 1000 * case.stone.diameter.mean, np.arctan(case.reef.slope)
    figure, ((panel,),) = panels(1, 1, size=(8.4, 3.4))
    turn = np.array([[np.cos(tilt), -np.sin(tilt)], [np.sin(tilt), np.cos(tilt)]])
    for x, y in [(k + 0.5, 0.0) for k in range(-4, 4)] + [(0.0, 3**0.5 / 2)]:
        centre = turn @ [x * size, y * size]
        panel.add_patch(Circle((centre[0], centre[1]), size / 2, facecolor=COLOURS[4] if y else RUBBLE, **EDGE))
    start, end = (turn @ [x * size, 1.1 * size] for x in (-3.5, -1.0))
    panel.annotate("", end, start, arrowprops={"arrowstyle": "<->", "color": COLOURS[0]})
    for (x, y), text in ((turn @ [-2.25 * size, 1.2 * size], "flow"), (turn @ [0, 1.5 * size], f"D = {size:.3g} mm")):
        text_at(panel, x, y, text)
    panel.set(aspect="equal", xlabel="shoreward (mm)", ylabel="mm", facecolor=WATER)
    panel.update_datalim([(0, 2.4 * size)])
    panel.autoscale_view()
    panel.grid(False)
    return figure


def _movement(result: Any) -> Figure:
    """The probability that a stone moves, against the velocity."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    velocity = np.array([item.velocity for item in result.movement])
    order = np.argsort(velocity)
    panel.plot(
        velocity[order], np.array([item.value for item in result.movement])[order], color=COLOURS[1], linewidth=0.8
    )
    points(panel, result, velocity, result.movement, "the case's velocities")
    panel.set(xlabel="velocity amplitude (m/s)", ylabel="probability that a stone moves")
    if any(item.value > 0 for item in result.movement):
        log_scale(panel.yaxis)
    panel.legend(frameon=False)
    return figure
