"""Times as numbers: durations and dates are counted in a unit from their origin."""

import datetime
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Floats
from riskset.base.errors import InputError
from riskset.files.series import to_series
from riskset.files.table import Table

_DAY = 86_400
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3_600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}


def read_origin(table: Table, origin: Any) -> pl.Series:
    """The origin as a column, or as a series of one date."""
    if isinstance(origin, str) and origin not in table.columns:
        try:
            return pl.Series([datetime.datetime.fromisoformat(origin)])
        except ValueError:
            pass
    if isinstance(origin, datetime.date | np.datetime64):
        return to_series([origin], "origin")
    return table.times(origin)


def is_date(values: pl.Series) -> bool:
    return values.dtype in (pl.Date, pl.Datetime)


def elapsed(name: Any, values: pl.Series, origin: pl.Series | None, unit: str) -> Floats:
    """The column as numbers, NaN where missing."""
    if is_date(values):
        if origin is None or not is_date(origin):
            raise InputError(
                f"Column {name!r} holds dates. Say when each life began with origin=, "
                "a column of dates or one date such as '2020-01-31'."
            )
        if _has_zone(values) != _has_zone(origin):
            raise InputError(
                f"Of column {name!r} and the origin, only one has a time zone. "
                "Give both a zone, or neither."
            )
        values = (values.dt.epoch("us") - origin.dt.epoch("us")).cast(pl.Duration("us"))
    if isinstance(values.dtype, pl.Duration):
        per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}[values.dtype.time_unit]
        return as_floats(values.to_physical()) / (per_second * SECONDS[unit])
    if values.dtype.is_temporal():
        raise InputError(f"Column {name!r} holds times of day. Give numbers, dates or durations.")
    return as_floats(values)


def as_floats(values: pl.Series) -> Floats:
    return values.cast(pl.Float64).to_numpy()


def _has_zone(values: pl.Series) -> bool:
    return getattr(values.dtype, "time_zone", None) is not None
