"""The one way in for a file or a frame."""

import os
from collections.abc import Mapping
from typing import Any

import narwhals as nw
import polars as pl

from riskset.base.errors import InputError, listing
from riskset.files.table import Table


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a CSV or Parquet file."""
    name = os.fspath(path)
    try:
        if name.endswith(".parquet"):
            frame = pl.read_parquet(name)
        else:
            frame = pl.read_csv(name, infer_schema_length=None)
    except (OSError, pl.exceptions.PolarsError) as problem:
        raise InputError(f"Cannot read {name!r}: {problem}") from None
    return Table(frame.to_dict(), path=name)


def as_table(data: Any) -> Table:
    """A path, a frame or a dict of columns as a `Table`."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if isinstance(data, Mapping):
        from_pandas = any(map(nw.dependencies.is_pandas_series, data.values()))
        return Table(dict(data), "pandas" if from_pandas else "polars")
    if nw.dependencies.is_pandas_dataframe(data):
        if data.columns.has_duplicates:
            twice = data.columns[data.columns.duplicated()]
            raise InputError(f"More than one column is called {listing(twice)}. Rename them.")
        return Table(dict(data.items()), "pandas")
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise InputError(
            f"data is a {type(data).__name__}. Give a pandas, Polars or Arrow frame, a dict of "
            "columns or a file path; or leave data out and give time= and event= as arrays."
        )
    return Table(frame.to_polars().to_dict())
