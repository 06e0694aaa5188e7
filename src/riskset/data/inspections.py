"""`last_seen`: failures that are known only to lie between two inspections."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from riskset.base.arrays import Bools, Floats, Ints
from riskset.base.errors import InputError, listing
from riskset.data.durations import as_floats
from riskset.data.labels import as_list
from riskset.data.outcomes import Auto
from riskset.data.rows import Rows
from riskset.data.statuses import FAILURE_WORDS, means_loss, words
from riskset.data.study_end import LATER, STAND_IN, WITHIN, stop_dates
from riskset.data.subjects import join_spells, spell_order
from riskset.data.usable_rows import Endings
from riskset.files.table import Table

FAILURE = "failure"  # the cause, where the data name none
_SIDE = re.compile(r"(left|interval|right)( ?censored)?")
_ONCE = "last_seen=0"  # the name of the column of zeros
_NINES = (99, 999, 9_999, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)
_EXACT = re.compile(r"exact|uncensored|observed")


def is_zero(last_seen: Any, table: Table | None) -> bool:
    """Whether the argument is the number 0, which makes every failure left-censored."""
    plain = isinstance(last_seen, int | float | str) and last_seen in (0, "0")
    return plain and (table is None or not table.find(last_seen))


def with_zeros(table: Table, time: Any) -> tuple[Table, str]:
    """The table with a column of zeros for `last_seen=0`, and its name."""
    return table.with_columns({_ONCE: np.zeros(len(table.columns[time]))}), _ONCE


def close_open_rows(
    names: dict[str, Any],
    clocks: dict[str, pl.Series],
    origin: pl.Series | None,
    study_end: pl.Series | None,
) -> tuple[Bools, Ints | None]:
    """The rows with no time, or an infinite one, and the endings of dates.

    In `clocks`, the times are stopped at the study's end.
    """
    time, seen = clocks["time"], clocks["last_seen"]
    # A unit that was inspected once has no earlier time to be lost at.
    known = ~np.isnan(as_floats(seen.to_physical())) & (names["last_seen"] != _ONCE)
    if not time.dtype.is_numeric():
        blank = time.is_null().to_numpy()
    elif (blank := ~(as_floats(time) < np.inf)).all():
        time = seen.clear(len(time))  # a blank column has no type of its own
    clocks["time"], dates = stop_dates(names["time"], time, origin, study_end)
    if dates is not None and study_end is not None:
        blank = blank | (dates == STAND_IN)
    return blank & known, dates


def end_at_last_seen(
    numbers: dict[str, Floats], unended: Bools, dates: Ints | None, stopped: bool
) -> Ints | None:
    """Put each open row's exit in `numbers` at its last inspection. Returns the new endings."""
    time, seen = numbers["time"], numbers["last_seen"]
    numbers["last_seen"] = seen = np.where(seen == -np.inf, 0.0, seen)  # R's open left end
    later = unended & (seen > time) if stopped else np.zeros(len(time), dtype=bool)
    numbers["time"] = np.where(unended & ~later, seen, time)
    return None if dates is None else np.where(later, LATER, np.where(unended, WITHIN, dates))


def events_from_times(name: Any, lost: Bools) -> pl.Series:
    return pl.Series(str(name), [FAILURE, "censored"]).gather(lost.astype(np.int8))


def read_sides(
    event: pl.Series, censored: Any, notes: list[str]
) -> tuple[pl.Series, Any, dict[str, Bools]]:
    """Read "Left", "Interval" and "Right" as kinds of censoring, if the column holds no causes.

    Returns the labels with one for all failures, those of losses, and the rows of each side.
    """
    if event.dtype not in (pl.String, pl.Enum):
        return event, censored, {}
    labels = event.drop_nulls().unique().cast(pl.String).sort().to_list()
    side = {label: found[1] for label in labels if (found := _SIDE.fullmatch(words(label)))}
    if isinstance(censored, Auto):
        losses = [label for label in labels if means_loss(label)]
        if not losses or "interval" in side.values():
            losses += [x for x in side if side[x] == "right" and x not in losses]
    else:
        named = {words(label) for label in as_list(censored) if label is not None}
        losses = [label for label in labels if words(label) in named]
    failing = [label for label in labels if label not in losses]
    exact = [x for x in failing if FAILURE_WORDS.fullmatch(words(x)) or _EXACT.fullmatch(words(x))]
    inexact = [label for label in failing if side.get(label) in ("left", "interval")]
    # Beside other causes, "Left" and "Right" may be eyes or wheels.
    if not side or len(exact) > 1 or len(exact) + len(inexact) < len(failing):
        return event, censored, {}
    text = event.cast(pl.String)
    sides = {
        kind: text.is_in([x for x in inexact if side[x] == kind]).fill_null(False).to_numpy()
        for kind in ("left", "interval")
    }
    if inexact:
        notes.append(
            f"In column {event.name!r}, took {listing(inexact)} to say how a failure was "
            "censored, and not as its cause."
        )
        text = text.replace(failing, FAILURE)
    return text, (losses or None) if isinstance(censored, Auto) else censored, sides


def undated_failures(table: Table, rows: Ints) -> str:
    return (
        f"The event is a failure, but has no time, in {table.locate(rows)}. Those rows were taken "
        "as losses. If they failed, give the time by which they had; if the label means a unit "
        "that had not, name it in censored=."
    )


def inspected_rows(
    table: Table,
    names: dict[str, Any],
    rows: Rows,
    seen: Floats,
    sides: dict[str, Bools],
    endings: Endings,
    found_later: Bools | None,
    tolerance: float,
    cautions: list[str],
    notes: list[str],
) -> Rows:
    """The rows with `last_seen`, if any failure is inexact.

    `seen` and `sides` have all the table's rows. `found_later` are failures after the study's end.
    """
    seen = seen[rows.positions]
    sides = {kind: own[rows.positions] for kind, own in sides.items()}
    stopped = np.zeros(len(rows), dtype=bool) if endings.stopped is None else endings.stopped
    _check_losses(table, names, rows, np.where(stopped, np.nan, seen), tolerance, cautions)
    rows = _with_last_seen(table, names, rows, seen, sides, tolerance)
    if not sides:
        _doubt_blanks(table, names, rows, seen, cautions, notes)
    if names["event"] == names["time"]:
        _doubt_open_ends(table, names, rows, cautions)
    if found_later is None:
        return rows
    seen = np.where(sides["left"], 0.0, seen) if sides else seen
    return _stop_inspections(table, rows, seen, found_later, cautions)


def _with_last_seen(
    table: Table,
    names: dict[str, Any],
    rows: Rows,
    seen: Floats,
    sides: dict[str, Bools],
    tolerance: float,
) -> Rows:
    name = names["last_seen"]

    def refuse(bad: Bools, fault: str, remedy: str) -> None:
        if bad.any():
            raise table.error(name, rows.positions[bad], fault, remedy)

    time, failed, blank = rows.time, rows.outcome > 0, np.isnan(seen)
    fault = "is negative" if names["origin"] is None else "is before the origin"
    refuse(seen < 0, fault, "For a unit that had failed when first inspected, write 0 there.")
    refuse(
        failed & (seen - time > tolerance * time) | np.isinf(seen),
        f"is after column {names['time']!r}",
        "A failure lies after last_seen, and at or before time. Are the columns swapped?",
    )
    exact = blank | (time - seen <= tolerance * time)
    if sides:
        left, interval = (sides[kind] & failed for kind in ("left", "interval"))
        remedy = "Correct the time or the status."
        refuse(interval & exact, "gives no interval for an interval-censored failure", remedy)
        start = 0.0 if rows.entry is None else rows.entry
        refuse(left & ~exact & (seen > start), "is above 0 for a left-censored failure", remedy)
        seen, exact = np.where(left, 0.0, seen), exact & ~(left & (time > 0))
    inexact = failed & ~exact
    if not inexact.any():
        return rows
    if rows.entry is not None:
        entry = _observed_from(rows)
        refuse(
            inexact & (seen > 0) & (entry - seen > tolerance * entry),
            f"is before column {names['entry']!r}",
            "A unit is known not to have failed when it enters, so it was last seen then or later.",
        )
        seen = np.maximum(seen, entry)
    return replace(rows, last_seen=np.where(inexact, seen, time) + 0.0)


def _doubt_blanks(
    table: Table,
    names: dict[str, Any],
    rows: Rows,
    seen: Floats,
    cautions: list[str],
    notes: list[str],
) -> None:
    """Say that failures with no `last_seen` are exact, and warn if they look left-censored."""
    failed = rows.outcome > 0
    if not (blank := failed & np.isnan(seen)).any():
        return
    inexact = np.zeros_like(failed) if rows.last_seen is None else rows.last_seen < rows.time
    # Deaths may well be exact beside progressions that are not, but hardly some progressions.
    mixed = np.isin(rows.outcome[blank], rows.outcome[inexact]).any() and not (seen == 0).any()
    doubtful = mixed or names["event"] == names["time"] or (failed & ~blank & ~inexact).any()
    (cautions if doubtful else notes).append(
        f"Column {names['last_seen']!r} is blank in {table.locate(rows.positions[blank])}, so "
        "those failures were taken as exact. If they came at some time before, as a blank means "
        "in R and SAS, write 0 there, or the origin. To confirm that they are exact, repeat their "
        "time."
    )


def _doubt_open_ends(table: Table, names: dict[str, Any], rows: Rows, cautions: list[str]) -> None:
    """With no events only a blank time marks a loss, so doubt whatever may stand for one."""
    if names["last_seen"] == _ONCE and rows.outcome.all():
        raise InputError(
            "With last_seen=0 each unit was inspected once, and its time does not say what was "
            "found. Name the column that says whether it had failed with event=."
        )
    if rows.last_seen is None or not rows.outcome.all():
        return
    latest = rows.time.max()
    far = rows.time == latest
    if latest in _NINES and 2 * np.where(far, rows.last_seen, rows.time).max() < latest:
        cautions.append(
            f"Column {names['time']!r} is {latest:.0f} in {table.locate(rows.positions[far])}, "
            "which was taken as a time by which those units had failed. If it stands for a unit "
            f"that had not, blank it or, for a file, use read_table(na=['{latest:.0f}'])."
        )


def _check_losses(
    table: Table, names: dict[str, Any], rows: Rows, seen: Floats, tie: float, cautions: list[str]
) -> None:
    """Refuse a loss that comes before the unit was last seen, and doubt one that comes after."""
    lost = rows.outcome == 0
    if rows.subject is not None:
        order, follows = spell_order(rows)
        lost[np.roll(order, 1)[follows]] = False  # cut rows repeat their subject's value
    if (early := lost & (seen - rows.time > tie * rows.time)).any():
        raise table.error(
            names["last_seen"],
            rows.positions[early],
            f"is after column {names['time']!r}",
            "A unit is lost when it is last seen: give it that time, or a blank one.",
        )
    if (late := lost & (seen > 0) & (rows.time - seen > tie * rows.time)).any():
        cautions.append(
            f"The loss in column {names['time']!r} comes after column {names['last_seen']!r} in "
            f"{table.locate(rows.positions[late])}. Those units were taken as unfailed up to the "
            "later time, which makes survival too high unless they were inspected then. If they "
            "were not, blank that time; if they were, repeat it as the time last seen."
        )


def _observed_from(rows: Rows) -> Floats:
    """For a failure, the start of the unbroken follow-up that it ends."""
    assert rows.entry is not None
    if rows.subject is None:
        return rows.entry
    joined, entry = join_spells(replace(rows, position=np.arange(len(rows)))), rows.entry.copy()
    entry[joined.positions] = 0.0 if joined.entry is None else joined.entry
    return entry


def _stop_inspections(
    table: Table, rows: Rows, seen: Floats, cut_failures: Bools, cautions: list[str]
) -> Rows:
    """Failures found after the study's end are losses when last seen, if that was before it."""
    across = cut_failures & (seen < rows.time)
    if not across.any():
        return rows
    cautions.append(
        f"The study's end lies between the last two inspections in "
        f"{table.locate(rows.positions[across])}, so those units may have failed before it. They "
        "were taken as losses when last seen, which makes survival too high near the end. To use "
        "every inspection, leave study_end out: a blank time is a loss at last_seen without it."
    )
    time = np.where(across, seen, rows.time)
    last_seen = None if rows.last_seen is None else np.minimum(rows.last_seen, time)
    rows = replace(rows, time=time, last_seen=last_seen)
    if rows.entry is None or not (empty := across & (rows.time <= rows.entry)).any():
        return rows
    group = np.zeros(len(rows), dtype=np.int64) if rows.group is None else rows.group
    if not np.bincount(group, ~empty).all():
        raise InputError(
            "A group has no inspection between entry and study_end. Give a later date."
        )
    return rows.subset(~empty)


def round_last_seen(given: Rows, rounded: Rows, earlier: Floats) -> Rows:
    """The rounded rows, with each inexact failure's `last_seen` from `earlier`, rounded down."""
    assert given.last_seen is not None
    earlier = np.where(given.last_seen < given.time, earlier, np.inf)
    if given.subject is not None and rounded.subject is not None:
        # The failure may have passed to an earlier row of its subject.
        of_subject = np.full(given.subject.max() + 1, np.inf)
        np.minimum.at(of_subject, given.subject, earlier)
        earlier = np.where(rounded.outcome > 0, of_subject[rounded.subject], np.inf)
    if rounded.entry is not None:
        earlier = np.maximum(earlier, _observed_from(rounded))
    return replace(rounded, last_seen=np.minimum(earlier, rounded.time))
