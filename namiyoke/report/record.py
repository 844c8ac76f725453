"""The plots of a record and of its fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from namiyoke.files.dates import moments
from namiyoke.inference.extremes.goda import plotting_positions
from namiyoke.inference.extremes.sample import reduced
from namiyoke.inference.extremes.storms import covered
from namiyoke.plotting.plot import Plot
from namiyoke.plotting.style import COLOURS, WIDE, literal, log_scale, panels, series
from namiyoke.workflows.fit.basis import AtThreshold, Basis
from namiyoke.workflows.fit.result import FitResult
from namiyoke.workflows.fit.sample import is_continuous

_COLUMNS = 2000  # of the series' plot, in each of which the least and the greatest reading are drawn
_REMOVED = {"flagged": "x", "spike": "^", "stuck": "s", "steep": "v", "dropped": "+"}


def plots_of(result: FitResult) -> Iterator[Plot]:
    """The record first, and then how well the fit holds."""
    basis = result._basis
    if basis is not None:
        caption = "The record, with its gaps, the readings that were removed, and the peaks that were fitted."
        yield Plot("record", caption, _record(result, basis))
    yield Plot("return-levels", "The value that is passed once in each return period.", return_levels(result))
    if basis is not None and len(fits := basis.by_threshold()) > 1:
        caption = "The 50-year value against the threshold. It should not drift by more than its interval."
        caption += " These fits are by maximum likelihood." if result.method == "bayes" else ""
        yield Plot("threshold", caption, _thresholds(result, fits))
    caption = "The peaks against the fit's quantiles. They should lie along the line, and nearly all within the band."
    yield Plot("quantiles", caption, _quantiles(result))


def _label(result: FitResult) -> str:
    """The column's heading, less a unit that has been converted."""
    column, unit = result.record["column"], "m/s" if result.record.get("quantity") == "wind" else "m"
    is_converted = any(step.startswith(f"{column} is converted") for step in result.steps)
    return literal(f"{column}, converted to {unit}" if is_converted else column)


def _record(result: FitResult, basis: Basis) -> Figure:
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 4.2))
    record, rows = basis.record, basis.sample.rows
    rows = rows[record.values[rows] >= result.peaks[-1]]
    along = np.arange(1, len(record.values) + 1) if record.hours is None else moments(record.hours)
    if record.hours is not None and is_continuous(record):
        _series(panel, record.hours, record.values)
    else:
        panel.vlines(
            along, record.values.min() - 0.1 * np.ptp(record.values), record.values, color=COLOURS[5], linewidth=0.7
        )
    if basis.selection.threshold is not None or basis.sample.threshold is not None:
        panel.axhline(result.threshold, color="0.3", linewidth=0.8, linestyle="--", label="threshold")
    panel.plot(along[rows], record.values[rows], "o", color=COLOURS[0], markersize=3, label=f"{len(rows):,} peaks")
    top = 1.6 * record.values.max()
    for index, removal in enumerate(result.removed):
        if removal.hours is not None:
            style = {
                "marker": _REMOVED[removal.cause],
                "color": COLOURS[(1, 3, 4, 2, 6)[index]],
                "markerfacecolor": "none",
            }
            label, many = f"removed: {removal.cause} ({len(removal.values):,})", len(removal.values) > 500
            shown = np.clip(removal.values, 0, top)
            panel.plot(moments(removal.hours), shown, **style, markersize=4, linestyle="", label=label, rasterized=many)
    if (highest := max((item.values.max() for item in result.removed), default=0)) > top:
        panel.set_title(f"removed readings of up to {highest:.4g} are drawn at the top", fontsize=8, loc="right")
    panel.set(ylabel=_label(result), xlabel="row" if record.hours is None else "")
    if record.hours is not None:
        panel.xaxis.set_major_locator(locator := AutoDateLocator())
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _series(panel: Any, hours: np.ndarray, values: np.ndarray) -> None:
    """However many readings there are, the drawing has the same size and shows every peak."""
    width, spans = np.ptp(hours) / _COLUMNS, covered(hours)
    is_last = np.diff(hours, append=np.inf) > np.maximum(spans, width) + 1e-6  # before a gap that can be seen
    starts = np.flatnonzero(np.append(True, (np.diff((hours - hours[0]) // width) > 0) | is_last[:-1]))
    ends = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
    heights = np.column_stack([ends, np.where(is_last[np.append(starts[1:], len(hours)) - 1], np.nan, ends[:, 1])])
    panel.plot(moments(np.repeat(hours[starts], 3)), heights.ravel(), color=COLOURS[5], linewidth=0.5, label="readings")
    for count, row in enumerate(np.flatnonzero(is_last[:-1])):
        label = None if count else "gaps"
        panel.axvspan(*moments(hours[row : row + 2]), color="0.85", linewidth=0, zorder=0, label=label)


def _thresholds(result: FitResult, fits: list[AtThreshold]) -> Figure:
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    threshold, counts, value, low, high = np.array(fits).T
    top = value.max() + 2 * np.median(value - low)
    panel.fill_between(
        threshold, low, np.minimum(high, 2 * top), color=COLOURS[0], alpha=0.18, linewidth=0, label="95% interval"
    )
    panel.plot(threshold, value, **series(0), label="50-year value, with the number of peaks")
    for index in np.flatnonzero(np.diff(threshold, prepend=-np.inf) > 0.04 * np.ptp(threshold)):
        place = (threshold[index], value[index])
        panel.annotate(
            f"{counts[index]:.0f}", place, xytext=(0, 6), textcoords="offset points", ha="center", fontsize=8
        )
    panel.axvline(result.threshold or threshold[0], color=COLOURS[1], linestyle="--", linewidth=1, label="this fit")
    panel.set(xlabel="threshold", ylabel=_label(result))
    panel.set_ylim(top=min(panel.get_ylim()[1], top))
    figure.legend(loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    return figure


def _quantiles(result: FitResult) -> Figure:
    """The m-th highest of NT storms has an exceedance that follows the beta distribution of m and NT + 1 − m."""
    from scipy.special import betaincinv

    figure, ((panel,),) = panels(1, 1, size=(5.2, 4.8))
    shape, ranks = result.shape or 0.0, np.arange(1, len(result.peaks) + 1)
    positions = plotting_positions(result.distribution, shape, len(ranks), result.storms)
    fitted, high, low = (
        result.location + result.scale * reduced(result.distribution, shape, exceedances)
        for exceedances in (positions, *betaincinv(ranks, result.storms + 1 - ranks, [[0.025], [0.975]]))
    )
    many = {"rasterized": len(ranks) > 2000}
    panel.fill_between(
        fitted, low, high, color=COLOURS[0], alpha=0.18, linewidth=0, label="95% of such records", **many
    )
    panel.plot(fitted[[-1, 0]], fitted[[-1, 0]], color=COLOURS[0], label="the fit")
    panel.plot(fitted, result.peaks, **series(1), linestyle="", markerfacecolor="none", label="the record", **many)
    panel.set(xlabel="the fit's quantile", ylabel=_label(result))
    panel.legend(frameon=False, loc="upper left")
    return figure


def return_levels(result: FitResult) -> Figure:
    """The fitted curve and its interval, with the peaks at their plotting positions."""
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 4.4))
    shape = result.shape or 0.0
    seen = 1 / (result.rate * plotting_positions(result.distribution, shape, len(result.peaks), result.storms))
    years, _, low, high = np.array([list(vars(item).values()) for item in result.return_values]).T
    along = np.geomspace(seen.min(), max(years.max(), seen.max()), 120)
    curve = result.location + result.scale * reduced(result.distribution, shape, 1 / (result.rate * along))
    top = 2 * curve.max() - curve.min()
    panel.fill_between(
        years,
        np.maximum(low, curve.min()),
        np.minimum(high, top),
        color=COLOURS[0],
        alpha=0.18,
        linewidth=0,
        label="95% interval",
    )
    name = result.distribution + ("" if result.shape is None else f", shape {result.shape:.3g}")
    panel.plot(along, curve, color=COLOURS[0], label=f"{name} ({result.method})")
    panel.plot(seen, result.peaks, **series(1), linestyle="", markerfacecolor="none", label="the record")
    panel.set(xlabel="return period (years)", ylabel=_label(result))
    log_scale(panel.xaxis)
    panel.legend(frameon=False)
    return figure
