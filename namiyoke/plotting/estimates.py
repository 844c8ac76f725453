"""Estimates with their intervals, along an axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from namiyoke.plotting.style import COLOURS, WIDE, error_bars, log_scale, panels, series
from namiyoke.probability.estimate import Estimate, Exceedance

CURVE_POINTS = 16


def exceedance(result: Any, curve: Sequence[Exceedance], amount: str, *, logarithmic: bool) -> Figure:
    """The probability of passing each limit of an `amount` in the life, without the roughest points of the `curve`."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    if curve := [item for item in curve if item.cov < 0.3]:
        band(panel, [item.limit for item in curve], curve, 0, "a short run at other limits")
    points(panel, result, [item.limit for item in result.exceedance], result.exceedance, "the case's limits")
    panel.set(xlabel=amount, ylabel=f"probability in {result.case.lifetime:g} years")
    if any(item.value > 0 for item in (*curve, *result.exceedance)):
        log_scale(panel.yaxis, *([panel.xaxis] if logarithmic else []))
    panel.legend(frameon=False)
    return figure


def band(panel: Any, x: Sequence[float], estimates: Sequence[Estimate], index: int, label: str) -> None:
    """A line through the estimates, in the colour number `index`, with their 95% intervals."""
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    panel.plot(x, values, color=COLOURS[index], label=label)
    panel.fill_between(
        x, np.maximum(low, values / 10), np.where(values > 0, high, 0), color=COLOURS[index], alpha=0.2, linewidth=0
    )


def points(panel: Any, result: Any, x: Any, estimates: Sequence[Estimate], label: str, first: int = 0) -> None:
    """The result's own estimates, from its row number `first`, with their credible intervals if it has those."""
    if result.spans:
        spans = [(risk["low"], risk["high"]) for risk in result.spans[first : first + len(x)]]
        over = "95% credible" if result.posterior else "in 95% of the climates"
        panel.vlines(x, *np.array(spans, float).T, color=COLOURS[5], linewidth=6, alpha=0.6, label=over)
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    panel.errorbar(
        x,
        values,
        error_bars(values, low, high),
        **series(1),
        linestyle="",
        capsize=3,
        label=f"{label}, with 95% intervals",
    )
