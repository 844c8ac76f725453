"""A figure with its name and its caption."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECTION = "section"
"""The name of the plot that shows the structure."""


class Plot(NamedTuple):
    """A figure, with its file's name. No name comes from a case."""

    name: str
    caption: str
    figure: "Figure"
