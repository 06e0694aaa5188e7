"""What the sections of a report are made of. All text is plain: the template escapes it."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import polars as pl

from riskset.report import wording
from riskset.report.images import Drawing, draw_for_screens
from riskset.report.study import Study as Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABEL_HEADINGS = ("Group", "Cause", "Cause removed", "Pattern", "Term")
_FIGURE = re.compile(r"[<−–∞\d-]|not reached")


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool


@dataclass(frozen=True)
class Grid:
    """A table, with the headings a reader should see. A column's numbers share their decimals."""

    kind: ClassVar[str] = "grid"
    caption: str
    frame: pl.DataFrame

    @classmethod
    def of(
        cls,
        caption: str,
        frame: pl.DataFrame,
        headings: Mapping[str, str],
        shares: Collection[str] = (),
    ) -> "Grid":
        """The columns in `headings`; those in `shares` as percentages."""
        formats = dict.fromkeys(shares, wording.percent) | {"p_value": wording.p_value}
        columns = {
            heading: list(map(formats[name], frame[name])) if name in formats else frame[name]
            for name, heading in headings.items()
        }
        return cls(caption, pl.DataFrame(columns))

    @property
    def columns(self) -> list[Column]:
        return [_column(values, place == 0) for place, values in enumerate(self.frame)]


def _column(values: pl.Series, first: bool) -> Column:
    is_label = values.name in _LABEL_HEADINGS
    if values.dtype.is_numeric() and not is_label:
        decimals = wording.decimals_for(values.to_list())
        return Column(values.name, [wording.fixed(value, decimals) for value in values], True)
    cells = [wording.UNKNOWN if value is None else str(value) for value in values]
    if is_label and first:
        # A label heads the run of rows that share it.
        above = [None, *cells]
        cells = [cell * (cell != last) for cell, last in zip(cells, above, strict=False)]
    return Column(values.name, cells, not is_label and all(map(_FIGURE.match, cells)))


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    caption: str
    figure: "Figure"

    @functools.cached_property
    def drawings(self) -> list[Drawing]:
        """For a wide screen, then for a phone. Drawing rearranges the figure."""
        return draw_for_screens(self.figure)


Block: TypeAlias = Text | Grid | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = ()  # plain sentences for the top of the page
    methods: str = ""  # sentences for the methods paragraph
    cautions: Sequence[str] = ()  # doubts that bear on the findings
