"""How each row's dates end: within the study, after it, or not at all."""

from __future__ import annotations

import datetime
from typing import Any

import polars as pl

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import InputError
from riskset.base.text import counted
from riskset.data.durations import date_text, has_zone, is_date
from riskset.files.deferred import nw
from riskset.files.table import Table

# A row's ending. The last three are past `study_end`, if there is one.
WITHIN, STAND_IN_ORIGIN, LATER, BLANK, STAND_IN = range(5)


def _instant(*date: int) -> int:
    """Microseconds since 1970."""
    return (datetime.date(*date) - datetime.date(1970, 1, 1)).days * 86_400_000_000


# Databases write "not yet" as 2099-12-31, 2999-12-31, 4712-12-31 or 9999-12-31,
_FAR = _instant(2099, 1, 1)
# and "not known" as the first date that they can hold.
_FIRST_DATES = [_instant(year, 1, 1) for year in (1, 1753, 1900)]
_FIRST_DATES += [_instant(1899, 12, 30), _instant(1899, 12, 31)]


def ending_of(end: nw.Expr, origin: nw.Expr, stop: int | None) -> nw.Expr:
    """Each row's ending, from instants, in any engine."""
    ending = nw.when(origin.is_in(_FIRST_DATES)).then(STAND_IN_ORIGIN).otherwise(WITHIN)
    if stop is not None:
        ending = nw.when(end > stop).then(LATER).otherwise(ending)
    ending = nw.when(end > max(_FAR - 1, stop or 0)).then(STAND_IN).otherwise(ending)
    return nw.when(end.is_null()).then(BLANK).otherwise(ending).cast(nw.Int32)


def stop_dates(
    name: Any, end: pl.Series, origin: pl.Series | None, study_end: pl.Series | None
) -> tuple[pl.Series, Ints | None]:
    """The dates, none past the study's end, and their endings unless all are ordinary."""
    if not is_date(end) or origin is None or not is_date(origin):
        if study_end is not None and not is_date(end):
            raise InputError(
                f"study_end is for times given as dates, but column {name!r} holds none. Give "
                "the dates as time=, and when each life began as origin=."
            )
        return end, None
    stop = None
    if study_end is not None:
        if has_zone(study_end) != has_zone(end):
            raise InputError(
                f"Of column {name!r} and study_end, only one has a time zone. Give both a zone, "
                "as in study_end='2020-12-31T00:00Z', or neither."
            )
        stop = study_end.dt.epoch("us").item()
    ends, origins = end.dt.epoch("us"), origin.dt.epoch("us")
    usual = not (ends.has_nulls() or (ends >= _FAR).any() or (origins <= max(_FIRST_DATES)).any())
    if stop is None and usual:
        return end, None
    origins = origins.new_from_index(0, len(ends)) if len(origins) == 1 else origins
    instants = nw.from_native(pl.select(end=ends, origin=origins))
    endings = instants.select(e=ending_of(nw.col("end"), nw.col("origin"), stop))["e"].to_numpy()
    if stop is not None:
        zoned = has_zone(end)
        end = ends.clip(upper_bound=stop).fill_null(stop).cast(pl.Datetime("us"))
        end = end.dt.replace_time_zone("UTC") if zoned else end
    return end, endings


def never_observed(numbers: dict[str, Floats], stopped: Bools) -> Bools:
    """The rows that begin only after the study's end, to which their time was cut."""
    late = numbers["time"] < 0
    if "entry" in numbers:
        late |= numbers["entry"] >= numbers["time"]
    return stopped & late


def stand_in_cautions(table: Table, endings: Ints, rows: Ints, stopped: bool) -> list[str]:
    """Doubts about dates that stand for none. `rows` gives the position of each ending."""
    cautions = []
    if (far := rows[endings == STAND_IN]).size and not stopped:
        cautions.append(
            f"The date of exit is in 2099 or later in {table.locate(far)}, and was used as it is. "
            "If a date such as 9999-12-31 stands for a unit still in force, give the date that "
            "follow-up stopped with study_end=."
        )
    if (first := rows[endings == STAND_IN_ORIGIN]).size:
        cautions.append(
            f"The origin is a date such as 1900-01-01 in {table.locate(first)}, and was used as "
            "it is. Databases write that for a date that is not known: if so, find the true one."
        )
    return cautions


def stopping_note(table: Table, study_end: pl.Series, endings: Ints, rows: Ints) -> str:
    blank, later = (table.size(rows[chosen]) for chosen in (endings >= BLANK, endings == LATER))
    return (
        f"Follow-up stops at {date_text(study_end)}. Counted as "
        f"losses there: {counted(blank, 'row')} with no end date, and {later:,} with a later one."
    )
