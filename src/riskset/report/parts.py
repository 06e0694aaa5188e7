"""What the sections of a report are given, and what they are made of.

All text is plain: the template escapes it.
"""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import polars as pl

from riskset.base.text import printable, show
from riskset.data import Lifetimes
from riskset.plots.style import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Study:
    lives: Lifetimes  # gives Polars tables
    times: Sequence[float]  # ascending; the last is the horizon for restricted means
    conf_level: float = 0.95
    formula: str | None = None
    seed: int = 0


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Grid:
    """A table, with the headings and cells a reader should see."""

    kind: ClassVar[str] = "grid"
    caption: str
    frame: pl.DataFrame

    @classmethod
    def of(cls, caption: str, frame: pl.DataFrame, headings: Mapping[str, str]) -> "Grid":
        return cls(caption, frame.select(list(headings)).rename(dict(headings)))

    @property
    def headings(self) -> list[tuple[str, bool]]:
        return [(printable(column.name), column.dtype.is_numeric()) for column in self.frame]

    @property
    def rows(self) -> list[list[str]]:
        return [[show(cell, 4) for cell in row] for row in self.frame.rows()]


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    caption: str
    figure: "Figure"

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(render(self.figure, "svg")).decode()


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Text | Grid | Picture]
    findings: Sequence[str] = ()  # plain sentences for the top of the page
    methods: str = ""  # sentences for the methods paragraph
