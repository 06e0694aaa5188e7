"""Step curves, their limits, stacks of them, and the at-risk rows beneath."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints
from riskset.plots.labels import keep_from_latex
from riskset.plots.style import COLOURS, colour, literal, muted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLUTION = 600
_MOST_MARKS = 300
_HATCHES = ("", "///", "...", "xxx")
_MOST_DIGITS = 42  # in a row of counts
_ROW_POINTS = 13
ROW_INCHES = _ROW_POINTS / 72


@dataclass(frozen=True, eq=False)
class StepLine:
    """A right-continuous curve. Its first point is where it starts, its last where it ends."""

    time: Floats
    value: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    marked: Bools | None = None


def visible_steps(time: Floats, *values: Floats) -> Ints:
    """The points to draw so that no curve is off by more than a pixel or so."""
    if len(time) <= _RESOLUTION:
        return np.arange(len(time))
    keep = np.zeros(len(time), dtype=bool)
    keep[[0, -1]] = True
    for series in (time, *values):
        known = series[np.isfinite(series)]
        span = np.ptp(known) if known.size else 0
        cell = np.nan_to_num(np.floor(series * (_RESOLUTION / span if span else 0)), nan=-1)
        keep[1:] |= cell[1:] != cell[:-1]
    return np.flatnonzero(keep)


def draw_steps(ax: "Axes", line: StepLine, tint: str, dashes: Any = "solid") -> Any:
    """Draw one curve and return its handle for a legend."""
    shown = visible_steps(line.time, line.value)
    time = line.time[shown]
    if line.lower is not None and line.upper is not None:
        shade(ax, time, line.lower[shown], line.upper[shown], tint)
    # Above the frame, which would hide a curve that stays at 0.
    look = {"color": tint, "linestyle": dashes, "zorder": 2.6}
    (handle,) = ax.step(time, line.value[shown], where="post", **look)
    # Thousands of marks would only thicken the line.
    if line.marked is not None and 0 < line.marked.sum() <= _MOST_MARKS:
        marks = line.time[line.marked], line.value[line.marked]
        ax.plot(*marks, "|", color=tint, markersize=6, markeredgewidth=0.8)
    return handle


def shade(
    ax: "Axes", time: Floats, lower: Floats, upper: Floats, tint: str, alpha: float = 0.15
) -> Any:
    """Fill between two step curves, up to the time at which either becomes undefined."""
    # The last values have no width, and would only stretch the axis.
    corners = np.repeat(time, 2)[1:-1]
    low, high = (np.repeat(edge[:-1], 2) for edge in (lower, upper))
    return ax.fill_between(corners, low, high, color=tint, alpha=alpha, linewidth=0)


def draw_stack(ax: "Axes", time: Floats, layers: Sequence[Floats]) -> list[Any]:
    """Draw step curves on top of one another and return their handles."""
    tops = np.cumsum([np.zeros(len(time)), *layers], axis=0)
    shown = visible_steps(time, tops[-1])
    handles = []
    for index, (low, high) in enumerate(itertools.pairwise(tops[:, shown])):
        handles.append(shade(ax, time[shown], low, high, colour(index), 0.85))
        # Layers that must share a colour differ in hatching.
        if pattern := _HATCHES[index // len(COLOURS) % len(_HATCHES)]:
            handles[-1].set(hatch=pattern, edgecolor="white")
        # Failures at the very end would otherwise have no width to show in.
        ax.vlines(time[-1], low[-1], high[-1], color=colour(index), alpha=0.85)
    return handles


def draw_at_risk(
    ax: "Axes", labels: Sequence[object], tints: Sequence[str], at_risk: Callable[[Floats], Floats]
) -> None:
    """Write a row of counts per group under the ticks. `at_risk` gives (groups, times)."""
    left, right = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if left <= tick <= right])
    cells = [[_amount(count) for count in row] for row in at_risk(ticks)]
    if len(ticks) * (1 + max(len(count) for row in cells for count in row)) > _MOST_DIGITS:
        ticks, cells = ticks[::2], [row[::2] for row in cells]
    ax.set_xticks(ticks)

    def write(text: str, x: float, system: Any, shift: float, row: int, **style: Any) -> None:
        ax.annotate(
            text,
            (x, 0),
            xycoords=(system, "axes fraction"),
            xytext=(shift, -40 - _ROW_POINTS * row),
            textcoords="offset points",
            annotation_clip=False,
            va="top",
            fontsize="small",
            **style,
        )

    gap = -10 - 2.8 * max(len(row[0]) for row in cells)
    write("At risk", 0, "axes fraction", gap, 0, ha="right", color=muted(ax), fontweight="bold")
    first = 0 if len(labels) == 1 else 1
    for row, (label, tint, counts) in enumerate(zip(labels, tints, cells, strict=True), first):
        if first:
            write(literal(label, 18), 0, "axes fraction", gap, row, ha="right", color=tint)
        for tick, count in zip(ticks, counts, strict=True):
            write(count, tick, "data", 0, row, ha="center")
    keep_from_latex(ax.texts)


def _amount(count: float) -> str:
    return f"{count:.0f}" if count >= 100 or float(count).is_integer() else f"{count:.1f}"
