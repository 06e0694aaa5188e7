"""What Narwhals does not even out between engines: names, intervals and time zones."""

from __future__ import annotations

from typing import Any

from riskset.base.time_arguments import SECONDS
from riskset.files.deferred import nw

_MONTH = round(1e6 * SECONDS["months"])  # in microseconds


def column(name: Any) -> nw.Expr:
    """A column of `prepared`."""
    return nw.col(_plain(name))


def _plain(name: str) -> str:
    # Spark takes a dot for a path and a backtick for a quote.
    special = any(mark in name for mark in ".`*")
    return f"riskset_{name.encode().hex()}" if special else name


def prepared(frame: Any) -> Any:
    """The frame with names that any engine can take, and its `intervals` in microseconds."""
    native, spans = frame.to_native(), intervals(frame)
    if frame.implementation.is_spark_like():
        from pyspark.sql import functions

        kinds = dict(native.dtypes)
        native = native.toDF(*map(_plain, native.columns))
        for name in spans:
            span = functions.col(_plain(name))
            if "year" in kinds[name] or "month" in kinds[name]:
                span = span.cast("interval month").cast("long") * _MONTH
            else:
                span = span.cast("interval second").cast("decimal(24, 6)") * 1_000_000
            native = native.withColumn(_plain(name), span.cast("long"))
        return nw.from_native(native)
    if spans:
        replacements = ", ".join(map(_duckdb_microseconds, spans))
        frame = nw.from_native(native.project(f"* REPLACE ({replacements})"))
    names = {name: _plain(name) for name in frame.collect_schema() if _plain(name) != name}
    if names and frame.implementation.is_duckdb():
        # Outside SQL's quotes, DuckDB 1 takes a dot for the end of a table's name.
        renamed = (f"{_quoted(name)} AS {_quoted(_plain(name))}" for name in native.columns)
        return nw.from_native(frame.to_native().project(", ".join(renamed)))
    return frame.rename(names) if names else frame


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _duckdb_microseconds(name: str) -> str:
    # DuckDB's own conversion counts 30 days to a month, and so 360 to a year.
    quoted = _quoted(name)
    months = f"(12 * datepart('year', {quoted}) + datepart('month', {quoted}))"
    rest = f"epoch_us({quoted} - to_months({months}::INTEGER))"
    return f"{months} * {_MONTH} + {rest} AS {quoted}"


def intervals(frame: Any) -> list[str]:
    """The columns of SQL intervals, which may count calendar months."""
    if frame.implementation.is_spark_like():
        return [name for name, kind in frame.to_native().dtypes if kind.startswith("interval ")]
    if frame.implementation.is_duckdb():
        return [name for name, kind in frame.collect_schema().items() if kind == nw.Duration]
    return []


def schema_of(frame: Any) -> dict[str, Any]:
    """The types of the columns, with the time zone that the session has at this moment."""
    schema = dict(frame.collect_schema())
    if frame.implementation.is_spark_like():
        # Narwhals remembers the first zone that it saw.
        zone = frame.to_native().sparkSession.conf.get("spark.sql.session.timeZone")
        zoned = [name for name, kind in schema.items() if getattr(kind, "time_zone", None)]
        schema |= dict.fromkeys(zoned, nw.Datetime("us", zone))
    return schema | dict.fromkeys(intervals(frame), nw.Duration("us"))
