"""Rows that are spells of one subject: their order, joining them, and rounding them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from riskset.base.arrays import Bools, Floats, Ints
from riskset.data.labels import encode
from riskset.data.rows import Rows


def identify(columns: Sequence[pl.Series]) -> Ints:
    """A code for each combination of values. Subjects are many, and need no labels."""
    codes = encode(columns[0])[0]
    for column in columns[1:]:
        more, labels = encode(column)
        codes = encode(pl.Series(codes.astype(np.int64) * len(labels) + more))[0]
    return codes


def count_subjects(rows: Rows, amount: Floats | None, n_groups: int | None = None) -> Floats:
    """Each subject's amount, or 1, summed in all or, given their number, within the groups.

    A subject counts once in every group that it visits, with the amount of its last row there.
    """
    group = np.zeros(len(rows), np.int64) if rows.group is None or not n_groups else rows.group
    if rows.subject is not None:
        order = spell_order(rows)[0][::-1]
        visit = rows.subject[order].astype(np.int64) * (n_groups or 1) + group[order]
        last = order[np.unique(visit, return_index=True)[1]]
        group, amount = group[last], None if amount is None else amount[last]
    return np.bincount(group, amount, n_groups or 1).astype(float)


def spell_order(rows: Rows) -> tuple[Ints, Bools]:
    """The rows by subject and then time, and whether each of those follows its subject's last."""
    assert rows.subject is not None
    step, rises = np.diff(rows.subject), np.diff(rows.time) >= 0
    if ((step > 0) | (step == 0) & rises).all():
        return np.arange(len(rows)), np.append(False, step == 0)
    # Two plain sorts are several times quicker than `lexsort`.
    by_time = np.argsort(rows.time)
    keys = rows.subject[by_time].astype(np.int64) * len(rows) + np.arange(len(rows))
    order = by_time[np.sort(keys) % len(rows)]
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
    keep[order[~follows]] = True  # a first row may end at time 0
    kept = np.flatnonzero(keep[order])
    outcome[order[kept]] = rows.outcome[order[np.append(kept[1:], len(rows)) - 1]]
    rounded = replace(rows, time=time, entry=entry, outcome=outcome)
    return rounded if keep.all() else rounded.subset(keep)
