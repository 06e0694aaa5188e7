"""The categories that Parquet and Arrow files declare, which Polars reads without their order."""

import contextlib
import functools
import importlib.util
import io
import json
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from riskset.files.categories import bare, in_order, levels_of
from riskset.files.series import from_arrow, to_series
from riskset.files.source import Typing

Note = Callable[[str], None]


def declares_order(schema: Any) -> bool:
    """Whether an Arrow schema came from a frame of pandas or R, whose categories have an order."""
    return not {b"pandas", b"r"}.isdisjoint(schema.metadata or {})


def parquet_categories(files: Sequence[str | bytes], schema: pl.Schema) -> dict[str, Typing]:
    """For each column of categories, how to make it one."""
    from_pandas: dict[str, bool] = {}
    with contextlib.suppress(KeyError, TypeError, ValueError):
        for column in json.loads(pl.read_parquet_metadata(files[0])["pandas"])["columns"]:
            if column["pandas_type"] == "categorical":
                from_pandas[column["field_name"]] = column["metadata"]["ordered"]
    typings: dict[str, Typing] = {}
    for name, kind in schema.items():
        if kind == pl.Categorical and _has_pyarrow():
            typings[name] = functools.partial(_from_dictionary, files, name)
        elif name in from_pandas:
            typings[name] = functools.partial(_sorted, from_pandas[name])
    return typings


def read_arrow(content: bytes) -> pl.DataFrame:
    """An Arrow file, with its dictionaries as categories."""
    frame = pl.read_ipc(content)
    if not _has_pyarrow():
        return frame
    import pyarrow as pa

    reader = pa.ipc.open_file(content)
    names = [field.name for field in reader.schema if _is_foreign_dictionary(field)]
    if not names:
        return frame
    table, declared = reader.read_all(), declares_order(reader.schema)
    return frame.with_columns(from_arrow(table[n], n, declared).alias(n) for n in names)


def _has_pyarrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def _is_foreign_dictionary(field: Any) -> bool:
    """Polars reads its own categories back as it wrote them."""
    own = any(key.startswith(b"_PL_") for key in field.metadata or {})
    return hasattr(field.type, "ordered") and not own


def _from_dictionary(
    files: Sequence[str | bytes], name: str, cells: pl.Series, note: Note
) -> pl.Series:
    import pyarrow.parquet as pq

    levels, ordered = [pl.Series(dtype=pl.String)], False
    for file in files:
        with pq.ParquetFile(io.BytesIO(file) if isinstance(file, bytes) else file) as reader:
            field = reader.schema_arrow.field(name)
            if not _is_foreign_dictionary(field):
                return cells
            ordered = field.type.ordered
            if not (ordered or declares_order(reader.schema_arrow)):
                return cells
            # Each batch carries the whole dictionary of its row group.
            if (batch := next(reader.iter_batches(1, columns=[name]), None)) is not None:
                levels.append(levels_of(from_arrow(batch[0], name, declared=True)))
    return in_order(cells, pl.concat(levels), ordered)


def _sorted(ordered: bool, cells: pl.Series, note: Note) -> pl.Series:
    cells = bare(to_series(cells, cells.name))
    if cells.dtype == pl.String:
        note(
            f"Column {cells.name!r} holds categories, taken in sorted order. To read their own "
            "order: pip install pyarrow"
        )
    elif ordered:
        note(
            f"Column {cells.name!r} holds ordered categories that are not text, whose order "
            "Parquet does not keep: they are taken in rising order. For another order, save them "
            "as text, or in an Arrow file."
        )
    return in_order(cells, None, ordered=False)
