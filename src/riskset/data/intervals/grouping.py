"""From the risk table to counts per interval."""

from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats, Ints, changes, divide
from riskset.base.errors import InputError, listing, warn
from riskset.base.memory import ROW_BYTES, check_room
from riskset.base.precision import widen
from riskset.base.text import counted, show
from riskset.base.times import earliest_tie, latest_tie
from riskset.data.intervals.counts import Counts, DeathTimes, Flow
from riskset.data.risk_table import RiskTable

MAX_INTERVALS = 20_000_000


def check_breaks(breaks: Any) -> Floats:
    """Two or more rising ages, of which the last may be infinite."""
    array = np.asarray(breaks)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or len(array) < 2:
        raise InputError(
            f"breaks must be a list of two or more numbers, such as [0, 1, 2, 5]; "
            f"got {breaks!r:.80}."
        )
    ages = widen(array)
    if not (ages[0] >= 0 and (ages[1:] > ages[:-1]).all()):
        raise InputError(
            f"breaks must rise, from 0 or more, with no repeats; got {listing(array, 12)}. "
            "The last may be infinite."
        )
    return ages


def count_between(table: RiskTable, breaks: Any) -> tuple[Counts, tuple[str, ...]]:
    """The counts in each interval, and notes on them."""
    ages = check_breaks(breaks)
    if table.n_groups * (len(ages) - 1) > MAX_INTERVALS:
        raise InputError(
            f"{counted(table.n_groups, 'group')} by {len(ages) - 1:,} intervals is past the limit "
            f"of {MAX_INTERVALS:,} rows. Use fewer breaks or groups."
        )
    each = ROW_BYTES + 16 * len(table.exits)  # and two copies of each outcome's count
    check_room((table.n_groups, "group"), (len(ages) - 1, "interval"), each=each)
    counts = _count(table, ages)
    if not counts.observed.any():
        raise InputError(
            f"No unit is at risk between the breaks {show(ages[0])} and {show(ages[-1])}. "
            f"The times run from {show(table.time.min())} to {show(table.time.max())}: "
            "give breaks in the same unit."
        )
    notes = []
    if ages[0] > 0:
        notes.append(f"Given survival past {show(ages[0])}.")
        early = table.exits[:, table.time <= latest_tie(ages[0], table.tie_tolerance)].sum()
        if early:
            warn(
                f"The table leaves out {counted(early, 'unit')} that failed or were lost by the "
                f"first break, {show(ages[0])}. To include them, begin the breaks with 0."
            )
    if at_end := counts.lost.at_end.sum():
        notes.append(
            f"{counted(at_end, 'loss', 'losses')} exactly on a break: at risk for the whole "
            "interval that ends there."
        )
    if counts.true_losses is not None:
        notes.append(
            "A subject who changes group is a transfer from one and an entry to the other. Each "
            "table is that of someone who stays in its group throughout."
        )
    return counts, tuple(notes)


def _count(table: RiskTable, ages: Floats) -> Counts:
    size, tolerance = len(ages) - 1, table.tie_tolerance
    # Each group has a cell before the first break and one after the last; both are cut off.
    place = np.searchsorted(latest_tie(ages, tolerance), table.time)
    on_break = (table.time >= earliest_tie(np.append(ages, np.inf)[place], tolerance)) & (place > 0)
    # Without delayed entry everyone is at risk at 0, so an exit there counts.
    exit_place = np.maximum(place, 1) if ages[0] == 0 and table.entries is None else place
    cell = table.group * (size + 2) + exit_place

    def totals(amounts: Floats) -> Floats:
        sums = np.bincount(cell, amounts, table.n_groups * (size + 2))
        return np.asarray(sums, dtype=float).reshape(-1, size + 2)

    def inside(amounts: Floats) -> Floats:
        return totals(amounts)[:, 1:-1].ravel()

    start, end = np.tile(ages[:-1], table.n_groups), np.tile(ages[1:], table.n_groups)

    def mean_age(amounts: Floats) -> Floats:
        return np.clip(divide(inside(amounts * table.time), inside(amounts), np.nan), start, end)

    def flow(amounts: Floats, at_end: Bools) -> Flow:
        within = amounts * ~at_end
        return Flow(inside(within), inside(amounts * at_end), mean_age(within))

    entries = np.zeros(len(table)) if table.entries is None else table.entries
    withdrawn = table.losses if table.transfers is None else table.losses + table.transfers
    leaving = totals(withdrawn + table.failures - entries)
    dying = np.flatnonzero((table.failures > 0) & (exit_place > 0) & (exit_place <= size))
    interval = table.group[dying] * size + exit_place[dying] - 1
    return Counts(
        starts=np.arange(table.n_groups + 1) * size,
        start=start,
        end=end,
        at_risk=np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1][:, 1:-1].ravel(),
        by_pattern=np.array([inside(deaths) for deaths in table.exits[1:]]).reshape(-1, len(end)),
        death_age=mean_age(table.failures),
        losses=flow(withdrawn, on_break),
        entries=flow(entries, on_break),
        death_times=_death_times(table, dying, interval, start, end),
        true_losses=None if table.transfers is None else flow(table.losses, on_break),
    )


def _death_times(
    table: RiskTable, rows: Ints, interval: Ints, start: Floats, end: Floats
) -> DeathTimes | None:
    if not len(rows):
        return None
    time = np.clip(table.time[rows], start[interval], end[interval])
    starts, none = np.append(np.flatnonzero(changes(interval)), len(rows)), np.zeros(len(rows))
    at_risk, deaths, no_flow = table.at_risk[rows], table.exits[1:, rows], Flow(none, none, time)
    counts = Counts(starts, time, time, at_risk, deaths, time, no_flow, no_flow)
    return DeathTimes(counts, interval, table.time[table.last].repeat(len(end) // table.n_groups))
