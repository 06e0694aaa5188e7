"""Building the risk table: count where times repeat, otherwise sort."""

import numpy as np
from numpy.typing import NDArray

from riskset.base.arrays import Floats, Ints, starts_of_groups
from riskset.base.errors import InputError
from riskset.base.kernels import compiles, kernel
from riskset.data.risk_table import RiskTable, Spells, count_at_risk
from riskset.data.rows import Rows
from riskset.data.sorting import merge_ties, sort_times

MAX_CELLS = 2_000_000_000
_SLOT_BITS = 17
_MOST_REPEATED_TIMES = 1 << 16
_NO_AMOUNTS = np.empty(0)
_NO_CODES = np.empty(0, dtype=np.int32)


def tabulate(rows: Rows, n_outcomes: int, n_groups: int, tolerance: float) -> RiskTable:
    """The risk table of the rows. Every group must have at least one."""
    time, kind, mass = rows.time, rows.outcome.astype(np.int32, copy=False), rows.mass
    group = _NO_CODES if rows.group is None else rows.group.astype(np.int32, copy=False)
    n_kinds = n_outcomes
    if rows.entry is not None:
        # An entry is one more kind of record, so that it shares the sort and the ties.
        time = np.concatenate([time, rows.entry])
        kind = np.concatenate([kind, np.full_like(kind, n_outcomes)])
        group = np.tile(group, 2)
        mass = None if mass is None else np.tile(mass, 2)
        n_kinds += 1
    amount = _NO_AMOUNTS if mass is None else mass
    least = 1.0 if mass is None else float(mass.min())
    if rows.weight is None and compiles(len(time)):
        time, kind, group, amount = _collapse(time, kind, group, amount, n_kinds, n_groups)

    ordered, order = sort_times(time)
    merge_ties(ordered, tolerance)
    group = group[order] if len(group) else group
    starts = starts_of_groups(_count_rows(ordered, group, n_groups))
    size = int(starts[-1])
    if size * n_kinds > MAX_CELLS:
        raise InputError(
            f"{size:,} distinct times by {n_outcomes - 1:,} kinds of failure is past the limit of "
            f"{MAX_CELLS:,} cells. Round the times or pool the rarer causes."
        )
    distinct, totals = np.empty(size), np.zeros((n_kinds, size))
    row_of = np.empty(0 if rows.weight is None else len(time), dtype=np.int64)
    _fill(ordered, order, group, kind, amount, starts, distinct, totals, row_of)

    exits, entries = totals[:n_outcomes], None if rows.entry is None else totals[n_outcomes]
    at_risk = count_at_risk(starts, exits, _NO_AMOUNTS if entries is None else entries, least)
    spells = None
    if rows.weight is not None:
        entry_row = np.full(len(rows), -1) if rows.entry is None else row_of[len(rows) :]
        squares = rows.weight**2 * (1.0 if rows.count is None else rows.count)
        spells = Spells(entry_row, row_of[: len(rows)], rows.outcome, squares)
    return RiskTable(starts, distinct, at_risk, exits, entries, spells, tolerance)


def _collapse(
    time: Floats, kind: Ints, group: Ints, amount: Floats, n_kinds: int, n_groups: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """The same records with repeats added up, or unchanged if there are too few repeats."""
    room = min(_MOST_REPEATED_TIMES, 2 * len(time) // (n_kinds * n_groups))
    distinct = np.empty(room, dtype=np.uint64)
    totals = np.zeros((room, n_groups, n_kinds))
    found = _count_repeats(time.view(np.uint64), kind, group, amount, distinct, totals)
    if found < 0:
        return time, kind, group, amount
    cells = np.nonzero(totals[:found])
    times = distinct.view(np.float64)[cells[0]]
    return times, cells[2].astype(np.int32), cells[1].astype(np.int32), totals[cells]


@kernel
def _count_repeats(
    keys: NDArray[np.uint64],
    kind: Ints,
    group: Ints,
    amount: Floats,
    distinct: NDArray[np.uint64],
    totals: Floats,
) -> int:
    """Sum by a hash of the time. Returns how many times there are, or -1 if they do not fit."""
    slots = np.full(1 << _SLOT_BITS, -1, dtype=np.int32)
    found = 0
    for record in range(len(keys)):
        key = keys[record]
        mixed = (key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        slot = np.int64(mixed >> np.uint64(64 - _SLOT_BITS))
        while slots[slot] >= 0 and distinct[slots[slot]] != key:
            slot = (slot + 1) & ((1 << _SLOT_BITS) - 1)
        if slots[slot] < 0:
            if found == len(distinct):
                return -1
            slots[slot], distinct[found] = found, key
            found += 1
        own = group[record] if len(group) else 0
        totals[slots[slot], own, kind[record]] += amount[record] if len(amount) else 1.0
    return found


@kernel
def _count_rows(ordered: Floats, group: Ints, n_groups: int) -> Ints:
    sizes = np.zeros(n_groups, dtype=np.int64)
    latest = np.full(n_groups, -1.0)
    for place in range(len(ordered)):
        own = group[place] if len(group) else 0
        sizes[own] += ordered[place] != latest[own]
        latest[own] = ordered[place]
    return sizes


@kernel
def _fill(
    ordered: Floats,
    order: Ints,
    group: Ints,
    kind: Ints,
    amount: Floats,
    starts: Ints,
    distinct: Floats,
    totals: Floats,
    row_of: Ints,
) -> None:
    """`ordered` and `group` are in time order; `kind` and `amount` in the order of the records."""
    current = starts[:-1] - 1
    latest = np.full(len(current), -1.0)
    for place in range(len(ordered)):
        own, record = group[place] if len(group) else 0, order[place]
        current[own] += ordered[place] != latest[own]
        latest[own] = distinct[current[own]] = ordered[place]
        totals[kind[record], current[own]] += amount[record] if len(amount) else 1.0
        if len(row_of):
            row_of[record] = current[own]
