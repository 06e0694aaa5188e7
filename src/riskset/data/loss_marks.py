"""Times written as in the textbooks: 6 for a failure, and 6+ for a loss at 6."""

from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools
from riskset.base.errors import InputError
from riskset.files.series import to_series
from riskset.files.table import Table

_MARK = r"([0-9.])\s*\+\s*$"


def without_marks(table: Table, name: Any) -> tuple[Table, Bools | None]:
    """The table with plain times in the column, and which rows had a plus; None if none had."""
    cells = table.columns[name]
    kind = getattr(cells, "dtype", None)
    if getattr(kind, "kind", "O") not in "OUST" or (
        isinstance(kind, pl.DataType) and kind not in (pl.String, pl.Enum, pl.Categorical)
    ):
        return table, None
    if isinstance(cells, list | tuple) and str not in set(map(type, cells)):
        return table, None
    text = to_series(cells, str(name))
    if text.dtype not in (pl.String, pl.Enum):
        return table, None
    text = text.cast(pl.String)
    if not text.str.contains("+", literal=True).any():
        return table, None
    marked = text.str.contains(_MARK).fill_null(False)
    if not marked.any():
        return table, None
    return table.with_columns({name: text.str.replace(_MARK, "$1")}), marked.to_numpy()


def events_from_marks(name: Any, marked: Bools) -> pl.Series:
    return pl.Series(str(name), ["failure", "censored"]).gather(marked.astype(np.int8))


def no_events(name: Any) -> InputError:
    return InputError(
        f"Give event=, the column of causes or statuses. It may be left out only if column "
        f"{name!r} marks its losses with a plus, as in 6+."
    )
