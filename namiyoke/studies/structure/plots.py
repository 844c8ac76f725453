"""The plots of a whole structure's risks."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from namiyoke.plotting.estimates import band
from namiyoke.plotting.plot import Plot
from namiyoke.plotting.style import COLOURS, WIDE, error_bars, log_scale, panels
from namiyoke.studies.structure.result import StructureResult


def of_result(result: StructureResult) -> Iterator[Plot]:
    """Those of a run."""
    caption = "The probability of each failure in the life, with its 95% interval. The modes meet the same storms."
    yield Plot("modes", caption, _modes(result))
    yield Plot("years", "The probability of any failure up to each year, and what each year adds.", _years(result))


def _modes(result: StructureResult) -> Figure:
    labels, estimates = zip(*result.labelled(), strict=True)
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 1.2 + 0.35 * len(labels)))
    values, low, high = np.array([(item.value, *item.interval) for item in estimates]).T
    governing = dict(result.labels)[result.governing_mode]
    colours = [COLOURS[1] if label == governing else COLOURS[5] for label in labels[: len(result.labels)]]
    places = np.arange(len(labels))
    panel.barh(places, values, 0.6, color=[*colours, COLOURS[7]][: len(labels)], xerr=error_bars(values, low, high))
    if result.spans:
        spans = np.array([(risk["low"], risk["high"]) for risk in result.spans[: len(labels)]], float)
        over = "95% credible" if result.posterior else "in 95% of the climates"
        panel.hlines(places + 0.2, *spans.T, color=COLOURS[6], linestyles=":", label=over)
        figure.legend(frameon=False, fontsize=8, loc="outside upper right")
    panel.set_yticks(places, [f"{label}   {value:#.3g}" for label, value in zip(labels, values, strict=True)])
    panel.set(xlabel=f"probability in {result.case.lifetime:g} years", ylim=(len(labels) - 0.5, -0.5))
    if (values > 0).any():
        panel.set_xscale("log")
        panel.set_xlim(min(values[values > 0].min() / 5, panel.get_xlim()[0]), min(panel.get_xlim()[1] * 1.3, 1.0))
        log_scale(panel.xaxis)
    return figure


def _years(result: StructureResult) -> Figure:
    figure, ((total, yearly),) = panels(1, 2, size=(WIDE[0] / 2, WIDE[1]))
    years, values = (np.array([0.0, *(getattr(item, key) for item in result.by_year)]) for key in ("year", "value"))
    if len(result.by_year) > 1:
        band(total, years[1:].tolist(), result.by_year, 0, "any failure, with its 95% interval")
    else:
        total.plot(years[1:], values[1:], "o", color=COLOURS[0], label="any failure")
    if result.case.target is not None and result.case.target.probability:
        total.axhline(result.case.target.probability, color=COLOURS[1], linestyle="--", label="target")
    total.set(xlabel="year", ylabel="probability up to the year", xlim=(0, years[-1]), ylim=(0, None))
    total.legend(frameon=False, fontsize=8, loc="lower right")

    ends = np.unique(np.linspace(0, len(years) - 1, 11).round().astype(int))  # single years would show mostly noise
    standing = np.maximum(1 - values[ends[:-1]], 1e-300)
    yearly.stairs(np.diff(values[ends]) / np.diff(years[ends]) / standing, years[ends], color=COLOURS[0], fill=True)
    yearly.set(xlabel="year", ylabel="in a year, if it has stood until then", xlim=(0, years[-1]))
    return figure
