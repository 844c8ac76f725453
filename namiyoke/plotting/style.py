"""What all plots share. They are made without pyplot, so they need no display and leave no global state."""

import io
import re
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from namiyoke.errors import InputWarning, printable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MARKERS = "osD^vP*Xh"
WIDE = (8.4, 3.8)
_EASTERN = re.compile(r"CJK|IPA|Hiragino|Meiryo|Yu Gothic|MS Gothic|Takao|Sans JP|Droid Sans Fallback")


class _Figure(Figure):
    """One that a notebook shows, also where pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        save(self, file := io.BytesIO(), "png")
        return file.getvalue()


def panels(rows: int, columns: int, *, size: tuple[float, float] = (4.6, 3.4), **shared: Any) -> tuple[Figure, Any]:
    """A figure, and its axes as an array of that shape."""
    figure = _Figure(figsize=(size[0] * columns, size[1] * rows), dpi=110, layout="constrained")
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
        if high < 4 * low:
            axis.set_major_locator(MaxNLocator(3))
            axis.set_major_formatter("{x:,.10g}")
        elif high < 1000 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 20 * low else (1, 3)))
            axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(NullFormatter())


def series(index: int) -> dict[str, Any]:
    """The colour and marker of a plot's series number `index`."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4}


def error_bars(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Intervals as Matplotlib takes them."""
    return np.maximum([values - low, high - values], 0)


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return printable(str(text)).replace("$", r"\$")


def save(figure: Figure, file: Any, kind: str) -> None:
    """As "png" or "svg". Text that the usual font lacks takes any installed font that has it."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if any(ord(letter) >= 0x2E80 for text in texts for letter in text.get_text()):
        fonts = sorted({font.name for font in fontManager.ttflist if _EASTERN.search(font.name)})
        for text in texts:
            text.set_fontfamily(["DejaVu Sans", *fonts, "sans-serif"])
    with (
        warnings.catch_warnings(record=True) as caught,
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "namiyoke"}),
    ):
        warnings.simplefilter("always")
        figure.savefig(file, format=kind, metadata={"Date": None} if kind == "svg" else None)
    if kind == "png" and any("missing from" in str(item.message) for item in caught):
        warnings.warn(
            "no installed font has some letters of a name, so a PNG shows boxes; the HTML page shows them",
            InputWarning,
            stacklevel=2,
        )
