"""The figure of Dewan, Deshpande and Kulathinal (2004), with limits and bounds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.base.arrays import Floats
from riskset.base.errors import InputError
from riskset.curves.drawing import chosen_groups, finish_time_axis
from riskset.data.labels import Labels
from riskset.hypotheses.independence.shares import Shares
from riskset.plots import style
from riskset.plots.steps import StepLine, draw_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STEPS = 250


def plot_shares(
    shares: Shares,
    both: list[dict[str, Floats]],
    labels: Labels,
    cause: Any,
    time_label: str,
    ax: "Axes | None",
    group: Any,
    limits: bool,
) -> "Figure":
    """`both` holds the columns of the two curves on the rows of the risk table."""
    table = shares.table
    groups = chosen_groups(labels, group)
    if ax is not None and len(groups) > 1:
        raise InputError("One ax holds the curves of one group. Choose it with group=.")
    figure, axes = style.panels(1 if ax is not None else 2 * len(groups), ax)
    names = [f"{cause}, among failures from t on", f"not {cause}, among failures before t"]
    for place, code in enumerate(groups):
        first, end, horizon = table.starts[code], table.starts[code + 1], shares.horizon[code]
        # A left-continuous curve holds each row's value up to that row's time.
        rows = first + np.flatnonzero(table.time[first : end - 1] < horizon)
        time = np.concatenate([[table.origin], table.time[rows], [horizon]])
        rows = first + np.append(np.arange(len(rows) + 1), len(rows))
        if len(time) > _MOST_STEPS:
            # These curves are not monotone, so thinning by their height would keep every wiggle.
            grid = np.linspace(table.origin, horizon, _MOST_STEPS)
            time, rows = grid, rows[np.searchsorted(time, grid, side="right") - 1]
        overall = both[0]["estimate"][first]
        name = f"{labels[code]}: " * (len(labels) > 1)
        keys: dict[str, Any] = {}
        for side, level in enumerate((overall, 1 - overall)):
            panel = axes[0] if ax is not None else axes[2 * place + side]
            values = {column: series[rows] for column, series in both[side].items()}
            bounded = side == 0 and shares.undecided[code] > 0
            line, guides = _draw(panel, time, values, level, style.colour(side), limits, bounded)
            if ax is None:
                style.label_axes(panel, time_label, "Share", name + names[side])
                style.legend(panel, list(guides.values()), list(guides))
            keys = {**keys, names[side]: line, **guides}
            finish_time_axis(panel, table, labels, [code], False)
            if horizon < table.time[end - 1]:
                panel.set_xlim(right=horizon + (0.02 * (horizon - table.origin) or 1))
            panel.set_ylim(-0.02, 1.02)
        if ax is not None:
            style.label_axes(ax, time_label, "Share", name[:-2] or None)
            # The two curves and their limits leave no corner free.
            style.legend(ax, list(keys.values()), list(keys), "upper center")
            if (legend := ax.get_legend()) is not None:
                legend.set_bbox_to_anchor((0.5, -0.18))
    return figure


def _draw(
    ax: "Axes",
    time: Floats,
    values: dict[str, Floats],
    level: float,
    tint: str,
    limits: bool,
    bounded: bool,
) -> tuple[Any, dict[str, Any]]:
    """One curve. Returns its handle, and those of the guides by their names."""
    guides = {
        "If independent": ax.axhline(level, color=style.GREY, linestyle="dashed", linewidth=1)
    }
    for edge in ("lower_bound", "upper_bound") * bool(bounded):
        bound = draw_steps(ax, StepLine(time, values[edge]), tint, "dotted")
        bound.set_linewidth(1)
        guides["Bounds for all of life"] = bound
    band = (values["lower"], values["upper"]) if limits else ()
    if np.isnan(values["estimate"]).all():
        return ax.plot([], [], color=tint)[0], guides
    return draw_steps(ax, StepLine(time, values["estimate"], *band), tint), guides
