"""Rearranging a finished figure for a phone."""

import textwrap
from typing import TYPE_CHECKING

from riskset.plots.steps import ROW_INCHES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 4.4
_TALLEST_PLOT = 2.5


def make_narrow(figure: "Figure") -> None:
    """Put the panels of a drawn figure in one narrow column, so that their text stays large."""
    specs = [panel.get_subplotspec() for panel in figure.axes]
    rows = specs[0].get_gridspec().nrows if specs and specs[0] is not None else 1
    height = figure.get_figheight() / rows
    first = figure.axes[0]
    if not first.yaxis_inverted():
        # Rows of names need their height, but curves look best wider than they are tall.
        height -= max(0.0, first.get_position().height * figure.get_figheight() - _TALLEST_PLOT)
    column = figure.add_gridspec(len(figure.axes), 1)
    for row, panel in enumerate(figure.axes):
        panel.set_subplotspec(column[row])
        _wrap_labels(panel)
    height = height * len(figure.axes) + _refold_legends(figure)
    figure.set_size_inches(_WIDTH, height + 0.2)


def _wrap_labels(panel: "Axes") -> None:
    named_rows = panel.yaxis_inverted()
    width = 24 if named_rows else 38
    panel.set_title(textwrap.fill(panel.get_title("left"), width), loc="left", fontsize="medium")
    panel.set_xlabel(textwrap.fill(panel.get_xlabel(), width))
    if named_rows:
        names = [label.get_text() for label in panel.get_yticklabels()]
        folded = [textwrap.fill(name, max(16, len(name) // 2 + 4)) for name in names]
        panel.set_yticks(panel.get_yticks(), folded, fontsize="small", linespacing=0.95)
        panel.tick_params(axis="x", labelsize="small")


def _refold_legends(figure: "Figure") -> float:
    """Set the figure's own legends in two columns, and return the inches that this adds."""
    added = 0.0
    for legend in list(figure.legends):
        names = [text.get_text() for text in legend.texts]
        handles = [handle for handle in legend.legend_handles if handle is not None]
        legend.remove()
        columns = 2 if max(map(len, names)) <= 26 else 1
        figure.legend(
            handles, names, loc="outside upper center", ncols=columns, frameon=False, fontsize=8
        )
        added += ROW_INCHES * len(names) / columns / 2
    return added
