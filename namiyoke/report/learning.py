"""The plots of a calibration."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from namiyoke.inference.bayes.posterior import entries
from namiyoke.plotting.style import COLOURS, WIDE, error_bars, log_scale, panels

_MOST = 6  # parameters


def densities(result: Any) -> Figure:
    """Plot each parameter's prior beside its posterior.

    Args:
        result: Of `calibrate`.

    Returns:
        The figure.
    """
    names = _names(result)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    figure, axes = panels(-(-len(names) // columns), columns, size=(8.4 / max(columns, 2), 2.6))
    for panel, name in zip(axes.flat, names, strict=False):
        groups = {group: _draws(result, name, group).ravel() for group in ("prior", "posterior")}
        along = np.unique([np.linspace(x.min(), np.quantile(x, 0.998), 150) for x in groups.values()])
        for (group, draws), colour in zip(groups.items(), (COLOURS[7], COLOURS[0]), strict=True):
            panel.fill_between(along, gaussian_kde(draws)(along), color=colour, alpha=0.55, linewidth=0, label=group)
        panel.set(xlabel=name, yticks=[], ylim=(0, None))
    for panel in axes.flat[len(names) :]:
        panel.set_visible(False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure


def chains(result: Any) -> Figure:
    """Plot each chain's path, and the joint draws of the first two parameters.

    Args:
        result: Of `calibrate`.

    Returns:
        The figure.
    """
    names = _names(result)
    figure, axes = panels(len(names), 2, size=(4.2, 1.3 + 1.2 / len(names)), width_ratios=(3, 2))
    for (panel, spare), name in zip(axes, names, strict=True):
        for index, path in enumerate(_draws(result, name, "posterior")):
            panel.plot(path, color=COLOURS[index % len(COLOURS)], linewidth=0.4, alpha=0.6, rasterized=True)
        panel.set_ylabel(name, fontsize=8)
        spare.remove()
    axes[-1, 0].set_xlabel("draw")
    if len(names) > 1:
        joint = figure.add_subplot(axes[0, 0].get_gridspec()[:, 1])
        for group, colour in (("prior", "0.8"), ("posterior", COLOURS[0])):
            joint.plot(
                *(_draws(result, name, group).ravel() for name in names[:2]),
                ".",
                color=colour,
                markersize=2,
                rasterized=True,
                label=group,
            )
        joint.set(xlabel=names[0], ylabel=names[1])
        joint.legend(frameon=False, markerscale=5)
    return figure


def predictive(result: Any) -> Figure:
    """Plot each observation beside its replicas.

    Args:
        result: Of `calibrate`.

    Returns:
        The figure.
    """
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    rows = result.predictive
    many = {"rasterized": len(rows["row"]) > 500}
    if rows["band"]:
        panel.vlines(
            rows["along"], rows["low"], rows["high"], color=COLOURS[5], alpha=0.6, label="95% of the replicas", **many
        )
    panel.plot(rows["along"], rows["mean"], "_", color=COLOURS[0], label="their mean", **many)
    panel.plot(rows["along"], rows["observed"], ".", color=COLOURS[1], label="observed", **many)
    panel.set(xlabel=rows["axes"][0], ylabel=rows["axes"][1])
    if rows["logarithmic_above"]:
        panel.set_yscale("symlog", linthresh=rows["logarithmic_above"])
        panel.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def intervals(result: Any, *, new: bool) -> Figure:
    """Plot observations that were not learned from, each beside the interval that was predicted for it.

    Args:
        result: Of `calibrate`.
        new: Whether they are the new observations, or those that were left out.

    Returns:
        The figure, with the rows in the order of their predictions.
    """
    found = result.prediction if new else result.cross_validation
    rows = sorted(found.rows, key=lambda row: (row.median, row.high))
    seen, low, high, held = (
        np.array([getattr(row, name) for row in rows]) for name in ("observed", "low", "high", "held")
    )
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    place, many = np.arange(1, len(rows) + 1), {"rasterized": len(rows) > 500}
    panel.vlines(place, low, high, color=COLOURS[5], alpha=0.6, label=f"{found.level:.0%} predicted", **many)
    panel.plot(place[held], seen[held], ".", color=COLOURS[0], label=f"held ({found.coverage:.0%})", **many)
    panel.plot(place[~held], seen[~held], "x", color=COLOURS[1], label="missed", **many)
    panel.set(xlabel="rows, in the order of their predictions", ylabel="observed")
    panel.locator_params(axis="x", integer=True)
    if result.predictive["logarithmic_above"]:
        panel.set_yscale("symlog", linthresh=min(result.predictive["logarithmic_above"], *seen[seen > 0], np.inf))
        panel.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def updates(result: Any) -> Figure:
    """Plot each risk before and after, with its credible interval.

    Args:
        result: Of `calibrate`.

    Returns:
        The figure.
    """
    risks = [risk for risk in result.risks if risk.name.startswith("P(")][:12]
    figure, ((panel,),) = panels(1, 1, size=(WIDE[0], 1.3 + 0.55 * len(risks)))
    place, least = np.arange(len(risks)), 1.0
    for shift, when, colour in ((-0.16, "before", COLOURS[7]), (0.16, "after", COLOURS[0])):
        if all(found := [getattr(risk, when) for risk in risks]):
            values, low, high = np.array([(item.value, item.low, item.high) for item in found]).T
            panel.errorbar(
                values, place + shift, xerr=error_bars(values, low, high), fmt="o", color=colour, capsize=3, label=when
            )
            least = min(least, *values[values > 0], *low[(low > 0) & (when == "after")], 1.0)
    panel.plot([risk.as_given.value for risk in risks], place, "x", color=COLOURS[1], label="as given")
    panel.set_yticks(place, [risk.name for risk in risks])
    panel.set(ylim=(len(risks) - 0.5, -0.5), xlabel="mean, and 95% credible interval")
    panel.set(xscale="log", xlim=(least / 30, 1.2))
    log_scale(panel.xaxis)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _names(result: Any) -> list[str]:
    """The shared parameters; or the structures' own, if those are all that was learned."""
    shared = [name for name in result.parameters if name in result.posterior.groups["posterior"]]
    return (shared or list(result.parameters))[:_MOST]


def _draws(result: Any, name: str, group: str) -> np.ndarray:
    return dict(entries(result.posterior.groups[group], result.posterior.labels))[name]
