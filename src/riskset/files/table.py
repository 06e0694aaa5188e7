"""A table of input, with where it came from, so that errors can point at its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Ints
from riskset.base.errors import InputError, listing, nearest
from riskset.base.frames import Backend
from riskset.files.series import to_series


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, typed on request: a column is only checked when a method uses it.

    Each reading returns one value per row, with null or NaN where the cell is missing.
    """

    columns: Mapping[Any, Any]
    backend: Backend = "polars"
    path: str | None = None
    # Remarks on how cells were read, for the reader of this table to pass on.
    notes: list[str] = field(default_factory=list)

    def resolve(self, name: Any) -> Any:
        """The column's name as the table spells it."""
        if name in self.columns:
            return name
        raise InputError(
            f"There is no column {name!r}.{nearest(name, self.columns)} "
            f"The columns are {listing(self.columns, 20)}."
        )

    def values(self, name: Any) -> pl.Series:
        """The column in its natural type: numbers, dates or text."""
        return to_series(self.columns[self.resolve(name)], str(name))

    def labels(self, name: Any) -> pl.Series:
        """The column as causes, groups or strata."""
        return self.values(name)

    def numbers(self, name: Any) -> pl.Series:
        """The column as numbers."""
        values = self.values(name)
        if values.dtype.is_numeric():
            return values
        if values.dtype.is_temporal():
            raise InputError(f"Column {name!r} holds {values.dtype} values; it must hold numbers.")
        text = values.cast(pl.String)
        numbers = text.str.strip_chars().cast(pl.Float64, strict=False)
        bad = np.flatnonzero((numbers.is_null() & text.is_not_null()).to_numpy())
        if bad.size:
            raise self.error(name, bad, "is not a number", "Correct or remove them.")
        return numbers

    def times(self, name: Any) -> pl.Series:
        """The column as numbers, dates or durations."""
        values = self.values(name)
        return values if values.dtype.is_temporal() else self.numbers(name)

    def locate(self, rows: Ints) -> str:
        """Where rows are, in the user's terms."""
        if self.path is not None:
            return f"line{'s' * (len(rows) > 1)} {listing(rows + 2)}"
        return f"row{'s' * (len(rows) > 1)} {listing(rows)} (counting from 0)"

    def error(self, name: Any, rows: Ints, fault: str, remedy: str) -> InputError:
        """An error that names the column, the rows and their values."""
        cells = self.values(name).gather(rows[:8])
        found = f": {listing(cells)}" if cells.null_count() < len(cells) else ""
        return InputError(f"Column {name!r} {fault} in {self.locate(rows)}{found}. {remedy}")
