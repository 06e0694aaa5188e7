"""Subjects and clusters in a regression: joining spells, and what each model cannot take."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from riskset.base.arrays import Ints
from riskset.base.errors import InputError, listing
from riskset.base.text import counted
from riskset.data import Lifetimes
from riskset.data.labels import as_list, encode_together
from riskset.data.subjects import identify, spell_order


def cluster_codes(lives: Lifetimes, given: Sequence[pl.Series]) -> tuple[Ints | None, list[str]]:
    """Each row's cluster, and the columns that say so: the fit's own, or those of the lifetimes.

    If both are given, one must be nested in the other, and the wider is used.
    """
    declared = lives.rows.cluster
    names = [str(name) for name in as_list(lives.columns.get("cluster", []))]
    if declared is not None:
        # Dropped rows can leave codes unused.
        declared = (np.cumsum(np.bincount(declared) > 0) - 1)[declared]
    if not given:
        return declared, names
    own, own_names = identify(given), [column.name for column in given]
    if (rows := _changing_rows(lives, own)).size:
        raise InputError(
            f"The cluster changes between rows for {_name_subjects(lives, rows)}. "
            "Give all rows of a subject one cluster."
        )
    if declared is None or _nested(declared, own):
        return own, own_names
    if _nested(own, declared):
        return declared, names
    raise InputError(
        f"The clusters of the fit ({listing(own_names)}) cross those of the lifetimes "
        f"({listing(names)}). Give one cluster=, or two of which one is nested in the other."
    )


def refuse_changes(lives: Lifetimes, columns: Sequence[pl.Series]) -> None:
    """For Fine-Gray, whose risk sets hold subjects who can no longer be measured."""
    if lives.rows.subject is None:
        return
    for column in columns:
        if (rows := _changing_rows(lives, column.to_physical().to_numpy())).size:
            raise InputError(
                f"Column {column.name!r} changes between rows for {_name_subjects(lives, rows)}. "
                "Fine-Gray keeps a subject at risk after it fails from another cause, when a "
                "time-varying covariate has no value, and the model would no longer describe the "
                "incidence. Use each subject's value at time 0, or fit cox."
            )


def _changing_rows(lives: Lifetimes, values: Ints) -> Ints:
    """The rows whose value differs from that on their subject's previous row."""
    if lives.rows.subject is None:
        return np.zeros(0, dtype=np.int64)
    order, follows = spell_order(lives.rows)
    changed: Ints = order[follows & (values[order] != np.roll(values[order], 1))]
    return changed


def _name_subjects(lives: Lifetimes, rows: Ints) -> str:
    positions = lives.rows.positions[rows]
    columns = [lives.source.labels(name).gather(positions) for name in as_list(lives.columns["id"])]
    subjects = encode_together(columns)[1]
    return f"{counted(len(subjects), 'subject')}: {listing(subjects)}"


def _nested(inner: Ints, outer: Ints) -> bool:
    of_inner = np.empty(int(inner.max()) + 1, dtype=outer.dtype)
    of_inner[inner] = outer
    return bool((of_inner[inner] == outer).all())
