"""The plots of a result that comes from a declaration alone."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from namiyoke.plotting.estimates import points
from namiyoke.plotting.plot import Plot
from namiyoke.plotting.style import WIDE, error_bars, literal, log_scale, panels, series
from namiyoke.studies.generic.result import LifetimeResult, with_unit


def of_result(result: LifetimeResult) -> Iterator[Plot]:
    """Those of a run."""
    if len(result.exceedance) > len(result.modes):
        yield Plot("exceedance", "The probability of passing each limit in the life.", _by_limit(result))
    if len(result.modes) > 1 or len(result.exceedance) == 1:
        yield Plot("modes", "The probability of each failure, with its 95% interval.", _by_mode(result))


def _by_limit(result: LifetimeResult) -> Figure:
    names = list(result.units)[:4]
    figure, (row,) = panels(1, len(names), size=(WIDE[0] / len(names), WIDE[1]))
    for panel, name in zip(row, names, strict=True):
        own = [item for item in result.exceedance if item.mode == name]
        first = [item.mode for item in result.exceedance].index(name)
        points(panel, result, [item.limit for item in own], own, "the limits", first)
        panel.set(xlabel=literal(with_unit(name, result.units[name])), ylabel="probability in the life")
        if any(item.value > 0 for item in own):
            log_scale(panel.yaxis)
    row[0].legend(frameon=False, fontsize=8)
    return figure


def _by_mode(result: LifetimeResult) -> Figure:
    labels, estimates = zip(*result.labelled(), strict=True)
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 1.2 + 0.3 * len(labels)))
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    panel.errorbar(values, range(len(labels)), xerr=error_bars(values, low, high), **series(0), linestyle="", capsize=3)
    panel.set_yticks(range(len(labels)), [literal(label) for label in labels])
    panel.set(xlabel="probability", ylim=(len(labels) - 0.5, -0.5))
    if (values > 0).any():
        log_scale(panel.xaxis)
    return figure
