"""Categories: labels with a declared order, held as a Polars Enum whatever their type.

An Enum holds only text, and always has an order. So two further facts ride on it as categories that
no row uses, and survive every gather and filter: the labels' own type, and that the order is for
display only.
"""

from typing import Any

import numpy as np
import polars as pl

_TYPES = {"\0whole": pl.Int64, "\0real": pl.Float64, "\0flag": pl.Boolean, "\0date": pl.Date}
_UNORDERED = "\0unordered"


def categorical(codes: Any, levels: pl.Series, ordered: bool = True) -> pl.Series:
    """The levels at these places, in the levels' order. A negative code is a missing value."""
    kind = pl.Int64 if levels.dtype.is_integer() else levels.dtype
    marks = [mark for mark, own in _TYPES.items() if own == kind]
    if marks or kind == pl.String:
        # Numbers in rising order have an order whether or not it is declared.
        if not ordered and not (marks and levels.is_sorted()):
            marks.append(_UNORDERED)
        text = levels.cast(pl.String)
        distinct = text.drop_nulls().unique(maintain_order=True)
        levels = text.cast(pl.Enum(pl.concat([distinct, pl.Series(marks, dtype=pl.String)])))
    return levels.extend_constant(None, 1).gather(np.where(codes < 0, len(levels), codes))


def in_order(values: pl.Series, levels: pl.Series | None, ordered: bool = True) -> pl.Series:
    """Plain values as categories. Any that the levels leave out follow them, sorted."""
    known = values.drop_nulls().unique().sort()
    if levels is not None:
        known = pl.concat([levels.cast(values.dtype), known]).drop_nulls()
        known = known.unique(maintain_order=True)
    places = pl.Series(np.arange(len(known)))
    codes = values.replace_strict(known, places, default=-1, return_dtype=pl.Int64)
    return categorical(codes.fill_null(-1).to_numpy(), known, ordered).alias(values.name)


def bare(column: pl.Series) -> pl.Series:
    """Categories that are not text as their own numbers, flags or dates; all else as it is."""
    marks = _marks(column)
    if not marks:
        return column
    kind = next((_TYPES[mark] for mark in marks if mark in _TYPES), None)
    text = column.cast(pl.String)
    if kind is None:
        return text.cast(pl.Enum(levels_of(column)))
    if kind == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    return text == "true" if kind == pl.Boolean else text.cast(kind)


def levels_of(column: pl.Series) -> pl.Series:
    """The declared categories as text, used or not."""
    assert isinstance(column.dtype, pl.Enum)
    categories = column.dtype.categories
    return categories.head(len(categories) - len(_marks(column)))


def is_text(column: pl.Series) -> bool:
    """Whether the column holds text, or categories that are text."""
    if isinstance(column.dtype, pl.Enum):
        return _TYPES.keys().isdisjoint(_marks(column))
    return column.dtype == pl.String


def has_order(column: pl.Series) -> bool:
    """Whether these are categories whose order means low to high."""
    return isinstance(column.dtype, pl.Enum) and _UNORDERED not in _marks(column)


def _marks(column: pl.Series) -> list[str]:
    if not isinstance(column.dtype, pl.Enum):
        return []
    return [last for last in column.dtype.categories.tail(2) if last in (*_TYPES, _UNORDERED)]
