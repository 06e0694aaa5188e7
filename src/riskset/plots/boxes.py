"""Curves that are known only to a range over some stretches, which are drawn as boxes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from riskset.base.arrays import Floats
from riskset.plots.steps import shade, visible_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BOXES = 600


@dataclass(frozen=True, eq=False)
class Stretches:
    """A curve's value at each time, and its range and limits from there to the next."""

    time: Floats
    value: Floats
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats


def draw_boxes(ax: "Axes", curve: Stretches, limits: bool, tint: str, dashes: Any = "solid") -> Any:
    """Draw one curve and return its handle for a legend."""
    shown = visible_steps(curve.time, curve.least, curve.most)
    time, value, least, most = (
        v[shown] for v in (curve.time, curve.value, curve.least, curve.most)
    )
    if limits:
        shade(ax, time, curve.lower[shown], curve.upper[shown], tint, 0.12)
    boxed = (least < most)[:-1]
    corners = np.repeat(time, 2)[1:-1]
    low, high = (np.repeat(edge[:-1], 2) for edge in (least, most))
    # A line must not cross a box, unless boxes are too many to be told apart.
    line = np.repeat(np.where(boxed & (boxed.sum() <= _MOST_BOXES), np.nan, value[:-1]), 2)
    look = {"color": tint, "linestyle": dashes, "zorder": 2.6}
    (handle,) = ax.plot(np.append(corners, time[-1]), np.append(line, value[-1]), **look)
    if boxed.any():
        ax.fill_between(
            corners,
            low,
            high,
            np.repeat(boxed, 2),
            facecolor=(tint, 0.35),
            edgecolor=tint,
            linewidth=0.8,
            zorder=2.5,
        )
    return handle
