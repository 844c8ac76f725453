"""The plots of a calibration."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from namiyoke.plotting.style import COLOURS, WIDE, error_bars, log_scale, panels
from namiyoke.workflows.posteriors import calibration_of

_MOST = 6  # parameters


def densities(result: Any) -> Figure:
    """Each parameter's prior beside its posterior."""
    names = _names(result)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    figure, axes = panels(-(-len(names) // columns), columns, size=(8.4 / max(columns, 2), 2.6))
    for panel, name in zip(axes.flat, names, strict=False):
        groups = {group: result.posterior.draws(name, group) for group in ("prior", "posterior")}
        along = np.unique([np.linspace(x.min(), np.quantile(x, 0.998), 150) for x in groups.values()])
        for (group, draws), colour in zip(groups.items(), (COLOURS[7], COLOURS[0]), strict=True):
            panel.fill_between(along, gaussian_kde(draws)(along), color=colour, alpha=0.55, linewidth=0, label=group)
        panel.set(xlabel=name, yticks=[], ylim=(0, None))
    for panel in axes.flat[len(names) :]:
        panel.set_visible(False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure


def chains(result: Any) -> Figure:
    """Each chain's path, and the joint draws of the first two parameters."""
    names, posterior = _names(result), result.posterior
    figure, axes = panels(len(names), 2, size=(4.2, 1.3 + 1.2 / len(names)), width_ratios=(3, 2))
    for (panel, spare), name in zip(axes, names, strict=True):
        for index, path in enumerate(posterior.groups["posterior"][name]):
            panel.plot(path, color=COLOURS[index % len(COLOURS)], linewidth=0.4, alpha=0.6, rasterized=True)
        panel.set_ylabel(name, fontsize=8)
        spare.remove()
    axes[-1, 0].set_xlabel("draw")
    if len(names) > 1:
        joint = figure.add_subplot(axes[0, 0].get_gridspec()[:, 1])
        for group, colour in (("prior", "0.8"), ("posterior", COLOURS[0])):
            joint.plot(
                *(posterior.draws(name, group) for name in names[:2]),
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
    """Each observation beside its replicas."""
    figure, ((panel,),) = panels(1, 1, size=WIDE)
    rows, calibration = result.predictive, calibration_of(result.case)
    many = {"rasterized": len(rows["row"]) > 500}
    if calibration.has_replica_band:
        panel.vlines(
            rows["along"], rows["low"], rows["high"], color=COLOURS[5], alpha=0.6, label="95% of the replicas", **many
        )
    panel.plot(rows["along"], rows["mean"], "_", color=COLOURS[0], label="their mean", **many)
    panel.plot(rows["along"], rows["observed"], ".", color=COLOURS[1], label="observed", **many)
    panel.set(xlabel=rows["axes"][0], ylabel=rows["axes"][1])
    if calibration.smallest_shown:
        panel.set_yscale("symlog", linthresh=calibration.smallest_shown)
        panel.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def updates(result: Any) -> Figure:
    """Each risk before and after, with its credible interval."""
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
    return [name for name in result.parameters if name in result.posterior.groups["posterior"]][:_MOST]
