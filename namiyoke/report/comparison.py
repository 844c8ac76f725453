"""A comparison of samplers as plots, as a table and as JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from namiyoke.report.contents import Plot, section
from namiyoke.studies.result import Listing, Result, plain, versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRACES = 3  # of each sampler
_MOST_ROWS = 8
_PER_RUN = ("estimate", "std_error", "trace")


def plot_comparison(dataset: xr.Dataset) -> "Figure":
    """Draw each sampler's convergence, and its error against the work and against the time.

    Args:
        dataset: From `compare`.

    Returns:
        A Matplotlib figure with a row of panels for each limit, up to eight; select others with `dataset.sel`.
    """
    from namiyoke.plotting.style import literal, log_scale, panels, series

    parts = _parts(dataset)[:_MOST_ROWS]
    figure, axes = panels(len(parts), 3, size=(4.1, 3.3))
    tolerance, unit = dataset.attrs["tolerance"], dataset.attrs["unit"]
    for (title, part), (traces, by_work, by_time) in zip(parts, axes, strict=True):
        traces.axhspan(1 - tolerance, 1 + tolerance, color="0.88")
        lines = []
        for index in range(part.sizes["sampler"]):
            one, look = part.isel(sampler=index), series(index)
            for ratios in (one.trace / one.reference).transpose("repeat", "work").values[:_TRACES]:
                new = np.append(True, np.diff(ratios) != 0)
                traces.plot(one.work[new], ratios[new], color=look["color"], linewidth=0.8, alpha=0.8)
            lines += by_work.plot(one.calls, one.rmse / one.reference, **look)
            by_time.plot(one.seconds, one.rmse / one.reference, **look)
        traces.set(xlabel=unit, ylabel="estimate / reference", ylim=(0.5, 1.5))
        traces.set_title(literal(f"{title}reference {float(part.reference):.4g}, band ±{tolerance:.0%}"), fontsize=10)
        by_work.set(xlabel=unit, ylabel="RMSE / reference")
        by_time.set(xlabel="seconds", ylabel="RMSE / reference")
        if (part.rmse > 0).any():
            log_scale(traces.xaxis, by_work.xaxis, by_work.yaxis, by_time.xaxis, by_time.yaxis)
    labels = [literal(label) for label in dataset.sampler.values]
    figure.legend(lines, labels, loc="outside lower center", ncols=min(len(labels), 6), frameon=False)
    return figure


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """What `namiyoke compare` shows."""

    COMMAND = "compare"

    dataset: xr.Dataset
    case: Any

    title = property(lambda self: self.case.name or self.case.study)
    reason = property(lambda self: self.dataset.doubt)  # type: ignore[assignment]
    converged = property(lambda self: not self.dataset.doubt)  # type: ignore[assignment]
    seed = property(lambda self: int(self.dataset.seed))

    def listings(self) -> list[Listing]:
        return listings(self.dataset)

    def footing(self) -> list[str]:
        return [
            f"{self.dataset.sizes['repeat']} repeats. Work is in {self.dataset.unit}.",
            "A * marks runs that did not converge.",
            "Var×work and Var×time are relative to crude sampling.",
            "Settles is the work after which a run stays within ±3%.",
        ]

    def plots(self) -> list[Plot]:
        """The section, and the samplers' errors."""
        caption = "Some runs' traces, and the error against the work and against the time."
        return [*section(self.case), Plot("compare", caption, plot_comparison(self.dataset))]

    def to_dict(self) -> dict[str, Any]:
        return document(self.dataset) | {"study": self.case.study, "case": self.case.to_dict()}


def listings(dataset: xr.Dataset) -> list[Listing]:
    """A table for each limit."""
    headings = ("Sampler", "Work", "Bias", "RMSE", "Cover", "Seconds", "Var×work", "Var×time", "Settles")
    tables = []
    for title, part in _parts(dataset):
        rows = []
        for sampler in part.sampler.values:
            for budget in part.budget.values:
                one = part.sel(sampler=sampler, budget=budget)
                settled = _shown(one.trials_to_settle, ",.0f") if budget == part.budget[-1] else ""
                rows.append(
                    (
                        f"{sampler}{'*' if one.converged < 1 else ''}",
                        _shown(one.calls, ",.0f"),
                        _shown(one.bias / one.reference, "+.1%"),
                        _shown(one.rmse / one.reference, ".1%"),
                        _shown(one.coverage, ".0%"),
                        *(_shown(one[name], ".2g") for name in ("seconds", "variance_work", "variance_time")),
                        settled,
                    )
                )
        reference = f"{title}reference {float(part.reference):.4g} ± {float(part.reference_std_error):.1g}"
        tables.append(Listing(headings, rows, reference))
    return tables


def document(dataset: xr.Dataset) -> dict[str, Any]:
    """What `namiyoke compare --json` prints: one row for each sampler, budget and limit."""
    rows = dataset.drop_vars([*_PER_RUN, "repeat", "work"]).to_dataframe(["sampler", "budget", *dataset.reference.dims])
    about = dataset.attrs | {"seed": int(dataset.attrs["seed"]), "repeats": dataset.sizes["repeat"]}
    return plain(about | {"rows": rows.reset_index().to_dict("records"), "versions": versions()})


def _parts(dataset: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    if not dataset.reference.dims:
        return [("", dataset)]
    (axis,) = dataset.reference.dims
    return [(f"{axis} {label}: ", dataset.isel({axis: index})) for index, label in enumerate(dataset[axis].values)]


def _shown(value: xr.DataArray, form: str) -> str:
    return format(float(value), form) if np.isfinite(value) else "-"
