"""One column of any in-memory kind as a Polars series."""

import datetime
import numbers
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats
from riskset.base.errors import InputError


def to_series(values: Any, name: str) -> pl.Series:
    """Convert without copying numbers and without needing pyarrow."""
    if isinstance(values, pl.Series):
        series = values
    elif (
        nw.dependencies.is_pandas_series(values)
        or nw.dependencies.is_pandas_index(values)
        or _is_categorical(values)
    ):
        series = _from_pandas(values, name)
    elif type(values).__module__.startswith("pyarrow"):
        series = pl.Series(values)
    elif isinstance(values, list | tuple | range):
        series = _from_objects(list(values), name)
    elif hasattr(values, "__array__") and np.ndim(values) == 1:
        series = _from_numpy(values, name)
    else:
        raise InputError(
            f"{name!r} must be one column of values, such as a list or a flat array; "
            f"got {values!r:.60}."
        )
    if series.dtype.is_nested():
        raise InputError(f"Column {name!r} holds lists or records; give one value per row.")
    if series.dtype in (pl.Binary, pl.Object):
        return _from_objects(series.to_list(), name)
    return series.cast(pl.String) if series.dtype == pl.Categorical else series


def is_unordered(values: Any) -> bool:
    """Whether these are pandas categories whose order is for display only."""
    return _is_categorical(values) and not values.dtype.ordered


def _is_categorical(values: Any) -> bool:
    pd = nw.dependencies.get_pandas()
    return pd is not None and isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)


def gaps_in(values: Floats | pl.Series) -> Bools | None:
    """Which values are missing, or None if none is."""
    if isinstance(values, pl.Series):
        if not values.dtype.is_float():
            return values.is_null().to_numpy() if values.has_nulls() else None
        values = values.to_numpy()
    return np.isnan(values) if np.isnan(values.min()) else None


def _from_numpy(values: Any, name: str) -> pl.Series:
    array = np.asarray(values)
    if np.ma.is_masked(values) or array.dtype.kind in "OS":
        listed = values.tolist() if np.ma.is_masked(values) else array.tolist()
        return _from_objects(listed, name)
    if array.dtype.kind in "mM":
        unit = np.datetime_data(array.dtype)[0]
        if array.dtype.kind == "m" and unit in ("Y", "M"):
            raise InputError(f"Column {name!r} is in calendar months or years; give numbers.")
        if unit != "ns":
            array = array.astype(f"{array.dtype.kind}8[us]")
    return pl.Series(array if array.dtype.isnative else array.astype(array.dtype.newbyteorder()))


def _from_pandas(values: Any, name: str) -> pl.Series:
    import pandas as pd

    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return _from_numpy(values.to_numpy(), name)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        instants = _from_numpy(pd.DatetimeIndex(values).tz_convert(None).to_numpy(), name)
        return instants.dt.replace_time_zone("UTC")
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = pd.Categorical(values).codes
        levels = _from_objects(values.dtype.categories.tolist(), name)
        if levels.dtype == pl.String and levels.is_unique().all():
            levels = levels.cast(pl.Enum(levels))
    else:
        try:
            codes, distinct = pd.factorize(values)
        except TypeError:
            raise InputError(f"Column {name!r} holds lists; give one value per row.") from None
        levels = _from_objects(distinct.tolist(), name)
    return levels.extend_constant(None, 1).gather(np.where(codes < 0, len(levels), codes))


def _from_objects(items: list[Any], name: str) -> pl.Series:
    kinds = set(map(type, items))
    if kinds in ({float}, {str}, {bool}):
        return pl.Series(items)
    if kinds & {list, set, dict, np.ndarray}:
        raise InputError(f"Column {name!r} holds lists or records; give one value per row.")
    items = [_plain(item) for item in items]
    kinds = set(map(type, items)) - {type(None)}
    if kinds <= {bool} or kinds in ({datetime.date}, {datetime.timedelta}):
        return pl.Series(items)
    if all(issubclass(kind, numbers.Real) for kind in kinds):
        return pl.Series(items, dtype=None if kinds == {int} else pl.Float64, strict=False)
    if all(issubclass(kind, datetime.date) for kind in kinds):
        return pl.Series(items, strict=False)
    # One column has one type, so mixed labels are shown as text.
    return pl.Series([None if item is None else _text(item) for item in items], dtype=pl.String)


def _plain(item: Any) -> Any:
    if isinstance(item, np.datetime64 | np.timedelta64):
        item = item.astype(f"{item.dtype.kind}8[us]")
    if isinstance(item, np.generic):
        item = item.item()
    if type(item).__name__ in ("NAType", "NaTType") or (isinstance(item, float) and item != item):
        return None
    return item.to_pytimedelta() if hasattr(item, "to_pytimedelta") else item


def _text(item: object) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    return str(int(item)) if isinstance(item, float) and item.is_integer() else str(item)
