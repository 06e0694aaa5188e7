"""Rows that are spells of one subject: their order, joining them, and rounding them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskset.base.arrays import Bools, Floats, Ints
from riskset.data.rows import Rows


def spell_order(rows: Rows) -> tuple[Ints, Bools]:
    """The rows by subject and then time, and whether each of those follows its subject's last."""
    assert rows.subject is not None
    step, rises = np.diff(rows.subject), np.diff(rows.time) >= 0
    if ((step > 0) | (step == 0) & rises).all():
        return np.arange(len(rows)), np.append(False, step == 0)
    order = np.lexsort((rows.time, rows.subject))
    return order, np.append(False, np.diff(rows.subject[order]) == 0)


def join_spells(rows: Rows, *keys: NDArray[Any] | None) -> Rows:
    """One row for each unbroken stretch of a subject's follow-up over which the keys are constant.

    A key has a value for each row. A joined row takes the position, group and weight of its last
    spell, and rows stay in the data's order. `entry` is None if all then begin at 0, and `subject`
    if each then has one row: cut rows give back the rows that they were cut from.
    """
    if rows.subject is None:
        return rows
    if rows.entry is None:
        return replace(rows, subject=None)
    order, follows = spell_order(rows)
    entry = rows.entry[order]
    continues = follows & (entry == np.roll(rows.time[order], 1))
    joins = continues.copy()
    for key in keys:
        if key is not None:
            joins &= (ordered := key[order]) == np.roll(ordered, 1)
    first = np.flatnonzero(~joins)
    last = np.append(first[1:], len(rows)) - 1
    as_given = np.argsort(order[last], kind="stable")
    first, last = first[as_given], last[as_given]
    joined, continued = rows.subset(order[last]), np.roll(continues, -1)[last]
    return replace(
        joined,
        entry=entry[first] if entry[first].any() else None,
        subject=joined.subject if follows[first].any() else None,
        continued=continued if continued.any() else None,
    )


def round_spells(rows: Rows, time: Floats, entry: Floats) -> Rows:
    """The rows with these exits, rounded up, and entries, rounded down, kept from overlapping.

    A change between a subject's spells is rounded up too. Each step then belongs to the spell in
    force when it began, which cannot depend on surviving the step. A spell that is left with no
    step goes, and passes its outcome to the one before.
    """
    order, follows = spell_order(rows)
    entry, outcome = entry.copy(), rows.outcome.copy()
    later, before = order[follows], np.roll(order, 1)[follows]
    entry[later] = np.maximum(entry[later], time[before])
    keep = time > entry
    kept = np.flatnonzero(keep[order])
    outcome[order[kept]] = rows.outcome[order[np.append(kept[1:], len(rows)) - 1]]
    rounded = replace(rows, time=time, entry=entry, outcome=outcome)
    return rounded if keep.all() else rounded.subset(keep)
