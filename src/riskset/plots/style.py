"""The look that all plots share."""

import functools
import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from riskset.base.errors import InputError, listing, warn
from riskset.plots.fonts import add_fallbacks
from riskset.plots.isolation import keep_own_style, own_style
from riskset.plots.labels import CELL, fit_titles, fold, keep_from_latex, widest
from riskset.plots.labels import literal as literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("solid", "dashed", "dotted", "dashdot")
GREY = "#555555"
MOST_SERIES = len(COLOURS) * len(DASHES)
MOST_PANELS = 24
_MOST_INSIDE, _WIDEST_INSIDE, _LEGEND_POINTS = 4, 26, 8.5
_VIEWERS_FONTS = ["DejaVu Sans", "Verdana", "Arial"]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dash(index: int) -> str:
    """Tells apart the series that must share a colour."""
    return DASHES[index // len(COLOURS) % len(DASHES)]


def muted(ax: "Axes") -> Any:
    """Grey for a heading or, on the user's dark axes, their own colour of text."""
    from matplotlib.colors import to_rgb

    own = ax.xaxis.label.get_color()
    return own if sum(to_rgb(own)) > 1.5 else GREY


def panels(
    count: int = 1, ax: "Axes | None" = None, *, extra_height: float = 0.0, share_y: bool = True
) -> tuple["Figure", list["Axes"]]:
    """Styled axes, two to a row, on a figure that pyplot does not hold; or the user's own axes."""
    if ax is not None:
        if not hasattr(ax, "get_xlim"):
            raise InputError(
                f"ax must be Matplotlib axes; got {ax!r:.40}. Give other options by keyword, "
                "such as group=."
            )
        if count > 1:
            raise InputError(
                f"This plot needs {count} panels, but ax is one. Leave ax out, or choose one "
                "group or cause."
            )
        return figure_of(ax), [ax]
    if count > MOST_PANELS:
        raise InputError(
            f"This plot would have {count} panels; the limit is {MOST_PANELS}. "
            "Choose fewer groups or causes."
        )
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    size = (7.0, 4.2 + extra_height) if count == 1 else (10.0, rows * (3.6 + extra_height))
    figure = _figure_type()(figsize=size, layout="constrained")
    if count > 1:
        # Keeps one panel's at-risk rows off the title of the next.
        figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.08)
    axes: list[Axes] = []
    for index in range(count):
        shared = axes[0] if axes and share_y else None
        axes.append(
            figure.add_subplot(rows, columns, index + 1, sharey=shared, axes_class=_axes_type())
        )
        axes[-1].spines[["top", "right"]].set_visible(False)
        axes[-1].grid(axis="y", color="#E5E5E5", linewidth=0.6)
        axes[-1].set_axisbelow(True)
    return figure, axes


def figure_of(ax: "Axes") -> "Figure":
    """The whole figure, even if the axes are in a subfigure."""
    return cast("Figure", ax.figure).figure


def label_axes(ax: "Axes", x_label: object, y_label: object, title: object = None) -> None:
    ax.set_xlabel(literal(x_label, 60))
    ax.set_ylabel(literal(y_label, 50))
    if title is not None:
        text = fold(literal(title, 100), 52)
        keep_from_latex([ax.set_title(text, loc="left", fontsize="medium")])
    keep_from_latex([ax.xaxis.label, ax.yaxis.label, *ax.texts])
    if ax.yaxis_inverted():  # rows with names
        keep_from_latex(ax.get_yticklabels())


def legend(
    ax: "Axes", handles: Sequence[Any], labels: Sequence[object], place: Any = "best"
) -> None:
    """Inside the panel or, if it would hide the curves, once above a figure of our own."""
    texts = [literal(label) for label in labels]
    figure = figure_of(ax)
    crowded = len(texts) > _MOST_INSIDE or max(map(widest, texts), default=0) > _WIDEST_INSIDE
    if crowded and isinstance(figure, _figure_type()):
        if not figure.legends:
            legend_above(figure, handles, texts)
        if [text.get_text() for text in figure.legends[0].texts] == texts:
            return
    if len(handles) > len(COLOURS):
        outside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
        made = _legend_of(ax, handles, texts, frameon=False, fontsize="x-small", **outside)
    else:
        inside: dict[str, Any] = {"loc": place, "edgecolor": "none", "framealpha": 0.7}
        made = _legend_of(ax, handles, texts, fontsize="small", **inside)
    keep_from_latex(made.texts)


def _legend_of(owner: Any, handles: Sequence[Any], texts: Sequence[str], **look: Any) -> Any:
    # Matplotlib 3.9 drops a label that starts with an underscore, so it is filled in afterwards.
    made = owner.legend(handles, [f" {text}" for text in texts], **look)
    for shown in made.texts:
        shown.set_text(shown.get_text()[1:])
    return made


def legend_above(figure: "Figure", handles: Sequence[Any], texts: Sequence[str]) -> None:
    """In as many columns as fit. The figure grows to hold it."""
    entry = _LEGEND_POINTS * (CELL * max(map(widest, texts)) + 4.5)
    rows = math.ceil(len(texts) / max(1, int(72 * figure.get_figwidth() / entry)))
    _legend_of(
        figure,
        handles,
        texts,
        loc="outside upper center",
        ncols=math.ceil(len(texts) / rows),
        columnspacing=1.5,
        frameon=False,
        fontsize=_LEGEND_POINTS,
    )
    figure.set_figheight(figure.get_figheight() + (1.5 * rows + 1) * _LEGEND_POINTS / 72)


def render(figure: "Figure", file_format: str, *, live_text: bool = False) -> bytes:
    """The figure as a file's contents. With `live_text`, an SVG's viewer draws the text."""
    buffer = io.BytesIO()
    # No date and no random identifiers, so that the same figure gives the same bytes.
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    settings: Any = {"svg.hashsalt": "riskset"}
    if live_text:
        settings |= {"svg.fonttype": "none", "font.sans-serif": _VIEWERS_FONTS}
    with own_style(settings):
        figure.savefig(buffer, format=file_format, dpi=150, metadata=undated)
    return buffer.getvalue()


@functools.cache
def _figure_type() -> "type[Figure]":
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        """Finds fonts for its labels, and shows itself in a notebook even without pyplot."""

        _warned = False

        def draw(self, renderer: Any) -> None:
            lacking = add_fallbacks(self)
            left_to_viewer = rcParams["svg.fonttype"] == "none"
            if lacking and not left_to_viewer and not self._warned:
                self._warned = True
                warn(
                    f"No installed font has {listing(sorted(lacking), 4)}, so the plot shows "
                    "boxes instead. Install a font for that script, such as one of Noto Sans."
                )
            fit_titles(self)
            super().draw(renderer)

        def _repr_png_(self) -> bytes:
            return render(self, "png")

        def __reduce__(self) -> tuple[Any, ...]:
            return object.__new__, (Figure,), self.__getstate__()

    keep_own_style(NotebookFigure)
    return NotebookFigure


@functools.cache
def _axes_type() -> "type[Axes]":
    from matplotlib.axes import Axes

    class Panel(Axes):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options)
            # Later ticks copy the first, which Matplotlib would make only when it is wanted.
            for axis in (self.xaxis, self.yaxis):
                axis.get_major_ticks(1)
                axis.get_minor_ticks(1)

        def __reduce__(self) -> tuple[Any, ...]:
            state: Any = self.__getstate__()
            return object.__new__, (Axes,), state | {"_projection_init": (Axes, {})}

    keep_own_style(Panel)
    return Panel
