"""What all plots share. They are made without pyplot, so they need no display and leave no global state."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MARKERS = "osD^vP*Xh"


def panels(rows: int, columns: int, *, size: tuple[float, float] = (4.6, 3.4), **shared: Any) -> tuple[Figure, Any]:
    """A figure, and its axes as an array of that shape."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for panel in axes.flat:
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def log_scale(*axes: Any) -> None:
    """Make each x or y axis logarithmic, with plain labels that do not collide. Call it after plotting."""
    for axis in axes:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        low, high = axis.get_view_interval()
        if high < 1000 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 20 * low else (1, 3)))
            axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def series(index: int) -> dict[str, Any]:
    """The colour and marker of a plot's series number `index`."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4}


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")
