"""`lifetimes`: from a user's columns to validated `Lifetimes`."""

from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import InputError, check_choice, check_number, warn
from riskset.base.text import counted
from riskset.data.clock import SECONDS, as_floats, elapsed, one_date, read_clocks
from riskset.data.labels import Labels, as_list, encode_together, label_key
from riskset.data.lifetimes import Lifetimes
from riskset.data.outcomes import (
    AUTO,
    Auto,
    Outcomes,
    outcomes_from_indicators,
    outcomes_from_labels,
)
from riskset.data.rows import Rows
from riskset.files.reader import as_table
from riskset.files.series import gaps_in
from riskset.files.table import Table

MAX_GROUPS = 1_000_000
_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0)
_FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n"), 0.0)


def lifetimes(
    data: Any = None,
    *,
    time: Any,
    event: Any,
    censored: Any = AUTO,
    by: Any = None,
    entry: Any = None,
    count: Any = None,
    weight: Any = None,
    origin: Any = None,
    unit: str = "days",
    cause_sep: str | None = None,
    missing: str = "error",
    tie_tolerance: float = 1e-9,
) -> Lifetimes:
    """Validate a table of times and causes once, for every method to use.

    Args:
        data: A pandas, Polars or Arrow frame, a dict of columns, a lazy frame, a file path
            or a file opened with `read_table`. Leave it out to give the other arguments as arrays.
        time: When each unit failed or was lost: numbers, durations or dates.
        event: The cause labels, or a list of 0/1 columns, one per cause.
        censored: The label or labels that mean a loss; None if there are no losses; "" if a
            blank does. By default 0, False and words such as "censored" and "alive".
        by: The column or columns that define groups.
        entry: When each unit came under observation, if later than time 0.
        count: How many units each row stands for.
        weight: Sampling or inverse-probability weights. Variances are then robust.
        origin: When each life began, if times are dates: a column or one date.
        unit: What dates and durations are counted in, from "seconds" to "years".
        cause_sep: The text between simultaneous causes in a label, such as "+".
        missing: "error" names rows with missing values; "drop" leaves them out, with a warning.
        tie_tolerance: Times this close, relatively, are one time.

    Examples:
        >>> import riskset as rs
        >>> rs.lifetimes(time=[3, 5, 8], event=["relapse", "alive", "death"]).causes
        ('death', 'relapse')
    """
    check_choice("unit", unit, SECONDS)
    check_choice("missing", missing, ("error", "drop"))
    tolerance = check_number("tie_tolerance", tie_tolerance, 0, 0.1)
    roles = {"time": time, "event": event, "by": by, "entry": entry}
    roles |= {"count": count, "weight": weight, "origin": origin}
    table = None if data is None else as_table(data)
    start = one_date(origin, table)
    table, names = _name_columns(table, roles if start is None else roles | {"origin": None})
    table.fetch(name for given in names.values() if given is not None for name in _listed(given))
    if start is not None:
        names["origin"] = origin

    by_names = [] if names["by"] is None else _listed(names["by"])
    group_columns = [table.labels(name).alias(str(name)) for name in by_names]
    events = _read_events(table, names["event"], censored, cause_sep)
    numbers, counted_in = _read_numbers(table, names, start, unit)
    used: list[tuple[Any, Any]] = [(names[role], values) for role, values in numbers.items()]
    used += zip((*_listed(names["event"]), *by_names), (*events, *group_columns), strict=True)
    _check_lengths(used)

    doubts: list[str] = []
    notes: list[str] = []
    position = _usable_rows(table, used, numbers, names, missing, doubts, notes)
    if position is not None:
        numbers = {role: values[position] for role, values in numbers.items()}
        events = [column.gather(position) for column in events]
        group_columns = [column.gather(position) for column in group_columns]

    outcome, outcomes = _code_outcomes(table, events, names["event"], censored, cause_sep, doubts)
    group, groups = _code_groups(group_columns)
    # Copied, so that later changes to the user's arrays cannot reach the results.
    arrays = {role: values + 0.0 for role, values in numbers.items() if role != "origin"}
    rows = Rows(outcome=outcome, group=group, position=position, **arrays)
    _check_values(table, names, rows, tolerance)

    for doubt in doubts:
        warn(doubt)
    return Lifetimes(
        rows=rows,
        outcomes=outcomes,
        group_labels=groups,
        source=table,
        backend=table.backend,
        columns={role: name for role, name in names.items() if name is not None},
        unit=counted_in,
        tie_tolerance=tolerance,
        notes=(*table.notes, *doubts, *notes),
    )


def _name_columns(table: Table | None, roles: dict[str, Any]) -> tuple[Table, dict[str, Any]]:
    """The table, with arguments given as arrays added to it, and each role's column name."""
    names = dict(roles)
    arrays: dict[Any, Any] = {}
    for role, given in roles.items():
        if given is None and role in ("time", "event"):
            raise InputError(f"{role} is None. Give a column name, or an array.")
        if given is None:
            continue
        several = role in ("event", "by") and isinstance(given, list | tuple | dict)
        if several and not given:
            raise InputError(f"{role} is empty. Give at least one value.")
        if several and isinstance(given, dict):
            arrays |= given
            names[role] = list(given)
        elif table is not None and several and not any(map(_is_array, given)):
            names[role] = [table.resolve(name) for name in given]
        elif several and all(map(_is_array, given)):
            names[role] = [f"{role}{number}" for number in range(1, len(given) + 1)]
            arrays |= dict(zip(names[role], given, strict=True))
        elif _is_array(given):
            taken = table is not None and role in table.columns
            names[role] = f"{role} (array)" if taken else role
            arrays[names[role]] = given
        elif table is None:
            raise InputError(
                f"{role}={given!r} looks like a column name, but no data were given. "
                "Pass the frame or file first, or give the values themselves."
            )
        else:
            names[role] = table.resolve(given)
    if table is None:
        return as_table(arrays), names
    return table.with_columns(arrays), names


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def _listed(names: Any) -> list[Any]:
    return names if isinstance(names, list) else [names]


def _read_numbers(
    table: Table, names: dict[str, Any], start: pl.Series | None, unit: str
) -> tuple[dict[str, Floats], str | None]:
    """Times, entries, counts and weights, and the unit of time if it is known."""
    clocks = read_clocks(table, names, start)
    _check_lengths([(names[r], v) for r, v in clocks.items() if r != "origin" or start is None])
    origin = clocks.pop("origin", None)
    numbers = {}
    if origin is not None and start is None:
        numbers["origin"] = as_floats(origin.to_physical())
    numbers |= {role: elapsed(names[role], clocks[role], origin, unit) for role in clocks}
    for role in ("count", "weight"):
        if names[role] is not None:
            numbers[role] = as_floats(table.numbers(names[role]))
    # Plain numbers are taken to be in `unit` already; the default says nothing about them.
    known = unit != "days" or any(values.dtype.is_temporal() for values in clocks.values())
    return numbers, unit if known else None


def _read_events(table: Table, event: Any, censored: Any, cause_sep: str | None) -> list[pl.Series]:
    if isinstance(event, list):
        if not isinstance(censored, Auto) or cause_sep is not None:
            raise InputError(
                "censored and cause_sep are for one column of labels. With a list of event "
                "columns, a row of zeros is a loss: leave them out."
            )
        return [_read_flags(table, name) for name in event]
    named = [] if isinstance(censored, Auto) else as_list(censored)
    return [table.labels(event, keep=[label for label in named if isinstance(label, str)])]


def _read_flags(table: Table, name: Any) -> pl.Series:
    column = table.labels(name)
    column = (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)
    by_code = {
        label: _FLAGS.get(label_key(code), -1.0) for code, label in table.codes(name).items()
    }
    meanings = {
        label: _FLAGS.get(label_key(label), by_code.get(label, -1.0))
        for label in column.drop_nulls().unique()
    }
    flags = column.replace_strict(meanings, default=None, return_dtype=pl.Float64)
    bad = np.flatnonzero(flags.to_numpy() < 0)
    if bad.size:
        remedy = "Each column in a list of events must say whether that cause struck."
        raise table.error(name, bad, "is neither 0 nor 1", remedy)
    return flags.alias(str(name))


def _check_lengths(used: list[tuple[Any, Any]]) -> None:
    lengths = {name: len(values) for name, values in used}
    if len(set(lengths.values())) > 1:
        each = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"The columns differ in length: {each}. Give one value per row in each.")
    if not any(lengths.values()):
        raise InputError("There are no rows. Give at least one time and event.")


def _usable_rows(
    table: Table,
    used: list[tuple[Any, Any]],
    numbers: dict[str, Floats],
    names: dict[str, Any],
    missing: str,
    doubts: list[str],
    notes: list[str],
) -> Ints | None:
    """Positions of the rows that count, or None if all do."""
    length = len(numbers["time"])
    empty, incomplete = np.zeros(length, dtype=bool), np.zeros(length, dtype=bool)
    for role in ("count", "weight"):
        if role in numbers:
            empty |= numbers[role] == 0
    for name, values in used:
        gaps = gaps_in(values)
        if gaps is None or not (gaps := gaps & ~empty).any():
            continue
        if missing == "error":
            is_event = name == names["event"]
            blank = ' If a blank means a loss, pass censored="".' * is_event
            remedy = f'Fill them in, or pass missing="drop" to leave those rows out.{blank}'
            raise table.error(name, np.flatnonzero(gaps), "is missing", remedy)
        incomplete |= gaps
    if incomplete.any():
        rows = np.flatnonzero(incomplete)
        doubts.append(
            f"Dropped {counted(len(rows), 'row')} with missing values: {table.locate(rows)}."
        )
    if empty.any():
        notes.append(f"Left out {counted(int(empty.sum()), 'row')} with a count or weight of 0.")
    unused = empty | incomplete
    if unused.all():
        raise InputError(
            "No rows are left: each has a missing value, or a count or weight of 0. "
            "Check that the right columns are named."
        )
    return np.flatnonzero(~unused) if unused.any() else None


def _code_outcomes(
    table: Table,
    events: list[pl.Series],
    event: Any,
    censored: Any,
    cause_sep: str | None,
    doubts: list[str],
) -> tuple[Ints, Outcomes]:
    if isinstance(event, list):
        return outcomes_from_indicators(event, np.array([e.to_numpy() > 0 for e in events]))
    aliases = {label_key(code): label for code, label in table.codes(event).items()}
    merge = table.file is not None and table.reading.merge_labels
    return outcomes_from_labels(events[0], censored, cause_sep, doubts, aliases, merge)


def _code_groups(columns: list[pl.Series]) -> tuple[Ints | None, Labels]:
    if not columns:
        return None, Labels.of("all")
    codes, labels = encode_together(columns)
    if len(labels) > MAX_GROUPS:
        raise InputError(
            f"by makes {len(labels):,} groups; the limit is {MAX_GROUPS:,}. "
            "Is it an identifier or a measurement? Group by fewer values."
        )
    return codes, labels


def _check_values(table: Table, names: dict[str, Any], rows: Rows, tolerance: float) -> None:
    def refuse(role: str, bad: Bools, fault: str, remedy: str) -> None:
        if bad.any():
            raise table.error(names[role], rows.positions[bad], fault, remedy)

    for role in ("time", "entry", "count", "weight"):
        values = getattr(rows, role)
        if values is None or (values.min() >= 0 and values.max() < np.inf):
            continue
        dated = role in ("time", "entry") and names["origin"] is not None
        fault = "is before the origin" if dated else "is negative"
        refuse(role, values < 0, fault, "Correct or remove those rows.")
        lost = " A unit that never failed is a loss at the last time it was seen."
        refuse(
            role, np.isinf(values), "is infinite", "Give finite values." + lost * (role == "time")
        )
    if rows.count is not None:
        remedy = "Counts are numbers of units; for sampling weights, use weight=."
        refuse("count", rows.count != np.floor(rows.count), "is not a whole number", remedy)
    if rows.entry is not None:
        refuse(
            "entry",
            rows.time - rows.entry <= tolerance * rows.time,
            f"is not before column {names['time']!r}",
            "A unit is at risk from just after its entry: correct or remove those rows.",
        )
